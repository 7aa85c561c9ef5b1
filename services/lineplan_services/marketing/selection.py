"""Choosing products from a catalogue of designs: the long jumps that a gradient cannot make.

These are estimates, in one mean market and with the other products' prices as they are. Coordination judges
them.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.distinct import Spacing

_MOST_RESPONDENTS = 2000  # enough to rank candidates
_PRICES, _COARSE = 37, 6  # all designs are tried at every sixth price, and the best few at the prices between
_REFINED = 16
# One more product changes little in a long line, so the whole catalogue is valued only now and then.
_STALE = 1 / 16  # of the products on sale, which may change in between
_SHORTLISTED = 12
_PARTED = 0.7  # of the least distance: from there, coordination can part two products without much loss

Indices: TypeAlias = NDArray[np.intp]


def sample_of(everyone: int) -> Indices:
    """Always the same respondents. Every n-th would not do: a table's order often repeats."""
    return np.sort(np.random.default_rng(0).permutation(everyone)[:_MOST_RESPONDENTS])


def _single(odds: Array) -> NDArray[Any]:
    """Ranking needs few digits, and single precision halves the time."""
    return np.where(odds > 1e-30, np.minimum(odds, 1e30), 0.0).astype(np.float32)


class MeanMarket:
    """A sample of the respondents, with odds measured against all that is not ours."""

    def __init__(self, demand: Demand) -> None:
        self.sample = sample = sample_of(len(demand.weights))
        self.buyers = demand.size * demand.weights[sample] / max(demand.weights[sample].sum(), 1e-300)
        shares = [
            demand.chances[c.scenarios] @ demand.sizes[c.scenarios] / demand.size for c in demand.competitions
        ]
        outside = np.array(shares) @ np.array(
            [c.listed_odds[:, sample].sum(axis=0) for c in demand.competitions]
        )
        self.shift = np.log(np.maximum(outside, 1e-300))
        self.existing_odds = np.minimum(demand.existing_odds[:, sample] / np.exp(self.shift), 1e30)
        self._demand = demand

    def utility(self, offers: Array) -> Array:
        found: Array = np.minimum(self._demand.utility.of(offers)[:, self.sample] - self.shift, 69.0)
        return found


class Candidates:
    """A catalogue's designs at a grid of prices."""

    def __init__(
        self, demand: Demand, market: MeanMarket, characteristics: Array, points: Array, fixed: Array
    ) -> None:
        """`points` are the scaled price points, if any; `fixed`, the prices that the study fixes."""
        self.characteristics, self._market = characteristics, market
        grid = np.linspace(0, 1, _PRICES)
        if len(points):
            grid = points[np.unique(np.linspace(0, len(points) - 1, _PRICES).round().astype(int))]
        self.free = len(grid)
        self.prices = np.concatenate([grid, np.unique(fixed[~np.isnan(fixed)])])
        self.stride = max(1, round((self.free - 1) / _COARSE))
        self.coarse = np.union1d(np.arange(0, self.free, self.stride), [self.free - 1])
        by_price = demand.utility.along(-1, np.append(self.prices, 0.5))[:, 0, market.sample]
        self._by_price = (by_price[:-1] - by_price[-1]).astype(np.float32)
        offers = np.column_stack([characteristics, np.full(len(characteristics), 0.5)])
        self._by_design = market.utility(offers).astype(np.float32)
        self.receipts = demand.kept_share * (demand.low[-1] + demand.span[-1] * self.prices)
        self.coarse_odds = self.odds(np.arange(len(characteristics))[:, None], self.coarse)
        self.scratch = np.empty(len(characteristics) * _PRICES * len(market.sample), dtype=np.float32)

    def odds(self, designs: Any, prices: Any) -> NDArray[Any]:
        utility = self._by_design[designs] + self._by_price[prices]
        found: NDArray[Any] = np.exp(utility.clip(-69.0, 69.0, out=utility), out=utility)
        return found


class Costs(NamedTuple):
    """Of a catalogue's designs."""

    unit: Array  # machine time included
    fixed: Array
    kinds: Array  # a design may only replace a product of its own kind


class Additions(NamedTuple):
    gains: Array  # for each design of the catalogue; minus infinity where it was not valued
    prices: Indices


class Lineup:
    """A line, as each respondent's odds, in which products can be swapped for a catalogue's."""

    def __init__(
        self,
        demand: Demand,
        market: MeanMarket,
        spacing: Spacing,
        candidates: Candidates,
        costs: Costs,
        kinds: Array,
        fixed_prices: Array,
    ) -> None:
        self._demand, self._market, self._spacing = demand, market, spacing
        self._candidates, self._costs, self._kinds, self._fixed_prices = (
            candidates,
            costs,
            kinds,
            fixed_prices,
        )
        products, buyers = len(kinds), len(market.buyers)
        self.offers = np.zeros((products, len(demand.low)))
        # The new products come first, and then the existing ones.
        self._odds = np.concatenate([np.zeros((products, buyers)), market.existing_odds])
        self._margins = np.concatenate([np.zeros(products), demand.existing_margins])
        self.on_sale = np.zeros(len(self._margins), dtype=bool)
        self._total, self._earned = np.ones(buyers), np.zeros(buyers)  # the latter is odds times margins
        # Which products are too near each design.
        self._blocks = np.zeros((len(costs.unit), len(self._margins)), dtype=bool)
        self._blocks[:, products:] = self._too_near(
            *spacing.squares_to_line(candidates.characteristics, self.offers[:0, :-1])
        )
        # From when the whole catalogue was last valued: its best designs, and every design's best price.
        self._shortlist = self._best_prices = np.zeros(0, dtype=np.intp)
        self._turns = 0  # since then

    def _too_near(self, discrete: Array, rest: Array) -> NDArray[np.bool_]:
        return discrete + rest / _PARTED**2 < (self._spacing.distance * (1 - 1e-7)) ** 2

    def _without(self, place: int) -> tuple[Array, Array]:
        if not self.on_sale[place]:
            return self._total, self._earned
        odds = self._odds[place]
        return np.maximum(self._total - odds, 1.0), self._earned - self._margins[place] * odds

    def switch(self, place: int, on_sale: bool) -> None:
        self._total, self._earned = self._without(place)
        self.on_sale[place] = on_sale
        if on_sale:
            odds = self._odds[place]
            self._total, self._earned = self._total + odds, self._earned + self._margins[place] * odds

    def _put(self, product: int, offer: Array, odds: Array, margin: float) -> None:
        self.switch(product, False)
        self.offers[product], self._odds[product], self._margins[product] = offer, odds, max(margin, 0.0)
        if self._spacing.distance:
            self._blocks[:, product] = self._too_near(
                *self._spacing.squares(self._candidates.characteristics, offer[None, :-1])
            )[:, 0]
        self.switch(product, True)

    def stock(self, offers: Array, costs: Array, withdrawn: Array, retired: Array) -> None:
        odds, margins = (
            np.exp(self._market.utility(offers)),
            self._demand.kept_share * self._demand.prices(offers) - costs,
        )
        for product in np.flatnonzero(withdrawn == 0).tolist():
            self._put(product, offers[product], odds[product], margins[product])
        for place in (len(offers) + np.flatnonzero(retired == 0)).tolist():
            self.switch(place, True)

    def replace(self, product: int, design: int, price: int) -> None:
        candidates = self._candidates
        offer = np.append(candidates.characteristics[design], candidates.prices[price])
        self._put(
            product,
            offer,
            candidates.odds(design, price),
            candidates.receipts[price] - self._costs.unit[design],
        )

    def worth(self, place: int) -> float:
        """What the line earns with a product, less what it earns without."""
        total, earned = self._without(place)
        odds = self._odds[place]
        return float(
            ((earned + self._margins[place] * odds) / (total + odds) - earned / total) @ self._market.buyers
        )

    def may_return(self, place: int) -> bool:
        """Whether an existing product is far enough from all the new ones that are on sale."""
        line = self.offers[self.on_sale[: len(self.offers)], :-1]
        return not self._too_near(*self._spacing.squares_to_line(line, line[:0]))[
            :, place - len(self.offers)
        ].any()

    def _allowed(self, product: int) -> NDArray[np.bool_]:
        allowed: NDArray[np.bool_] = self._costs.kinds == self._kinds[product]
        if self._spacing.distance:
            allowed &= ~self._blocks[:, self.on_sale & (np.arange(len(self.on_sale)) != product)].any(axis=1)
        return allowed

    def _added(self, product: int, designs: Indices, prices: Any, odds: NDArray[Any] | None = None) -> Array:
        """Designs x prices: what each would add to the line without this product."""
        candidates, (total, earned), buyers = self._candidates, self._without(product), self._market.buyers
        odds = candidates.odds(designs[:, None], prices) if odds is None else odds
        shares = np.add(odds, _single(total), out=candidates.scratch[: odds.size].reshape(odds.shape))
        np.divide(odds, shares, out=shares)
        stakes = np.array([buyers, buyers * earned / total], dtype=np.float32)
        won, lost = (shares.reshape(-1, len(total)) @ stakes.T).T.reshape(2, *odds.shape[:2])
        found: Array = (
            np.maximum(candidates.receipts[prices] - self._costs.unit[designs, None], 0) * won - lost
        )
        return found

    def additions(self, product: int, among: NDArray[np.bool_] | bool = True) -> Additions:
        """What each design would add to the line without this product, at its best price."""
        candidates, designs = self._candidates, np.flatnonzero(self._allowed(product) & among)
        gains, prices = (
            np.full(len(self._costs.unit), -np.inf),
            np.zeros(len(self._costs.unit), dtype=np.intp),
        )
        if not np.isnan(fixed := self._fixed_prices[product]):
            prices[:] = candidates.free + int(
                np.flatnonzero(candidates.prices[candidates.free :] == fixed)[0]
            )
            gains[designs] = self._added(product, designs, prices[:1])[:, 0]
            return Additions(gains, prices)
        odds = candidates.coarse_odds if len(designs) == len(gains) else candidates.coarse_odds[designs]
        table = self._added(product, designs, candidates.coarse, odds)
        gains[designs], prices[designs] = table.max(axis=1), candidates.coarse[table.argmax(axis=1)]
        count = min(_REFINED, len(designs) // 4 + 2, len(designs))
        if candidates.stride > 1 and count:
            best, reach = (
                np.argsort(self._costs.fixed - gains, kind="stable")[:count],
                (candidates.stride + 1) // 2,
            )
            near = (prices[best, None] + np.arange(-reach, reach + 1)).clip(0, candidates.free - 1)
            table = self._added(product, best, near)
            gains[best], prices[best] = table.max(axis=1), near[np.arange(count), table.argmax(axis=1)]
        return Additions(gains, prices)

    def best_additions(self, product: int, among: NDArray[np.bool_] | bool = True) -> Additions:
        """For a pass along the line. In a long one, mostly only the offers that did best a moment ago."""
        self._turns += 1
        free = bool(np.isnan(self._fixed_prices[product]))
        if free and self._turns < _STALE * self.on_sale.sum():
            designs, prices = self._shortlist, self._best_prices
            if len(designs := designs[self._allowed(product)[designs]]):
                gains = np.full(len(prices), -np.inf)
                gains[designs] = self._added(product, designs, prices[designs, None])[:, 0]
                return Additions(gains, prices)
        found = self.additions(product, among)
        if free:
            best = np.argsort(self._costs.fixed - found.gains, kind="stable")[:_SHORTLISTED]
            self._shortlist, self._best_prices = best[np.isfinite(found.gains[best])], found.prices
            self._turns = 0
        return found

    def fill(
        self, random: np.random.Generator, variety: float, may_drop: NDArray[np.bool_], again: bool = False
    ) -> Indices:
        """Fill the line greedily, and then revisit each product.

        `variety` hides that share of the catalogue. A first product in the middle of the market may leave no
        room for the others. The line is then filled `again`, from a design drawn at random.
        """
        products, costs = len(self._kinds), self._costs
        shown = random.random(len(costs.unit)) >= variety
        for place in (
            products + np.flatnonzero(~may_drop | (random.random(len(may_drop)) >= variety / 2))
        ).tolist():
            self.switch(place, True)
        chosen = np.array([(np.argmax(costs.kinds == kind), -1) for kind in self._kinds]).reshape(products, 2)
        crowded = False
        for _ in range(3 if products <= 16 else 2):
            before = chosen[:, 0].copy(), self.on_sale.copy()
            for product in random.permutation(products).tolist():
                gains, prices = self.best_additions(product, shown)
                if not (gains > costs.fixed).any() and not shown.all():
                    gains, prices = self.additions(product)
                gains, crowded = gains - costs.fixed, crowded or not np.isfinite(gains).any()
                if again and not self.on_sale[:products].any():
                    gains = np.where(gains > 0, random.random(len(gains)), gains)
                design = int(gains.argmax())
                if np.isfinite(gains[design]):
                    chosen[product] = design, prices[design]
                    self.replace(product, design, prices[design])
                # One product stays on sale in any case, since its design may improve enough to pay.
                self.switch(
                    product,
                    bool(gains[design] > 0)
                    or (np.isfinite(gains[design]) and self.on_sale[:products].sum() == 1),
                )
            for place in (products + np.flatnonzero(may_drop)).tolist():
                self.switch(place, self.worth(place) > 0 and (self.on_sale[place] or self.may_return(place)))
            if np.array_equal(before[0], chosen[:, 0]) and np.array_equal(before[1], self.on_sale):
                break
        if crowded and variety and not again and products <= 8:  # a long line is crowded in any order
            for place in range(len(self.on_sale)):
                self.switch(place, False)
            return self.fill(random, variety, may_drop, again=True)
        return chosen[:, 0]
