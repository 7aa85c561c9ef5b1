"""A plan's profit at other demand, with its designs and its machines.

Manufacturing schedules a few multiples of the plan's demand, with rerouting, overtime and buying-in. Other
demand is read off those by the hours that it needs, and a change of mix is valued at the plan's margins.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lineplan_coordinator.line.plan import Plan, process_sheet
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.settling import schedule
from lineplan_protocol.department import Array
from lineplan_protocol.errors import RunError
from lineplan_protocol.links import PRICE, VOLUME
from lineplan_protocol.operations import common, engineering
from lineplan_protocol.operations.forecasting import Line

_MULTIPLES = (0.5, 1.25, 3.0)  # of the plan's demand; one more is tried where the plant fills up
_ALIKE = 0.005  # multiples as near as this tell the same
_BOTTLENECK = 4  # the power of a machine's load by which its hours count


def line_of(problem: Problem, plan: Plan) -> Line:
    return Line(
        characteristics=plan.characteristics[:, : problem.surveyed],
        prices=plan.prices,
        withdrawn=1 - plan.made,
        retired=plan.retired,
    )


class Output(NamedTuple):
    value: float  # of the new products, less all costs, but for a constant
    volumes: Array


class Production:
    """Demand, volumes and money are means over the scenarios."""

    _sheet: engineering.ProcessSheet
    _planned: Output

    def __init__(self, problem: Problem, plan: Plan, memory: Mapping[str, Array], given: bool) -> None:
        self.problem, self.plan, self._memory, self._given = problem, plan, memory, given

    @classmethod
    async def of(
        cls, problem: Problem, plan: Plan, memory: Mapping[str, Array], given: bool = False
    ) -> "Production":
        """`memory` is of the user's own departments. A `given` volume that is short of demand stays so."""
        production = cls(problem, plan, memory, given)
        if plan.made.any():
            production._sheet = await process_sheet(problem, plan.designs)
        production._planned = await production._output(np.ones(problem.products))
        return production

    @cached_property
    def demand(self) -> Array:
        found: Array = self.plan.chances @ self._by_scenario
        return found

    @cached_property
    def _by_scenario(self) -> Array:
        return self.plan.market.demand.reshape(self.plan.volumes.shape) * self.plan.made

    @cached_property
    def existing(self) -> float:
        """What the existing products earn."""
        sold = self.plan.market
        return float(
            sold.existing_volumes @ (self.problem.kept_share * sold.existing_prices - sold.existing_costs)
        )

    @cached_property
    def _units(self) -> Array:
        """The plan's volumes, to divide by."""
        return np.where(self.plan.made > 0, self.plan.chances @ self.plan.volumes, 1.0)

    @cached_property
    def _hours(self) -> Array:
        """Products x machines."""
        return np.tensordot(self.plan.chances, self.plan.hours.sum(axis=2), 1)

    @cached_property
    def making_costs(self) -> Array:
        """Of one unit, beyond its materials."""
        plan, hours = self.plan, self._hours.sum(axis=0)
        rates = plan.plant.operating / np.where(hours > 0, hours, 1.0)
        found: Array = (self._hours @ rates + plan.chances @ plan.extra_costs) / self._units
        return found

    @cached_property
    def margins(self) -> Array:
        return self.problem.kept_share * self.plan.prices - self.plan.unit_costs - self.making_costs

    @cached_property
    def loads(self) -> Array:
        """Times a vector of demand, the multiple of the plan's demand that loads the plant as much."""
        problem = self.problem
        capacity = (problem.plant.owned + self.plan.bought) * problem.regular_hours
        busy = self._hours.sum(axis=0) / np.where(capacity > 0, capacity, 1.0)
        loads = self._hours @ busy**_BOTTLENECK / self._units if busy.any() else self.plan.made
        found: Array = loads / (loads @ self.demand or 1.0)
        return found

    async def _output(self, multiples: Array, bought: Array | None = None) -> Output:
        """The best schedule for each product's multiple of its demand."""
        problem, plan = self.problem, self.plan
        if not plan.made.any():
            return Output(0.0, 0 * self.demand)
        lots = self._by_scenario * multiples
        if self._given or problem.own:
            lots = np.where(
                plan.volumes < (1 - 1e-6) * self._by_scenario, np.minimum(lots, plan.volumes), lots
            )
        # The plan's products are made even where they do not pay: their tools are bought, or a goal asks it.
        losses = np.maximum(plan.tooling / (_MULTIPLES[0] * self._units) - self.margins, 0)
        bonus = np.where(losses > 0, 2 * losses + 1e-3 * np.abs(plan.prices), 0.0)
        worth = problem.kept_share * plan.prices - plan.unit_costs + bonus
        found = await schedule(
            replace(problem, market=replace(problem.market, min_volume=0.0)),
            self._sheet,
            lots[..., None],
            np.broadcast_to(worth, lots.shape)[..., None],
            (plan.bought, plan.bought) if bought is None else (bought, bought),
        )
        if found is None:  # one that is not proven best is still feasible, and so errs on the safe side
            raise RunError("Manufacturing found no schedule for the plan's own machines.")
        volumes = plan.chances @ found.volumes.reshape(lots.shape)
        cost, allowed = await self._own_cost(volumes)
        if not allowed and (multiples > 1).any():
            return await self._output(np.minimum(multiples, 1), bought)
        return Output(found.value - float(bonus @ volumes) - cost, volumes)

    async def _own_cost(self, volumes: Array) -> tuple[float, bool]:
        """Of the user's own departments, and whether they allow these volumes."""
        problem, plan = self.problem, self.plan
        if not problem.own:
            return 0.0, True
        names = [link.name for link in problem.product.links[: plan.characteristics.shape[1]]]
        values = {
            **dict(zip(names, plan.characteristics.T, strict=True)),
            PRICE: plan.prices,
            VOLUME: volumes,
        }
        verdicts = [
            await client.ask(
                common.Check(
                    values=np.concatenate(
                        [values[link.name] for link in problem.network.parties[role].links]
                    ),
                    memory=self._memory.get(role),
                )
            )
            for role, client in problem.own.items()
        ]
        return sum(each.cost for each in verdicts), not any(each.faults for each in verdicts)

    async def profit_at(self, demand: Array, existing: float) -> float:
        """From a schedule of its own."""
        there = await self._output(demand / np.where(self.demand > 0, self.demand, 1.0))
        return self.plan.profit + there.value - self._planned.value + existing - self.existing

    async def curve(self, bought: Array | None = None) -> "ProfitCurve":
        """With another purchase than the plan's, if one is given."""
        each = np.ones(self.problem.products)
        known = {1.0: self._planned} if bought is None else {}
        known |= {multiple: await self._output(multiple * each, bought) for multiple in _MULTIPLES}
        full = float(self.loads @ known[_MULTIPLES[-1]].volumes)
        # Below the least multiple the curve runs straight on, so the plant must have room there.
        for multiple in (full, full / 2)[: 1 + (full < _MULTIPLES[0] + _ALIKE)]:
            if min(abs(multiple - other) for other in (0, *known)) > _ALIKE:
                known[multiple] = await self._output(multiple * each, bought)
        multiples = sorted(known)
        profits = np.array([known[multiple].value for multiple in multiples])
        profits += self.plan.profit - self.existing - self._planned.value
        return ProfitCurve(
            self, np.array(multiples), profits, np.array([known[m].volumes for m in multiples])
        )


@dataclass(frozen=True)
class ProfitCurve:
    production: Production
    multiples: Array  # of the plan's demand
    profits: Array  # at each, without the existing products
    made: Array  # at each, the volumes

    def _read(self, demand: Array) -> tuple[Array, Array, Array]:
        """The profit and the volumes at the plan's mix, and the volumes that this mix adds to those."""
        production, knots = self.production, self.multiples
        multiple = demand @ production.loads
        piece = np.searchsorted(knots, multiple).clip(1, len(knots) - 1)
        past = (multiple - knots[piece - 1]) / (knots[piece] - knots[piece - 1])
        profit = self.profits[piece - 1] + past * (self.profits[piece] - self.profits[piece - 1])
        volumes = self.made[piece - 1] + past[..., None] * (self.made[piece] - self.made[piece - 1])
        served = (volumes @ production.loads / np.where(multiple > 0, multiple, 1.0)).clip(0, 1)
        return profit, volumes, served[..., None] * (demand - multiple[..., None] * production.demand)

    def volumes(self, demand: Array) -> Array:
        _, volumes, mix = self._read(demand)
        found: Array = (volumes + mix).clip(0, demand)
        return found

    def profit(self, demand: Array, existing: Array | float, prices: Array | None = None) -> Array:
        """`existing` is what the existing products earn. Arrays may have any axes before the products'."""
        production, (profit, _, mix) = self.production, self._read(demand)
        found: Array = profit + mix @ production.margins + existing
        if prices is not None:
            rises = production.problem.kept_share * (prices - production.plan.prices)
            found = found + np.vecdot(self.volumes(demand), rises)
        return found
