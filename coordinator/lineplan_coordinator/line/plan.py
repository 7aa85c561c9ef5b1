"""A plan: the decisions, and what each department found when it checked them."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lineplan_coordinator.admm.step import Indices
from lineplan_coordinator.line.problem import Problem
from lineplan_protocol.department import Array
from lineplan_protocol.links import PRICE, VOLUME
from lineplan_protocol.operations import common, engineering, manufacturing, marketing


@dataclass(frozen=True)
class Plan:
    """It is feasible when it has no faults. Money is the mean over the scenarios."""

    designs: Array
    prices: Array
    retired: Array
    bought: Array
    volumes: Array  # scenarios x products
    units: Array  # scenarios x products x operations x machines
    bought_in: Array  # scenarios x products x components
    characteristics: Array
    unit_costs: Array
    extra_costs: Array  # scenarios x products: what buying in and the scenario add to volume times unit cost
    hours: Array  # like `units`
    binding: Array  # products x rules
    bent: Array  # products x machines: 1 where a limit of the machine holds the design back
    variants: Indices  # products x components: the first product with the same part
    tooling: Array  # each product's share
    market: marketing.MarketVerdict
    plant: manufacturing.PlantVerdict
    own_costs: dict[str, float]  # of the user's own departments
    faults: list[str]
    chances: Array

    @property
    def made(self) -> Array:
        return self.volumes.any(axis=0).astype(float)

    @property
    def revenue(self) -> float:
        return self.market.revenue

    @property
    def materials(self) -> Array:
        """For each scenario."""
        materials: Array = self.volumes @ self.unit_costs + self.extra_costs.sum(axis=-1)
        return materials

    @property
    def existing_cost(self) -> float:
        return float(self.market.existing_volumes @ self.market.existing_costs)

    @property
    def fixed_cost(self) -> float:
        """What every scenario bears alike."""
        return float(self.tooling.sum() + self.plant.investment.sum()) + sum(self.own_costs.values())

    @property
    def cost(self) -> float:
        return (
            float(self.chances @ self.materials + self.plant.operating.sum())
            + self.existing_cost
            + self.fixed_cost
        )

    @property
    def profit(self) -> float:
        return self.revenue - self.cost


async def process_sheet(problem: Problem, designs: Array) -> engineering.ProcessSheet:
    """Of designs that are taken as they are."""
    return await problem.engineering.ask(
        engineering.Sheet(product=np.arange(len(designs), dtype=float), design=designs)
    )


async def market_verdict(
    problem: Problem, characteristics: Array, prices: Array, volumes: Array, withdrawn: Array, retired: Array
) -> marketing.MarketVerdict:
    """For its demand and revenue."""
    request = marketing.Check(
        characteristics=characteristics[:, : problem.surveyed],
        prices=prices,
        volumes=volumes.ravel(),
        withdrawn=withdrawn,
        retired=retired,
    )
    return await problem.marketing.ask(request)


async def checked(
    problem: Problem,
    sheet: engineering.ProcessSheet,
    prices: Array,
    retired: Array,
    schedule: manufacturing.Schedule,
    memory: Mapping[str, Array] | None = None,
    lenient: bool = False,
) -> Plan:
    """Have each department recompute its own part from the decisions alone."""
    product, tooling, products = problem.product, problem.tooling, problem.products
    lead, counts = (len(problem.scenarios), products), np.array([part.per_product for part in tooling.parts])
    volumes = schedule.volumes.reshape(lead)
    units = (
        schedule.shares.reshape(*lead, *schedule.shares.shape[1:])
        * volumes[..., None, None]
        * counts[tooling.part_of, None]
    )
    bought_in = schedule.bought_in.reshape(*lead, len(counts)) * volumes[..., None] * counts
    made, variants = volumes.sum(axis=0) > 0, tooling.actual_variants(sheet.design)
    tools = tooling.tools(variants, sheet.skipped == 0)

    def flat(by_scenario: Array) -> Array:
        return by_scenario.reshape(lead[0] * products, *by_scenario.shape[2:])

    built = await problem.engineering.ask(
        engineering.Check(
            product=np.tile(np.arange(products, dtype=float), lead[0]),
            design=np.tile(sheet.design, (lead[0], 1)),
            volume=flat(volumes),
            units=flat(units),
            scenario=np.repeat(np.arange(lead[0], dtype=float), products),
            bought_in=flat(bought_in),
            setup_shared=flat(1 - np.array([tools.shares(each.sum(axis=-1)) for each in units])),
        )
    )
    characteristics, unit_costs, hours = (
        built.outputs[:products, :-1],
        built.outputs[:products, -1],
        built.hours.reshape(units.shape),
    )
    faults = [
        f"product {row % products + 1}: {what[column]}"
        for wrong, what in (
            (built.broken, [f"breaks {name}: {text}" for name, text in product.rules]),
            (
                built.out_of_bounds,
                [
                    f"{name} is out of its bounds, or not a value that it may take"
                    for name in product.variables
                ],
            ),
            (
                built.unmade,
                [f"no machine makes enough of {part}/{step}" for part, step, _ in product.operations],
            ),
        )
        for row, column in np.argwhere(wrong).tolist()
    ]
    faults += [f"product {row + 1}: a formula has no value" for row in np.flatnonzero(sheet.defined == 0)]
    faults += [
        f"{part.name} has {count} variants, and may have {part.max_variants}"
        for part, count in tooling.too_many_variants(variants, made[:, None] & (sheet.absent == 0))
    ]

    names = [link.name for link in product.links[: characteristics.shape[1]]]
    agreed = {
        **dict(zip(names, characteristics.T, strict=False)),
        PRICE: prices,
        VOLUME: problem.chances @ volumes,
    }
    offers = marketing.Check(
        characteristics=characteristics[:, : problem.surveyed],
        prices=prices,
        volumes=volumes.ravel(),
        unit_costs=unit_costs,
        withdrawn=1.0 - made,
        retired=retired,
        lenient=lenient,
    )
    load = manufacturing.Check(
        bought=schedule.bought, hours=hours.sum(axis=(1, 2)).ravel(), lifted=problem.lifted
    )
    own = [
        client.ask(
            common.Check(
                values=np.concatenate([agreed[link.name] for link in problem.network.parties[role].links]),
                memory=(memory or {}).get(role),
            )
        )
        for role, client in problem.own.items()
    ]
    sold, plant, others = await asyncio.gather(
        problem.marketing.ask(offers), problem.manufacturing.ask(load), asyncio.gather(*own)
    )
    faults += [
        fault
        for verdict in (sold.faults, plant.faults, *(each.faults for each in others))
        for fault in verdict
    ]
    return Plan(
        designs=sheet.design,
        prices=prices,
        retired=retired,
        bought=schedule.bought,
        volumes=volumes,
        units=units,
        bought_in=bought_in,
        characteristics=characteristics,
        unit_costs=unit_costs,
        extra_costs=built.own_cost.reshape(lead),
        hours=hours,
        binding=sheet.binding,
        bent=((sheet.bent > 0) & units.any(axis=0)).any(axis=1).astype(float),
        variants=variants,
        tooling=tools.cost_by_product(units.any(axis=(0, 3))),
        market=sold,
        plant=plant,
        own_costs={role: verdict.cost for role, verdict in zip(problem.own, others, strict=True)},
        faults=list(dict.fromkeys(faults)),
        chances=problem.chances,
    )
