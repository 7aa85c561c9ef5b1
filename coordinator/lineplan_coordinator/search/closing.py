"""The closing passes: coordinate the best lines closely, until their exact plans earn what they promise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lineplan_coordinator.admm.weights import FIRST_REVIEW
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.starts import Start, seat, with_first_weights
from lineplan_coordinator.line.subproblems import Subproblems, designs_for
from lineplan_coordinator.line.trial import Trial
from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.method import Method
from lineplan_coordinator.search.purchases import under_purchases
from lineplan_coordinator.search.racing import Judge
from lineplan_protocol.operations import engineering

STAGE = "exact plan"


def clearance_for(tolerance: float, min_distance: float) -> float:
    """The least multiple of the distance, and of the goals, that still holds when the gaps are closed."""
    return 1 + min(
        tuning.GAPS_IN_A_DISTANCE * tolerance / min(min_distance or 1.0, 0.2), tuning.MOST_CLEARANCE
    )


async def close(method: Method, trials: Sequence[Trial], rounds: int) -> dict[int, Trial]:
    """Gives the trials as they ended, by number."""
    ended: dict[int, Trial] = {}
    progress, tolerance, first_review = method.progress, method.tolerance, FIRST_REVIEW
    if not method.problem.is_short:
        # Its total volume hardly yields to the worth of an hour. Reviews answer that with weights so heavy
        # that every design crawls, whereas the acceleration soon finds this one slow direction.
        first_review = tuning.LATE_REVIEW
        trials = [with_first_weights(method.problem, each) for each in trials]
    for _ in range(tuning.CLOSING_PASSES if trials else 0):
        problem = method.problem.under(clearance=clearance_for(tolerance, method.problem.market.min_distance))
        trials = await method.track.run(
            STAGE, trials, tolerance, rounds, _hopeless(progress.plan), problem, first_review
        )
        ended |= {trial.number: trial for trial in trials}
        first_review = FIRST_REVIEW
        plans = [await settle_apart(method, trial, problem) for trial in trials]
        if progress.plan is None or not any(plans):
            # A rule of the user's own department holds only as closely as the links agree.
            tolerance = min(tuning.RULE_TOLERANCE, tolerance / 100)
            continue
        best = progress.plan
        for trial, plan in zip(trials, plans, strict=True):
            agreed = trial.state.agreed(method.tolerance)
            if (
                plan
                and agreed
                and plan.profit >= best.profit - tuning.SAME_PROFIT * plan.revenue
                and not _is_closed(method)
            ):
                progress.plan, progress.source = plan, trial
        trials = [each for each in trials if each.state.error <= tolerance and _worth_closing(method, each)]
        if not trials:
            break
        tolerance /= 4
    return ended


async def settle_apart(method: Method, trial: Trial, problem: Problem) -> Plan | None:
    """True calls move designs off the surrogate's, and a product that then lies too near another is lost.

    So the line is coordinated again, with room for two products to move as far towards each other.
    """
    best = plan = await method.settle(trial, problem)
    distance, room = problem.market.min_distance, 0.0
    if not (best and problem.sampler and distance):
        return best
    for _ in range(tuning.WIDENINGS):
        if plan is None or not (moved := _moved_if_lost(problem, trial, plan)):
            break
        room = 2 * max(room, moved / distance)
        wider = problem.under(clearance=problem.conditions.clearance + room)
        (trial,) = await method.track.run(
            method.progress.stage, [trial], method.tolerance, tuning.REFINING_ROUNDS, problem=wider
        )
        if (plan := await method.settle(trial, wider)) and plan.profit > best.profit:
            best = plan
    return best


def _moved_if_lost(problem: Problem, trial: Trial, plan: Plan) -> float:
    """The farthest that a product lies from the trial's, in surveyed ranges; 0 if none that pays was lost."""
    promised = problem.responses(trial.state)
    sold = (promised.volumes > 0).any(axis=-1) & (trial.terms.withdrawn == 0)
    if plan.made[sold].all() or plan.profit > trial.profit - tuning.GAIN * plan.revenue:
        return 0.0
    moves = (plan.characteristics - promised.characteristics)[sold, : problem.surveyed] / problem.spans
    return float(np.linalg.norm(moves, axis=-1).max())


def _worth_closing(method: Method, trial: Trial) -> bool:
    """In a full plant, a long line's small gaps all point one way and add up to sales that are lost."""
    best = method.progress.plan
    assert best is not None
    doubt = tuning.GAIN * best.revenue
    if _is_closed(method) or not np.array_equal(trial.bought, best.bought):
        return trial.profit > best.profit + doubt
    return -trial.state.objective > best.profit - doubt  # to end on a plan that was agreed


def _hopeless(best: Plan | None) -> Judge:
    floor = best.profit - tuning.HOPELESS * best.revenue if best else -np.inf
    return lambda trials, states: (
        (-states.objective < floor) & (np.maximum(states.gap, states.dual_residual) < tuning.SEARCH_TOLERANCE)
    )


def _is_closed(method: Method) -> bool:
    source = method.progress.source
    return source is not None and source.state.agreed(method.tolerance)


async def reopened(problem: Problem, plan: Plan, source: Trial) -> list[Trial]:
    """A start with a plan's own discrete decisions, for a plan that came in passing from a rough trial."""
    if not plan.made.any():
        return []
    prices = plan.prices if problem.market.price_points is not None else None
    terms = replace(
        source.terms,
        fewest=plan.bought,
        most=plan.bought,
        withdrawn=1 - plan.made,
        prices=prices,
        rounded=True,
    )
    line, tooling = source.line(problem), problem.tooling
    if problem.product.relaxed or plan.bought_in.any():
        in_house = (
            plan.units.sum(axis=(0, 3)) @ (tooling.part_of[:, None] == np.arange(len(tooling.parts))) > 0
        )
        request = engineering.Refit(
            **Subproblems.of(problem, [replace(source, terms=terms)]).fields(problem),
            sourcing=np.where(in_house, -1.0, plan.bought_in.any(axis=0)),
            design=plan.designs,
        )
        designs, rows = await designs_for(problem, request)
        return await seat(
            problem, [Start(line.replacing(rows, designs), plan.prices, source.hour_values, terms, source)]
        )
    return await under_purchases(problem, replace(source, terms=terms), [(plan.bought, plan.bought)])
