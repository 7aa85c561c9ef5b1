"""One job, from the departments' setup to the files in its folder."""

import asyncio
import time
from collections.abc import Awaitable, Mapping
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from lineplan.result import Result, Status
from lineplan.run.events import Watcher
from lineplan.run.outcome import assemble
from lineplan.run.request import CHECKPOINT, HISTORY, RESULT, RunRequest
from lineplan.study import Study
from lineplan_coordinator import checkpoint
from lineplan_coordinator.checkpoint import Checkpoint
from lineplan_coordinator.line.problem import Firm, convene
from lineplan_coordinator.methods.evaluation import Evaluation
from lineplan_coordinator.methods.paper import Paper
from lineplan_coordinator.methods.sequential import Sequential
from lineplan_coordinator.search.method import Method
from lineplan_coordinator.search.multistart import Cascade
from lineplan_coordinator.search.progress import Progress
from lineplan_coordinator.search.racing import Entry
from lineplan_protocol.atomic import write_atomically
from lineplan_protocol.department import Departments
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.roles import DEPARTMENTS
from lineplan_services.reading.names import suggest
from lineplan_services.reading.spreadsheet import write_csv

Outcome = TypeVar("Outcome")

_COORDINATED: dict[str, type[Method]] = {"atc": Cascade, "sequential": Sequential, "paper": Paper}


class StoppedError(RunError):
    def __init__(self, status: Status, cause: str) -> None:
        super().__init__(f"{cause} before any plan had been checked.")
        self.ending = status, f"{cause}. This is the best checked plan so far."


def _out_of_time(job: RunRequest) -> StoppedError | None:
    if job.time_limit and time.monotonic() - job.asked_at >= job.time_limit:
        return StoppedError(Status.TIME_LIMIT, f"The time limit of {job.time_limit:g} s was reached")
    return None


async def unless_stopped(
    work: Awaitable[Outcome], watcher: Watcher, job: RunRequest | None = None
) -> Outcome:
    """Raise StoppedError at Ctrl-C or at the job's time limit."""
    task = asyncio.ensure_future(work)
    try:
        while not task.done():
            if watcher.interrupted:
                raise StoppedError(Status.INTERRUPTED, "The run was interrupted")
            if job and (stop := _out_of_time(job)):
                raise stop
            await asyncio.wait([task], timeout=0.05)
        return task.result()
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


def earlier_run(job: RunRequest) -> Checkpoint | None:
    if not (job.resume and job.out and (job.out / CHECKPOINT).exists()):
        return None
    found = checkpoint.load(job.out / CHECKPOINT)
    if changes := [
        f"{name} was {found.settings.get(name)!r} and is now {value!r}"
        for name, value in job.settings.items()
        if found.settings.get(name) != value
    ]:
        raise StudyError(
            f"Cannot resume from {job.out / CHECKPOINT}: {'; '.join(changes)}. Ask as before, or "
            "start again with --overwrite."
        )
    return found


async def open_firm(departments: Departments, study: Study, products: int, case: str) -> Firm:
    firm = await convene(departments, products, case, list(study._file.departments))
    if problems := [
        f"{role}.toml has [cases.{name}], which study.toml does not list.{suggest(name, study.cases)} "
        "Correct the name, or list the case there."
        for role, reply in zip(DEPARTMENTS, (firm.market, firm.plant, firm.product), strict=True)
        for name in reply["cases"]
        if name not in study.cases
    ]:
        raise StudyError(*problems)
    return firm


def _snapshot(progress: Progress) -> Progress:
    """Steps replace what the lists hold and never change it, so copying the lists is enough."""
    return Progress(**{name: copy(value) for name, value in vars(progress).items()})


def _method(job: RunRequest, firm: Firm, earlier: Checkpoint | None, watcher: Watcher) -> Method:
    if job.line is not None:
        return Evaluation(firm, *job.line.decisions(firm.product["variables"]))
    if job.method == "all-in-one":
        from lineplan.all_in_one.opening import all_in_one

        return all_in_one(job, firm)
    rounds = len(earlier.progress.history) if earlier else 0

    def observe(entry: Entry) -> None:
        nonlocal rounds
        rounds += 1
        watcher.round(entry, rounds, method.progress.plan.profit if method.progress.plan else None)

    method = _COORDINATED[job.method](firm, job.seed, earlier.progress if earlier else None, observe)
    return method


async def run_job(
    departments: Departments, fingerprints: Mapping[str, str], job: RunRequest, watcher: Watcher
) -> Result:
    earlier = earlier_run(job)
    if job.resume:
        watcher.log(
            f"Resuming at round {len(earlier.progress.history)}."
            if earlier
            else "No checkpoint yet: starting."
        )
    watcher.status.update(stage="setting up", case=job.case or None, products=job.products)
    firm = await unless_stopped(open_firm(departments, job.study, job.products, job.case), watcher, job)
    if earlier and (
        changed := [role for role, was in earlier.fingerprints.items() if fingerprints.get(role) != was]
    ):
        raise StudyError(
            f"Cannot resume in {job.out}: the {changed[0]} model has changed. Start again with --overwrite."
        )
    method = _method(job, firm, earlier, watcher)
    progress, settled = method.progress, _snapshot(method.progress)

    def save() -> None:
        if job.out and job.method in _COORDINATED:
            # An unfinished step is done again on resuming, but a better plan that it found is not lost.
            kept = replace(settled, plan=progress.plan, source=progress.source)
            checkpoint.save(Checkpoint(job.settings, dict(fingerprints), kept), job.out / CHECKPOINT)

    async def steps() -> None:
        nonlocal settled
        while not method.done:
            save()
            await method.step()
            settled = _snapshot(progress)
            await asyncio.sleep(0)  # a method that never waits must still notice a stop

    try:
        await unless_stopped(steps(), watcher, job)
        status, reason = _ending(job, method)
    except StoppedError as stop:
        if progress.plan is None:
            raise
        status, reason = stop.ending
    finally:
        save()
    if progress.plan is None:
        broken = "".join(f"\n  {fault}" for fault in progress.faults[:10])
        advice = (
            f" Ease the rules that the last one broke, or ask for fewer products:{broken}" if broken else ""
        )
        raise RunError(f"No plan passed every check.{advice}")
    result = assemble(
        firm,
        progress,
        job.study._file,
        status=status,
        stop_reason=reason,
        method=job.method,
        seed=job.seed,
        case=job.case,
        seconds=time.monotonic() - job.asked_at,
    )
    watcher.status.update(stage="done", best_profit=result.profit)
    if job.out:
        _write(result, progress.history, job.out)
    return result


def _ending(job: RunRequest, method: Method) -> tuple[Status, str]:
    plan, source = method.progress.plan, method.progress.source
    if job.line is not None:
        if plan and plan.faults:
            return (
                Status.INFEASIBLE,
                "The given line was evaluated. It breaks rules, so it is not a feasible plan.",
            )
        return Status.COMPLETED, "The given line was evaluated, with the cheapest plant that makes it."
    if job.method == "sequential":
        return Status.COMPLETED, "Each department took its turn once, with no coordination."
    if job.method == "all-in-one" and (stop := _out_of_time(job)):  # it ends its own steps at the limit
        return stop.ending
    if plan and not plan.volumes.any():
        return Status.COMPLETED, "The search ended. No line that it tried earns more than making nothing."
    if source is None:
        if method.converged:
            return Status.CONVERGED, "Ipopt converged, and the search ended."
        return (
            Status.ROUND_LIMIT,
            "The search ended before Ipopt had converged on this plan. The plan is feasible.",
        )
    measured = f"gap {source.state.gap:.0e}, dual residual {source.state.dual_residual:.0e}"
    if method.converged:
        return Status.CONVERGED, f"The search ended, and the departments agreed ({measured})."
    return Status.ROUND_LIMIT, (
        f"The search used its rounds before the departments agreed to {method.tolerance:.0e} ({measured}). "
        "The plan is feasible, and further rounds might add a little."
    )


def _write(result: Result, history: list[Entry], out: Path) -> None:
    from lineplan.report import write_report

    write_csv(out / HISTORY, Entry._fields, history)
    write_report(result, out)
    write_atomically(out / RESULT, result.to_json().encode())  # last: where it is, the rest is too
