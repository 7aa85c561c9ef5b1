"""The planner's questions: the best plan, the best case, the best size of line, and a given line's worth."""

import time
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from operator import index
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from lineplan.comparison import Comparison, Sweep
from lineplan.launch.hosting import Hosting, cores, host, interruptibly
from lineplan.result import Result
from lineplan.run.events import Watcher
from lineplan.run.request import RunRequest, claim, line_size
from lineplan.study import Study, StudyLike, load_study
from lineplan_protocol.atomic import write_atomically
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.roles import DEPARTMENTS

if TYPE_CHECKING:
    from lineplan_protocol.department import Departments

Folder: TypeAlias = str | PathLike[str] | None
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
        *["engineering"] * (0 if scheduler else workers or min(products, cores(), 16)),
    ]
    local = [(role, study.folder, own.get(role)) for role in roles]
    return Hosting(
        [*DEPARTMENTS, *own], local, bind, cluster=(scheduler, study.folder, workers) if scheduler else None
    )


def carry_out(
    hosting: Hosting,
    jobs: Sequence[RunRequest],
    watcher: Watcher,
    work: "Callable[[Departments, Mapping[str, str]], Awaitable[Outcome]]",
) -> Outcome:
    """Do `work` with the departments that the jobs need."""
    first = jobs[0]
    if first.method == "all-in-one":
        if not hosting.local or hosting.cluster or first.study._file.departments:
            raise StudyError(
                "The all-in-one method reads every department's files in one process, so it cannot use a "
                "cluster, remote workers or departments of your own. Use the default method."
            )
        from lineplan.all_in_one.opening import departments_here

        here = departments_here(first.study.folder)
        return interruptibly(lambda: work(here, here.fingerprints), watcher)

    def fingerprints() -> Mapping[str, str]:
        from lineplan.run.execute import earlier_run

        # Local workers read the same files as we do, and `run_job` can say more exactly what has changed.
        earlier = earlier_run(first)
        return earlier.fingerprints if earlier and not hosting.local else {}

    return host(
        hosting,
        lambda hub: work(hub, hub.fingerprints),
        watcher,
        fingerprints,
        max(job.products for job in jobs),
    )


def run_one(job: RunRequest, hosting: Hosting, progress: bool) -> Result:
    watcher = Watcher(progress, job.study.currency)

    async def work(departments: "Departments", fingerprints: Mapping[str, str]) -> Result:
        from lineplan.run.execute import run_job

        return await run_job(departments, fingerprints, job, watcher)

    return carry_out(hosting, [job], watcher, work)


def _run_each(
    jobs: Mapping[Key, RunRequest], hosting: Hosting, progress: bool, label: str
) -> tuple[dict[Key, Result], dict[Key, str]]:
    """One after another over the same workers. A job that fails does not lose the others' plans."""
    watcher = Watcher(progress, next(iter(jobs.values())).study.currency)
    results: dict[Key, Result] = {}
    errors: dict[Key, StudyError | RunError] = {}

    async def work(departments: "Departments", fingerprints: Mapping[str, str]) -> None:
        from lineplan.run.execute import run_job

        for key, job in jobs.items():
            if watcher.interrupted:
                errors[key] = RunError("The run was interrupted before this one began.")
                continue
            watcher.log(label.format(key))
            try:
                results[key] = await run_job(
                    departments, fingerprints, replace(job, asked_at=time.monotonic()), watcher
                )
            except (StudyError, RunError) as error:
                errors[key] = error

    carry_out(hosting, list(jobs.values()), watcher, work)
    if not results:
        raise next(iter(errors.values()))
    return results, {key: str(error) for key, error in errors.items()}


def _claimed(study: Study, out: Folder, resume: bool, overwrite: bool, parts: Iterable[str] = ()) -> None:
    if out is not None:
        for folder in (Path(out), *(Path(out) / part for part in parts)):
            claim(folder, resume, overwrite, study.folder)


def _within(out: Folder, part: str = "") -> Path | None:
    return None if out is None else Path(out) / part


def solve(
    study: StudyLike,
    out: Folder = None,
    *,
    products: int | None = None,
    case: str | None = None,
    seed: int = 0,
    method: str = "atc",
    workers: int | None = None,
    time_limit: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    bind: str | None = None,
    progress: bool = False,
) -> Result:
    """Find the most profitable plan that the search can, with each department as a process of its own.

    With `out`, also write result.json, the report, the history of rounds and a checkpoint there. At the
    `time_limit` (seconds) or at Ctrl-C, the result is the best checked plan so far, and its status says so.
    Raises StudyError for bad input, and RunError when there is no plan for another reason.
    """
    study = load_study(study)
    job = RunRequest(
        study, _within(out), line_size(study, case, products), case or "", seed, method, time_limit, resume
    )
    hosting = local_hosting(study, job.products, workers, scheduler, bind)
    _claimed(study, out, resume, overwrite)
    return run_one(job, hosting, progress)


def compare(
    study: StudyLike,
    out: Folder = None,
    *,
    cases: Sequence[str] | None = None,
    products: int | None = None,
    seed: int = 0,
    method: str = "atc",
    workers: int | None = None,
    time_limit: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    bind: str | None = None,
    progress: bool = False,
) -> Comparison:
    """Solve the named `cases`, or the base study ("base") and all its cases. The time limit is for each."""
    study = load_study(study)
    if not study.cases:
        raise StudyError(f"{study.folder / 'study.toml'} has no cases to compare. Add some, as [cases.NAME].")
    jobs = {}
    for name in cases or ("base", *study.cases):
        case = "" if name == "base" and name not in study.cases else name
        size = line_size(study, case, products)
        jobs[name] = RunRequest(study, _within(out, name), size, case, seed, method, time_limit, resume)
    hosting = local_hosting(study, max(job.products for job in jobs.values()), workers, scheduler, bind)
    _claimed(study, out, resume, overwrite, jobs)
    results, failures = _run_each(jobs, hosting, progress, "Case {}")
    descriptions = {name: study.cases.get(name, "The study as it stands") for name in jobs}
    comparison = Comparison(results, descriptions, failures)
    if out is not None:
        from lineplan.report import write_comparison_report

        write_comparison_report(comparison, Path(out))
        write_atomically(Path(out) / "comparison.json", comparison.to_json().encode())
    return comparison


def sweep(
    study: StudyLike,
    out: Folder = None,
    *,
    products: Iterable[int] | None = None,
    case: str | None = None,
    seed: int = 0,
    method: str = "atc",
    workers: int | None = None,
    time_limit: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    bind: str | None = None,
    progress: bool = False,
) -> Sweep:
    """Solve for each number of `products`, by default 1 to twice the study's. Each has the time limit."""
    study = load_study(study)
    most = 2 * line_size(study, case, None)
    if isinstance(products, str | int):
        raise StudyError(f"products must list the sizes to try, such as range(1, 9), not {products!r}.")
    usual = range(1, most + 1, -(-most // 12)) if most else [0]
    sizes = sorted(set(usual if products is None else map(index, products)))
    if not sizes:
        raise StudyError("A sweep needs at least one number of products.")
    jobs = {
        n: RunRequest(study, _within(out, f"products-{n}"), n, case or "", seed, method, time_limit, resume)
        for n in sizes
    }
    hosting = local_hosting(study, sizes[-1], workers, scheduler, bind)
    _claimed(study, out, resume, overwrite, (f"products-{n}" for n in sizes))
    swept = Sweep(*_run_each(jobs, hosting, progress, "A line of {}"))
    if out is not None:
        from lineplan.report import write_sweep_report

        write_sweep_report(swept, Path(out))
        write_atomically(Path(out) / "sweep.json", swept.to_json().encode())
    return swept


def evaluate(
    study: StudyLike,
    line: Result | str | PathLike[str],
    out: Folder = None,
    *,
    case: str | None = None,
    overwrite: bool = False,
) -> Result:
    """Work out a given line's characteristics, shares, cheapest plant, profit and broken rules.

    `line` is a table of designs and prices, or an earlier result. It may be a file of the study's folder.
    """
    from lineplan.run.given_line import read_line

    study = load_study(study)
    given = read_line(line if isinstance(line, Result) else Path(line), study.folder)
    job = RunRequest(
        study,
        _within(out),
        line_size(study, case, len(given.prices)),
        case or "",
        method="evaluate",
        line=given,
    )
    _claimed(study, out, False, overwrite)
    return run_one(job, local_hosting(study, 1, None, None, None), progress=False)
