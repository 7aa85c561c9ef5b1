"""All three departments' models in one place, the scales of their quantities, and a line of products."""

from dataclasses import dataclass

import numpy as np

from lineplan.all_in_one.demand import Logit
from lineplan.all_in_one.limits import Limits
from lineplan_coordinator.line.problem import Problem
from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.manufacturing import UNLIMITED
from lineplan_services.engineering.expressions import Setting
from lineplan_services.engineering.model import DesignModel
from lineplan_services.engineering.product import Product
from lineplan_services.engineering.space import Mask
from lineplan_services.manufacturing.limits import PurchaseLimits
from lineplan_services.manufacturing.plant import Plant
from lineplan_services.marketing.market import Market


@dataclass(frozen=True)
class Line:
    """A point of the program, with the discrete choices that a solve holds fixed. A row for each product."""

    designs: Array
    offers: Array  # characteristics, then price, from 0 to 1 across the surveyed range
    volumes: Array
    shares: Array  # of each operation's units, on each route
    routes: Mask  # the open ones, whose limits the design obeys
    made: Mask
    purchase: Array | None = None  # None lets the solve buy fractions of machines
    multipliers: tuple[Array, Array] | None = None  # on the bounds and the rows, of the solve that led here


@dataclass(frozen=True)
class Solution:
    line: Line
    profit: float  # minus infinity when the solve ended on no feasible point
    bought: Array
    hour_values: Array  # what one more hour of work costs on each machine
    iterations: int
    converged: bool
    status: str  # Ipopt's


class JointProblem:
    """`declared` is the problem as the departments declared it. They check every plan."""

    def __init__(self, declared: Problem, market: Market, plant: Plant, product: Product) -> None:
        if product.simulation:
            raise StudyError(
                "engineering.toml, [simulation]: the all-in-one method needs every model as formulas. "
                "Solve this study with the default method."
            )
        if declared.own:
            raise StudyError(
                f"study.toml, [departments]: the all-in-one method cannot see inside "
                f"{', '.join(declared.own)}. Solve this study with the default method."
            )
        self.market, self.plant, self.products = market, plant, declared.products
        self.declared, self.distance, self.kept_share = (
            declared,
            declared.market.min_distance,
            declared.kept_share,
        )
        self.demand = demand = Logit(market)
        ranges = {a.name: (float(a.levels[0]), float(a.levels[-1])) for a in market.characteristics}
        self.model = model = DesignModel(
            product, Setting(plant.names, plant.specifications, ranges, {}, {"": 1.0})
        )
        self.kinds = declared.product.kinds.astype(int)
        # Setting engineering up has proved the rules consistent, by finding a design that meets them.
        self.first_designs: Array = declared.product.memory[self.kinds, : len(model.low)]
        typical = self.first_designs[0]
        self.design_units = model.space.unit(typical)
        self.limits = Limits(model, self.first_designs, self.design_units)
        self.purchase_limits, most = PurchaseLimits.of(plant), declared.purchase_bounds[1]
        self.most_bought = np.where(most < UNLIMITED, most, np.inf)
        obtainable = self.limits.permitted & (plant.owned + most > 0)[model.route_machine]
        self.makeable: Mask = np.asarray((obtainable @ self.limits.by_operation.T).all(axis=1))

        self.design_low = np.array([kind.low for kind in self.limits.kinds])
        self.design_high = np.array([kind.high for kind in self.limits.kinds])
        self.offer_low = np.zeros((self.products, len(demand.low)))
        self.offer_high = np.ones_like(self.offer_low)
        for number, price in market.fixed_prices.items():
            self.offer_low[number, -1] = self.offer_high[number, -1] = (price - demand.low[-1]) / demand.span[
                -1
            ]

        assorted = np.random.default_rng(0).uniform(0.2, 0.8, self.offer_low.shape)
        sold = float(demand.quantities(assorted).mean())
        self.volume_unit = max(sold, 1e-12 * market.market_size / self.products)
        self.money_unit = self.volume_unit * float(np.abs(market.price.levels).mean())
        hours = self.hours(self.outputs(typical[None]))[0]
        unit_hours = sum(float(np.median(hours[members])) for members in self.limits.by_operation)
        self.hour_unit = self.volume_unit * unit_hours + float(model.setup_hours.sum()) or 1.0

    def outputs(self, designs: Array) -> Array:
        return self.model.values(designs)

    def hours(self, outputs: Array) -> Array:
        """Products x routes, for one unit. A time may be undefined beyond its machine's limits."""
        return np.nan_to_num(outputs[:, self.model.hours_slice], posinf=0.0).clip(min=0.0)

    def offers(self, outputs: Array, prices: Array) -> Array:
        return self.demand.utility.scaled(np.column_stack([outputs[:, : len(self.demand.low) - 1], prices]))

    def prices(self, line: Line) -> Array:
        return self.demand.utility.unscaled(line.offers)[:, -1]

    def margins(self, line: Line, outputs: Array) -> Array:
        """Of one unit, before the plant's costs."""
        margins: Array = self.kept_share * self.prices(line) - outputs[:, self.model.cost_index]
        return margins

    def usable(self, purchase: Array | None) -> Mask:
        """Products x routes: not barred, and on a machine that the plant will have, or may."""
        machines = self.plant.owned + (self.most_bought if purchase is None else purchase)
        usable: Mask = self.limits.permitted & (
            (machines > 0)[self.model.route_machine] | ~self.makeable[:, None]
        )
        return usable

    def allows(self, purchase: Array) -> bool:
        return bool((purchase <= self.most_bought).all() and not self.purchase_limits.broken(purchase).any())

    def crowded(self, offers: Array, made: Mask, slack: float = 0.0) -> Mask:
        """Products x products: the pairs on sale nearer than the least distance and `slack` of it."""
        if not self.distance:
            return np.zeros((self.products, self.products), dtype=bool)
        near: Mask = np.linalg.norm(offers[:, None, :-1] - offers[:, :-1], axis=2) < self.distance * (
            1 + slack
        )
        return near & made & made[:, None] & ~np.eye(self.products, dtype=bool)

    def thinned(self, line: Line, slack: float = 0.0) -> Mask:
        """The products that stay on sale, when each one that crowds a more profitable one is withdrawn."""
        made, near = line.made.copy(), self.crowded(line.offers, line.made, slack)
        for product in np.argsort(
            -self.margins(line, self.outputs(line.designs)) * line.volumes, kind="stable"
        ):
            if made[product]:
                made &= ~near[product]
        return made

    def loads(self, line: Line) -> Array:
        """The hours of work on each machine."""
        model = self.model
        work = line.volumes[:, None] * self.hours(self.outputs(line.designs))
        work += line.made[:, None] * model.setup_hours[model.route_operation]
        by_route = (work * line.shares).sum(axis=0)
        return np.bincount(model.route_machine, by_route, len(self.plant.names)).astype(float)
