"""Fitting one product to other machines: the moves that a gradient cannot see."""

import numpy as np

from lineplan_services.engineering.design import Design, improve
from lineplan_services.engineering.model import Mask
from lineplan_services.engineering.routing import cheapest
from lineplan_services.engineering.subproblem import ROUGH, Response, Subproblem

FITS = 1e-6  # the breach under which a design counts as meeting the limits that it was solved for
_LOOSE = 30 * ROUGH  # a proposal is only a start for coordination


def refit(problem: Subproblem, last: Response, held: Mask) -> Response | None:
    """Redesign to meet the limits of the `held` routes and no others, unless an operation needs them."""
    model, aim, held = problem.model, problem.aim(last.shares, last.volume), held.copy()

    def fitted(start: Design) -> Design | None:
        enforced = problem.limits(held)
        found = improve(model, problem.kind, aim, start, enforced, _LOOSE, most=30)
        if FITS < found.violation <= _LOOSE:
            found = improve(model, problem.kind, aim, found, enforced, FITS, most=8)
        return found if found.violation <= FITS else None

    if (found := fitted(last.design)) is None:
        return None
    while True:
        eligible = problem.eligible(found, problem.limits(held))
        stranded = np.flatnonzero(model.of_operation @ eligible == 0)
        if not len(stranded):
            return Response(found, cheapest(model, problem.route_costs(found), eligible), last.volume)
        smaller, larger = model.sides(found.variables)
        breach = np.nan_to_num(np.fmax(smaller - larger, 0) / np.maximum(abs(smaller), abs(larger)))
        options = np.flatnonzero(problem.kind.routes & (model.route_operation == stranded[0]))
        for option in options[np.argsort(model.route_limits[options] @ breach, kind="stable")]:
            held[option] = True
            if (attempt := fitted(found)) is not None:
                found = attempt
                break
            held[option] = False
        else:
            return None


def alternatives(problem: Subproblem, base: Response) -> list[Response]:
    """Designs that obey the limits of a cheaper machine, or drop limits that bind. Best first."""
    model, used = problem.model, base.shares > 0
    costs, eligible = problem.route_costs(base.design), problem.eligible(base.design, problem.limits(used))
    paid = (model.of_operation @ (base.shares * costs))[model.route_operation]
    # A machine that is full costs about as much as the next one, and may still be worth a change of places.
    tempting = problem.kind.routes & ~eligible & (costs < 1.02 * paid)
    if problem.unfitted is not None:
        tempting &= ~problem.unfitted
    fits = [
        tempting & (model.route_machine == machine) for machine in np.unique(model.route_machine[tempting])
    ]
    fits += [
        tempting & (model.route_limits == row).all(axis=1)
        for row in np.unique(model.route_limits[tempting], axis=0)
    ]
    binding = np.flatnonzero((base.design.multipliers[len(model.low) :] > 0) & ~problem.kind.rules)

    # Each option lists the routes to hold: the other operations' too if that can be done, else only its own.
    options = [
        [fit | (used & ~np.isin(model.route_operation, model.route_operation[fit])), fit] for fit in fits
    ]
    if len(binding):
        options += [
            [used & ~model.route_limits[:, rows].any(axis=1)] for rows in (binding, *binding[:, None])
        ]
    found: list[Response] = []
    tried: set[bytes] = set()
    for attempts in options:
        for held in attempts:
            if (key := problem.limits(held).tobytes()) in tried:
                break
            tried.add(key)
            if (response := refit(problem, base, held)) is not None:
                if all(_differ(problem, response, other) for other in (base, *found)):
                    found.append(response)
                break
    return sorted(found, key=lambda response: _cost(problem, response))


def _cost(problem: Subproblem, response: Response) -> float:
    """The subproblem's objective, with machine time at its price."""
    linked = slice(problem.model.cost_index + 1)
    machining = float(response.volume * (response.shares @ problem.route_costs(response.design)))
    return problem.penalty.part(linked).value(response.design.outputs[linked]) + machining


def _differ(problem: Subproblem, one: Response, other: Response) -> bool:
    count = problem.model.cost_index
    apart = np.abs(one.design.outputs[:count] - other.design.outputs[:count]) / problem.scales
    closed = ~problem.eligible(other.design, problem.limits(other.shares))
    return bool(apart.max(initial=0) > 0.01 or (closed & (one.shares > 0)).any())
