"""Marketing's subproblem (the paper's Eq. 2): prices, and targets for characteristics and volume."""

from dataclasses import dataclass, replace

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.marketing.demand import Choices, Demand
from lineplan_services.marketing.descent import descend
from lineplan_services.marketing.distinct import crowding

_WORTH_ROUGHING = 8000  # products times respondents, from which single precision saves time
_ROUGHNESS = 3e-7  # of revenue, in single precision


@dataclass(frozen=True)
class Outcome:
    choices: Choices
    volumes: Array
    margins: Array  # what one more unit of demand is worth
    objective: float  # minus the profit before plant cost
    penalized: float
    gradient: Array  # of the penalized objective, by scaled offer


@dataclass(frozen=True)
class Subproblem:
    """Volume has a closed form given demand, so only the offers are searched, within a box."""

    demand: Demand
    unit_costs: Array
    on_offers: Penalty  # in scaled units
    on_volumes: Penalty
    low: Array
    high: Array
    min_distance: float = 0.0
    stiffness: float = 0.0  # of the penalty that keeps products apart
    withdrawn: Array | float = 0.0  # 1 for a product that is not to be made

    def evaluate(self, offers: Array) -> Outcome:
        choices = self.demand.choices(offers)
        contribution = offers[:, -1] * self.demand.span[-1] + self.demand.low[-1] - self.unit_costs
        surplus = contribution - self.on_volumes.slope(choices.quantities)
        margins = np.maximum(surplus, 0.0) * (1 - self.withdrawn)
        # Where the last unit of demand would lose money, sell less than demand (V <= q).
        unsold = (margins - surplus) / np.maximum(self.on_volumes.weight, 1e-100)
        volumes = np.maximum(choices.quantities - unsold, 0.0) * (1 - self.withdrawn)
        objective = -float(contribution @ volumes)
        penalized = objective + self.on_volumes.value(volumes) + self.on_offers.value(offers)
        gradient = self.on_offers.slope(offers) - choices.gradient(margins)
        gradient[:, -1] -= volumes * self.demand.span[-1]
        if self.min_distance:
            overlap, slope = crowding(offers[:, :-1], self.min_distance)
            penalized += self.stiffness * overlap
            gradient[:, :-1] += self.stiffness * slope
        return Outcome(choices, volumes, margins, objective, penalized, gradient)

    def solve(self, start: Array, curvature: Array, reduction: float) -> Outcome:
        """Cut the gradient to `reduction` of its size at the start."""
        metric = curvature + self.on_offers.weight
        return descend(self.evaluate, start, self.low, self.high, metric, reduction)

    def advance(self, last: Array, curvature: Array) -> Outcome:
        """A round's answer. It starts from the last one, so its error shrinks with coordination's steps."""
        demand, metric = self.demand, curvature + self.on_offers.weight
        pays = len(last) * len(demand.buyers) >= _WORTH_ROUGHING
        rough = replace(self, demand=demand.rough).evaluate if pays and demand.rough else None
        prices = np.abs(demand.unscaled(last)[:, -1]) + np.abs(self.unit_costs)
        noise = _ROUGHNESS * float(prices @ np.abs(self.on_volumes.goal)) if rough else 0.0
        # The distance rule is stiff, so a few steps would move little and pass for convergence.
        reduction, hurry = (0.03, False) if self.min_distance else (0.05, True)
        return descend(self.evaluate, last, self.low, self.high, metric, reduction, hurry, rough, noise)
