"""Finding, in seconds, whatever would stop a solve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from lineplan.launch.hosting import host
from lineplan.run.dispatch import local_hosting
from lineplan.run.events import Watcher
from lineplan.run.request import RunRequest, line_size
from lineplan.run.setup import open_problem
from lineplan.run.simulation_notes import simulation_warnings
from lineplan.run.stopping import unless_stopped
from lineplan_coordinator.events import Listener, ignore
from lineplan_coordinator.simulation.sampler import Sampler
from lineplan_coordinator.transport.hub import Hub
from lineplan_protocol.errors import StudyError
from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from lineplan_services.study_file import load_study_file

if TYPE_CHECKING:
    from lineplan.study import Study


def check_files(folder: Path) -> None:
    """Raise StudyError with the mistakes in all the study's files."""
    problems: list[str] = []
    loaders: tuple[Callable[[Path], object], ...] = (
        load_study_file,
        load_markets,
        load_plants,
        load_products,
    )
    for load in loaders:
        try:
            load(folder)
        except StudyError as error:
            problems += error.problems
    if problems:
        raise StudyError(*problems)


def check_setup(study: Study, listen: Listener | None) -> list[str]:
    """See in workers, which alone run the user's code, whether the files fit together. Give the warnings."""
    warnings: dict[str, None] = {}
    problems: list[str] = []
    watcher = Watcher(show=False)

    async def set_up_every_case(hub: Hub) -> None:
        seen: set[str] = set()
        for case in ("", *study.cases):
            try:
                brief = RunRequest(study, None, line_size(study, case, None), case).brief()
                brief = replace(brief, sampler=Sampler(listen=listen or ignore, checking=True))
                problem = await unless_stopped(open_problem(hub, study, brief), watcher)
                warnings.update(dict.fromkeys([*problem.warnings, *simulation_warnings(problem.sampler)]))
            except StudyError as error:
                problems.extend(
                    f"In the case {case}: " * bool(case) + new for new in error.problems if new not in seen
                )
                seen.update(error.problems)

    host(local_hosting(study, 1, None, None, None), set_up_every_case, watcher)
    if problems:
        raise StudyError(*problems)
    return list(warnings)
