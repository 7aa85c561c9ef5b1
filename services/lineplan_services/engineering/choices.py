"""Changing a design's discrete choices: screen many changes with the sizes as they are, and solve the best.

What a change of a surveyed choice does to demand is marketing's to say, so `variations` gives one design for
each change that it can afford to solve, and not only those that look best from here.
"""

from itertools import product as every

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.engineering.fits import cost, refit, refit_keeping
from lineplan_services.engineering.routing import least
from lineplan_services.engineering.space import DesignSpace, Indices, Mask
from lineplan_services.engineering.sqp import design_at, evaluate, put, take
from lineplan_services.engineering.subproblem import Response, Subproblem

_FORBIDDEN = 1e3  # the score of a rule that no size can mend; the objective's size is about 1
_MENDING = 0.5  # the score of a rule that is broken by its whole size, which resizing may mend
_LEVELS_TRIED = 8  # of one option in a step: its best, and a few at random in case the screening misleads
_DESCENT_STEPS = 12
_ROUNDINGS = 4  # whole numbers that are each rounded both ways; any more go to the nearest value


def _scores(problem: Subproblem, last: Response, points: Array, rows: Indices) -> Array:
    """The Lagrangian of each point in its row's subproblem. Less is better."""
    model = problem.model
    outputs, breaches = evaluate(model, points), model.breaches(points)
    objective = take(problem.objective(last.routing)._replace(load=None, on_load=None), rows)
    for index in model.categorical:  # a level is as wished, or a whole range away
        goal = objective.penalty.goal[:, index]
        outputs[:, index] = goal + problem.scales[index] * (np.abs(outputs[:, index] - goal) > 0.5)
        objective.penalty.multiplier[:, index] = 0.0
    scores = objective.value(model, outputs)

    rules, duals = (
        outputs[:, model.first_rule :],
        last.design.multipliers[rows, len(model.space.continuous) :],
    )
    scores += (duals * np.where(duals > 0, rules, 0.0) * (breaches > 0)).sum(axis=-1)
    fines = np.where(model.discrete_rules, _FORBIDDEN * ((breaches > 0) + breaches), _MENDING * breaches**2)
    scores += (fines * problem.kind.rules[rows]).sum(axis=-1)
    if len(model.operations):
        volume = (last.routing.volume * model.weights).sum(axis=-1, keepdims=True)
        prices = (
            problem.on_routing.multiplier[..., 1 + model.route_machine] * (volume / problem.money)[..., None]
        )
        by_route = (prices[rows] * model.hours(outputs)).sum(axis=-2) + (
            fines[:, None] @ model.route_limits.T.astype(float)
        )[:, 0]
        by_operation = np.full((len(rows), len(model.operations)), _FORBIDDEN)
        by_operation[:, model.route_operation] = np.minimum(
            least(model, by_route, problem.kind.routes[rows]), 2 * _FORBIDDEN
        )
        scores += (by_operation * model.active(outputs)).sum(axis=-1)
    return np.where(np.isfinite(scores), scores, np.inf)


def _changes(
    problem: Subproblem, points: Array, rows: Indices, barred: Indices | None = None
) -> tuple[Array, Indices, Indices]:
    """Every point one choice away from one of `points`, which that is, and the entry that was changed."""
    space, kind = problem.model.space, problem.kind
    origins, entries, values = [np.zeros(0, dtype=np.intp)], [np.zeros(0, dtype=np.intp)], [np.zeros(0)]
    for index in space.discrete.tolist():
        free = kind.low[rows, index] < kind.high[rows, index]
        free &= True if barred is None else barred != index
        for present in np.unique(points[free, index]).tolist():
            others, alike = space.others(index, present), np.flatnonzero(free & (points[:, index] == present))
            origins.append(np.repeat(alike, len(others)))
            values.append(np.tile(others, len(alike)))
            entries.append(np.full(len(values[-1]), index))
    origin, entry = np.concatenate(origins), np.concatenate(entries)
    changed = points[origin]
    changed[np.arange(len(origin)), entry] = np.concatenate(values)
    return changed, origin, entry


def _best_change(
    problem: Subproblem, last: Response, points: Array, rows: Indices, barred: Indices | None = None
) -> tuple[Array, Mask]:
    """Each point after its best single change, and whether any change was a gain."""
    changed, origin, _ = _changes(problem, points, rows, barred)
    better, gained = points.copy(), np.zeros(len(points), dtype=bool)
    if len(origin):
        scores = _scores(problem, last, changed, rows[origin])
        order = np.lexsort((scores, origin))
        best = order[np.unique(origin[order], return_index=True)[1]]
        best = best[scores[best] < _scores(problem, last, points, rows)[origin[best]] - 1e-9]
        better[origin[best]], gained[origin[best]] = changed[best], True
    return better, gained


def descend(problem: Subproblem, last: Response) -> Array:
    """The points that the best single changes lead to, with the sizes as they are."""
    points, rows = last.design.variables.copy(), np.arange(len(last.design.variables))
    for _ in range(_DESCENT_STEPS):
        points[rows], gained = _best_change(problem, last, points[rows], rows)
        if not len(rows := rows[gained]):
            break
    return points


def moved_to(problem: Subproblem, last: Response, points: Array) -> Response:
    """`last` with other discrete choices, as the start of a refit."""
    design = design_at(problem.model, points)
    shares = last.routing.shares * problem.needed(design)[:, None]
    return Response(design, last.routing._replace(shares=shares))


def design_afresh(problem: Subproblem, last: Response, combination: Array) -> tuple[Response, Mask]:
    """Designs free of all machines' limits. `combination` counts from 1, and 0 leaves the choices open."""
    space, nothing = problem.model.space, np.zeros_like(problem.kind.routes)
    points, given = last.design.variables.copy(), np.flatnonzero(combination)
    points[np.ix_(given, space.discrete)] = space.combination(combination[given] - 1)
    allowed = ((points >= problem.kind.low) & (points <= problem.kind.high)).all(axis=-1)
    start = moved_to(problem, last, np.clip(points, problem.kind.low, problem.kind.high))
    if not len(given):
        start = last
    response, found = refit(problem, start, nothing)
    rows = np.flatnonzero(combination == 0) if len(space.discrete) else given[:0]
    for _ in range(2 if len(rows) else 0):
        some, present = problem.rows(rows), take(response, rows)
        attempt, fits = refit(some, moved_to(some, present, descend(some, present)), nothing[rows])
        put(response, rows[fits], take(attempt, fits))
        found[rows[fits]] = True
    return response, found & allowed


def variations(
    problem: Subproblem, last: Response, seeds: list[list[int]], count: int
) -> tuple[Response, Indices]:
    """Up to `count` designs near each row's, with their rows.

    A change comes alone, and with its best partner.
    """
    everyone = np.arange(len(seeds))
    changed, origin, entry = _changes(problem, last.design.variables, everyone)
    if not len(origin):
        return take(last, origin), origin
    scores, kept = _scores(problem, last, changed, origin), []
    for row, seed in enumerate(seeds):
        random, mine, ranks = np.random.default_rng(seed), np.flatnonzero(origin == row), []
        for index in np.unique(entry[mine]).tolist():
            levels = mine[entry[mine] == index]
            levels = levels[np.argsort(scores[levels], kind="stable")]
            best = _LEVELS_TRIED - 2
            tried = [*levels[:best], *random.permutation(levels[best : 10 * _LEVELS_TRIED])[:2]]
            ranks += [(rank, scores[at], at) for rank, at in enumerate(tried)]
        kept += [at for _, _, at in sorted(ranks)[:count]]
    singles, rows = changed[kept], origin[kept]
    pairs, gained = _best_change(problem, last, singles, rows, entry[kept])
    alone = scores[kept] < _FORBIDDEN / 2
    points, rows = (
        np.concatenate([singles[alone], pairs[gained]]),
        np.concatenate([rows[alone], rows[gained]]),
    )
    first = np.sort(np.unique(np.column_stack([rows, points]), axis=0, return_index=True)[1])
    points, rows = points[first], rows[first]

    some, start = problem.rows(rows), take(last, rows)
    response, found = refit_keeping(some, moved_to(some, start, points), start.used)
    kept = [at for row in everyone for at in np.flatnonzero(found & (rows == row))[:count]]
    return take(response, np.array(kept, dtype=np.intp)), rows[kept]


def whole_points(space: DesignSpace, points: Array) -> tuple[Array, Indices]:
    """The ways to round each point's relaxed whole numbers, the nearest first, and the row of each."""
    relaxed, found, rows = np.flatnonzero(space.relaxed), [], []
    for row, point in enumerate(points):
        nearest = point.copy()
        nearest[relaxed] = np.round(point[relaxed])
        off = (point - nearest)[relaxed]
        doubtful = [n for n in np.argsort(-np.abs(off), kind="stable")[:_ROUNDINGS] if abs(off[n]) > 1e-9]
        for flips in sorted(every((0, 1), repeat=len(doubtful)), key=sum):
            found.append(nearest.copy())
            found[-1][relaxed[doubtful]] += np.sign(off[doubtful]) * flips
            rows.append(row)
    return np.array(found), np.array(rows, dtype=np.intp)


def roundings(problem: Subproblem, last: Response) -> tuple[Response, Indices]:
    """Designs whose whole numbers are all whole, with their rows. Those of one row come best first."""
    points, rows = whole_points(problem.model.space, last.design.variables)
    some, start = problem.rows(rows).holding(problem.model.space.relaxed, points), take(last, rows)
    response, found = refit_keeping(some, moved_to(some, start, points), start.used)
    order = np.lexsort((cost(some, response), rows))
    order = order[found[order]]
    return take(response, order), rows[order]
