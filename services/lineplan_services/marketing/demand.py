"""Heterogeneous logit demand (the paper's Eq. 1) and its exact derivatives, for many trials at once."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.copies import Copies
from lineplan_services.marketing.calibration import calibrated
from lineplan_services.marketing.market import Competitor, Market, Scenario
from lineplan_services.marketing.rivals import Equilibrium, Rivals
from lineplan_services.marketing.utility import Utility

_CACHED = 2**17  # numbers in a temporary array, so that it stays in the processor's cache


class Competition(NamedTuple):
    """What else is on sale, in the scenarios that have the same competitors."""

    scenarios: NDArray[np.intp]
    names: list[str]  # of the competitors, those that respond last
    listed_odds: Array  # of buying nothing, then of each competitor at its listed price
    fixed_odds: NDArray[Any]  # summed over all but those that respond
    rivals: Rivals | None


class Range(NamedTuple):
    """For each trial, which of our products are on sale, and what the existing ones add per respondent."""

    withdrawn: Array
    retired: Array
    odds: NDArray[Any]
    earnings: NDArray[Any]  # odds times margins
    copies: Copies | None = None  # among the new products, if they are sure to stay equal


class Demand:
    def __init__(self, market: Market) -> None:
        market = calibrated(market)
        utility = Utility(market)
        self.low, self.span = utility.low, utility.span
        self.weights: NDArray[Any] = market.weights
        self.kept_share = 1 - market.retailer_margin
        scenarios = market.scenarios or (Scenario("", 1.0, market.market_size),)
        self.chances, self.sizes = np.array([(s.weight, s.market_size) for s in scenarios]).T
        self.size = float(self.chances @ self.sizes)

        lists = [market.competitors if s.competitors is None else s.competitors for s in scenarios]
        distinct = list({id(each): each for each in lists}.values())

        def responds(competitor: Competitor) -> bool:
            return market.competitors_respond and competitor.unit_cost is not None

        def utilities(products: Any) -> Array:
            found = [utility.of_other(each.values, each.categorical_utility) for each in products]
            return np.reshape(found, (-1, len(market.weights)))

        ordered = [sorted(each, key=responds) for each in distinct]
        none, existing = market.utility_scale * market.none_utility[None], utilities(market.existing)
        others = [np.concatenate([none, utilities(each)]) for each in ordered]
        # Measure each respondent's utilities from the best that they could meet, so that exp cannot overflow.
        shift = np.concatenate([utility.best[None], existing, *others]).max(axis=0)
        self.utility = utility.shifted(shift)
        self.existing_odds: NDArray[Any] = np.exp(existing - shift)
        self.existing_prices = np.array([each.values[market.price.name] for each in market.existing])
        self.existing_costs = np.array([each.unit_cost for each in market.existing])
        self.existing_margins = self.kept_share * self.existing_prices - self.existing_costs
        self.competitions: list[Competition] = []
        for written, competitors, found in zip(distinct, ordered, others, strict=True):
            fixed, odds = 1 + sum(not responds(each) for each in competitors), np.exp(found - shift)
            rivals = None
            if fixed < len(found):
                rivals = Rivals(
                    competitors[fixed - 1 :], found[fixed:] - shift, utility, market.weights, self.kept_share
                )
            within = np.flatnonzero([each is written for each in lists])
            names = [each.name for each in competitors]
            self.competitions.append(
                Competition(within, names, odds, np.maximum(odds[:fixed].sum(axis=0), 1e-300), rivals)
            )
        self.competitors = list(dict.fromkeys(each.name for competitors in distinct for each in competitors))
        self.listed_prices = np.concatenate([[], *(c.rivals.listed for c in self.competitions if c.rivals)])

    @cached_property
    def single(self) -> "Demand | None":
        """This demand in single precision, which is over twice as fast. None if it would not do."""
        least = np.min([competition.fixed_odds for competition in self.competitions], axis=0)
        if least.min() < 1e-15 or len(self.listed_prices):
            return None
        single = copy(self)
        single.utility = self.utility.shifted(np.log(least), np.float32)  # near zero, they keep more digits
        single.weights, single.existing_odds = (
            self.weights.astype(np.float32),
            (self.existing_odds / least).astype(np.float32),
        )
        single.competitions = [
            c._replace(fixed_odds=(c.fixed_odds / least).astype(np.float32)) for c in self.competitions
        ]
        return single

    def scaled(self, offers: Array) -> Array:
        return self.utility.scaled(offers)

    def unscaled(self, offers: Array) -> Array:
        return self.utility.unscaled(offers)

    def prices(self, offers: Array) -> Array:
        prices: Array = offers[..., -1] * self.span[-1] + self.low[-1]
        return prices

    def range(self, withdrawn: Array, retired: Array, copies: Copies | None = None) -> Range:
        kept = (1 - retired).astype(self.existing_odds.dtype)
        if not kept.shape[-1]:
            nothing = np.zeros((1, 1), dtype=kept.dtype)
            return Range(withdrawn, retired, nothing, nothing, copies)
        earnings = (kept * self.existing_margins.astype(kept.dtype)) @ self.existing_odds
        return Range(withdrawn, retired, kept @ self.existing_odds, earnings, copies)

    def choices(
        self, offers: Array, on_sale: Range | None = None, rival_prices: Array | None = None
    ) -> "Choices":
        """`offers` is trials x products x attributes.

        Competitors respond from `rival_prices`; without those, from their listed prices and over their whole
        range.
        """
        trials, products = offers.shape[:2]
        on_sale = on_sale or self.range(
            np.zeros((trials, products)), np.zeros((trials, len(self.existing_costs)))
        )
        withdrawn, copies = on_sale.withdrawn, on_sale.copies
        if copies:
            offers, withdrawn, products = (
                copies.picked(offers),
                copies.picked(withdrawn),
                copies.counts.shape[1],
            )
        basis = self.utility.basis(offers, derivatives=1)
        weights = self.utility.weights(offers, basis, withdrawn)
        odds = (weights.reshape(trials * products, weights.shape[-1]) @ self.utility.table).reshape(
            trials, products, len(self.weights)
        )
        np.exp(odds, out=odds)
        ours = ((copies.counts[:, None] @ odds)[:, 0] if copies else odds.sum(axis=1)) + on_sale.odds
        quantities = np.empty((trials, len(self.sizes), products))
        totals, equilibria, first = [], [], 0
        for competition in self.competitions:
            total, found = ours + competition.fixed_odds, None
            if rivals := competition.rivals:
                own = slice(first, first := first + len(rivals.names))
                found = (
                    rivals.settle(total)
                    if rival_prices is None
                    else rivals.respond(total, rival_prices[:, own])
                )
                total = total + found.odds.sum(axis=1)
            shares = (odds @ (self.weights / total)[..., None]).mT
            quantities[:, competition.scenarios] = self.sizes[competition.scenarios, None] * shares
            totals.append(total)
            equilibria.append(found)
        quantities = copies.spread(quantities.mT).mT if copies else quantities
        return Choices(self, offers, on_sale, basis[..., 1, :], odds, totals, equilibria, quantities)


@dataclass(frozen=True)
class Choices:
    """How the respondents choose among each trial's line of offers.

    Where the range has copies, `offers`, `slopes` and `odds` are only of the originals.
    """

    demand: Demand
    offers: Array
    on_sale: Range
    slopes: Array
    odds: NDArray[Any]  # trials x products x respondents
    totals: list[NDArray[Any]]  # of the odds, in each competition
    equilibria: list[Equilibrium | None]
    quantities: Array  # trials x scenarios x products

    @property
    def rival_prices(self) -> Array:
        nothing = np.zeros((len(self.offers), 0))
        return np.concatenate([nothing, *(found.prices for found in self.equilibria if found)], axis=1)

    @property
    def in_equilibrium(self) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = np.all(
            [np.ones(len(self.offers), dtype=bool), *(each.found for each in self.equilibria if each)], axis=0
        )
        return found

    @cached_property
    def existing(self) -> Array:
        """The volumes of the existing products: trials x scenarios x products."""
        demand, kept = self.demand, 1 - self.on_sale.retired
        volumes = np.zeros((len(self.offers), len(demand.sizes), kept.shape[-1]))
        for competition, total in zip(demand.competitions, self.totals, strict=True):
            if kept.shape[-1]:
                shares = kept * ((demand.weights / total) @ demand.existing_odds.T)
                volumes[:, competition.scenarios] = (
                    demand.sizes[competition.scenarios, None] * shares[:, None]
                )
        return volumes

    def others(self) -> Array:
        """For each trial, the mean number who buy nothing, and then who buy from each competitor."""
        demand = self.demand
        buyers = np.zeros((len(self.offers), 1 + len(demand.competitors)))
        for competition, total, found in zip(demand.competitions, self.totals, self.equilibria, strict=True):
            odds = np.tile(competition.listed_odds, (len(total), 1, 1))
            if found:
                odds[:, -found.odds.shape[1] :] = found.odds
            size = demand.chances[competition.scenarios] @ demand.sizes[competition.scenarios]
            places = [0, *(1 + demand.competitors.index(name) for name in competition.names)]
            buyers[:, places] += size * (odds @ (demand.weights / total)[..., None])[..., 0]
        return buyers

    def _stakes(self, margins: Array, competition: Competition) -> tuple[NDArray[Any], NDArray[Any]]:
        """What the whole market of those scenarios is worth to each product, and to it and its copies."""
        stakes = self.demand.sizes[competition.scenarios] @ margins[:, competition.scenarios]
        stakes, copies = stakes.astype(self.odds.dtype), self.on_sale.copies
        return (stakes := copies.picked(stakes), stakes * copies.counts) if copies else (stakes, stakes)

    def _by_product(self, found: Array) -> Array:
        return self.on_sale.copies.spread(found) if self.on_sale.copies else found

    def gradient(self, margins: Array, subsidy: Array | None = None) -> Array:
        """By the offers, of `margins . quantities` plus the existing products' mean contribution.

        `subsidy` is what each trial adds to every existing product's margin.
        """
        demand, pull, earnings = self.demand, None, self.on_sale.earnings
        if subsidy is not None:
            earnings = earnings + subsidy[:, None].astype(earnings.dtype) * self.on_sale.odds
        for competition, total, found in zip(demand.competitions, self.totals, self.equilibria, strict=True):
            stakes, in_all = self._stakes(margins, competition)
            size = float(demand.sizes[competition.scenarios] @ demand.chances[competition.scenarios])
            earned, share = (
                ((in_all[:, None] @ self.odds)[:, 0] + size * earnings) / total,
                demand.weights / total,
            )
            if found:
                earned = earned + found.pull(earned * share) / np.where(share > 0, share, 1.0)
            own = stakes[..., None] - earned[:, None]
            own *= share[:, None]
            pull = own if pull is None else pull + own
        assert pull is not None
        pull *= self.odds
        columns, gradient = demand.utility.columns, np.zeros(self.offers.shape)
        by_column = pull.reshape(-1, pull.shape[-1]) @ columns.reshape(-1, pull.shape[-1]).T
        gradient[..., demand.utility.smooth] = (by_column.reshape(self.slopes.shape) * self.slopes).sum(
            axis=-1
        )
        return self._by_product(gradient)

    def curvature(self, margins: Array) -> Array:
        """How sharply `margins . quantities` can bend along each attribute of each offer.

        These are the terms of the second derivative, added without their signs. They measure the concave
        directions, and also the convex ones that a weight must overcome.
        """
        utility, curvature = self.demand.utility, np.zeros_like(self.offers)
        basis = utility.basis(self.offers, derivatives=2).astype(self.odds.dtype)
        basis = basis.reshape(-1, *basis.shape[2:])
        size = max(256, _CACHED // max(len(basis), 1))
        for group in (slice(first, first + size) for first in range(0, self.odds.shape[-1], size)):
            stake = np.zeros_like(self.odds[..., group])
            for competition, total in zip(self.demand.competitions, self.totals, strict=True):
                stakes, in_all = (part[..., None] for part in self._stakes(margins, competition))
                shares = self.odds[..., group] / total[:, None, group]
                own = np.abs(stakes - in_all.mT @ shares) + np.abs(stakes) * shares * (1 - shares)
                stake += own * shares * self.demand.weights[group]
            stake = stake.reshape(len(basis), -1)
            for index, (column, worths) in enumerate(
                zip(utility.smooth, utility.columns[..., group], strict=True)
            ):
                bend = np.square(basis[:, index, 1] @ worths) + np.abs(basis[:, index, 2] @ worths)
                curvature[..., column] += np.einsum("ij,ij->i", stake, bend).reshape(curvature.shape[:-1])
        return self._by_product(curvature)
