"""Which existing products to keep when there is no new one: local search, from many starts."""

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.selection import MeanMarket

_MOST_ENUMERATED = 10  # products that may be dropped, up to which every set is tried on the full model
_SHORTFALL_COST = 100.0  # of a unit short of the least sales, in the highest margins


def best_assortment(
    demand: Demand,
    may_drop: NDArray[np.bool_],
    least_sales: float,
    restarts: int,
    random: np.random.Generator,
) -> Array:
    """1 for each product to retire."""
    margins, droppable = demand.existing_margins, np.flatnonzero(may_drop)
    fine = _SHORTFALL_COST * float(np.abs(margins).max(initial=0))

    def exactly(retired: Array) -> Array:
        nothing = np.zeros((len(retired), 0))
        choices = demand.choices(np.zeros((len(retired), 0, len(demand.low))), demand.range(nothing, retired))
        volumes = demand.chances @ choices.existing
        profits = volumes @ margins - fine * np.maximum(least_sales - volumes.sum(axis=-1), 0)
        return np.where(choices.in_equilibrium, profits, -np.inf)

    if len(droppable) <= _MOST_ENUMERATED:
        sets = np.zeros((2 ** len(droppable), len(margins)))
        sets[:, droppable] = np.arange(len(sets))[:, None] >> np.arange(len(droppable)) & 1
        best: Array = sets[exactly(sets).argmax()]
        return best

    market, found = MeanMarket(demand), []
    odds = market.existing_odds
    for restart in range(restarts):
        # Under one logit the best set is the products above some margin, so start near such sets.
        keen = margins + random.normal(0, margins.std() * random.random() * (restart > 0), len(margins))
        kept = ~may_drop | (keen >= np.quantile(keen, random.random()))
        value, flip = -np.inf, None
        while True:
            signs = np.where(kept, -1.0, 1.0)[:, None]
            totals = np.maximum(1 + kept @ odds + signs * odds, 1.0)
            values = ((kept * margins) @ odds + signs * margins[:, None] * odds) / totals @ market.buyers
            if least_sales:
                values -= fine * np.maximum(least_sales - (1 - 1 / totals) @ market.buyers, 0)
            flip = droppable[values[droppable].argmax()]
            if not values[flip] > value + 1e-12 * abs(values[flip]):
                break
            kept[flip], value = ~kept[flip], values[flip]
        found.append(~kept)

    sets = np.unique(found, axis=0).astype(float)
    while True:  # the mean market leaves out scenarios and competitors' responses
        best = sets[exactly(sets).argmax()]
        sets = np.vstack([best, np.abs(best - np.eye(len(best))[droppable])])
        if not exactly(sets).argmax():
            return best
