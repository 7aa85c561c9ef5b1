"""Finding, in seconds, whatever would stop a solve."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from lineplan.launch.hosting import host
from lineplan.run.dispatch import local_hosting
from lineplan.run.events import Watcher
from lineplan.run.request import RunRequest, line_size
from lineplan.run.setup import open_problem
from lineplan.run.simulation_notes import simulation_warnings
from lineplan.run.stopping import unless_stopped
from lineplan.study import load_study
from lineplan_coordinator.events import Listener, ignore
from lineplan_coordinator.simulation.sampler import Sampler
from lineplan_coordinator.transport.hub import Hub
from lineplan_protocol.errors import StudyError
from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets


def check_study(folder: Path, listen: Listener = ignore) -> list[str]:
    """Raise StudyError with all that would stop a solve. Otherwise give the warnings of likely slips."""
    warnings: dict[str, None] = {}
    problems: list[str] = []
    loaders: tuple[Callable[[Path], object], ...] = (load_study, load_markets, load_plants, load_products)
    for load in loaders:
        try:
            load(folder)
        except StudyError as error:
            problems += error.problems
    if problems:
        raise StudyError(*problems)

    # The files are sound. Now see whether they fit together, in workers, which alone run the user's code.
    study, watcher = load_study(folder), Watcher(show=False)

    async def set_up_every_case(hub: Hub) -> None:
        seen: set[str] = set()
        for case in ("", *study.cases):
            try:
                brief = RunRequest(study, None, line_size(study, case, None), case).brief()
                brief = replace(brief, sampler=Sampler(listen=listen, checking=True))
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
