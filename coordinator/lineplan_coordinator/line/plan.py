"""From a coordination, which ends with small gaps, to an exact plan that every department has checked."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lineplan_coordinator.admm.step import State
from lineplan_coordinator.line.designs import appraise
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.replies import having
from lineplan_protocol.department import Array, Payload
from lineplan_protocol.links import PRICE, VOLUME
from lineplan_protocol.roles import ENGINEERING, MANUFACTURING, MARKETING


@dataclass(frozen=True)
class Plan:
    """The decisions, then what the departments' checks found. It is feasible when it has no faults."""

    designs: Array
    prices: Array
    volumes: Array
    units: Array  # products x operations x machines
    bought: Array
    outputs: Array
    hours: Array  # products x operations x machines
    binding: Array  # products x rules
    bent: Array  # products x machines: 1 where a limit of the machine holds the design back
    demand: Array
    others: Array  # who buys nothing, then from each competitor
    outlay: Array
    investment: Array
    operating: Array
    revenue: float
    material: float
    tooling: float
    own_costs: dict[str, float]
    faults: list[str]

    @property
    def cost(self) -> float:
        plant = float(self.investment.sum() + self.operating.sum())
        return self.material + self.tooling + plant + sum(self.own_costs.values())

    @property
    def profit(self) -> float:
        return self.revenue - self.cost


async def process_sheet(firm: Firm, **rows: Array) -> dict[str, Array]:
    """Exact designs and their hours, from engineering's `memory` or from a given `design`."""
    table = (len(firm.product["operations"]), len(firm.machines))
    return await firm.ask_engineering(
        "sheet",
        {},
        rows,
        design=(len(firm.product["variables"]),),
        outputs=(firm.outputs,),
        defined=(),
        hours=table,
        eligible=table,
        bent=table,
        binding=(len(firm.product["rules"]),),
    )


async def purchase(
    firm: Firm,
    sheet: dict[str, Array],
    lots: Array,
    worth: Array,
    fewest: Array,
    most: Array,
    required: bool = False,
) -> Payload | None:
    def check(reply: Payload) -> None:
        having(found=bool)(reply)
        if reply["found"]:
            having(bought=fewest.shape, volumes=(firm.products,), shares=sheet["hours"].shape, value=float)(
                reply
            )

    request = {
        "hours": sheet["hours"],
        "eligible": sheet["eligible"],
        "setup_hours": firm.product["setup_hours"],
        "tooling_cost": firm.product["tooling_cost"],
        "lots": lots,
        "worth": worth,
        "required": required,
        "fewest": fewest,
        "most": most,
    }
    reply = await firm.departments.call(MANUFACTURING, "purchase", request, check)
    return reply if reply["found"] else None


def own_volume_costs(firm: Firm, state: State) -> Array:
    return firm.volume_costs(state) - firm.volume_costs(state, ENGINEERING)


async def settle(firm: Firm, state: State, fewest: Array, most: Array) -> Plan | None:
    """Take engineering's designs, price their true characteristics, and fit volumes to the plant."""
    sheet = await process_sheet(firm, memory=state.memory[ENGINEERING])

    async def priced_to_sell(volumes: Array, firmness: float) -> tuple[Array, Array]:
        appraisal = await appraise(
            firm,
            sheet["outputs"],
            firm.read(state, MARKETING, PRICE),
            firm.volume_costs(state),
            volumes=volumes,
            volume_weights=firmness
            * state.money
            / state.scales[firm.network.pairs(VOLUME, ENGINEERING)[0]] ** 2,
            reduction=1e-3,
            **state.terms.get(MARKETING, {}),
        )
        return appraisal["values"][firm.network.place(MARKETING, PRICE)], appraisal["demand"]

    prices, most_sold = await priced_to_sell(firm.read(state, ENGINEERING, VOLUME), 10)
    for role in firm.own_roles:  # a department of the user's may have a limit of its own on volume
        if len(firm.network.pairs(VOLUME, role)):
            most_sold = np.minimum(most_sold, np.maximum(firm.read(state, role, VOLUME), 0))
    # A limit's shadow price is no cost, and must not make the last unit look worthless.
    margins = prices - sheet["outputs"][:, -1]
    worth = np.maximum(margins - own_volume_costs(firm, state), 1.01 * firm.volume_costs(state, ENGINEERING))
    worth = np.minimum(worth, margins) if firm.own_roles else margins
    found = await purchase(firm, sheet, most_sold[:, None], worth[:, None], fewest, most)
    if found is None:
        return None
    volumes = found["volumes"]
    if (volumes < most_sold * (1 - 1e-9))[volumes > 0].any():
        # The plant cannot make all that would sell, so the price can rise until it can.
        dearer, sold = await priced_to_sell(volumes, 1000)
        sold = np.minimum(sold, volumes)
        if (dearer - sheet["outputs"][:, -1]) @ sold > margins @ volumes:
            prices, volumes = dearer, sold
    return await checked(firm, sheet, prices, volumes, found["shares"], found["bought"], state.memory)


async def checked(
    firm: Firm,
    sheet: dict[str, Array],
    prices: Array,
    volumes: Array,
    shares: Array,
    bought: Array,
    memory: Mapping[str, Array] | None = None,
) -> Plan:
    """Have each department recompute its own part from the decisions alone."""
    product, ask = firm.product, firm.departments.call
    operations, machines = product["operations"], (len(firm.machines),)
    units = shares * volumes[:, None, None] * np.array([count for _, _, count in operations]).reshape(-1, 1)
    made = await firm.ask_engineering(
        "check",
        {},
        {"design": sheet["design"], "volume": volumes, "units": units},
        outputs=(firm.outputs,),
        hours=units.shape[1:],
        broken=(len(product["rules"]),),
        out_of_bounds=(len(product["variables"]),),
        unmade=(len(operations),),
    )
    outputs, hours = made["outputs"], made["hours"].sum(axis=(0, 1))
    faults = [
        f"product {row + 1}: {what[column]}"
        for name, what in (
            ("broken", [f"breaks {name}: {text}" for name, text in product["rules"]]),
            ("out_of_bounds", [f"{name} is out of its bounds" for name in product["variables"]]),
            ("unmade", [f"no machine makes enough of {part}/{step}" for part, step, _ in operations]),
        )
        for row, column in zip(*np.nonzero(made[name]), strict=True)
    ]
    faults += [f"product {row + 1}: a formula has no value" for row in np.flatnonzero(sheet["defined"] == 0)]

    names = [link.name for link in firm.network.parties[ENGINEERING].links[: firm.outputs]]
    agreed = {**dict(zip(names, outputs.T, strict=True)), PRICE: prices, VOLUME: volumes}
    offers = {"characteristics": outputs[:, : len(firm.surveyed)], "prices": prices, "volumes": volumes}
    shelf = having(
        demand=volumes.shape, others=(1 + len(firm.market["competitors"]),), revenue=float, faults=str
    )
    costs = having(outlay=machines, investment=machines, operating=machines, faults=str)

    def own_request(role: str) -> dict[str, Any]:
        values = np.concatenate([agreed[link.name] for link in firm.network.parties[role].links])
        return {"values": values, "memory": (memory or {}).get(role)}

    sold, plant, *own = await asyncio.gather(
        ask(MARKETING, "check", offers, shelf),
        ask(MANUFACTURING, "check", {"bought": bought, "hours": hours}, costs),
        *(ask(role, "check", own_request(role), having(cost=float, faults=str)) for role in firm.own_roles),
    )
    return Plan(
        designs=sheet["design"],
        prices=prices,
        volumes=volumes,
        units=units,
        bought=bought,
        outputs=outputs,
        hours=made["hours"],
        binding=sheet["binding"],
        bent=((sheet["bent"] > 0) & (units > 0)).any(axis=1).astype(float),
        demand=sold["demand"],
        others=sold["others"],
        outlay=plant["outlay"],
        investment=plant["investment"],
        operating=plant["operating"],
        revenue=float(sold["revenue"]),
        material=float(outputs[:, -1] @ volumes),
        tooling=product["tooling_cost"] * float((volumes > 0).sum()),
        own_costs={role: float(reply["cost"]) for role, reply in zip(firm.own_roles, own, strict=True)},
        faults=[*faults, *(fault for reply in (sold, plant, *own) for fault in reply["faults"])],
    )
