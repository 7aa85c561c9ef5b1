"""Choosing products from a catalogue of designs: the long jumps that a gradient cannot make."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.links import CLEARANCE
from lineplan_services.marketing.demand import Demand

_PRICES = np.linspace(0, 1, 7)
_MOST_RESPONDENTS = 2000  # enough to rank candidates; coordination then judges them on everyone


def wishes(demand: Demand, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """The favourite characteristics of random groups of like-minded respondents, and how much each matters.

    Groups, so that no one respondent's tastes leave marketing.
    """
    grid = np.linspace(0, 1, 21)
    everyone = len(demand.buyers)
    sample = random.permutation(everyone)[:_MOST_RESPONDENTS]
    utility = demand.utility_by_attribute(np.repeat(grid[:, None], len(demand.low), axis=1))[:-1, :, sample]
    utility -= utility.mean(axis=1, keepdims=True)
    tastes, buyers = utility.reshape(-1, len(sample)), demand.buyers[sample] + 1e-12
    favourites, importance = np.empty((2, count, len(utility)))
    for index, centre in enumerate(random.choice(len(sample), count, p=buyers / buyers.sum())):
        size = max(5, int(len(sample) * random.uniform(0.1, 0.6) ** 2))
        group = np.argsort(np.square(tastes - tastes[:, [centre]]).sum(axis=0))[:size]
        mean = utility[:, :, group] @ (buyers[group] / buyers[group].sum())
        favourites[index], importance[index] = grid[mean.argmax(axis=1)], np.ptp(mean, axis=1)
    # Buyers who all want the same thing may still be best served by what is cheap or easy to make.
    strays = (np.arange(count)[:, None] % 4 == 3) & (random.random(favourites.shape) < 0.6)
    favourites = np.where(strays, np.clip(random.uniform(-0.2, 1.2, favourites.shape), 0, 1), favourites)
    importance /= np.maximum(favourites, 1 - favourites) ** 2  # a parabola that falls as far as the utility
    importance *= np.exp(random.normal(0, 0.7, importance.shape))  # no wish can be met whole: vary what gives
    return favourites, importance + 0.02 * importance.mean() + 1e-9


def _sample(everyone: int) -> slice | NDArray[np.intp]:
    """Always the same respondents. Every n-th would not do: a table's order often repeats."""
    if everyone <= _MOST_RESPONDENTS:
        return slice(None)
    return np.sort(np.random.default_rng(0).permutation(everyone)[:_MOST_RESPONDENTS])


@dataclass(frozen=True)
class Catalogue:
    characteristics: Array  # scaled
    costs: Array  # of one more unit, machine time included
    kinds: Array  # a design may only replace a product of its own kind
    prices: Array  # scaled: worth trying, besides an even spread


class Shelf:
    """A line, as each respondent's odds, in which products can be swapped for a catalogue's."""

    def __init__(
        self, demand: Demand, catalogue: Catalogue, kinds: Array, fixed_prices: Array, min_distance: float
    ) -> None:
        self._demand, self._catalogue, self._kinds = demand, catalogue, kinds
        self._fixed_prices, self._min_distance = fixed_prices, CLEARANCE * min_distance
        self._sample = _sample(len(demand.buyers))
        buyers = demand.buyers[self._sample]
        self._buyers = buyers * demand.buyers.sum() / max(buyers.sum(), 1e-300)
        free_prices = np.concatenate([_PRICES, catalogue.prices])
        self._prices = np.unique(np.concatenate([free_prices, fixed_prices[~np.isnan(fixed_prices)]]))
        designs = len(catalogue.costs)
        self._offers = np.column_stack(
            [np.repeat(catalogue.characteristics, len(self._prices), axis=0), np.tile(self._prices, designs)]
        )
        self._design = np.repeat(np.arange(designs), len(self._prices))
        self._odds = np.exp(demand.utility(self._offers)[:, self._sample])
        self._margins = self._margin(self._offers, catalogue.costs[self._design])
        # Ranking needs few digits, and single precision halves the time.
        self._rough_odds = np.where(self._odds > 1e-30, self._odds, 0.0).astype(np.float32)
        self._scratch = np.empty_like(self._rough_odds)
        self._on_grid = np.isin(self._offers[:, -1], free_prices)

        self.offers = np.full((len(kinds), len(demand.low)), np.inf)  # an empty place is far from all
        self._line_odds = np.zeros((len(kinds), len(self._buyers)))
        self._line_margins = np.zeros(len(kinds))
        self._total = demand.outside_odds[self._sample].copy()
        self._earned = np.zeros(len(self._buyers))  # each respondent's odds, times margins

    def _margin(self, offers: Array, costs: Array) -> Array:
        return np.maximum(self._demand.unscaled(offers)[:, -1] - costs, 0.0)

    @property
    def profit(self) -> float:
        return float(self._earned / self._total @ self._buyers)

    def stock(self, offers: Array, costs: Array) -> None:
        odds, margins = np.exp(self._demand.utility(offers)[:, self._sample]), self._margin(offers, costs)
        for product, offer in enumerate(offers):
            self._put(product, offer, odds[product], margins[product])

    def _without(self, product: int) -> tuple[Array, Array]:
        odds = self._line_odds[product]
        total = np.maximum(self._total - odds, self._demand.outside_odds[self._sample])
        return total, np.maximum(self._earned - self._line_margins[product] * odds, 0.0)

    def _put(self, product: int, offer: Array, odds: Array, margin: float) -> None:
        total, earned = self._without(product)
        self._total, self._earned = total + odds, earned + margin * odds
        self.offers[product], self._line_odds[product], self._line_margins[product] = offer, odds, margin

    def replace(self, product: int, choice: int) -> int:
        """Put a candidate in a product's place, and give its design's number."""
        self._put(product, self._offers[choice], self._odds[choice], self._margins[choice])
        return int(self._design[choice])

    def describe(self, choice: int) -> tuple[int, float]:
        return int(self._design[choice]), float(self._offers[choice, -1])

    def worth(self, product: int) -> float:
        """What the line would lose without a product."""
        total, earned = self._without(product)
        return self.profit - float(earned / total @ self._buyers)

    def gains(self, product: int, among: NDArray[np.bool_] | None = None) -> Array:
        """What the line gains with each candidate (a design at a price) in a product's place."""
        total, earned = self._without(product)
        share = np.add(self._rough_odds, np.clip(total, 1e-30, 1e30).astype(np.float32), out=self._scratch)
        np.divide(self._rough_odds, share, out=share)
        won, lost = (
            share @ stake.astype(np.float32) for stake in (self._buyers, self._buyers * earned / total)
        )
        gains = self._margins * won - lost - self.worth(product)

        allowed = self._catalogue.kinds == self._kinds[product]
        if among is not None and (allowed & among).any():
            allowed &= among
        if self._min_distance:
            others = np.delete(self.offers[:, :-1], product, axis=0)
            room = np.linalg.norm(self._catalogue.characteristics[:, None] - others, axis=2)
            room = np.where(allowed, room.min(axis=1, initial=np.inf), -1.0)
            allowed &= room >= min(self._min_distance, room.max())
        fixed = self._fixed_prices[product]
        priced = self._on_grid if np.isnan(fixed) else self._offers[:, -1] == fixed
        return np.where(allowed[self._design] & priced, gains, -np.inf)

    def fill(self, random: np.random.Generator, variety: float) -> list[int]:
        """Fill the line greedily, then revisit each product. `variety` hides that share of the catalogue."""
        among = random.random(len(self._catalogue.costs)) >= variety
        designs = [0] * len(self._kinds)
        for _ in range(3 if len(designs) <= 16 else 2):
            for product in random.permutation(len(designs)).tolist():
                designs[product] = self.replace(product, int(self.gains(product, among).argmax()))
        return designs
