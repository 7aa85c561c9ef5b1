"""The size of market at which a purchase earns no more than buying nothing."""

from typing import NamedTuple

import numpy as np

from lineplan_coordinator.forecast.production import ProfitCurve
from lineplan_coordinator.line.plan import market_verdict
from lineplan_protocol.department import Array
from lineplan_protocol.operations import marketing

_SIZES = np.linspace(0, 4, 201)  # as multiples of the study's
_CUTS = np.linspace(0, 1, 11)[:, None]  # of the way from the plan's prices to those of an idle plant


class Expectation(NamedTuple):
    curve: ProfitCurve
    demand: Array
    existing: float


async def break_even(buying: Expectation, *not_buying: Expectation) -> float | None:
    """As a multiple of the study's size: the nearest at which the verdict turns. None if there is none.

    All plans keep their designs. In a smaller market a full plant would cut its prices, and so they may.
    """
    gains = await _profits(buying) - np.max(
        [await _profits(each) for each in not_buying], axis=0, initial=0.0
    )
    turns = np.flatnonzero((gains[:-1] <= 0) & (gains[1:] > 0))
    pays = np.interp(1, _SIZES, gains) > 0
    sizes = _SIZES[turns] + gains[turns] / (gains[turns] - gains[turns + 1]) * (_SIZES[1] - _SIZES[0])
    sizes = sizes[sizes <= 1] if pays else sizes[sizes >= 1]
    return float(sizes[np.abs(sizes - 1).argmin()]) if len(sizes) else None


async def _profits(expected: Expectation) -> Array:
    """At each of `_SIZES`."""
    curve, production = expected.curve, expected.curve.production
    problem, plan = production.problem, production.plan
    if not plan.made.any():
        return curve.profit(_SIZES[:, None] * expected.demand, _SIZES * expected.existing)
    nothing = np.zeros((1, plan.volumes.size))
    appraisal = await problem.marketing.ask(
        marketing.Appraise(
            characteristics=plan.characteristics[None, :, : problem.surveyed],
            prices=plan.prices[None],
            unit_costs=plan.unit_costs[None],
            volumes=nothing,
            volume_costs=np.outer(plan.chances, production.making_costs).reshape(1, -1),
            volume_weights=nothing,
            withdrawn=1 - plan.made[None],
            retired=plan.retired[None],
            reduction=1e-2,
        )
    )
    # However far that search got, these are only prices to try: the plan's own are among the choices.
    idle = problem.prices_of(appraisal.values[0])
    sold = await market_verdict(
        problem, plan.characteristics, idle, 0 * plan.volumes, 1 - plan.made, plan.retired
    )
    more = plan.chances @ sold.demand.reshape(plan.volumes.shape) / np.maximum(production.demand, 1e-300)
    lost = sold.revenue - float(sold.existing_volumes @ sold.existing_costs) - production.existing
    profits = curve.profit(
        _SIZES[:, None, None] * expected.demand * more**_CUTS,
        _SIZES[:, None] * (expected.existing + lost * _CUTS[:, 0]),
        plan.prices + _CUTS * (idle - plan.prices),
    )
    best: Array = profits.max(axis=-1)
    return best
