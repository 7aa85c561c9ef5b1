"""Manufacturing's subproblem with fractional machines (the paper's Eqs. 3 and 5), in closed form."""

from typing import NamedTuple

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.manufacturing.plant import Plant


class Allotment(NamedTuple):
    hours: Array  # machines x products
    bought: Array
    hour_values: Array  # what one more hour on each kind of machine is worth
    cost: float


def allot(plant: Plant, penalty: Penalty, fewest: Array, most: Array, wholeness: float = 0.0) -> Allotment:
    """Share out machine time, buying between `fewest` and `most` of each machine.

    Each kind of machine has one price for an hour, at which the products' requests add up to the hours
    supplied. Engineering never requests negative hours, so they need no bound here; without one, a product
    that does not use a machine still learns its price. `wholeness` weighs the paper's penalty on Eq. 4.
    """
    give = 1 / penalty.weight
    wanted, total_give = (penalty.goal - penalty.multiplier * give).sum(axis=1), give.sum(axis=1)
    capacity, charge = plant.hours_per_machine, plant.capital_charge

    at_running_cost = wanted - plant.hourly_cost * total_give
    bought = (at_running_cost - charge / capacity * total_give) / capacity - plant.owned
    if wholeness:
        curvature, pull = capacity**2 / total_give, wholeness * charge
        nearest = np.clip(np.round(bought), fewest, most)
        bought = (curvature * bought + pull * nearest) / (curvature + pull)
    bought = np.clip(bought, fewest, most)
    supplied = np.minimum(at_running_cost, (plant.owned + bought) * capacity)
    hour_values = (wanted - supplied) / total_give
    # A machine that the plant lacks is priced as a new one, even while nobody asks for it.
    absent = plant.owned + bought == 0
    hour_values = np.where(absent, plant.hourly_cost + charge / capacity, hour_values)
    hours = penalty.goal - (penalty.multiplier + hour_values[:, None]) * give
    cost = charge @ bought + np.where(absent, hour_values, plant.hourly_cost) @ hours.sum(axis=1)
    return Allotment(hours, bought, hour_values, float(cost))
