"""One run's market and the rules for its line, which pose marketing's subproblem and keep its warm start."""

from dataclasses import replace
from itertools import accumulate, pairwise
from math import isfinite, prod
from typing import Any, NamedTuple

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import Penalty
from lineplan_protocol.operations import marketing
from lineplan_protocol.operations.common import SolverStatus
from lineplan_services.copies import Copies
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.distinct import Spacing
from lineplan_services.marketing.goals import goals_for, has_goals
from lineplan_services.marketing.market import Market
from lineplan_services.marketing.subproblem import Outcome, Subproblem

# Profit is not concave, and a far peak must not draw a target off before engineering can follow.
_REACH = 0.07  # of a target from its response, in surveyed ranges
# Rounds pose much the same problem, so a trial keeps its last secants. They spare a third of the evaluations.
_SECANTS, _SECANT_ENTRIES = 16, 8000  # at most; a long line has fewer, to keep its messages small


class Memory(NamedTuple):
    """Each trial's warm start. On the wire it is flat, and what is missing at its end is 0."""

    offers: Array
    curvature: Array
    neighbours: Array
    on_neighbours: Array  # the multipliers of the distance rule
    on_goals: Array
    rival_changes: Array  # from their listed prices
    secants: Array  # of the last rounds' descents

    def flat(self) -> Array:
        return np.concatenate([part.reshape(len(part), 1, 1, part[0].size) for part in self], axis=-1)


class Offering:
    def __init__(self, market: Market, demand: Demand, setup: marketing.Setup) -> None:
        self.market, self.demand = market, demand
        self.products = products = setup.products or 0
        if any(product >= products for product in market.fixed_prices):
            raise StudyError(
                f"marketing.toml fixes the price of product {max(market.fixed_prices) + 1}, but the line has "
                f"{products}. Ask for more products, or remove that price."
            )
        if not (products or market.existing):
            raise StudyError(
                "A line of 0 products chooses among the existing ones, and marketing.toml lists "
                "none. Add them "
                "there as [[existing]], or ask for 1 product or more."
            )
        choices = (
            setup.min_distance,
            None if market.distance_is_set else setup.default_distance,
            market.distance,
        )
        self.distance = next(distance for distance in choices if distance is not None)
        self.distance_is_set = market.distance_is_set or setup.min_distance is not None
        if products > 1 and self.distance_is_set and self.distance > (widest := (len(demand.low) - 1) ** 0.5):
            raise StudyError(
                f"marketing.toml, min_distance: no two products can be {self.distance:g} apart. It is "
                f"measured in surveyed ranges, so {widest:.3g} is the most. Try 0.2."
            )
        self.spacing = Spacing(
            market,
            demand.utility,
            products,
            self.distance,
            setup.discrete or (),
            setup.held or (),
            setup.all_discrete,
        )
        self.may_drop = np.array([each.may_drop for each in market.existing], dtype=bool)
        self.points = (np.array(market.price_points) - demand.low[-1]) / demand.span[-1]
        self.fixed_prices = np.full(products, np.nan)  # scaled
        for product, price in market.fixed_prices.items():
            self.fixed_prices[product] = (price - demand.low[-1]) / demand.span[-1]
        self.lowest = np.nan_to_num(self.fixed_prices, nan=self.points[0] if len(self.points) else 0.0)
        self.highest = np.nan_to_num(self.fixed_prices, nan=self.points[-1] if len(self.points) else 1.0)

    def offers(self, characteristics: Array, prices: Array) -> Array:
        return self.demand.scaled(np.concatenate([characteristics, prices[..., None]], axis=-1))

    def recall(self, memory: Array | None, trials: int) -> Memory:
        by_offer, by_slot = (self.products, len(self.demand.low)), (self.products, self.spacing.slots)
        goals = (2 * self.products + 1) * has_goals(self.market)
        secants = 2, min(_SECANTS, _SECANT_ENTRIES // max(prod(by_offer), 1)), prod(by_offer)
        shapes = by_offer, by_offer, by_slot, by_slot, (goals,), self.demand.listed_prices.shape, secants
        edges = [0, *accumulate(map(prod, shapes))]
        flat = np.zeros((trials, edges[-1]))
        if memory is not None:
            flat[:, : memory[0].size] = memory.reshape(trials, -1)[:, : edges[-1]]
        parts = (flat[:, first:last] for first, last in pairwise(edges))
        return Memory(*(part.reshape(trials, *shape) for part, shape in zip(parts, shapes, strict=True)))

    def by_scenario(self, *parts: Array) -> Penalty:
        return Penalty(*(part.reshape(len(part), -1, self.products) for part in parts))

    def _box(self, centre: Array, reach: float, pinned: Array, prices: Array) -> tuple[Array, Array]:
        """Discrete characteristics, and all with a reach of 0, stay at the centre."""
        movable = np.append(self.spacing.movable * reach, 0.0)
        within = np.where(movable > 0, centre.clip(0, 1), centre)
        low, high = (
            np.where(movable > 0, (within - movable).clip(0), within),
            np.where(movable > 0, (within + movable).clip(max=1), within),
        )
        prices = (prices - self.demand.low[-1]) / self.demand.span[-1]
        low[..., -1], high[..., -1] = (
            np.where(pinned, prices, self.lowest),
            np.where(pinned, prices, self.highest),
        )
        return low, high

    def coordinating(self, request: marketing.Respond) -> Subproblem:
        demand, count = self.demand, len(self.demand.low)
        by_link = [part[:, :-1].reshape(len(part), -1, self.products) for part in request.penalty]
        goal, multiplier, weight = (part[:, :count].mT for part in by_link)
        on_offers = Penalty(demand.scaled(goal), multiplier * demand.span, weight * demand.span**2)
        on_volumes = Penalty(*(part[:, count + 1 :] for part in by_link))
        on_sale = demand.range(request.withdrawn, request.retired)
        box = self._box(on_offers.goal, _REACH, request.pinned, request.prices)
        return Subproblem(demand, on_sale, by_link[0][:, count], on_offers, on_volumes, *box)

    def pricing(self, request: marketing.PricingRequest[Any], free: bool = False) -> tuple[Subproblem, Array]:
        """The subproblem of pricing given designs, and the offers to start from."""
        offers = self.offers(request.characteristics, request.prices)
        low, high = self._box(offers, float(free), request.pinned, request.prices)
        if (margin := self.market.min_margin) is not None:  # with the costs given, that is a least price
            least = request.unit_costs / ((1 - margin) * self.demand.kept_share)
            least = (least - self.demand.low[-1]) / self.demand.span[-1]
            low[..., -1] = least.clip(low[..., -1], high[..., -1])
        on_volumes = self.by_scenario(request.volumes, request.volume_costs, request.volume_weights)
        on_sale, nothing = (
            self.demand.range(request.withdrawn, request.retired),
            Penalty(*np.zeros((3, *offers.shape))),
        )
        return Subproblem(
            self.demand, on_sale, request.unit_costs, nothing, on_volumes, low, high
        ), offers.clip(low, high)

    def with_copies(self, problem: Subproblem, offers: Array) -> Subproblem:
        """Knowing which products start from the same offer on the same terms, and so end alike."""
        if self.distance or has_goals(self.market):
            return problem
        copies = Copies.among(
            *(offers, problem.low, problem.high, problem.unit_costs, problem.on_sale.withdrawn),
            *(*problem.on_offers, *(part.mT for part in problem.on_volumes)),
        )
        return replace(problem, on_sale=problem.on_sale._replace(copies=copies)) if copies else problem

    def ruled(
        self, problem: Subproblem, memory: Memory, volumes: Array, clearance: float
    ) -> tuple[Subproblem, Array]:
        """With the distance rule and the goals; and the status of each trial, which may break the rule for
        good.
        """
        withdrawn, retired, metric = *problem.on_sale[:2], memory.curvature + problem.on_offers.weight
        offers, goals = memory.offers.clip(problem.low, problem.high), None
        crowding, stuck = self.spacing.crowding(offers, withdrawn, retired, memory[2:4], metric, clearance)
        if has_goals(self.market):
            prices = np.abs(self.demand.prices(offers)) + 1e-3 * self.demand.span[-1]
            goals = goals_for(
                self.market, withdrawn, memory.on_goals, prices, self.demand.chances @ volumes, clearance
            )
        status = np.where(stuck, float(SolverStatus.FAILED), 0.0)
        return replace(problem, crowding=crowding, goals=goals), status

    def targets(
        self, problem: Subproblem, outcome: Outcome, status: Array, memory: Memory, plant_cost: Array
    ) -> marketing.Targets:
        """The reply, for which the multipliers of marketing's own rules take their step."""
        demand, offers, trials = self.demand, outcome.offers, len(outcome.offers)
        objective, infeasibility = outcome.objective + plant_cost, np.zeros(trials)
        on_cost = demand.chances @ outcome.volumes
        memory = memory._replace(
            offers=offers,
            on_neighbours=0 * memory.on_neighbours,
            rival_changes=outcome.rival_prices - demand.listed_prices,
        )
        if crowding := problem.crowding:
            multipliers, lagrangian, infeasibility = crowding.update(offers)
            memory, objective = (
                memory._replace(neighbours=crowding.neighbours, on_neighbours=multipliers),
                objective + lagrangian,
            )
        if goals := problem.goals:
            multipliers, lagrangian, residuals = goals.update(
                problem.shortfalls(goals, offers, outcome.volumes, outcome.existing)
            )
            memory, objective = memory._replace(on_goals=multipliers), objective + lagrangian
            infeasibility, on_cost = (
                np.maximum(infeasibility, residuals),
                on_cost + multipliers[:, self.products : -1],
            )

        def flat(by_attribute: Array, unit_cost: Array, volumes: Array, plant: Array) -> Array:
            parts = by_attribute.mT, unit_cost, volumes, plant
            return _finite(np.concatenate([part.reshape(trials, -1) for part in parts], axis=1))

        none, ones = 0 * outcome.volumes, np.ones(trials)
        return marketing.Targets(
            values=flat(demand.unscaled(offers), problem.unit_costs, outcome.volumes, plant_cost),
            objective=_finite(objective),
            marginals=flat(outcome.gradient / demand.span, on_cost, none, ones),
            curvature=flat(memory.curvature / demand.span**2, none[:, 0], none, 0 * ones),
            memory=_finite(memory.flat()),
            status=np.maximum(status, ~outcome.in_equilibrium * float(SolverStatus.STALLED)),
            infeasibility=_finite(infeasibility),
            demand=_finite(outcome.quantities.reshape(trials, -1)),
        )


def _finite(values: Array) -> Array:
    """As the wire needs them. The status says that a trial has failed."""
    return values if isfinite(np.vdot(values, values)) else np.nan_to_num(values)
