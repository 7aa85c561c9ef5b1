"""The engineering subproblem of one product, or of many in rows: design and routing, in turn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.design import Aim, Design, design_at, improve, take, times
from lineplan_services.engineering.model import DesignModel, Kind, Mask
from lineplan_services.engineering.routing import cheapest, least, machine_hours, route

ROUGH = 1e-4  # a round's answer is the next round's start, so its error dies out as the rounds converge


class Response(NamedTuple):
    design: Design
    shares: Array
    volume: Array

    def memory(self) -> Array:
        parts = [self.design.variables, self.design.multipliers, self.shares, self.volume[..., None]]
        return np.concatenate(parts, axis=-1)

    @classmethod
    def recall(cls, model: DesignModel, memory: Array) -> "Response":
        count, routes = len(model.low), len(model.route_machine)
        design = design_at(model, memory[..., :count], memory[..., count : -routes - 1])
        return cls(design, memory[..., -routes - 1 : -1], memory[..., -1])

    def values(self, model: DesignModel) -> Array:
        """In the order of the links: characteristics, unit cost, volume, and each machine's hours."""
        outputs = self.design.outputs
        hours = machine_hours(model, outputs[..., model.hours_slice], self.shares, self.volume)
        return np.concatenate([outputs[..., : model.cost_index + 1], self.volume[..., None], hours], axis=-1)


@dataclass
class Subproblem:
    """The paper's Eq. 8 is kept by turns: the design obeys the limits of the routes in use, and the routing
    uses only machines whose limits the design meets. Neither turn can raise the objective, and where both
    stand still the two are optimal together.
    """

    model: DesignModel
    kind: Kind  # its routes leave out the machines that the plant will not have
    penalty: Penalty
    scales: Array  # of the characteristics
    unfitted: Mask | None = (
        None  # routes that may be used while the design happens to fit, but never shape it
    )

    def __post_init__(self) -> None:
        count = self.model.cost_index
        money = (self.penalty.weight[..., :count] * self.scales**2).sum(axis=-1, keepdims=True) / max(
            count, 1
        )
        self.money = np.where(money > 0, money, 1.0)
        self.on_routing = self.penalty.part(np.s_[..., count + 1 :])

    def row(self, index: int) -> "Subproblem":
        return Subproblem(
            self.model, take(self.kind, index), self.penalty.part(index), self.scales, self.unfitted
        )

    def aim(self, shares: Array, volume: Array, soft: Array | None = None) -> Aim:
        model, linked = self.model, self.model.cost_index + 1
        goal, multiplier, weight = (
            self.penalty if model.hours_vary else self.penalty.part(np.s_[..., :linked])
        )
        combine = np.zeros((*goal.shape, model.first_rule))
        combine[..., :linked, :linked] = np.eye(linked)
        if model.hours_vary:
            routes = linked + np.arange(shares.shape[-1])
            combine[..., linked + 1 + model.route_machine, routes] = shares * volume[..., None]
            goal = goal.copy()
            goal[..., linked] = 0.0
            goal[..., linked + 1 :] -= machine_hours(model, 0 * shares, shares, volume)
        return Aim(combine, Penalty(goal, multiplier / self.money, weight / self.money), soft)

    def limits(self, shares: Array | Mask) -> Mask:
        enforced: Mask = self.kind.rules | ((shares > 0) @ self.model.route_limits)
        return enforced

    def eligible(self, design: Design, enforced: Mask) -> Mask:
        broken = ~((design.outputs[..., self.model.first_rule :] <= 0) | enforced)
        eligible: Mask = self.kind.routes & ~(broken @ self.model.route_limits.T)
        return eligible

    def route_costs(self, design: Design) -> Array:
        """Of one unit of the product, at the present prices of machine time."""
        prices = self.on_routing.multiplier[..., 1 + self.model.route_machine]
        costs: Array = prices * design.outputs[..., self.model.hours_slice]
        return costs

    def _shaping(self, design: Design, shares: Array) -> Array:
        """The routes whose limits the design must keep: those in use, with stand-ins for any unfitted."""
        if self.unfitted is None:
            return shares
        model = self.model
        others = self.eligible(design, self.limits(shares)) & ~self.unfitted
        kept = np.where(self.unfitted & np.isfinite(least(model, shares, others)), 0.0, shares)
        bare = np.isinf(least(model, kept, kept > 0))
        breach = np.where(model.route_limits, design.outputs[..., None, model.first_rule :], -np.inf)
        return kept + cheapest(model, breach.max(axis=-1), bare & others)

    def respond(self, last: Response) -> Response:
        model, (design, shares, volume) = self.model, last
        enforced = self.limits(self._shaping(design, shares))
        design = improve(model, self.kind, self.aim(shares, volume), design, enforced, ROUGH, most=12)
        hours, eligible = design.outputs[:, model.hours_slice], self.eligible(design, enforced)
        return Response(design, *route(model, hours, eligible, self.on_routing, shares, volume))

    def respond_softly(self, last: Response, strictness: float) -> Response:
        """The paper's own treatment of Eq. 8: any route may be used, at a penalty on its limits' breach."""
        model, (design, shares, volume), allowed = self.model, last, self.kind.routes
        size = np.maximum(np.abs(model.sides(design.variables)).max(axis=1), 1e-9)
        per_breach, limits = np.nan_to_num(strictness / size**2), model.route_limits.astype(float)
        aim = self.aim(shares, volume, times(limits.T, shares) * per_breach)
        design = improve(model, self.kind, aim, design, self.kind.rules, ROUGH, most=12)
        breach = np.fmax(design.outputs[:, model.first_rule :], 0)
        surcharge = (
            0.5 * self.money * times(limits, per_breach * breach**2) / np.maximum(volume, 1e-9)[:, None]
        )
        # A surcharge far beyond any saving would only leave rounding errors on its route.
        saving = self.route_costs(design).max(axis=-1, keepdims=True, initial=0)
        hopeful = allowed & (surcharge <= least(model, surcharge, allowed) + 10 * np.abs(saving))
        hours = design.outputs[:, model.hours_slice]
        return Response(design, *route(model, hours, hopeful, self.on_routing, shares, volume, surcharge))
