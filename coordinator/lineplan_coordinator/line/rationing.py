"""The cost of an overload that no price can cure.

A small gap mostly costs about its square, since a price or a design gives way. But if all that a full machine
makes is at a held price, or at the highest, then units must be left unsold. That costs their whole margin,
which a trial's multipliers take many rounds to reach, and until then it looks better than it is.
"""

from collections.abc import Sequence

import numpy as np

from lineplan_coordinator.admm.step import Indices, States
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.trial import Trial
from lineplan_protocol.department import Array
from lineplan_protocol.links import PRICE
from lineplan_protocol.roles import MARKETING

_AT_THE_TOP = 1e-6  # of the surveyed range of prices


class Rationing:
    def __init__(self, problem: Problem, trials: Sequence[Trial]) -> None:
        plant, low, high = problem.plant, problem.market.low[-1], problem.market.high[-1]
        counts = plant.owned + np.array([trial.terms.most for trial in trials])
        held = np.array([trial.terms.prices is not None for trial in trials])
        self._problem, self._capacity = problem, counts * (problem.regular_hours + plant.overtime_hours)
        self._firm_from = np.where(held, -np.inf, high - _AT_THE_TOP * (high - low))

    def misfits(self, trials: Indices, states: States) -> Array:
        """Each trial's misfit, with the loss that its multipliers have yet to count."""
        problem = self._problem
        prices = states.values[:, problem.network.place(MARKETING, PRICE)]
        if not (firm := prices >= self._firm_from[trials, None]).any():
            return states.misfit
        now = problem.columns(problem.by_product(states.values))  # trials x products x scenarios x machines
        over = np.maximum(now.hours.sum(axis=1) - self._capacity[trials, None], 0.0)
        margins = (problem.kept_share * prices - now.unit_costs)[..., None] * problem.chances
        left = np.maximum(margins - states.multipliers[:, problem.volume_pairs].mT, 0.0) * firm[..., None]
        by_hour = np.divide(
            (left * now.volumes)[..., None],
            now.hours,
            out=np.full(now.hours.shape, np.inf),
            where=now.hours > 0,
        ).min(axis=1)
        losses: Array = (over * np.where(over > 0, by_hour, 0.0)).max(axis=-1, initial=0.0).sum(axis=-1)
        return states.misfit + losses / states.money
