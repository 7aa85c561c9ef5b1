"""Links between departments, and the penalty through which a department feels them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from lineplan_protocol.department import Array, Payload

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


def declare(links: Sequence[Link], quoted: Sequence[str] = ()) -> list[Payload]:
    """Write links as a `setup` reply lists them.

    A department that quotes a link takes the other side's value as given and says what a unit of it costs.
    That is the multiplier at its exact value, so no weight is needed.
    """
    return [{**vars(link), "quoted": link.name in quoted} for link in links]


def declared(entries: Any) -> tuple[list[Link], set[str]]:
    """Read the links of a `setup` reply, and the names of those that it quotes."""
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ValueError("links must be a list of maps")
    links: list[Link] = []
    for entry in entries:
        name, scale, start = entry.get("name"), entry.get("scale"), entry.get("start")
        if not isinstance(name, str) or any(link.name == name for link in links):
            raise ValueError("each link needs a name of its own")
        if not all(n is None or (isinstance(n, int | float) and isfinite(n)) for n in (scale, start)):
            raise ValueError(f"the scale and start of link {name} must be numbers")
        if scale is not None and scale <= 0:
            raise ValueError(f"the scale of link {name} must be above 0")
        links.append(Link(name, scale, start, bool(entry.get("per_product"))))
    return links, {entry["name"] for entry in entries if entry.get("quoted")}


class Penalty(NamedTuple):
    """The paper's pi, as one department sees it: multiplier * gap + weight / 2 * gap^2."""

    goal: Array
    multiplier: Array
    weight: Array

    @classmethod
    def of(cls, arguments: Payload) -> "Penalty":
        return cls(arguments["goal"], arguments["multiplier"], arguments["weight"])

    def part(self, index: Any) -> "Penalty":
        return Penalty(self.goal[index], self.multiplier[index], self.weight[index])

    def value(self, values: Array) -> float:
        gap = values - self.goal
        return float(np.vdot(self.multiplier + 0.5 * self.weight * gap, gap))

    def slope(self, values: Array) -> Array:
        return self.multiplier + self.weight * (values - self.goal)
