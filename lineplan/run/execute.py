"""One run, from the departments' setup to the files in its folder."""

import asyncio
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from lineplan.result import Result
from lineplan.run.analyses import analysed
from lineplan.run.events import Watcher, money
from lineplan.run.outcome import assemble
from lineplan.run.request import CHECKPOINT, HISTORY, RESULT, RunRequest
from lineplan.run.setup import holding_purchase, open_problem
from lineplan.run.simulation_notes import resumed, sample_of, simulation_warnings, with_simulation
from lineplan.run.stopping import StoppedError, out_of_time, unless_stopped
from lineplan_coordinator import checkpoint
from lineplan_coordinator.checkpoint import Checkpoint
from lineplan_coordinator.events import Entry, Notice, PlanImproved
from lineplan_coordinator.search.method import EXPLAINING, Method, Options
from lineplan_coordinator.simulation.sampler import Sampler
from lineplan_protocol.atomic import write_atomically
from lineplan_protocol.department import Departments
from lineplan_protocol.errors import RunError, StudyError
from lineplan_services.reading.spreadsheet import write_csv

_SAVE_SECONDS = 1.0  # between checkpoints: a run that is killed loses no more than this, and its present step


def earlier_run(request: RunRequest) -> Checkpoint | None:
    if not (request.resume and request.out and (request.out / CHECKPOINT).exists()):
        return None
    found = checkpoint.load(request.out / CHECKPOINT)
    if changes := [
        f"{name} was {found.settings.get(name)!r} and is now {value!r}"
        for name, value in request.settings.items()
        if found.settings.get(name) != value
    ]:
        raise StudyError(
            f"Cannot resume from {request.out / CHECKPOINT}: {'; '.join(changes)}. Ask as before, or "
            "start again with --overwrite."
        )
    return found


async def execute(
    departments: Departments, fingerprints: Mapping[str, str], request: RunRequest, watcher: Watcher
) -> Result:
    earlier = earlier_run(request)
    if request.resume:
        watcher.log(f"Resuming at round {earlier.rounds}." if earlier else "No checkpoint yet: starting.")
    watcher.begin(
        earlier.rounds if earlier else 0,
        stage="setting up",
        case=request.case or None,
        products=request.products,
    )
    brief = request.brief(earlier.settings.get("default_distance") if earlier else None)
    sample = sample_of(earlier, fingerprints)
    sampler = Sampler(request.max_calls, watcher.hear, sample, searching=request.line is None)
    brief = replace(brief, sampler=sampler)
    problem = await unless_stopped(open_problem(departments, request.study, brief), watcher, request)
    problem = holding_purchase(problem, request.purchase, strictly=request.line is None)
    if request.retire:
        problem = problem.under(
            retired=np.array([name in request.retire for name in problem.existing], float)
        )
    settings = {
        **request.settings,
        "default_distance": brief.default_distance,
        "distance": problem.market.min_distance,
    }
    if earlier:
        changed = [role for role, was in earlier.fingerprints.items() if fingerprints.get(role) != was]
        changed += ["marketing"] * (
            earlier.settings.get("distance", settings["distance"]) != settings["distance"]
        )
        if changed:
            raise StudyError(
                f"Cannot resume in {request.out}: the {changed[0]} model has changed. Start again "
                "with --overwrite."
            )
    options = Options(request.seed, request.effort, request.deadline, watcher.hear)
    method = request.listing.open(problem, options, resumed(earlier, problem) if earlier else None, request)
    progress, finished_steps, saved = method.progress, method.progress.snapshot(), -_SAVE_SECONDS
    watcher.best_plan = lambda: assemble(problem, progress, request, method.ending())
    sample = sampler.sample()
    if progress.plan:
        watcher.hear(PlanImproved(progress.plan.profit))

    def save() -> None:
        if request.out and request.listing.resumable:
            # An unfinished step is done again on resuming, but a better plan that it found is not lost.
            kept = replace(finished_steps, plan=progress.plan, source=progress.source)
            checkpoint.save(request.out / CHECKPOINT, settings, fingerprints, kept, sample)

    async def steps() -> None:
        nonlocal finished_steps, sample, saved
        if request.start:
            from lineplan.run.evaluating import start_from

            await start_from(method, request.start)
        while not method.done:
            if time.monotonic() - saved >= _SAVE_SECONDS:
                save()
                saved = time.monotonic()
            if progress.stage == EXPLAINING:
                _show_early(method, request, watcher)
            await method.step()
            finished_steps, sample = progress.snapshot(), sampler.sample()
            await asyncio.sleep(0)  # a method that never waits must still notice a stop

    stop = None
    try:
        await unless_stopped(steps(), watcher, request)
        stop = out_of_time(request) if method.timed_out else None
    except StoppedError as error:
        stop = error
    finally:
        save()
    if progress.plan is None:
        raise stop or RunError(
            "\n".join([_why_no_plan(progress.faults), *simulation_warnings(problem.sampler)])
        )
    result = assemble(problem, progress, request, stop.ending if stop else method.ending())
    result = await analysed(result, method, request, brief, watcher, stopped=stop is not None)
    result = with_simulation(result, problem.sampler)
    result = replace(result, seconds=round(time.monotonic() - request.asked_at, 3))
    watcher.status.update(stage="done", best_profit=result.profit)
    if progress.source and progress.source.state.rounds:  # the last round may have been a side search's
        network, state = problem.network, progress.source.state
        gaps = abs(state.values[network.targets] - state.values[network.responses]) / state.scales
        watcher.status.update(gap=state.gap, links=network.largest_by_link(gaps))
    if request.out:
        _write(result, progress.history, request.out)
    return result


def _why_no_plan(faults: list[str]) -> str:
    broken = "".join(f"\n  {fault}" for fault in faults[:10])
    advice = (
        f" Ease the rules or goals that the nearest one misses, or change the number of products:{broken}"
    )
    return f"No plan passed every check.{advice if broken else ''}"


def _show_early(method: Method, request: RunRequest, watcher: Watcher) -> None:
    """The plan comes first: what follows only explains it."""
    result = replace(assemble(method.problem, method.progress, request, method.ending()), explained=False)
    result = with_simulation(result, method.problem.sampler)
    if request.out:
        _write(result, None, request.out)
    made, where = (
        sum(product.volume > 0 for product in result.products),
        f" It is in {request.out}." * bool(request.out),
    )
    watcher.hear(
        Notice(
            f"Found a plan of {made} new product{'s' * (made != 1)}, for "
            f"{money(result.profit, result.currency)}.{where} Explaining it."
        )
    )


def _write(result: Result, history: list[Entry] | None, out: Path) -> None:
    from lineplan.report import write_report

    if history is not None:
        write_csv(out / HISTORY, Entry._fields, history)
    write_report(result, out)
    write_atomically(out / RESULT, result.to_json().encode())  # last: where it is, the rest is too
