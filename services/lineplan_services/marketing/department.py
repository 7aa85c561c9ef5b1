"""Marketing's answers to the coordinator. `protocol/OPERATIONS.md` describes each."""

from dataclasses import replace

import numpy as np

from lineplan_protocol.department import Array, Payload
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import CLEARANCE, PLANT_COST, PRICE, UNIT_COST, VOLUME, Link, Penalty, declare
from lineplan_services.answering import Answering, exceeds
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.distinct import distances
from lineplan_services.marketing.market import Market
from lineplan_services.marketing.selection import Catalogue, Shelf, wishes
from lineplan_services.marketing.subproblem import Outcome, Subproblem

_REACH = 0.07  # of a target from its response, in surveyed ranges
_STIFFNESS = 300.0  # of the distance rule, over the profit's own curvature


class Marketing(Answering[Market]):
    role = "marketing"
    operations = ("setup", "respond", "appraise", "wish", "select", "exchange", "check")

    def setup(self, arguments: Payload) -> Payload:
        market = self._market = self.case(arguments)
        demand = self._demand = Demand(market)
        self._products = products = int(arguments["products"])
        if any(product >= products for product in market.fixed_prices):
            raise StudyError(
                f"marketing.toml fixes the price of product {max(market.fixed_prices) + 1}, but the line has "
                f"{products}. Ask for more products, or remove that price."
            )
        if products > 1 and market.min_distance > (widest := len(market.characteristics) ** 0.5):
            raise StudyError(
                f"marketing.toml, min_distance: no two products can be {market.min_distance:g} apart. It is "
                f"measured in surveyed ranges, so {widest:.3g} is the most. Try 0.2."
            )
        self._fixed_prices = np.full(products, np.nan)
        for product, price in market.fixed_prices.items():
            self._fixed_prices[product] = (price - demand.low[-1]) / demand.span[-1]
        self._low, self._high = np.zeros((products, len(demand.low))), np.ones((products, len(demand.low)))
        self._low[:, -1] = np.nan_to_num(self._fixed_prices, nan=0.0)
        self._high[:, -1] = np.nan_to_num(self._fixed_prices, nan=1.0)

        names = [attribute.name for attribute in market.characteristics]
        self.links = [
            *(Link(n, float(s), per_product=True) for n, s in zip([*names, PRICE], demand.span, strict=True)),
            Link(UNIT_COST, float(demand.span[-1]), per_product=True),
            Link(VOLUME, per_product=True),
            Link(PLANT_COST),
        ]
        return {
            "links": declare(self.links, quoted=(UNIT_COST, PLANT_COST)),
            "characteristics": names,
            "low": demand.low,
            "high": demand.low + demand.span,
            "market_size": float(market.market_size),
            "competitors": [competitor.name for competitor in market.competitors],
            "min_distance": float(market.min_distance),
            "cases": self.case_names,
        }

    def respond(self, arguments: Payload) -> Payload:
        demand, penalty = self._demand, Penalty.of(arguments)
        goal, multiplier, weight = (part[:-1].reshape(-1, self._products).T for part in penalty)
        start, curvature = arguments["memory"]
        # Profit is not concave, and a far peak must not draw a target off before engineering can follow.
        near, reach = (
            np.clip(demand.scaled(goal[:, :-2]), 0, 1),
            np.append(np.full(len(demand.low) - 1, _REACH), 1),
        )
        outcome = Subproblem(
            demand,
            goal[:, -2],
            Penalty(
                demand.scaled(goal[:, :-2]), multiplier[:, :-2] * demand.span, weight[:, :-2] * demand.span**2
            ),
            Penalty(goal[:, -1], multiplier[:, -1], weight[:, -1]),
            np.maximum(self._low, near - reach),
            np.minimum(self._high, near + reach),
            self._market.min_distance * arguments.get("clearance", CLEARANCE),
            _STIFFNESS * float(curvature.mean()),
            arguments.get("withdrawn", 0.0),
        ).advance(start, curvature)
        if arguments.get("curvature"):
            curvature = self._curvature(outcome)
        return self._reply(outcome, goal[:, -2], penalty.goal[-1], curvature)

    def appraise(self, arguments: Payload) -> Payload:
        """Price given designs, and say what a change in each link would be worth."""
        demand, unit_costs = self._demand, arguments["unit_costs"]
        offers = demand.scaled(np.column_stack([arguments["characteristics"], arguments["prices"]]))
        low, high = self._low.copy(), self._high.copy()
        if not arguments.get("free"):
            low[:, :-1] = high[:, :-1] = offers[:, :-1]
        nothing, volumes = np.zeros_like(offers), arguments["volumes"]
        problem = Subproblem(
            demand,
            unit_costs,
            Penalty(nothing, nothing, nothing),
            Penalty(volumes, arguments["volume_costs"], arguments["volume_weights"]),
            low,
            high,
            withdrawn=arguments.get("withdrawn", 0.0),
        )
        curvature = self._curvature(problem.evaluate(offers))
        if arguments.get("free"):
            stiffness = _STIFFNESS * float(curvature.mean())
            problem = replace(
                problem, min_distance=CLEARANCE * self._market.min_distance, stiffness=stiffness
            )
        outcome = problem.solve(offers, curvature, reduction=arguments["reduction"])
        reply = self._reply(outcome, unit_costs, 0.0, self._curvature(outcome))
        slopes = outcome.gradient / demand.span
        reply["marginals"][: slopes.size] = slopes.T.ravel()
        return {**reply, "demand": outcome.choices.quantities}

    def _curvature(self, outcome: Outcome) -> Array:
        choices = outcome.choices
        prices = np.abs(self._demand.unscaled(choices.offers)[:, -1]) + 1e-3 * self._demand.span[-1]
        curvature = choices.curvature(np.maximum(outcome.margins, 0.1 * prices))
        # Straight part-worths, or a product that nobody wants, would leave a link with no weight at all.
        floor = 0.02 * curvature.mean(axis=1, keepdims=True) + 1e-3 * curvature.mean()
        floored: Array = curvature + floor + 1e-9 * float(prices.mean() * choices.quantities.mean()) + 1e-30
        return floored

    def _reply(self, outcome: Outcome, unit_costs: Array, plant_cost: float, curvature: Array) -> Payload:
        offers, span, none = outcome.choices.offers, self._demand.span, np.zeros(self._products)

        def flat(by_attribute: Array, unit_cost: Array, volume: Array, plant: float) -> Array:
            return np.concatenate([by_attribute.T.ravel(), unit_cost, volume, [plant]])

        return {
            "values": flat(self._demand.unscaled(offers), unit_costs, outcome.volumes, plant_cost),
            "objective": outcome.objective + float(plant_cost),
            "marginals": flat(np.zeros_like(offers), outcome.volumes, none, 1.0),
            "curvature": flat(curvature / span**2, none, none, 0.0),
            "memory": np.stack([offers, curvature]),
        }

    def wish(self, arguments: Payload) -> Payload:
        demand = self._demand
        favourites, importance = wishes(demand, arguments["count"], np.random.default_rng(arguments["seed"]))
        return {"characteristics": favourites * demand.span[:-1] + demand.low[:-1], "importance": importance}

    def _shelf(self, arguments: Payload) -> Shelf:
        demand = self._demand
        characteristics = (arguments["catalogue"] - demand.low[:-1]) / demand.span[:-1]
        # A copy of a product is best at that product's price, so try a few of the line's own.
        prices = np.unique(
            ((arguments.get("prices", np.zeros(0)) - demand.low[-1]) / demand.span[-1]).round(3)
        )
        prices = prices[:: 1 + len(prices) // 7].clip(0, 1)
        catalogue = Catalogue(
            characteristics, arguments["catalogue_costs"], arguments["catalogue_kinds"], prices
        )
        return Shelf(demand, catalogue, arguments["kinds"], self._fixed_prices, self._market.min_distance)

    def select(self, arguments: Payload) -> Payload:
        shelf = self._shelf(arguments)
        designs = shelf.fill(np.random.default_rng(arguments["seed"]), arguments["variety"])
        return {
            "designs": np.array(designs, dtype=float),
            "prices": self._demand.unscaled(shelf.offers)[:, -1],
        }

    def exchange(self, arguments: Payload) -> Payload:
        """For the products asked about, what each design would gain in their place, at its best price."""
        demand, shelf = self._demand, self._shelf(arguments)
        offers = demand.scaled(np.column_stack([arguments["characteristics"], arguments["prices"]]))
        shelf.stock(offers, arguments["costs"])
        designs = len(arguments["catalogue_costs"])
        gains, prices = np.empty((2, len(arguments["asked"]), designs))
        worth = np.empty(len(gains))
        for row, product in enumerate(arguments["asked"].astype(int).tolist()):
            worth[row] = shelf.worth(product)
            by_price = shelf.gains(product).reshape(designs, -1)
            choices = by_price.argmax(axis=1) + by_price.shape[1] * np.arange(designs)
            gains[row] = by_price.max(axis=1)
            prices[row] = [shelf.describe(choice)[1] for choice in choices]
            if arguments["in_turn"] and gains[row].max() > 0:
                shelf.replace(product, int(by_price.argmax()))
        return {
            "worth": worth,
            "possible": np.isfinite(gains).astype(float),
            "gains": np.where(np.isfinite(gains), gains, 0.0),
            "prices": prices * demand.span[-1] + demand.low[-1],
        }

    def check(self, arguments: Payload) -> Payload:
        demand, prices, volumes = self._demand, arguments["prices"], arguments["volumes"]
        offers = np.column_stack([arguments["characteristics"], prices])
        # A given line may lie far outside the survey, where the splines mean nothing and may overflow.
        choices = demand.choices(np.clip(demand.scaled(offers), -0.05, 1.05))
        low, high = demand.unscaled(self._low)[:, -1], demand.unscaled(self._high)[:, -1]
        faults = [
            f"product {row + 1}: its price must be "
            + (
                f"{low[row]:g}"
                if low[row] == high[row]
                else f"in the surveyed range, {low[row]:g} to {high[row]:g}"
            )
            for row in np.flatnonzero(exceeds(low, prices) | exceeds(prices, high))
        ]
        faults += [
            f"product {row + 1}: its volume must be from 0 to its demand, {choices.quantities[row]:,.0f}"
            for row in np.flatnonzero(exceeds(volumes, choices.quantities) | (volumes < 0))
        ]
        if self._market.min_distance:
            apart = distances(choices.offers[:, :-1])
            close = np.triu(exceeds(self._market.min_distance, np.minimum(apart, 1e9)))
            faults += [
                f"products {first + 1} and {second + 1} are within min_distance ({apart[first, second]:.4g})"
                for first, second in np.argwhere(close)[:100]
            ]
        return {
            "demand": choices.quantities,
            "others": choices.others(),
            "revenue": float(prices @ volumes),
            "faults": faults,
        }
