"""Links between departments, and the penalty through which a department feels them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lineplan_protocol.department import Array

PRICE = "price"
VOLUME = "volume"
UNIT_COST = "unit_cost"
PLANT_COST = "plant_cost"

# Marketing's penalty aims this much wider than min_distance, so that the rule holds when it gives.
CLEARANCE = 1.02


def hours_link(machine: str, scenario: str = "") -> str:
    return f"hours:{machine}@{scenario}" if scenario else f"hours:{machine}"


def volume_link(scenario: str = "") -> str:
    return f"{VOLUME}@{scenario}" if scenario else VOLUME


def shared_link(variable: str) -> str:
    return f"shared:{variable}"


def scenario_weights(scenarios: Mapping[str, float] | None) -> dict[str, float]:
    """A study without scenarios has one, with no name."""
    return dict(scenarios or {"": 1.0})


@dataclass(frozen=True)
class Link:
    """A quantity on which a department must agree with every other that declares the same name.

    `scale` is the size of a change that matters, and `start` a first guess. A link `per_product` has one
    value for each product of the line; any other has one value.
    """

    name: str
    scale: float | None = None
    start: float | None = None
    per_product: bool = False


class Penalty(NamedTuple):
    """The paper's pi, as one department sees it: multiplier * gap + weight / 2 * gap^2."""

    goal: Array
    multiplier: Array
    weight: Array

    def part(self, index: Any) -> "Penalty":
        return Penalty(self.goal[index], self.multiplier[index], self.weight[index])

    def value(self, values: Array) -> float:
        gap = values - self.goal
        return float(np.vdot(self.multiplier + 0.5 * self.weight * gap, gap))

    def slope(self, values: Array) -> Array:
        return self.multiplier + self.weight * (values - self.goal)
