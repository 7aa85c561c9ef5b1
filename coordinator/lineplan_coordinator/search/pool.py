"""The best few distinct lines that a search has met."""

from dataclasses import replace

import numpy as np

from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.trial import Trial, planned_tools
from lineplan_coordinator.search.tuning import GAIN, TWIN_DISTANCE, TWIN_PROFIT
from lineplan_protocol.department import Array


def merge(problem: Problem, pool: list[Trial], found: list[Trial], size: int) -> None:
    """Add trials to a pool, which stays sorted, best first."""
    for trial in found:
        twin = next((index for index, other in enumerate(pool) if _twins(problem, trial, other)), None)
        if twin is None:
            pool.append(trial)
        elif trial.profit > pool[twin].profit + GAIN * trial.revenue:
            pool[twin] = trial
        elif trial.profit > pool[twin].profit:
            pool[twin] = replace(trial, explored=pool[twin].explored, branched=pool[twin].branched)
    pool.sort(key=lambda trial: -trial.profit)
    del pool[size:]


def on_sale(problem: Problem, trial: Trial) -> Array:
    """The surveyed characteristics of the products that are made."""
    now = problem.responses(trial.state)
    found: Array = now.characteristics[now.volumes.any(axis=-1), : problem.surveyed]
    return found


def look_alike(problem: Problem, one: Array, other: Array) -> bool:
    """Whether two lines have the same products. Their order means nothing."""
    return one.shape == other.shape and bool(
        (np.abs(np.sort(one, axis=0) - np.sort(other, axis=0)) < TWIN_DISTANCE * problem.spans).all()
    )


def _twins(problem: Problem, one: Trial, other: Trial) -> bool:
    if abs(one.profit - other.profit) >= TWIN_PROFIT * one.revenue:
        return False
    tooling = [
        tools.cost(used)
        for tools, used in (planned_tools(problem, each.start, each.terms) for each in (one, other))
    ]
    return (
        np.array_equal(one.terms.most, other.terms.most)
        and np.array_equal(one.terms.retired, other.terms.retired)
        and tooling[0] == tooling[1]
        and look_alike(problem, on_sale(problem, one), on_sale(problem, other))
    )
