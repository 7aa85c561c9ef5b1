"""The engineering subproblems of many products, a row for each: design and routing, in turn."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_protocol.operations.common import SolverStatus
from lineplan_services.engineering.model import DesignModel, Kind
from lineplan_services.engineering.routing import Offer, Routing, cheapest, least, machine_hours, route
from lineplan_services.engineering.space import Mask
from lineplan_services.engineering.sqp import Design, Objective, design_at, improve, take, times

ROUGH = 1e-4  # a round's answer is the next round's start, so its error dies out as the rounds converge


class Response(NamedTuple):
    design: Design
    routing: Routing  # for each scenario

    def memory(self) -> Array:
        design, routing = self
        parts = design.variables, design.multipliers, routing.shares, routing.volume, routing.bought
        return np.concatenate([part.reshape(len(part), part[:1].size) for part in parts], axis=-1)

    @classmethod
    def recall(cls, model: DesignModel, memory: Array) -> "Response":
        rows, scenarios, routes, sourced = (
            len(memory),
            len(model.weights),
            len(model.route_machine),
            len(model.sourced),
        )
        sizes = (
            len(model.low),
            len(model.space.continuous) + len(model.rule_names),
            scenarios * routes,
            scenarios,
        )
        edges = pairwise([0, *accumulate(sizes), None])
        points, multipliers, shares, volume, bought = (memory[:, first:last] for first, last in edges)
        routing = Routing(
            shares.reshape(rows, scenarios, routes), bought.reshape(rows, scenarios, sourced), volume
        )
        return cls(design_at(model, points, multipliers), routing)

    @classmethod
    def unrouted(cls, model: DesignModel, design: Design) -> "Response":
        lead = len(design.variables), len(model.weights)
        shares, bought = np.zeros((*lead, len(model.route_machine))), np.zeros((*lead, len(model.sourced)))
        return cls(design, Routing(shares, bought, np.zeros(lead)))

    @property
    def used(self) -> Mask:
        """The routes that any scenario takes."""
        used: Mask = np.asarray((self.routing.shares > 0).any(axis=-2))
        return used


@dataclass(frozen=True)
class Subproblem:
    """The paper's Eq. 8 is kept by turns: the design obeys the limits of the routes in use, and the routing
    uses only machines whose limits the design meets. Neither turn can raise the objective, and where both
    stand still the two are optimal together.
    """

    model: DesignModel
    kind: Kind  # its routes leave out the machines that the plant will not have
    penalty: Penalty  # on every link
    scales: Array  # of the characteristics
    setup_hours: Array  # for each route: the part of its operation's set-up that this product bears
    unfitted: Mask | None = None  # routes that a design may use while it happens to fit, but never shape it

    def rows(self, index: Any) -> "Subproblem":
        return replace(
            self,
            kind=take(self.kind, index),
            penalty=self.penalty.part(index),
            setup_hours=self.setup_hours[index],
        )

    def holding(self, held: Mask, points: Array) -> "Subproblem":
        """With some entries of each design fixed at those of `points`."""
        low, high = np.where(held, points, self.kind.low), np.where(held, points, self.kind.high)
        return replace(self, kind=self.kind._replace(low=low, high=high))

    @cached_property
    def on_routing(self) -> Penalty:
        """Rows x scenarios x (the volume, then each machine's hours)."""
        model, first = self.model, self.model.cost_index + 1
        shape = len(self.setup_hours), len(model.weights), 1 + len(model.setting.machines)
        return Penalty(
            *(part[:, first : first + shape[1] * shape[2]].reshape(shape) for part in self.penalty)
        )

    @cached_property
    def money(self) -> Array:
        """The size of each row's objective, as a column."""
        count, penalty = self.model.cost_index, self.penalty
        money = (penalty.weight[:, :count] * self.scales**2).sum(axis=-1, keepdims=True) / max(count, 1)
        spent = np.abs(penalty.multiplier[:, count, None]) * self.model.typical_cost
        return np.where(money > 0, money, np.where(spent > 0, spent, 1.0))

    def objective(self, routing: Routing, soft: Array | None = None) -> Objective:
        model, money, linked = self.model, self.money, self.model.cost_index + 1
        goal, multiplier, weight = direct = np.zeros((3, len(money), model.hours_slice.start))
        for whole, part in zip(direct, self.penalty, strict=True):
            whole[:, :linked], whole[:, model.shared_slice] = (
                part[:, :linked],
                part[:, part.shape[1] - len(model.shared) :],
            )
        if model.own_slice.stop > model.own_slice.start:
            units = routing.volume * model.weights
            multiplier[:, model.own_slice] = units
            multiplier[:, model.premium_slice] = (units[..., None] * routing.bought).reshape(len(money), -1)
        penalty = Penalty(goal, multiplier / money, weight / money)
        if not model.hours_vary:
            return Objective(penalty, soft=soft)

        on_hours, (rows, scenarios, routes) = self.on_routing.part(np.s_[..., 1:]), routing.shares.shape
        load = np.zeros((*on_hours.goal.shape, model.hours_slice.stop - model.hours_slice.start))
        scenario = np.arange(scenarios)[:, None]
        columns = (scenario * routes + np.arange(routes)) % load.shape[-1]
        load[:, scenario, model.route_machine, columns] = routing.made(model) * routing.volume[..., None]
        setting_up = machine_hours(model, 0 * routing.shares, self.setup_hours[:, None], routing)
        parts = (
            on_hours.goal - setting_up,
            on_hours.multiplier / money[..., None],
            on_hours.weight / money[..., None],
        )
        on_load = Penalty(*(part.reshape(rows, -1) for part in parts))
        return Objective(penalty, load.reshape(rows, -1, load.shape[-1]), on_load, soft)

    def limits(self, used: Mask) -> Mask:
        enforced: Mask = self.kind.rules | (used.astype(np.float32) @ self.model.limit_table > 0)
        return enforced

    def needed(self, design: Design) -> Mask:
        """The routes of the operations that the plant must do."""
        return self.model.active(design.outputs)[:, self.model.route_operation]

    def eligible(self, design: Design, enforced: Mask) -> Mask:
        broken = ~((design.outputs[:, self.model.first_rule :] <= 0) | enforced)
        found: Mask = (
            self.kind.routes
            & self.needed(design)
            & (broken.astype(np.float32) @ self.model.limit_table.T == 0)
        )
        return found

    def route_costs(self, design: Design) -> Array:
        """Of one unit of the product, at the present prices of machine time: the mean over the scenarios."""
        prices = self.on_routing.multiplier[..., 1 + self.model.route_machine]
        costs: Array = (prices * self.model.hours(design.outputs)).sum(axis=-2)
        return costs

    def values(self, response: Response) -> Array:
        """In the order of the links."""
        model, (design, routing) = self.model, response
        hours = machine_hours(model, model.hours(design.outputs), self.setup_hours[:, None], routing)
        by_scenario = np.concatenate([routing.volume[..., None], hours], axis=-1).reshape(len(hours), -1)
        outputs = design.outputs
        return np.concatenate(
            [outputs[:, : model.cost_index + 1], by_scenario, outputs[:, model.shared_slice]], axis=-1
        )

    def own_unit_costs(self, response: Response) -> Array:
        """For each scenario, beyond the unit cost."""
        model, (design, routing) = self.model, response
        partly: Array = (routing.bought * model.premiums(design.outputs)).sum(axis=-1)
        return model.own_costs(design.outputs) + partly

    def _shaping(self, last: Response) -> Mask:
        """The routes whose limits the design must keep: those in use, with stand-ins for any unfitted."""
        model, design, used = self.model, last.design, last.used
        if self.unfitted is None:
            return used
        nothing = np.zeros(used.shape)
        others = self.eligible(design, self.limits(used)) & ~self.unfitted
        kept = used & ~(self.unfitted & np.isfinite(least(model, nothing, others)))
        bare = np.isinf(least(model, nothing, kept))
        breach = np.where(model.route_limits, design.outputs[:, None, model.first_rule :], -np.inf)
        return kept | (cheapest(model, breach.max(axis=-1), bare & others) > 0)

    def respond(self, last: Response) -> Response:
        enforced = self.limits(self._shaping(last))
        design = improve(
            self.model, self.kind, self.objective(last.routing), last.design, enforced, ROUGH, most=12
        )
        return self._routed(design, self.eligible(design, enforced), last.routing)

    def respond_softly(self, last: Response, strictness: float) -> Response:
        """The paper's own treatment of Eq. 8: any route may be used, at a penalty on its limits' breach."""
        model, (design, routing) = self.model, last
        per_breach = np.nan_to_num(strictness / model.sides(design.variables)[2] ** 2, posinf=0.0)
        limits = model.route_limits.astype(float)
        objective = self.objective(routing, times(limits.T, routing.shares.mean(axis=-2)) * per_breach)
        design = improve(model, self.kind, objective, design, self.kind.rules, ROUGH, most=12)
        breach, volume = (
            np.fmax(design.outputs[:, model.first_rule :], 0),
            routing.volume.mean(axis=-1, keepdims=True),
        )
        surcharge = (
            0.5 * self.money * times(limits, per_breach * breach**2) / np.where(volume > 0, volume, np.inf)
        )
        # A surcharge far beyond any saving would only leave rounding errors on its route.
        saving, allowed = (
            self.route_costs(design).max(axis=-1, keepdims=True, initial=0),
            self.kind.routes & self.needed(design),
        )
        hopeful = allowed & (surcharge <= least(model, surcharge, allowed) + 10 * np.abs(saving))
        return self._routed(design, hopeful, routing, surcharge)

    def _routed(
        self, design: Design, eligible: Mask, last: Routing, surcharge: Array | None = None
    ) -> Response:
        """Each scenario is routed by itself, as a row of its own."""
        model, outputs, (rows, scenarios) = self.model, design.outputs, last.volume.shape

        def flat(part: Array) -> Array:
            return part.reshape(rows * scenarios, *part.shape[2:])

        def each(part: Any) -> Any:
            return part if part is None or scenarios == 1 else np.repeat(part, scenarios, axis=0)

        offer = Offer(
            flat(model.hours(outputs)),
            each(eligible),
            each(self.setup_hours),
            flat(model.own_costs(outputs) * model.weights),
            flat(model.premiums(outputs) * model.weights[:, None]),
            each(surcharge),
        )
        routing, failed = route(model, offer, Penalty(*map(flat, self.on_routing)), Routing(*map(flat, last)))
        stranded = (model.active(outputs) & (times(model.of_operation, eligible.astype(float)) == 0)).any(
            axis=-1
        )
        design.status[failed.reshape(rows, -1).any(axis=-1) & (design.status == SolverStatus.SOLVED)] = (
            SolverStatus.STALLED
        )
        design.status[stranded] = SolverStatus.FAILED
        return Response(
            design, Routing(*(part.reshape(rows, scenarios, *part.shape[1:]) for part in routing))
        )
