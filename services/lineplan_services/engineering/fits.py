"""Fitting products to other machines: the moves that a gradient cannot see. All rows are solved together."""

from collections.abc import Iterator

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.engineering.routing import Routing, cheapest
from lineplan_services.engineering.space import Indices, Mask
from lineplan_services.engineering.sqp import Design, Objective, improve, put, take, times
from lineplan_services.engineering.subproblem import ROUGH, Response, Subproblem

FITS = 1e-6  # the breach under which a design counts as meeting the limits that it was solved for
_LOOSE = 30 * ROUGH  # a proposal is only a start for coordination
_MOST_FITS = 10  # that are tried for one design, of those that would save most


def _fitted(problem: Subproblem, objective: Objective, start: Design, held: Mask) -> Design:
    model, enforced = problem.model, problem.limits(held)
    found = improve(model, problem.kind, objective, start, enforced, _LOOSE, most=20)
    if len(near := np.flatnonzero((found.violation > FITS) & (found.violation <= 10 * _LOOSE))):
        closer = improve(
            model,
            take(problem.kind, near),
            take(objective, near),
            take(found, near),
            enforced[near],
            FITS,
            most=8,
        )
        put(found, near, closer)
    return found


def refit(problem: Subproblem, last: Response, held: Mask) -> tuple[Response, Mask]:
    """Redesign to meet the limits of the `held` routes and no others, unless an operation needs them.

    Also says for which rows that was possible. The others keep `last`'s design.
    """
    return _refit(problem, last, held)[:2]


def _refit(problem: Subproblem, last: Response, held: Mask) -> tuple[Response, Mask, Mask]:
    """And the rules that stood in each row's way, in any attempt."""
    model, objective, count = problem.model, problem.objective(last.routing), len(held)
    design, held = take(last.design, np.arange(count)), held & problem.needed(last.design)
    refused, found = ~problem.kind.routes, np.zeros(count, dtype=bool)
    rows, trying = np.arange(count), np.full(count, -1)  # the route that each row has just taken up
    pressing = np.zeros(problem.kind.rules.shape, dtype=bool)
    while len(rows):
        attempt = _fitted(problem.rows(rows), take(objective, rows), take(design, rows), held[rows])
        fits = attempt.violation <= FITS
        pressing[rows] |= attempt.multipliers[:, len(model.space.continuous) :] > 0
        pressing[rows] |= ~(attempt.outputs[:, model.first_rule :] <= 0)
        put(design, rows[fits], take(attempt, fits))
        undone = rows[~fits & (trying[rows] >= 0)]
        held[undone, trying[undone]], refused[undone, trying[undone]] = False, True
        if not len(rows := np.union1d(rows[fits], undone)):
            break

        some, present = problem.rows(rows), take(design, rows)
        eligible = some.eligible(present, some.limits(held[rows])).astype(float)
        stranded = model.active(present.outputs) & (times(model.of_operation, eligible) == 0)
        found[rows[~stranded.any(axis=-1)]] = True
        rows, stranded = rows[stranded.any(axis=-1)], stranded[stranded.any(axis=-1)]
        if len(rows):
            options = ~refused[rows] & (model.route_operation == stranded.argmax(axis=-1)[:, None])
            rows, options = rows[options.any(axis=-1)], options[options.any(axis=-1)]
        if len(rows):
            breach = times(model.route_limits.astype(float), model.breaches(design.variables[rows]))
            trying[rows] = np.where(options, breach, np.inf).argmin(axis=-1)
            held[rows, trying[rows]] = True
    put(design, ~found, take(last.design, ~found))
    shares = cheapest(model, problem.route_costs(design), problem.eligible(design, problem.limits(held)))
    shares = np.repeat(shares[:, None], len(model.weights), axis=1)
    routing = Routing(shares, 0 * last.routing.bought, last.routing.volume.copy())
    return Response(design, routing), found, pressing


def refit_keeping(
    problem: Subproblem, last: Response, kept: Mask, fallback: Mask | None = None
) -> tuple[Response, Mask]:
    """Hold the `kept` routes where that can be done, and else only those of `fallback`."""
    response, found, pressing = _refit(problem, last, kept)
    fallback = np.zeros_like(kept) if fallback is None else fallback
    dropped = problem.limits(kept) & ~problem.limits(fallback)
    if len(again := np.flatnonzero(~found & (dropped & pressing).any(axis=-1))):
        second, found[again] = refit(problem.rows(again), take(last, again), fallback[again])
        put(response, again, second)
    return response, found


def alternatives(problem: Subproblem, base: Response) -> tuple[Response, Indices]:
    """Designs that obey the limits of a cheaper machine, or drop limits that bind, and the row of each.

    Those of one row are distinct, and come best first.
    """
    options = list(_holdings(problem, base))
    rows = np.array([row for row, _, _ in options], dtype=np.intp)
    if not options:
        return take(base, rows), rows
    problem, last = problem.rows(rows), take(base, rows)
    response, found = refit_keeping(problem, last, *(np.array([each[n] for each in options]) for n in (1, 2)))

    count = problem.model.cost_index
    places, before = (each.design.outputs[:, :count] / problem.scales for each in (response, last))
    open_routes, open_before = (
        problem.eligible(each.design, problem.limits(each.used)) for each in (response, last)
    )
    used = response.used
    found &= (np.abs(places - before).max(axis=-1, initial=0) > 0.01) | (used & ~open_before).any(axis=-1)
    kept: list[int] = []
    for at in np.lexsort((cost(problem, response), rows)).tolist():
        if found[at] and all(
            np.abs(places[at] - places[other]).max(initial=0) > 0.01 or (used[at] & ~open_routes[other]).any()
            for other in kept
            if rows[other] == rows[at]
        ):
            kept.append(at)
    return take(response, np.array(kept, dtype=np.intp)), rows[kept]


def _holdings(problem: Subproblem, base: Response) -> Iterator[tuple[int, Mask, Mask]]:
    """Rows and routes to hold: the other operations' too if that can be done, and else only the new ones."""
    model, used = problem.model, base.used
    costs, eligible = problem.route_costs(base.design), problem.eligible(base.design, problem.limits(used))
    paid = times(model.of_operation, base.routing.shares.mean(axis=-2) * costs)[:, model.route_operation]
    # A machine that is full costs about as much as the next one, and may still be worth a change of places.
    tempting = problem.kind.routes & problem.needed(base.design) & ~eligible & (costs < 1.02 * paid)
    tempting &= (
        base.design.outputs[:, model.first_rule :] * model.discrete_rules > 0
    ) @ model.route_limits.T == 0
    if problem.unfitted is not None:
        tempting &= ~problem.unfitted
    pressing = (base.design.multipliers[:, len(model.space.continuous) :] > 0) & ~problem.kind.rules
    for row in np.flatnonzero(tempting.any(axis=-1) | pressing.any(axis=-1)).tolist():
        fits = [
            tempting[row] & (labels == label)
            for labels in (model.route_machine, model.limit_labels)
            for label in np.unique(labels[tempting[row]])
        ]
        fits.sort(key=lambda fit: -float((1.02 * paid[row] - costs[row]) @ fit))
        options = [
            (fit | (used[row] & ~(model.of_operation @ fit > 0)[model.route_operation]), fit) for fit in fits
        ]
        binding = np.flatnonzero(pressing[row])
        freed = [
            used[row] & ~model.route_limits[:, some].any(axis=1)
            for some in (binding, *binding[:, None])
            if len(binding)
        ]
        distinct = {(held @ model.route_limits).tobytes(): (held, fit) for held, fit in reversed(options)}
        distinct = dict(list(reversed(distinct.items()))[:_MOST_FITS])
        distinct |= {(held @ model.route_limits).tobytes(): (held, held) for held in freed}
        yield from ((row, held, fit) for held, fit in distinct.values())


def cost(problem: Subproblem, response: Response) -> Array:
    """Each subproblem's objective, with machine time at its price."""
    model, (design, routing) = problem.model, response
    on_outputs = problem.objective(routing)._replace(load=None)
    per_unit = (routing.shares.mean(axis=-2) * problem.route_costs(design)).sum(axis=-1)
    machining: Array = (routing.volume * model.weights).sum(axis=-1) * per_unit
    return on_outputs.value(model, design.outputs) * problem.money[:, 0] + machining
