"""Lists of designs, and how one becomes the start of a coordination."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lineplan_coordinator.admm.step import State
from lineplan_coordinator.admm.weights import FIRST_BOOST
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.replies import having
from lineplan_protocol.department import Array, Payload
from lineplan_protocol.links import PLANT_COST, PRICE, UNIT_COST, VOLUME, hours_link
from lineplan_protocol.roles import ENGINEERING, MANUFACTURING, MARKETING

UNLIMITED = 1e9  # machines
_FIRST_WEIGHT = (
    0.1  # on volume and hours, whose costs are nearly straight lines; the reviews take it from there
)


@dataclass(frozen=True)
class Designs:
    """Designs that engineering has found, a row for each: a product line, or a catalogue to choose from."""

    memory: Array
    outputs: Array
    hours: Array  # on each machine, for one unit
    kinds: Array

    def __len__(self) -> int:
        return len(self.kinds)

    def take(self, rows: Any) -> "Designs":
        return Designs(*(getattr(self, field.name)[rows] for field in fields(self)))

    def plus(self, other: "Designs") -> "Designs":
        return Designs(
            *(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self))
        )

    def made_with(self, terms: Mapping[str, Payload]) -> "Designs":
        """Those that use only the machines that are available."""
        return self.take(self.hours @ (1 - terms[ENGINEERING]["available"]) == 0)

    def unit_costs(self, hour_values: Array) -> Array:
        return self.outputs[:, -1] + self.hours @ hour_values


def designs_of(firm: Firm, state: State) -> Designs:
    outputs, volumes, hours = np.split(firm.responses(state), [firm.outputs, firm.outputs + 1], axis=1)
    # A product that is not made shows no hours. The line's average stands in for them.
    average = hours.sum(axis=0) / max(float(volumes.sum()), 1e-300)
    per_unit = np.where(volumes > 0, hours / np.maximum(volumes, 1e-300), average)
    return Designs(state.memory[ENGINEERING], outputs, per_unit, firm.kinds)


async def appraise(firm: Firm, outputs: Array, prices: Array, volume_costs: Array, **options: Any) -> Payload:
    """Have marketing price given designs."""
    nothing, size = np.zeros(firm.products), firm.network.spans[MARKETING].stop
    request = {
        "characteristics": outputs[:, : len(firm.surveyed)],
        "unit_costs": outputs[:, -1],
        "prices": prices,
        "volume_costs": volume_costs,
        "volumes": nothing,
        "volume_weights": nothing,
        "reduction": 0.1,
        **options,
    }
    check = having(
        values=(size,),
        marginals=(size,),
        curvature=(size,),
        demand=(firm.products,),
        objective=float,
        memory=(None, None, None),
    )
    return await firm.departments.call(MARKETING, "appraise", request, check)


async def hour_values_at(firm: Firm, load: Array, terms: Mapping[str, Payload]) -> Array:
    """What manufacturing asks for one more hour of each machine, when it already has `load` hours of work."""
    goal = np.append(np.repeat(load / firm.products, firm.products), 0.0)
    request = {"goal": goal, "multiplier": 0 * goal, "weight": 0 * goal + 1.0, "memory": None}
    reply = await firm.departments.call(
        MANUFACTURING, "respond", {**terms[MANUFACTURING], **request}, having(memory=(3, len(load)))
    )
    values: Array = reply["memory"][1]
    return values


async def seat(
    firm: Firm, line: Designs, prices: Array, hour_values: Array, terms: Mapping[str, Payload]
) -> State:
    """A consistent state for a line, with every multiplier at its target setter's marginal value."""
    network, machining = firm.network, line.hours @ hour_values
    appraisal = await appraise(firm, line.outputs, prices, machining, **terms.get(MARKETING, {}))
    values = np.zeros(network.size)
    values[network.spans[MARKETING]] = appraisal["values"]
    volumes, prices = (values[network.place(MARKETING, link)] for link in (VOLUME, PRICE))
    hours = volumes[:, None] * line.hours
    values[network.spans[ENGINEERING]] = np.column_stack([line.outputs, volumes, hours]).T.ravel()
    values[network.spans[MANUFACTURING]] = np.append(hours.T, 0.0)
    values[network.responses] = values[network.targets]

    multipliers, curvature = np.zeros((2, len(network.targets)))
    for name in (*firm.surveyed, UNIT_COST):
        multipliers[network.pairs(name, ENGINEERING)] = -appraisal["marginals"][
            network.place(MARKETING, name)
        ]
    multipliers[network.pairs(VOLUME, ENGINEERING)] = machining * (
        1 - terms.get(MARKETING, {}).get("withdrawn", 0)
    )
    multipliers[network.pairs(PLANT_COST)] = -1.0
    for machine, value in zip(firm.machines, hour_values, strict=True):
        multipliers[network.pairs(hours_link(machine))] = -value
    from_marketing = network.targets < network.spans[MARKETING].stop
    curvature[from_marketing] = appraisal["curvature"][network.targets[from_marketing]]

    volume = max(float(appraisal["demand"].mean()), 1e-12 * firm.market["market_size"])
    price = max(float(np.abs(prices).mean()), 1e-3 * (firm.market["high"][-1] - firm.market["low"][-1]))
    money, work = volume * price, volume * float(line.hours.sum(axis=1).mean()) or 1.0
    by_link = {name: link.scale or 1.0 for name, (_, link) in network.owners.items()}
    by_link |= {UNIT_COST: price, VOLUME: volume, PLANT_COST: money * firm.products}
    by_link |= {hours_link(machine): work for machine in firm.machines}
    scales = network.per_pair(by_link)
    weights = _FIRST_WEIGHT * money / scales**2
    weights[network.pairs(VOLUME)] *= 2
    weights[network.quoted] = (money / scales**2)[network.quoted]
    boosts = np.full(len(weights), FIRST_BOOST)
    memory = {
        MARKETING: appraisal["memory"],
        MANUFACTURING: np.stack([terms[MANUFACTURING]["fewest"], hour_values, 0 * hour_values]),
        ENGINEERING: line.memory,
    }
    weights = np.where(curvature > 0, boosts * curvature, weights)
    return State(values, multipliers, weights, scales, money, boosts, memory, terms)
