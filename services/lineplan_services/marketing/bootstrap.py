"""Replicates of the survey: markets that its answers could as well have come from.

Each has one of the fit's draws of the part-worths, if there are any, and random weights on the respondents
(Rubin's Bayesian bootstrap). Each is calibrated by itself, and competitors respond in each.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.draws import DRAWS_FILE, Draws, UnusableDraws, read_draws
from lineplan_services.marketing.market import Attribute, Category, Market
from lineplan_services.marketing.sales import Lines, buyers_per_odds, sales_of, with_competitors

REPLICATES = 100  # as many as `fit` keeps draws
_BALANCING_PASSES = 4
_BATCH = 2**19  # numbers in the arrays of one batch of replicates
_NORMAL = NormalDist().inv_cdf(0.95)


class Sold(NamedTuple):
    """Each array is replicates x lines."""

    demand: Array  # for each product
    existing: Array
    settled: NDArray[np.bool_]  # whether competitors' prices are in equilibrium


def draws_for(market: Market) -> Draws | None:
    """Raises UnusableDraws if those beside the table are not of the market's attributes."""
    draws = read_draws(market.partworths_path) if market.partworths_path else None
    if draws is None:
        return None
    partworths = dict(draws.partworths)
    for attribute in (*market.characteristics, market.price):
        if attribute.name not in partworths or len(draws.levels[attribute.name]) != len(attribute.levels):
            raise _other_levels(attribute.name)
    for category in (*market.categories, *market.fixed_categories):  # whose columns may have been moved
        levels = [level.strip() for level in draws.levels.get(category.name, ())]
        if not set(category.levels) <= set(levels):
            raise _other_levels(category.name)
        partworths[category.name] = partworths[category.name][:, list(map(levels.index, category.levels))]
    return replace(draws, partworths=partworths)


def _other_levels(name: str) -> UnusableDraws:
    return UnusableDraws(
        f"{DRAWS_FILE} has other levels of {name} than marketing.toml reads from the table. Take its columns "
        "out of [levels] and ignore, or fit again."
    )


def effective_respondents(market: Market) -> float:
    """Kish's: how many of equal weight would tell as much."""
    return float(1 / np.square(np.bincount(market.respondent_of_row, market.weights)).sum())


class Bootstrap:
    def __init__(
        self, market: Market, demand: Demand, draws: Draws | None, random: np.random.Generator
    ) -> None:
        self._market, self._demand, self._draws = market, demand, draws
        self._weights = np.tile(market.weights, (REPLICATES, 1))
        if draws is None or draws.model != "mnl":  # whose rows are all alike
            self._weights = _weights(market, random)
        calibrates = market.known_shares or market.known_none_share is not None
        # Then a respondent's choices do not depend on the others' weights, and replicates can be batched.
        self._separable = not (calibrates or len(demand.listed_prices))

    def _market_of(self, numbers: NDArray[np.intp]) -> Market:
        """With the rows of these replicates one after the other."""
        market = replace(self._market, weights=self._weights[numbers].ravel())
        return (
            _drawn(market, self._draws, numbers * len(self._draws) // REPLICATES) if self._draws else market
        )

    def demand(self, number: int) -> Demand:
        if self._draws or not self._separable:
            return Demand(self._market_of(np.array([number])))
        demand = copy(self._demand)
        demand.weights = self._weights[number]
        return demand

    def sold(self, lines: Lines, rival_prices: Array) -> Sold:
        """Competitors respond from `rival_prices`, which has a row for each line."""
        if not self._separable:
            return self._sold_in_turn(lines, rival_prices)
        if self._draws is None:
            return _summed(lines, self._demand, self._weights)
        size = (lines.withdrawn.size + len(self._demand.utility.table)) * self._weights.size
        batches = np.array_split(np.arange(REPLICATES), min(1 + size // _BATCH, REPLICATES))
        found = (_summed(lines, Demand(self._market_of(each)), self._weights[each]) for each in batches)
        return Sold(*(np.concatenate(part) for part in zip(*found, strict=True)))

    def _sold_in_turn(self, lines: Lines, rival_prices: Array) -> Sold:
        found = []
        for number in range(REPLICATES):
            choices = lines.chosen(self.demand(number), rival_prices)
            if not choices.in_equilibrium.all():  # look over the whole range of prices
                choices = lines.chosen(choices.demand)
            sales = sales_of(choices)
            found.append((sales.demand, sales.existing, choices.in_equilibrium))
        return Sold(*(np.array(part) for part in zip(*found, strict=True)))


def _summed(lines: Lines, demand: Demand, weights: Array) -> Sold:
    """`weights` is replicates x rows.

    The demand has each replicate's rows, or one set that they all share.
    """
    choices = lines.chosen(demand)
    per_odds = buyers_per_odds(choices)[:, None]
    buyers = np.concatenate([choices.odds * per_odds, choices.on_sale.earnings[:, None] * per_odds], axis=1)
    sums = np.moveaxis(np.vecdot(buyers.reshape(*buyers.shape[:2], -1, weights.shape[1]), weights), -1, 0)
    return Sold(sums[..., :-1], sums[..., -1], np.ones(sums.shape[:2], dtype=bool))


def _weights(market: Market, random: np.random.Generator) -> Array:
    """Replicates x rows. A respondent's rows move together.

    Their spread is widened so that a mean's range is Student's, which matters with few respondents. They are
    balanced: over the replicates each respondent has their own weight, so that the mean bears no noise.
    """
    people, count = market.respondent_of_row, max(effective_respondents(market), 4.0)
    student = 1 + (_NORMAL**2 + 1) / (4 * (count - 1))  # over the normal quantile
    factors = random.gamma(((count - 1) / student**2 - 1) / count, size=(REPLICATES, people.max() + 1))
    rows: Array = factors[:, people] + np.finfo(float).eps
    for _ in range(_BALANCING_PASSES):
        rows /= rows.mean(axis=0)
        rows /= (rows @ market.weights)[:, None]
    return rows * market.weights


def _drawn(market: Market, draws: Draws, numbers: NDArray[np.intp]) -> Market:
    def worths(name: str) -> Array:
        return np.concatenate(draws.partworths[name][numbers], axis=-1, dtype=float)

    def attribute(own: Attribute) -> Attribute:
        return replace(own, partworths=worths(own.name))

    def category(own: Category) -> Category:
        return replace(own, partworths=worths(own.name))

    categories = {each.name: category(each) for each in (*market.categories, *market.fixed_categories)}

    def utility_of(labels: Mapping[str, str]) -> Array:
        utility = np.zeros(len(market.weights))
        for name, label in labels.items():
            utility += categories[name].partworths[categories[name].levels.index(label)]
        return utility

    return replace(
        with_competitors(market, lambda each, _: replace(each, categorical_utility=utility_of(each.labels))),
        price=attribute(market.price),
        characteristics=tuple(map(attribute, market.characteristics)),
        categories=tuple(categories[each.name] for each in market.categories),
        none_utility=draws.none_utility[numbers].ravel().astype(float),
        categorical_utility=utility_of(market.labels),
        existing=tuple(replace(e, categorical_utility=utility_of(e.labels)) for e in market.existing),
        on_sale_today=market.on_sale_today
        and tuple(replace(e, categorical_utility=utility_of(e.labels)) for e in market.on_sale_today),
    )
