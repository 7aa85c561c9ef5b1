"""What `--method all-in-one` needs: every department's model, in this one process."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from lineplan.all_in_one.method import AllInOne
from lineplan.run.request import RunRequest
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.search.method import Method, Options
from lineplan_coordinator.search.progress import Progress
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Change
from lineplan_protocol.roles import ENGINEERING, MANUFACTURING, MARKETING
from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets

Model = TypeVar("Model")


def open_all_in_one(
    problem: Problem, options: Options, progress: Progress | None, request: RunRequest
) -> Method:
    """The method cannot be resumed, so there is never any `progress`."""
    if not problem.products:
        raise StudyError("The all-in-one method needs a new product to design. Use the default method.")

    def model(role: str, load: Callable[[Path, Sequence[Change]], Mapping[str, Model]]) -> Model:
        cases = load(request.study.folder, request.changes.get(role, ()))
        return cases.get(request.case, cases[""])

    return AllInOne(
        problem,
        options,
        model(MARKETING, load_markets),
        model(MANUFACTURING, load_plants),
        model(ENGINEERING, load_products),
    )
