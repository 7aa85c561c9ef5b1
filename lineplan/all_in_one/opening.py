"""What `--method all-in-one` needs: every department's model, in this one process."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from lineplan.run.request import RunRequest
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.search.method import Method
from lineplan_coordinator.transport.direct import DirectDepartments
from lineplan_protocol.roles import DEPARTMENTS
from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from lineplan_services.roles import open_department

Model = TypeVar("Model")


def departments_here(folder: Path) -> DirectDepartments:
    return DirectDepartments([open_department(role, folder) for role in DEPARTMENTS])


def all_in_one(job: RunRequest, firm: Firm) -> Method:
    from lineplan.all_in_one import AllInOne

    def in_case(load: Callable[[Path], Mapping[str, Model]]) -> Model:
        cases = load(job.study.folder)
        return cases.get(job.case, cases[""])

    models = in_case(load_markets), in_case(load_plants), in_case(load_products)
    return AllInOne(firm, job.seed, *models, deadline=job.time_limit and job.asked_at + job.time_limit)
