"""Finding a first design that meets every rule, or naming the rules that no design meets."""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.choices import descend
from lineplan_services.engineering.expressions import no_machine
from lineplan_services.engineering.fits import FITS, refit
from lineplan_services.engineering.model import DesignModel, Kind
from lineplan_services.engineering.space import Mask
from lineplan_services.engineering.sqp import Design, Objective, design_at, improve, take
from lineplan_services.engineering.subproblem import Response, Subproblem

_BATCHES = (1, 7, 24, 96)  # of starts; most studies need only the user's own
_MARGIN = 1e-9


def meeting(model: DesignModel, kind: Kind, start: Design, rules: Mask, inside: bool = False) -> Design:
    """Designs near `start` that meet `rules` closely; where none is found, one that breaks them little."""
    nothing = Objective(Penalty(*np.zeros((3, len(rules), model.hours_slice.start))))
    cold = start._replace(multipliers=np.zeros_like(start.multipliers))
    return improve(model, kind, nothing, cold, rules, 1e-11, most=60, margin=_MARGIN * inside)


def _staying(model: DesignModel, kind: Kind, scales: Array, design: Design) -> Subproblem:
    """The subproblem of keeping each design's characteristics as they are."""
    rows, count = len(design.variables), model.cost_index
    goal, multiplier, weight = np.zeros((3, rows, model.link_count))
    goal[:, :count], weight[:, :count] = np.nan_to_num(design.outputs[:, :count]), scales**-2.0
    setup_hours = np.zeros((rows, len(model.route_machine)))
    return Subproblem(model, kind, Penalty(goal, multiplier, weight), scales, setup_hours)


def _starts(model: DesignModel, kind: Kind, first: int, random: np.random.Generator) -> Design:
    space, number = model.space, first + np.arange(len(kind.low))
    # Wide bounds are mostly useless designs, so stray from the user's start by degrees.
    reach = np.minimum(1.0, number / 12)[:, None]
    points = model.start + reach * (random.uniform(model.low, model.high, kind.low.shape) - model.start)
    for index in space.discrete.tolist():
        drawn = space.value(index, random.integers(space.count(index), size=len(number)))
        points[:, index] = np.where(number > 0, drawn, model.start[index])
    design = design_at(model, np.clip(points, kind.low, kind.high))
    if not len(space.discrete):
        return design
    problem = _staying(model, kind, np.ones(model.cost_index), design)
    problem.penalty.weight[:] = 0.0  # only the rules count
    return design_at(model, descend(problem, Response.unrouted(model, design)))


def first_response(model: DesignModel, kind: Kind, scales: Array, who: str) -> Response:
    """One row. Raises StudyError with the rules that stand in the way, if there is none."""
    random, tried, nearest, unroutable = np.random.default_rng(0), 0, [], []
    for count in _BATCHES[: 4 if len(model.space.discrete) else 3]:
        kinds = take(take(kind, None), np.zeros(count, dtype=np.intp))
        design, tried = (
            meeting(model, kinds, _starts(model, kinds, tried, random), kinds.rules),
            tried + count,
        )
        breaches = (model.breaches(design.variables) * kind.rules).sum(axis=-1)
        breaches += 1e3 * ~np.isfinite(design.outputs[:, : model.first_rule]).all(axis=-1)
        nearest.append((float(breaches.min()), take(design, int(breaches.argmin()))))
        if not (fits := design.violation <= FITS).any():
            continue
        design, kinds = take(design, fits), take(kinds, fits)
        problem = _staying(model, kinds, scales, design)
        response, found = refit(problem, Response.unrouted(model, design), np.zeros_like(kinds.routes))
        if found.any():
            response = take(response, [int(found.argmax())])
            if problems := _negative_costs(model, response):
                raise StudyError(*problems)
            return response
        unroutable.append(take(design, 0))
    if unroutable:
        raise StudyError(*_stranded(model, kind, unroutable[0], who))
    raise StudyError(_conflict(model, kind, min(nearest, key=lambda found: found[0])[1], who, tried))


def _stranded(model: DesignModel, kind: Kind, design: Design, who: str) -> list[str]:
    problems = []
    for index in np.flatnonzero(model.active(design.outputs)):
        routes = np.flatnonzero(kind.routes & (model.route_operation == index))
        copies = np.zeros(len(routes), dtype=np.intp)
        kinds, designs = take(take(kind, None), copies), take(take(design, None), copies)
        if (meeting(model, kinds, designs, kind.rules | model.route_limits[routes]).violation > FITS).all():
            limits = sorted({model.rule_texts[row] for row in np.nonzero(model.route_limits[routes])[1]})
            why = f"no design{who} was found that meets {' and '.join(limits)}"
            problems.append(
                no_machine(*model.operations[index], why if limits else f"every machine is barred{who}")
            )
    return problems or [
        f"engineering.toml: each operation has a machine, but no one design{who} was found that meets the "
        "limits of a machine for all of them. Ease their `requires` rules, or add a larger machine."
    ]


def _conflict(model: DesignModel, kind: Kind, nearest: Design, who: str, starts: int) -> str:
    needed = np.concatenate([np.ones(model.first_rule, dtype=bool), kind.rules])
    if not np.isfinite(nearest.outputs[needed]).all():
        costs = ["material_cost"] + ["bought_cost"] * (model.first_rule - model.cost_index - 1)
        labels = [*model.characteristics, *costs, *model.rule_names]
        undefined = [labels[index] for index in np.flatnonzero(needed & ~np.isfinite(nearest.outputs))]
        return (
            f"engineering.toml: {', '.join(dict.fromkeys(undefined))} gave no finite number for any design "
            "tried. Look for a division by zero, or a root or logarithm of a negative number."
        )
    smaller, larger, size = model.sides(nearest.variables)
    shares = np.where(kind.rules, (smaller - larger) / (size + 1e-300), -np.inf)
    # A compromise also bends innocent rules a little. Name the worst first, and leave those out. A rule that
    # it only just meets is the other side of the conflict.
    rows = [row for row in np.argsort(-shares) if shares[row] > 0.1 * shares.max()]
    broken = [
        f"{model.rule_names[row]} ({model.rule_texts[row]}; missed by {smaller[row] - larger[row]:.3g})"
        for row in rows
    ]
    tight = {model.rule_names[row] for row in np.flatnonzero(shares > -1e-3)} - {
        model.rule_names[r] for r in rows
    }
    against = f", and is held by {', '.join(sorted(tight))}" if tight else ""
    units = " Check that the formulas use the survey's units." * any("surveyed" in rule for rule in broken)
    return (
        f"engineering.toml: no design{who} was found that meets every rule, from {starts} starts. The "
        "nearest "
        f"breaks {'; '.join(broken)}{against}. Ease a rule, widen the bounds, or give a better start.{units}"
    )


def _negative_costs(model: DesignModel, response: Response) -> list[str]:
    outputs, remedy = response.design.outputs[0], "for a design that meets every rule. Correct the formula."
    problems = [f"engineering.toml: the material costs add up to less than 0 {remedy}"] * bool(
        outputs[model.cost_index] < 0
    )
    for route in np.flatnonzero((model.hours(outputs) < 0).any(axis=0) & response.used[0]):
        part, step = model.operations[model.route_operation[route]]
        problems.append(
            f"engineering.toml, components.{part.name}.operations.{step.name}: seconds is negative {remedy}"
        )
    return problems
