"""The departments of one product-line run, introduced to each other."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lineplan_coordinator.admm.network import Network, Party
from lineplan_coordinator.admm.step import State
from lineplan_coordinator.replies import having
from lineplan_protocol.department import Array, Departments, Payload
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import PLANT_COST, PRICE, UNIT_COST, VOLUME, declared, hours_link
from lineplan_protocol.roles import DEPARTMENTS, ENGINEERING, MANUFACTURING, MARKETING


@dataclass(frozen=True)
class Firm:
    """Holds each department's reply to `setup`: all that the coordinator knows of their models."""

    departments: Departments
    network: Network
    market: Payload
    plant: Payload
    product: Payload
    own_roles: Sequence[str]
    unfitted: int | None = None  # a machine to which no design may be bent

    @property
    def products(self) -> int:
        return self.network.products

    @property
    def surveyed(self) -> list[str]:
        names: list[str] = self.market["characteristics"]
        return names

    @property
    def spans(self) -> Array:
        """The surveyed range of each surveyed characteristic."""
        spans: Array = (self.market["high"] - self.market["low"])[:-1]
        return spans

    @property
    def machines(self) -> list[str]:
        names: list[str] = self.plant["machines"]
        return names

    @property
    def kinds(self) -> Array:
        """Products of one kind have the same rules, so they may take each other's designs."""
        kinds: Array = self.product["kinds"]
        return kinds

    @property
    def outputs(self) -> int:
        """How many numbers describe a design: its characteristics, surveyed first, then its unit cost."""
        return len(self.product["characteristics"]) + 1

    def read(self, state: State, role: str, link: str) -> Array:
        return state.values[self.network.place(role, link)]

    def responses(self, state: State) -> Array:
        """Engineering's values, a row for each product: outputs, volume, then hours on each machine."""
        return self.network.shaped(self.network.parties[ENGINEERING], state.values)

    def hour_values(self, state: State) -> Array:
        values: Array = state.memory[MANUFACTURING][1]
        return values

    def hour_premiums(self, state: State) -> Array:
        """What one more hour on each machine would add to the profit, after the cost of running it."""
        premiums: Array = state.memory[MANUFACTURING][2]
        return premiums

    def bought(self, state: State) -> Array:
        bought: Array = state.memory[MANUFACTURING][0]
        return bought

    def volume_costs(self, state: State, role: str | None = None) -> Array:
        """What one more unit of each product costs the departments, or one of them, beyond its materials."""
        costs: Array = state.multipliers[self.network.pairs(VOLUME, role)].sum(axis=0)
        return costs

    def terms(self, fewest: Array, most: Array) -> dict[str, Payload]:
        """The terms of a coordination in which the purchase lies between two bounds."""
        engineering = {"available": (self.plant["owned"] + most > 0).astype(float)}
        if self.unfitted is not None:
            engineering["unfitted"] = np.eye(len(most))[self.unfitted]
        return {MANUFACTURING: {"fewest": fewest, "most": most}, ENGINEERING: engineering}

    async def ask_engineering(
        self, operation: str, shared: Payload, rows: Mapping[str, Array], **shapes: tuple[int, ...]
    ) -> dict[str, Array]:
        everyone = {"product": np.arange(self.products, dtype=float)}
        return await self.departments.call_rows(ENGINEERING, operation, shared, {**everyone, **rows}, shapes)


def _link_names(reply: Payload) -> list[str]:
    return [link.name for link in declared(reply.get("links"))[0]]


def _require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(what)


def _check_market(reply: Payload) -> None:
    having(characteristics=str, competitors=str, market_size=float, min_distance=float, cases=str)(reply)
    attributes = (len(reply["characteristics"]) + 1,)
    having(low=attributes, high=attributes)(reply)
    expected = [*reply["characteristics"], PRICE, UNIT_COST, VOLUME, PLANT_COST]
    _require(_link_names(reply) == expected, f"the links must be {expected}")


def _check_plant(reply: Payload) -> None:
    having(machines=str, hours_per_machine=float, specifications=dict, cases=str)(reply)
    machines = (len(reply["machines"]),)
    having(owned=machines)(reply)
    having(**dict.fromkeys(reply["specifications"], machines))(reply["specifications"])
    expected = [*map(hours_link, reply["machines"]), PLANT_COST]
    _require(_link_names(reply) == expected, f"the links must be {expected}")


async def convene(
    departments: Departments, products: int, case: str = "", own_roles: Sequence[str] = ()
) -> Firm:
    """Set every department up for one case. Engineering hears the surveyed ranges and the specifications."""
    common = {"products": products, "case": case}
    market, plant, *own = await asyncio.gather(
        departments.setup(MARKETING, common, _check_market),
        departments.setup(MANUFACTURING, common, _check_plant),
        *(departments.setup(role, common, _link_names) for role in own_roles),
    )

    def check_product(reply: Payload) -> None:
        having(
            variables=str, characteristics=str, cases=str, operations=list, rules=list, tooling_cost=float
        )(reply)
        having(setup_hours=(len(reply["operations"]),), kinds=(products,), memory=(None, None))(reply)
        _require(set(reply["kinds"]) == set(range(len(reply["memory"]))), "each kind needs a row of memory")
        for name, types in (("operations", [str, str, float]), ("rules", [str, str])):
            _require(
                all(isinstance(e, list) and [*map(type, e)] == types for e in reply[name]), f"bad {name}"
            )
        names, count = _link_names(reply), len(reply["characteristics"])
        _require(
            names[: len(market["characteristics"])] == market["characteristics"]
            and names[count:] == [UNIT_COST, VOLUME, *map(hours_link, plant["machines"])],
            "the links must be the characteristics, unit_cost, volume, and each machine's hours",
        )

    told = {
        "characteristics": market["characteristics"],
        "low": market["low"][:-1],
        "high": market["high"][:-1],
        "machines": plant["machines"],
        "specifications": plant["specifications"],
    }
    product = await departments.setup(ENGINEERING, {**common, **told}, check_product)

    parties = []
    for role, reply in zip((*DEPARTMENTS, *own_roles), (market, plant, product, *own), strict=True):
        links, quoted = declared(reply["links"])
        parties.append(Party(role, links, frozenset(quoted), by_rows=role == ENGINEERING))
    offered = [
        link.name for link in (*parties[0].links, *parties[2].links[: len(product["characteristics"])])
    ]
    offered = [name for name in dict.fromkeys(offered) if name not in (UNIT_COST, PLANT_COST)]
    for party in parties[len(DEPARTMENTS) :]:
        if unknown := [link.name for link in party.links if link.name not in offered]:
            raise StudyError(
                f"The {party.role} department declares the link {', '.join(unknown)}, which the line "
                f"does not offer. Choose among {', '.join(offered)}, or make it one of its variables."
            )
    return Firm(departments, Network(parties, products), market, plant, product, own_roles)
