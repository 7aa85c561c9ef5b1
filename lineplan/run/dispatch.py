"""Carrying requests out with the departments they need: one request, or several over the same workers."""

from __future__ import annotations

import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from lineplan.launch.hosting import Hosting, cores, host, interruptibly
from lineplan.result import Result
from lineplan.run.events import Watcher
from lineplan.run.request import RunRequest
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.roles import DEPARTMENTS

if TYPE_CHECKING:
    from lineplan.study import Study
    from lineplan_protocol.department import Departments

Key = TypeVar("Key")
Outcome = TypeVar("Outcome")

_MOST_WORKERS = 256


def local_hosting(
    study: Study, products: int, workers: int | None, scheduler: str | None, bind: str | None
) -> Hosting:
    """Every department as a process of this machine; with a `scheduler`, engineering on that Dask cluster."""
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise StudyError(
            f"The number of engineering workers must be from 1 to {_MOST_WORKERS}, not {workers}."
        )
    if bind and not scheduler:
        raise StudyError(
            "--bind says where a Dask cluster reaches this run, so it needs --scheduler. "
            "Workers of your own join `lineplan coordinator`."
        )
    own = study._file.departments
    roles = [
        "marketing",
        "manufacturing",
        *own,
        *["engineering"] * (0 if scheduler else workers or min(max(products, 1), cores(), 16)),
    ]
    local = [(role, study.folder, own.get(role)) for role in roles]
    return Hosting(
        [*DEPARTMENTS, *own], local, bind, cluster=(scheduler, study.folder, workers) if scheduler else None
    )


def carry_out(
    hosting: Hosting,
    requests: Sequence[RunRequest],
    watcher: Watcher,
    work: Callable[[Departments, Mapping[str, str]], Awaitable[Outcome]],
) -> Outcome:
    """Do `work` with the departments that the requests need."""
    first = requests[0]
    if not first.listing.decomposed:
        if not hosting.local or hosting.cluster or first.study._file.departments:
            raise StudyError(
                f"The {first.method} method reads every department's files in one process, so it "
                "cannot use a "
                "cluster, remote workers or departments of your own. Use the default method."
            )
        from lineplan_coordinator.transport.direct import DirectDepartments
        from lineplan_services.roles import open_department

        here = DirectDepartments([open_department(role, first.study.folder) for role in DEPARTMENTS])
        return interruptibly(lambda: work(here, here.fingerprints), watcher)

    def fingerprints() -> Mapping[str, str]:
        from lineplan.run.execute import earlier_run

        # Local workers read the same files as we do, and `execute` can say more exactly what has changed.
        earlier = earlier_run(first)
        return earlier.fingerprints if earlier and not hosting.local else {}

    return host(
        hosting,
        lambda hub: work(hub, hub.fingerprints),
        watcher,
        fingerprints,
        max(request.products for request in requests),
    )


def run_one(request: RunRequest, hosting: Hosting, progress: bool) -> Result:
    watcher = Watcher(progress, request.study.currency)

    async def work(departments: Departments, fingerprints: Mapping[str, str]) -> Result:
        from lineplan.run.execute import execute

        return await execute(departments, fingerprints, request, watcher)

    return carry_out(hosting, [request], watcher, work)


def run_each(
    requests: Mapping[Key, RunRequest], hosting: Hosting, progress: bool, label: str
) -> tuple[dict[Key, Result], dict[Key, str]]:
    """One after another over the same workers. A request that fails does not lose the others' plans."""
    watcher = Watcher(progress, next(iter(requests.values())).study.currency)
    results: dict[Key, Result] = {}
    errors: dict[Key, StudyError | RunError] = {}

    async def work(departments: Departments, fingerprints: Mapping[str, str]) -> None:
        from lineplan.run.execute import execute

        for key, request in requests.items():
            if watcher.interrupted:
                errors[key] = RunError("The run was interrupted before this one began.")
                continue
            watcher.log(label.format(key))
            try:
                results[key] = await execute(
                    departments, fingerprints, replace(request, asked_at=time.monotonic()), watcher
                )
            except (StudyError, RunError) as error:
                errors[key] = error

    carry_out(hosting, list(requests.values()), watcher, work)
    if not results:
        raise next(iter(errors.values()))
    return results, {key: str(error) for key, error in errors.items()}
