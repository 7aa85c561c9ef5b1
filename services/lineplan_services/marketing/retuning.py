"""A quick stand-in for solving again in a replicate of the survey, to see how far a plan chases noise.

It is a random coordinate search from the plan. One product at a time takes the best of many candidates: a
catalogue's designs, mixtures of those with its own, and other prices. A mixture costs what its parts do,
which is feasible and no less than the true cost where the design problem is convex. Competitors hold still.
"""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.operations.forecasting import Tuning
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.offering import Offering
from lineplan_services.marketing.sales import Lines, competition_sizes

CANDIDATES = 96
PRICE_STEPS = (0.08, 0.05, 0.04, 0.025)  # of the surveyed range: the spread of prices tried in each pass
_PRICE_ONLY, _UNMIXED = 0.15, 0.25  # of the candidates
_TINY = np.finfo(float).tiny


class Retuning:
    def __init__(self, offering: Offering, line: Lines, tuning: Tuning, passes: int) -> None:
        demand = offering.demand
        self._offering, self._line, self._tuning = offering, line, tuning
        self._steps = PRICE_STEPS[:passes]
        designs = (tuning.catalogue - demand.low[:-1]) / demand.span[:-1]
        self._designs = np.concatenate([designs.clip(0, 1), line.offers[0, :, :-1]])
        self._costs = np.concatenate([tuning.catalogue_costs, tuning.costs])
        self._kinds = np.concatenate([tuning.catalogue_kinds, tuning.kinds])

    def retuned(
        self, demand: Demand, rival_prices: Array, random: np.random.Generator
    ) -> tuple[Lines, Array]:
        """The line, and the margin on each of its products."""
        line, costs = self._line.take([0]), self._tuning.costs.copy()
        choices, making = line.chosen(demand, rival_prices), self._tuning.making_costs
        offers, odds, sizes = line.offers[0], choices.odds[0], competition_sizes(demand)
        margins = demand.kept_share * demand.prices(offers) - costs - making
        totals, earned = np.concatenate(choices.totals), margins @ odds + choices.on_sale.earnings[0]

        def best_of(new_odds: Array, new_margins: Array) -> int:
            """The row that earns most when it joins what is on sale."""
            earnings = earned + new_margins[:, None] * new_odds
            profits = sum(
                size * (earnings / np.maximum(total + new_odds, _TINY)) @ demand.weights
                for size, total in zip(sizes, totals, strict=True)
            )
            return int(np.argmax(profits))

        for step in self._steps:
            for product in np.flatnonzero(line.withdrawn[0] == 0).tolist():
                totals, earned = totals - odds[product], earned - margins[product] * odds[product]
                tried, tried_costs = self._candidates(line, product, costs[product], step, random)
                tried_odds = np.exp(demand.utility.of(tried))
                tried_margins = demand.kept_share * demand.prices(tried) - tried_costs - making[product]
                best = best_of(tried_odds, tried_margins)
                offers[product], costs[product] = tried[best], tried_costs[best]
                odds[product], margins[product] = tried_odds[best], tried_margins[best]
                totals, earned = totals + odds[product], earned + margins[product] * odds[product]
            if len(free := np.flatnonzero(self._offering.may_drop)):  # retire one, or bring one back
                signs = np.append(0.0, 2 * line.retired[0, free] - 1)
                rows = np.append(free[0], free)
                changes, worth = signs[:, None] * demand.existing_odds[rows], demand.existing_margins[rows]
                best = best_of(changes, worth)
                line.retired[0, rows[best]] -= signs[best]
                totals, earned = totals + changes[best], earned + worth[best] * changes[best]
        return line, margins

    def _candidates(
        self, line: Lines, product: int, cost: float, step: float, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """Offers and their costs. The first is the product as it is."""
        offering, own, spacing = self._offering, line.offers[0, product], self._offering.spacing
        rows = random.choice(np.flatnonzero(self._kinds == self._tuning.kinds[product]), CANDIDATES)
        moves = self._designs[rows] - own[:-1]
        mixable = spacing.movable.any() & (np.abs(moves[:, ~spacing.movable]) < 1e-9).all(axis=-1)
        lots, parts = random.random((2, CANDIDATES))
        parts = np.where(mixable & (lots > _PRICE_ONLY + _UNMIXED), parts**2, lots > _PRICE_ONLY)
        dearer = parts * (self._costs[rows] - cost)
        prices = own[-1] + dearer / offering.demand.span[-1] + step * random.normal(size=CANDIDATES)
        if len(offering.points) and np.isnan(offering.fixed_prices[product]):
            prices = offering.points[np.abs(prices[:, None] - offering.points).argmin(axis=-1)]
        prices = prices.clip(offering.lowest[product], offering.highest[product])
        offers = np.vstack([own, np.column_stack([own[:-1] + parts[:, None] * moves, prices])])
        allowed = np.ones(len(offers), dtype=bool)
        if spacing.distance:
            others = np.concatenate([line.withdrawn[0], line.retired[0]]) == 0
            others[product] = False
            squares = np.add(*spacing.squares_to_line(offers[:, :-1], line.offers[0, :, :-1]))[:, others]
            allowed = (squares >= np.minimum(spacing.distance**2, squares[0])).all(axis=-1)
        return offers[allowed], cost + np.append(0.0, dearer)[allowed]
