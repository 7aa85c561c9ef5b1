"""The best few distinct lines that a search has met."""

from dataclasses import replace

import numpy as np

from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.search.racing import Trial
from lineplan_protocol.roles import MANUFACTURING

GAIN = 5e-5  # of revenue: a smaller gain does not keep the search going


def revenue(firm: Firm, trial: Trial) -> float:
    return trial.state.money * firm.products


def merge(firm: Firm, pool: list[Trial], found: list[Trial], size: int) -> None:
    """Add trials to a pool, which stays sorted, best first."""
    for trial in found:
        twin = next((index for index, other in enumerate(pool) if _alike(firm, trial, other)), None)
        if twin is None:
            pool.append(trial)
        elif trial.profit > pool[twin].profit + GAIN * revenue(firm, trial):
            pool[twin] = trial
        elif trial.profit > pool[twin].profit:
            pool[twin] = replace(trial, explored=pool[twin].explored, equipped=pool[twin].equipped)
    pool.sort(key=lambda trial: -trial.profit)
    del pool[size:]


def _alike(firm: Firm, one: Trial, other: Trial) -> bool:
    if not np.array_equal(*(trial.state.terms[MANUFACTURING]["most"] for trial in (one, other))):
        return False
    # The products that are made, sorted, since their order means nothing.
    lines = (firm.responses(trial.state) for trial in (one, other))
    first, second = (np.sort(line[line[:, firm.outputs] > 0, : len(firm.spans)], axis=0) for line in lines)
    near = abs(one.profit - other.profit) < 8 * GAIN * revenue(firm, one)
    return near and len(first) == len(second) and bool((np.abs(first - second) < 0.1 * firm.spans).all())
