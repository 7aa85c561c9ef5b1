"""Marketing's subproblem (the paper's Eq. 2): prices, and targets for characteristics and volume."""

from dataclasses import dataclass

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.marketing.demand import Choices, Demand
from lineplan_services.marketing.descent import descend
from lineplan_services.marketing.distinct import crowding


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
        """Cut the gradient to `reduction` of its size at the start.

        The start is last round's answer, so the error shrinks with the coordination's own steps.
        """
        metric = curvature + self.on_offers.weight
        return descend(self.evaluate, start, self.low, self.high, metric, reduction)
