"""Finding a first design that meets every rule, or naming the rules that no design meets."""

from collections.abc import Iterator

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import Penalty
from lineplan_services.answering import exceeds
from lineplan_services.engineering.design import Aim, Design, design_at, evaluate, improve
from lineplan_services.engineering.fits import FITS, refit
from lineplan_services.engineering.model import DesignModel, Kind, Mask, no_machine
from lineplan_services.engineering.subproblem import Response, Subproblem

_STARTS = 24


def _starts(model: DesignModel, kind: Kind) -> Iterator[Design]:
    random = np.random.default_rng(0)
    for attempt in range(_STARTS):
        # Wide bounds are mostly useless designs, so stray from the user's start by degrees.
        reach = min(1.0, 2 * attempt / _STARTS)
        variables = model.start + reach * (random.uniform(model.low, model.high) - model.start)
        yield design_at(model, np.clip(variables, kind.low, kind.high))


def meeting(model: DesignModel, kind: Kind, start: Design, rules: Mask) -> Design:
    """A design near `start` that meets `rules` closely; if none is found, one that breaks them little."""
    aim = Aim(np.zeros((1, model.first_rule)), Penalty(*np.zeros((3, 1))))
    cold = start._replace(multipliers=np.zeros_like(start.multipliers))
    found = improve(model, kind, aim, cold, rules, 1e-11, most=60)
    if found.violation <= FITS or not np.isfinite(start.outputs[model.first_rule :][rules]).all():
        return found
    from scipy.optimize import minimize  # slow to import, and seldom needed

    span, rows = np.maximum(kind.high - kind.low, 1e-12), model.first_rule + np.flatnonzero(rules)
    size = np.maximum(np.abs(model.sides(start.variables)).max(axis=0), 1e-6)[rules]

    def breach(scaled: Array) -> tuple[float, Array]:
        variables = np.minimum(kind.low + scaled * span, kind.high)
        outputs = evaluate(model, variables)
        over = np.maximum(outputs[rows] / size, 0)
        if not np.isfinite(over).all():
            return 1e6, np.zeros(len(span))
        slopes = model.derivatives(variables, np.zeros(len(outputs)))[0][rows]
        return 0.5 * float(over @ over), (over / size) @ slopes * span

    least = minimize(
        breach,
        (start.variables - kind.low) / span,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, 1)] * len(span),
        options={"maxiter": 150, "ftol": 1e-12, "gtol": 1e-10},
    )
    compromise = design_at(model, np.minimum(kind.low + least.x * span, kind.high))
    found = improve(model, kind, aim, compromise, rules, 1e-11)
    return found if found.violation <= FITS else compromise._replace(violation=np.array(1 + least.fun))


def first_response(model: DesignModel, kind: Kind, scales: Array, who: str) -> Response:
    machines, nearest, unroutable = len(model.setting.machines), None, []
    for start in _starts(model, kind):
        design = meeting(model, kind, start, kind.rules)
        if design.violation > FITS:
            nearest = design if nearest is None or design.violation < nearest.violation else nearest
            continue
        stay = np.concatenate([design.outputs[: model.cost_index + 2], np.zeros(machines)])
        prices, weights = np.zeros((2, len(stay)))
        prices[-machines:], weights[: len(scales)] = 1e-9, scales**-2.0
        problem = Subproblem(model, kind, Penalty(stay, prices, weights), scales)
        unrouted = Response(design, np.zeros(len(kind.routes)), np.array(0.0))
        if (response := refit(problem, unrouted, np.zeros_like(kind.routes))) is not None:
            if problems := _negative_costs(model, response):
                raise StudyError(*problems)
            return response
        unroutable.append(design)
        if len(unroutable) == 4:
            break
    if unroutable:
        raise StudyError(*_stranded(model, kind, unroutable[0], who))
    assert nearest is not None
    raise StudyError(_conflict(model, kind, nearest, who))


def _stranded(model: DesignModel, kind: Kind, design: Design, who: str) -> list[str]:
    problems = []
    for index, (part, step) in enumerate(model.operations):
        routes = np.flatnonzero(kind.routes & (model.route_operation == index))
        if all(
            meeting(model, kind, design, kind.rules | model.route_limits[r]).violation > FITS for r in routes
        ):
            limits = sorted({model.rule_texts[row] for row in np.nonzero(model.route_limits[routes])[1]})
            why = f"no design{who} was found that meets {' and '.join(limits)}"
            problems.append(no_machine(part, step, why if limits else f"every machine is barred{who}"))
    return problems or [
        f"engineering.toml: each operation has a machine, but no one design{who} was found that meets the "
        "limits of a machine for all of them. Ease their `requires` rules, or add a larger machine."
    ]


def _conflict(model: DesignModel, kind: Kind, nearest: Design, who: str) -> str:
    needed = np.concatenate([np.ones(model.first_rule, dtype=bool), kind.rules])
    if not np.isfinite(nearest.outputs[needed]).all():
        if model.simulator and model.simulator.last_failure:
            return f"{model.simulator.last_failure}. It failed on every design tried: mend the function."
        labels = [*model.characteristics, "material_cost", *["seconds"] * len(kind.routes), *model.rule_names]
        undefined = [labels[index] for index in np.flatnonzero(needed & ~np.isfinite(nearest.outputs))]
        return (
            f"engineering.toml: {', '.join(dict.fromkeys(undefined))} gave no finite number for any design "
            "tried. Look for a division by zero, or a root or logarithm of a negative number."
        )
    smaller, larger = model.sides(nearest.variables)
    shares = np.where(
        kind.rules & exceeds(smaller, larger), (smaller - larger) / np.maximum(abs(smaller), abs(larger)), 0
    )
    # A compromise also bends innocent rules a little. Name the worst first, and leave those out.
    rows = [row for row in np.argsort(-shares) if shares[row] > 0.1 * shares.max()]
    broken = [
        f"{model.rule_names[row]} ({model.rule_texts[row]}; missed by {smaller[row] - larger[row]:.3g})"
        for row in rows
    ]
    units = " Check that the formulas use the survey's units." * any("surveyed" in rule for rule in broken)
    return (
        f"engineering.toml: no design{who} was found that meets every rule, from {_STARTS} starts. The "
        f"nearest breaks {'; '.join(broken)}. Ease a rule, widen the bounds, or give a better start.{units}"
    )


def _negative_costs(model: DesignModel, response: Response) -> list[str]:
    outputs, remedy = response.design.outputs, "for a design that meets every rule. Correct the formula."
    problems = [f"engineering.toml: the material costs add up to less than 0 {remedy}"] * bool(
        outputs[model.cost_index] < 0
    )
    for route in np.flatnonzero((outputs[model.hours_slice] < 0) & (response.shares > 0)):
        part, step = model.operations[model.route_operation[route]]
        problems.append(
            f"engineering.toml, components.{part.name}.operations.{step.name}: seconds is negative {remedy}"
        )
    return problems
