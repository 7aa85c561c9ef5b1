"""One product's engineering subproblem: its design and its routing, in turn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.design import Aim, Design, evaluate, improve
from lineplan_services.engineering.model import DesignModel, Kind, Mask
from lineplan_services.engineering.routing import cheapest, machine_hours, route

ROUGH = 1e-4  # a round's answer is the next round's start, so its error dies out as the rounds converge
FITS = 1e-6  # the breach under which a design counts as meeting the limits that it was solved for


class Response(NamedTuple):
    design: Design
    shares: Array
    volume: float

    def memory(self) -> Array:
        return np.concatenate([self.design.variables, self.design.multipliers, self.shares, [self.volume]])

    @classmethod
    def recall(cls, model: DesignModel, memory: Array) -> "Response":
        count, routes = len(model.low), len(model.route_machine)
        design = Design(memory[:count], memory[count : -routes - 1], evaluate(model, memory[:count]))
        return cls(design, memory[-routes - 1 : -1], float(memory[-1]))

    def values(self, model: DesignModel) -> Array:
        """In the order of the links: characteristics, unit cost, volume, and each machine's hours."""
        outputs = self.design.outputs
        hours = machine_hours(model, outputs[model.hours_slice], self.shares, self.volume)
        return np.concatenate([outputs[: model.cost_index + 1], [self.volume], hours])


@dataclass
class Subproblem:
    """The paper's Eq. 8 is kept by turns: the design obeys the limits of the routes in use, and the routing
    uses only machines whose limits the design meets. Neither turn can raise the objective.
    """

    model: DesignModel
    kind: Kind
    penalty: Penalty
    scales: Array  # of the characteristics
    allowed: Mask  # the routes that are neither barred nor on a machine that the plant will not have
    unfitted: Mask | None = (
        None  # routes that may be used while the design happens to fit, but never shape it
    )

    def __post_init__(self) -> None:
        cost = self.model.cost_index
        self.money = float(self.penalty.weight[:cost] @ self.scales**2) / max(cost, 1) or 1.0
        self.hour_prices = self.penalty.multiplier[cost + 2 :]

    def aim(self, shares: Array, volume: float, soft: Array | None = None) -> Aim:
        model, (goal, multiplier, weight) = self.model, self.penalty
        linked = model.cost_index + 1
        if not model.hours_vary:
            on_design = Penalty(goal[:linked], multiplier[:linked] / self.money, weight[:linked] / self.money)
            return Aim(np.eye(linked, model.first_rule), on_design, soft)
        combine = np.zeros((len(goal), model.first_rule))
        combine[:linked, :linked] = np.eye(linked)
        combine[linked + 1 + model.route_machine, linked + np.arange(len(shares))] = shares * volume
        goal = goal.copy()
        goal[linked] = 0.0
        goal[linked + 1 :] -= machine_hours(model, 0 * shares, shares, 0.0)
        return Aim(combine, Penalty(goal, multiplier / self.money, weight / self.money), soft)

    def limits(self, shares: Array) -> Mask:
        enforced: Mask = self.kind.rules | self.model.route_limits[shares > 0].any(axis=0)
        return enforced

    def eligible(self, design: Design, enforced: Mask) -> Mask:
        broken = ~((design.outputs[self.model.first_rule :] <= 0) | enforced)
        eligible: Mask = self.allowed & ~(self.model.route_limits @ broken)
        return eligible

    def route_costs(self, design: Design) -> Array:
        costs: Array = self.hour_prices[self.model.route_machine] * design.outputs[self.model.hours_slice]
        return costs

    def _shaping(self, design: Design, shares: Array) -> Array:
        """The routes whose limits the design must keep: those in use, with stand-ins for any unfitted."""
        if self.unfitted is None:
            return shares
        model, operation = self.model, self.model.route_operation
        others = np.flatnonzero(self.eligible(design, self.limits(shares)) & ~self.unfitted)
        kept = np.where(self.unfitted & np.isin(operation, operation[others]), 0.0, shares)
        bare = np.isin(operation, operation[kept > 0], invert=True)
        breach = np.where(model.route_limits, design.outputs[model.first_rule :], -np.inf)
        roomiest = cheapest(
            model, breach.max(axis=1, initial=-np.inf), bare & np.isin(np.arange(len(kept)), others)
        )
        return kept + roomiest

    def respond(self, last: Response) -> Response:
        model, (design, shares, volume) = self.model, last
        on_routing = self.penalty.part(slice(model.cost_index + 1, None))
        for _ in range(2 if model.hours_vary else 1):
            enforced = self.limits(self._shaping(design, shares))
            design = improve(model, self.kind, self.aim(shares, volume), design, enforced, ROUGH, most=12)
            eligible = self.eligible(design, enforced)
            before = shares * volume
            shares, volume = route(
                model, design.outputs[model.hours_slice], eligible, on_routing, shares, volume
            )
            if np.abs(shares * volume - before).max(initial=0) <= 0.02 * volume:
                break
        return Response(design, shares, volume)

    def respond_softly(self, last: Response, strictness: float) -> Response:
        """The paper's own treatment of Eq. 8: any route may be used, at a penalty on its limits' breach."""
        model, (design, shares, volume) = self.model, last
        size = np.maximum(np.abs(model.sides(design.variables)).max(axis=0), 1e-9)
        per_breach = np.nan_to_num(strictness / size**2)
        soft = shares @ model.route_limits * per_breach
        design = improve(
            model, self.kind, self.aim(shares, volume, soft), design, self.kind.rules, ROUGH, most=12
        )
        breach = np.fmax(design.outputs[model.first_rule :], 0)
        surcharge = 0.5 * self.money * (model.route_limits @ (per_breach * breach**2)) / max(volume, 1e-9)
        on_routing = self.penalty.part(slice(model.cost_index + 1, None))
        hours = design.outputs[model.hours_slice]
        # A surcharge far beyond any saving would only leave rounding errors on its route.
        least = np.full(len(model.operations), np.inf)
        np.minimum.at(least, model.route_operation[self.allowed], surcharge[self.allowed])
        hopeful = surcharge <= least[model.route_operation] + 10 * self.route_costs(design).max(initial=0)
        return Response(
            design, *route(model, hours, self.allowed & hopeful, on_routing, shares, volume, surcharge)
        )

    def refit(self, last: Response, held: Mask) -> Response | None:
        """Redesign to meet the limits of the `held` routes and no others, unless an operation needs them."""
        model, design = self.model, last.design
        aim, held = self.aim(last.shares, last.volume), held.copy()

        def fitted(routes: Mask, start: Design) -> Design | None:
            enforced = self.limits(routes.astype(float))
            found = improve(model, self.kind, aim, start, enforced, ROUGH, most=30)
            if FITS < found.violation <= ROUGH:
                found = improve(model, self.kind, aim, found, enforced, FITS, most=4)
            return found if found.violation <= FITS else None

        if (found := fitted(held, design)) is None:
            return None
        while True:
            eligible = self.eligible(found, self.limits(held.astype(float)))
            stranded = np.setdiff1d(np.arange(len(model.operations)), model.route_operation[eligible])
            if not len(stranded):
                return Response(found, cheapest(model, self.route_costs(found), eligible), last.volume)
            smaller, larger = model.sides(found.variables)
            breach = np.nan_to_num(np.fmax(smaller - larger, 0) / np.maximum(abs(smaller), abs(larger)))
            options = np.flatnonzero(self.allowed & (model.route_operation == stranded[0]))
            for option in options[np.argsort(model.route_limits[options] @ breach, kind="stable")]:
                held[option] = True
                if (attempt := fitted(held, found)) is not None:
                    found = attempt
                    break
                held[option] = False
            else:
                return None

    def worth(self, response: Response) -> float:
        """Minus the objective, with machine time at its price."""
        linked = slice(self.model.cost_index + 1)
        machining = response.volume * float(response.shares @ self.route_costs(response.design))
        return -self.penalty.part(linked).value(response.design.outputs[linked]) - machining

    def alternatives(self, base: Response) -> list[Response]:
        """Other fits of the product to the machines: the moves that a gradient cannot see. Best first."""
        model, used = self.model, base.shares > 0
        costs, eligible = self.route_costs(base.design), self.eligible(base.design, self.limits(base.shares))
        paid = np.bincount(model.route_operation, base.shares * costs, len(model.operations))
        # A machine that is full costs about as much as the next one, and may still be worth a change of places.
        tempting = self.allowed & ~eligible & (costs < 1.02 * paid[model.route_operation])
        if self.unfitted is not None:
            tempting &= ~self.unfitted
        fits = [
            tempting & (model.route_machine == machine)
            for machine in np.unique(model.route_machine[tempting])
        ]
        for limits in np.unique(model.route_limits[tempting], axis=0):
            fits.append(tempting & (model.route_limits == limits).all(axis=1))
        binding = np.flatnonzero((base.design.multipliers[len(model.low) :] > 0) & ~self.kind.rules)
        bent = used & model.route_limits[:, binding].any(axis=1)

        options = [
            [fit | (used & ~np.isin(model.route_operation, model.route_operation[fit])), fit] for fit in fits
        ]
        if bent.any():
            options += [[used & ~bent], *([used & ~model.route_limits[:, limit]] for limit in binding)]
        found: list[Response] = []
        tried: set[bytes] = set()
        for attempts in options:
            for held in attempts:
                if (key := self.limits(held.astype(float)).tobytes()) in tried:
                    break
                tried.add(key)
                if (response := self.refit(base, held)) is not None:
                    if all(self._differ(response, other) for other in (base, *found)):
                        found.append(response)
                    break
        return sorted(found, key=self.worth, reverse=True)

    def _differ(self, one: Response, other: Response) -> bool:
        count = self.model.cost_index
        apart = np.abs(one.design.outputs[:count] - other.design.outputs[:count]) / self.scales
        first, second = (self.eligible(r.design, self.limits(r.shares)) for r in (one, other))
        return bool(apart.max(initial=0) > 0.01 or (first & ~second & (one.shares > 0)).any())
