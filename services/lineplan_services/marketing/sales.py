"""What finished lines sell, as a mean over the scenarios. The analyses of a plan all start from this."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.operations.forecasting import Line, Sales
from lineplan_services.marketing.demand import Choices, Demand
from lineplan_services.marketing.market import Competitor, Market

_BEYOND = 0.05  # of a surveyed range: a given line may lie far outside, where the splines may overflow


class Lines(NamedTuple):
    """Each array has a row for each line."""

    offers: Array
    withdrawn: Array
    retired: Array

    @classmethod
    def of(cls, demand: Demand, *lines: Line) -> Self:
        offers = np.array([np.column_stack([line.characteristics, line.prices]) for line in lines])
        return cls(
            demand.scaled(offers).clip(-_BEYOND, 1 + _BEYOND),
            np.array([line.withdrawn for line in lines]),
            np.array([line.retired for line in lines]),
        )

    def take(self, rows: Sequence[int]) -> "Lines":
        return Lines(*(part[list(rows)] for part in self))

    def plus(self, *others: "Lines") -> "Lines":
        return Lines(*(np.concatenate(parts) for parts in zip(self, *others, strict=True)))

    def chosen(self, demand: Demand, rival_prices: Array | None = None) -> Choices:
        """Competitors that respond do so from `rival_prices`, which are one line's or each line's."""
        if rival_prices is not None:
            rival_prices = np.broadcast_to(rival_prices, (len(self.offers), rival_prices.shape[-1]))
        return demand.choices(self.offers, demand.range(self.withdrawn, self.retired), rival_prices)


def sales_of(choices: Choices) -> Sales:
    demand = choices.demand
    return Sales(
        demand=demand.chances @ choices.quantities,
        existing=demand.chances @ choices.existing @ demand.existing_margins,
    )


def competition_sizes(demand: Demand) -> list[float]:
    """What each competition's scenarios add to the market's mean size."""
    return [float(demand.chances[c.scenarios] @ demand.sizes[c.scenarios]) for c in demand.competitions]


def buyers_per_odds(choices: Choices) -> Array:
    """Lines x respondents: times a product's odds, the buyers that it would have if all were like them."""
    sizes = competition_sizes(choices.demand)
    found: Array = np.sum([size / total for size, total in zip(sizes, choices.totals, strict=True)], axis=0)
    return found


def with_competitors(market: Market, change: Callable[[Competitor, int | None], Competitor]) -> Market:
    """`change` is also told the number of the scenario that lists the competitor, or None for the market."""
    return replace(
        market,
        competitors=tuple(change(each, None) for each in market.competitors),
        scenarios=tuple(
            replace(scenario, competitors=listed and tuple(change(each, number) for each in listed))
            for number, scenario in enumerate(market.scenarios)
            for listed in [scenario.competitors]
        ),
    )
