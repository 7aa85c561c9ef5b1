"""Setting the departments up for one case, and telling each what it must know of the others."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lineplan_coordinator.admm.network import Network, Party
from lineplan_coordinator.client import Client, too_old
from lineplan_coordinator.line.problem import PLATFORM, Problem
from lineplan_coordinator.line.tooling import Tooling
from lineplan_coordinator.simulation.client import EngineeringClient
from lineplan_coordinator.simulation.sampler import Sampler
from lineplan_protocol.department import Departments
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.links import (
    PLANT_COST,
    PRICE,
    UNIT_COST,
    VOLUME,
    hours_link,
    scenario_weights,
    shared_link,
    volume_link,
)
from lineplan_protocol.operations import common, engineering, manufacturing, marketing
from lineplan_protocol.roles import ENGINEERING, MANUFACTURING, MARKETING


@dataclass(frozen=True)
class Brief:
    """What the departments are set up for."""

    products: int
    case: str = ""
    own_roles: Sequence[str] = ()
    min_distance: float | None = None
    default_distance: float | None = None
    changes: Mapping[str, Sequence[common.Change]] = field(default_factory=dict)  # by role
    averaged: Mapping[str, float] | None = None  # the study's scenarios, if their mean is to stand for them
    sampler: Sampler = field(default_factory=Sampler)  # keeps a simulation's calls from one setup to the next

    def changes_for(self, role: str) -> list[common.Change] | None:
        return list(self.changes.get(role, ())) or None


def _names(reply: common.Declaration) -> list[str]:
    return [link.name for link in reply.links]


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(what)


async def set_up(departments: Departments, brief: Brief) -> Problem:
    products, case = brief.products, brief.case
    sellers, makers = (Client(departments, role, {"N": products}) for role in (MARKETING, MANUFACTURING))
    designers = EngineeringClient(departments, ENGINEERING, {"N": products}, sampler=brief.sampler)
    own = {role: Client(departments, role) for role in brief.own_roles}
    asked = marketing.Setup(
        products=products,
        case=case,
        changes=brief.changes_for(MARKETING),
        averaged=bool(brief.averaged),
        min_distance=brief.min_distance,
        default_distance=brief.default_distance,
    )
    market = await _set_up_marketing(sellers, asked)
    scenarios = scenario_weights(market.scenarios)
    plant, *declared = await asyncio.gather(
        _set_up_manufacturing(makers, brief, market),
        *(client.set_up(common.Setup(products=products, case=case), _names) for client in own.values()),
    )
    assert isinstance(plant, manufacturing.PlantDeclaration)
    product = await _set_up_engineering(designers, brief, market, plant) if products else _no_product(market)
    if product.discrete or product.held or product.all_discrete:
        await _set_up_marketing(
            sellers,
            replace(asked, discrete=product.discrete, held=product.held, all_discrete=product.all_discrete),
        )

    tooling = Tooling(product, products)
    parties = [Party.of(MARKETING, market), Party.of(MANUFACTURING, plant), Party.of(ENGINEERING, product)]
    if shared := [
        link for link in parties[-1].links if link.name in map(shared_link, product.defining or ())
    ]:
        parties.insert(-1, Party(PLATFORM, shared))
    parties += [Party.of(role, reply) for role, reply in zip(own, declared, strict=True)]
    network = Network(parties, products)
    sizes = {
        "S": len(scenarios),
        "A": len(market.characteristics),
        "E": len(market.existing or ()),
        "J": len(market.competitors),
        "M": len(plant.machines),
        "Q": len(plant.limits or ()),
        "C": len(product.characteristics),
        "D": len(product.variables),
        "O": len(product.operations),
        "R": len(product.rules),
        "P": len(tooling.parts),
        "V": len(product.defining or ()),
        "W": product.memory.shape[1],
    }
    for client in (sellers, makers, designers, *own.values()):
        span = network.spans[client.role]
        client.sizes |= sizes | {"L": len(product.links) if client is designers else span.stop - span.start}
    warnings = tuple(text for reply in (market, plant, product, *declared) for text in reply.warnings or ())
    problem = Problem(network, sellers, makers, designers, market, plant, product, tooling, own, warnings)
    if brief.sampler.active:
        problem = replace(problem, sampler=brief.sampler)
    _check_revisions(problem, brief)
    _check_agreement(problem)
    return problem


async def _set_up_marketing(client: Client, request: marketing.Setup) -> marketing.MarketDeclaration:
    distances: list[float] = []

    def check(reply: marketing.MarketDeclaration) -> None:
        volumes = map(volume_link, scenario_weights(reply.scenarios))
        expected = [*reply.characteristics, PRICE, UNIT_COST, *volumes, PLANT_COST]
        _require(_names(reply) == expected, f"the links must be {expected}")
        _require(
            len(reply.low) == len(reply.characteristics) + 1,
            "low and high need each characteristic and the price",
        )
        # The fingerprint does not tell a distance of 0 from one that is left to the default.
        distances.append(reply.min_distance)
        _require(reply.min_distance == distances[0], f"its min_distance is not the run's, {distances[0]:g}")

    return await client.set_up(request, check)


async def _set_up_manufacturing(
    client: Client, brief: Brief, market: marketing.MarketDeclaration
) -> common.Declaration:
    def check(reply: manufacturing.PlantDeclaration) -> None:
        scenarios = scenario_weights(market.scenarios if reply.revision > 1 else None)
        expected = [
            *(hours_link(machine, name) for name in scenarios for machine in reply.machines),
            PLANT_COST,
        ]
        _require(_names(reply) == expected, f"the links must be {expected}")
        columns = (reply.owned, *reply.specifications.values())
        _require(
            all(column.shape == (len(reply.machines),) for column in columns), "a column needs each machine"
        )

    request = manufacturing.Setup(
        products=brief.products,
        case=brief.case,
        changes=brief.changes_for(MANUFACTURING),
        scenarios=market.scenarios,
        ceiling=market.market_size * float(np.abs(market.high[-1])),
    )
    return await client.set_up(request, check)


async def _set_up_engineering(
    client: Client, brief: Brief, market: marketing.MarketDeclaration, plant: manufacturing.PlantDeclaration
) -> engineering.ProductDeclaration:
    def check(reply: engineering.ProductDeclaration) -> None:
        _require(len(reply.setup_hours) == len(reply.operations), "each operation needs its setup_hours")
        _require(set(reply.kinds) == set(range(len(reply.memory))), "each kind needs a row of memory")
        scenarios = scenario_weights(market.scenarios if reply.revision > 1 else None)
        routed = [
            link
            for name in scenarios
            for link in (volume_link(name), *(hours_link(m, name) for m in plant.machines))
        ]
        names, count = _names(reply), len(reply.characteristics)
        _require(
            names[: len(market.characteristics)] == market.characteristics
            and names[count : count + 1 + len(routed)] == [UNIT_COST, *routed],
            "the links must be the characteristics, unit_cost, volume, and each machine's hours",
        )

    request = engineering.Setup(
        products=brief.products,
        case=brief.case,
        changes=brief.changes_for(ENGINEERING),
        averaged=bool(brief.averaged),
        characteristics=market.characteristics,
        low=market.low[:-1],
        high=market.high[:-1],
        machines=plant.machines,
        specifications=plant.specifications,
        levels=market.levels,
        scenarios=dict(brief.averaged) if brief.averaged else market.scenarios,
    )
    return await brief.sampler.set_up(client, request, check)


def _no_product(market: marketing.MarketDeclaration) -> engineering.ProductDeclaration:
    """Stands in for engineering, which a line with no new product does not need."""
    return engineering.ProductDeclaration(
        links=[],
        revision=common.REVISION,
        variables=[],
        characteristics=market.characteristics,
        operations=[],
        rules=[],
        setup_hours=np.zeros(0),
        tooling_cost=0.0,
        kinds=np.zeros(0),
        memory=np.zeros((0, 0)),
    )


def _check_revisions(problem: Problem, brief: Brief) -> None:
    """A worker of revision 1 ignores the fields that it does not know, so it must not be sent any that
    matter.
    """
    for role, reply in zip(
        (MARKETING, MANUFACTURING, ENGINEERING), (problem.market, problem.plant, problem.product), strict=True
    ):
        needs = [*problem.features, *["changed settings"] * bool(brief.changes.get(role))]
        if role == MARKETING and brief.min_distance not in (None, problem.market.min_distance):
            needs.append("--min-distance")
        if needs and reply.revision < 2:
            raise RunError(too_old(role, ", ".join(needs)))


def _check_agreement(problem: Problem) -> None:
    market, product = problem.market, problem.product
    if both := [name for name in product.options or () if name.casefold() in (market.fixed or ())]:
        raise StudyError(
            f"marketing.toml, [categorical] gives all our products one level of {both[0]}, and "
            "engineering.toml "
            "has an option of that name. Remove it from [categorical], so that each product chooses."
        )
    names = [link.name for link in product.links[: len(product.characteristics)]]
    offered = list(dict.fromkeys([*market.characteristics, PRICE, VOLUME, *names]))
    for role in problem.own:
        links = [link.name for link in problem.network.parties[role].links]
        if not problem.products or (market.scenarios and VOLUME in links):
            what = "[scenarios], since it links to volume" if problem.products else "no new product"
            raise StudyError(f"The {role} department cannot join a study with {what}. Leave it out.")
        if unknown := [name for name in links if name not in offered]:
            raise StudyError(
                f"The {role} department declares the link {', '.join(unknown)}, which the line "
                f"does not offer. Choose among {', '.join(offered)}, or make it one of its variables."
            )
