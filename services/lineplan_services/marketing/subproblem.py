"""Marketing's subproblem (the paper's Eq. 2): prices, and targets for characteristics and volumes.

Every array has a row for each trial.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.marketing.demand import Demand, Range
from lineplan_services.marketing.distinct import Crowding
from lineplan_services.marketing.goals import Goals
from lineplan_services.marketing.lbfgs import Descent, descend

_WORTH_SINGLE = 8000  # offers times respondents, from which single precision saves time
_SINGLE_ERROR = 3e-7  # of revenue
_ROUND_CUT = 0.05  # of the gradient in a round. Rougher answers spoil the acceleration, and cost more rounds.
_ENOUGH_GAIN = 1e-9  # of the profit, when designs are priced
_FAINTEST = 3e-3  # of that error: the least gain that a single-precision gradient can still find


class Outcome(NamedTuple):
    offers: Array
    quantities: Array  # demanded: scenarios x products
    volumes: Array
    margins: Array  # what one more unit of demand is worth, its scenario's weight included
    existing: Array  # the existing products' mean volumes
    rival_prices: Array
    in_equilibrium: NDArray[np.bool_]
    objective: Array  # minus the profit before plant cost
    penalized: Array
    gradient: Array  # of the penalized objective, by scaled offer

    def where(self, taken: NDArray[np.bool_], other: "Outcome") -> "Outcome":
        parts = zip(self, other, strict=True)
        return Outcome(*(np.where(taken.reshape(-1, *[1] * (new.ndim - 1)), new, old) for new, old in parts))


def _summed(penalty: Penalty, values: Array) -> tuple[Array, Array]:
    """Each trial's penalty, and its slope."""
    gap = values - penalty.goal
    pull = penalty.weight * gap
    return ((penalty.multiplier + 0.5 * pull) * gap).sum(axis=(1, 2)), penalty.multiplier + pull


@dataclass(frozen=True)
class Subproblem:
    """Volume has a closed form given demand, so only the offers are searched, within a box."""

    demand: Demand
    on_sale: Range
    unit_costs: Array
    on_offers: Penalty  # in scaled units
    on_volumes: Penalty  # scenarios x products
    low: Array
    high: Array
    crowding: Crowding | None = None
    goals: Goals | None = None

    def shortfalls(self, goals: Goals, offers: Array, volumes: Array, existing: Array) -> Array:
        demand = self.demand
        return goals.shortfalls(
            demand.chances @ volumes, existing, demand.kept_share * demand.prices(offers), self.unit_costs
        )

    def evaluate(self, offers: Array, rival_prices: Array | None) -> Outcome:
        demand, goals, products = self.demand, self.goals, offers.shape[1]
        if copies := self.on_sale.copies:  # rounding must not part them
            offers = copies.spread(copies.picked(offers))
        choices, chances = demand.choices(offers, self.on_sale, rival_prices), demand.chances[:, None]
        quantities, existing = choices.quantities, demand.chances @ choices.existing
        contribution = (demand.kept_share * demand.prices(offers) - self.unit_costs)[:, None] * chances
        surplus = contribution - self.on_volumes.slope(quantities)
        if goals:
            subsidy = (goals.multipliers[:, :products] + goals.multipliers[:, -1:])[:, None] * chances
            surplus += subsidy
        margins = np.maximum(surplus, 0.0)
        # Where the last unit of demand would lose money, sell less than demand (V <= q).
        volumes = np.fmax(quantities - (margins - surplus) / np.maximum(self.on_volumes.weight, 1e-300), 0.0)
        objective = -(contribution * volumes).sum(axis=(1, 2)) - existing @ demand.existing_margins
        on_offers, gradient = _summed(self.on_offers, offers)
        penalized = objective + on_offers + _summed(self.on_volumes, volumes)[0]
        takings, on_existing = demand.chances @ volumes, None
        if goals:  # the multipliers act on the volumes, and the weights on demand, which the offers move
            forces = goals.forces(self.shortfalls(goals, offers, quantities, existing))
            penalized += ((forces**2 - goals.multipliers**2) / (2 * goals.weights)).sum(axis=-1)
            penalized += (subsidy * (quantities - volumes)).sum(axis=(1, 2))
            margins = margins + (forces[:, :products] + forces[:, -1:])[:, None] * chances - subsidy
            takings, on_existing = takings + goals.most_cost * forces[:, products:-1], forces[:, -1]
        gradient -= choices.gradient(margins, on_existing)
        gradient[..., -1] -= takings * (demand.kept_share * demand.span[-1])
        if self.crowding:
            overlap, slope = self.crowding.penalty(offers)
            penalized += overlap
            gradient[..., :-1] += slope
        return Outcome(
            offers,
            quantities,
            volumes,
            margins,
            existing,
            choices.rival_prices,
            choices.in_equilibrium,
            objective,
            penalized,
            gradient,
        )

    def _near(self, offers: Array, last: Outcome) -> Outcome:
        return self.evaluate(offers, last.rival_prices)

    def _metric(self, offers: Array, volumes: Array, curvature: Array) -> Array:
        """A firm goal for a volume bends the objective too: as much as the profit does, at this weight."""
        prices = np.abs(self.demand.prices(offers)) + 1e-3 * self.demand.span[-1]
        firmness = (self.on_volumes.weight * volumes).sum(axis=1) / prices
        metric: Array = curvature * (1 + firmness[..., None]) + self.on_offers.weight
        return metric

    def solve(self, start: Outcome, curvature: Array, reduction: float) -> tuple[Outcome, Array]:
        """Cut the gradient to `reduction` of its size at the start. Also gives each trial's status."""
        metric = self._metric(start.offers, start.quantities, curvature)
        return descend(
            self._near, start.offers, start, self.low, self.high, metric, reduction, enough_gain=_ENOUGH_GAIN
        )[:2]

    def in_single_precision(self) -> "Subproblem | None":
        withdrawn, retired, _, _, copies = self.on_sale
        offers = copies.counts.size if copies else withdrawn.size
        single = self.demand.single if offers * len(self.demand.weights) >= _WORTH_SINGLE else None
        return (
            replace(self, demand=single, on_sale=single.range(withdrawn, retired, copies)) if single else None
        )

    def advance(
        self, last: Array, rival_prices: Array | None, curvature: Array, secants: Array | None = None
    ) -> Descent[Outcome]:
        """A round's answer. It starts from the last one, so its error shrinks with coordination's steps."""
        start = np.minimum(np.maximum(last, self.low), self.high)
        metric = self._metric(start, np.maximum(self.on_volumes.goal, 0), curvature)
        if single := self.in_single_precision():
            here = single.evaluate(start, rival_prices)
            prices = np.abs(self.demand.prices(start)) + np.abs(self.unit_costs)
            noise = _SINGLE_ERROR * ((self.demand.chances @ here.quantities) * prices).sum(axis=-1)
            noise += _SINGLE_ERROR * here.existing @ np.abs(self.demand.existing_prices)
            pressed = np.minimum(np.maximum(start - here.gradient / metric, self.low), self.high) - start
            if ((pressed * metric * pressed).sum(axis=(1, 2)) > _FAINTEST * noise).all():
                return descend(
                    single._near, start, here, self.low, self.high, metric, _ROUND_CUT, noise, secants=secants
                )
        here = self.evaluate(start, rival_prices)
        return descend(self._near, start, here, self.low, self.high, metric, _ROUND_CUT, secants=secants)

    def curvature(self, outcome: Outcome) -> Array:
        """By each scaled offer. It is always above 0, since weights follow it."""
        problem = self.in_single_precision() or self
        demand = problem.demand
        prices = np.abs(demand.prices(outcome.offers)) + 1e-3 * demand.span[-1]
        margins = np.maximum(outcome.margins, 0.1 * prices[:, None] * demand.chances[:, None])
        curvature = demand.choices(outcome.offers, problem.on_sale, outcome.rival_prices).curvature(margins)
        # Straight part-worths, or a product that nobody wants, would leave a link with no weight at all.
        floor = 0.02 * curvature.mean(axis=2, keepdims=True) + 1e-3 * curvature.mean(
            axis=(1, 2), keepdims=True
        )
        floored: Array = curvature + floor + 1e-12 * demand.size * prices.mean(axis=1)[:, None, None]
        return floored
