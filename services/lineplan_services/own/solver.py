"""Solving a user's subproblem, whose functions are black boxes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import Penalty
from lineplan_services.own.declaration import Subproblem, Variable
from lineplan_services.user_code import describe_failure

_STEP = 1e-5  # of a central difference, in a variable's scale


def start_of(variable: Variable) -> float:
    if variable.start is not None:
        return float(variable.start)
    middle = (variable.low + variable.high) / 2
    return float(middle if np.isfinite(middle) else np.clip(1.0, variable.low, variable.high))


def scale_of(variable: Variable) -> float:
    span, size = variable.high - variable.low, abs(start_of(variable))
    return float(variable.scale or (min(span, max(size, span / 10)) if np.isfinite(span) else size) or 1.0)


class Point(NamedTuple):
    cost: float
    inequalities: Array
    equalities: Array


class Solver:
    """Works on one vector: the links, `width` values each (0 for plain numbers), then the variables."""

    def __init__(self, subproblem: Subproblem, width: int, source: Path) -> None:
        self._subproblem, self._width, self._source = subproblem, width, source
        each = [v for v in subproblem.links.values() for _ in range(width or 1)]
        self.linked = len(each)
        each += subproblem.variables.values()
        self.low, self.high = np.array([(v.low, v.high) for v in each], dtype=float).T
        self.start, self.scales = np.array([(start_of(v), scale_of(v)) for v in each]).T

    def evaluate(self, vector: Array) -> Point:
        problem, links = self._subproblem, vector[: self.linked]
        named: dict[str, Any] = dict(zip(problem.variables, vector[self.linked :].tolist(), strict=True))
        shaped = links.reshape(-1, self._width).copy() if self._width else links.tolist()
        named.update(zip(problem.links, shaped, strict=True))

        def listed(function: Callable[[dict[str, Any]], Any] | None) -> Array:
            found = function(named) if function else ()
            return np.hstack([(), *found] if isinstance(found, list | tuple) else [found]).astype(float)

        try:
            cost = float(problem.cost(named)) if problem.cost else 0.0
            return Point(cost, listed(problem.inequalities), listed(problem.equalities))
        except Exception as error:
            raise StudyError(
                f"{describe_failure(error, self._source)}, at {str(named)[:300]}. Mend the function, "
                "or bound its variables to where it is defined."
            ) from None

    def slopes(self, vector: Array, units: Array, free: Array) -> Array:
        """Rows for the cost, the inequalities and the equalities; a column for each `free` entry."""
        columns = []
        for index in np.flatnonzero(free):
            ahead, behind = vector.copy(), vector.copy()
            ahead[index] = min(vector[index] + _STEP * units[index], self.high[index])
            behind[index] = max(vector[index] - _STEP * units[index], self.low[index])
            change = np.hstack(self.evaluate(ahead)) - np.hstack(self.evaluate(behind))
            columns.append(change * units[index] / (ahead[index] - behind[index]))
        return np.array(columns).T

    def breaches(self, vector: Array) -> Array:
        """How far each rule is broken, as a share of the size of its terms."""
        point, sizes = self.evaluate(vector), np.maximum(np.abs(vector), 1e-3 * self.scales)
        over = np.concatenate([np.maximum(point.inequalities, 0), np.abs(point.equalities)])
        if not over.any() or not (free := self.low < self.high).any():
            return over
        relative: Array = over / np.maximum(np.abs(self.slopes(vector, sizes, free)[1:]).sum(axis=1), 1e-300)
        return relative

    def solve(self, penalty: Penalty | None, start: Array, money: float) -> Array:
        """With no penalty, the links stay as they start and only the variables move."""
        linked, units, free = self.linked, self.scales.copy(), self.low < self.high
        if penalty is None:
            free[:linked], penalty = False, Penalty(*np.zeros((3, linked)))
        else:
            start = np.clip(start, self.low, self.high)
            # In these units the penalty's curvature is one, which is what SLSQP first assumes.
            weighted = np.flatnonzero(penalty.weight)
            units[weighted] = np.sqrt(money / penalty.weight[weighted])
        if not free.any():
            return start

        def at(step: Array) -> Array:
            vector = start.copy()
            vector[free] = np.clip(start[free] + step * units[free], self.low[free], self.high[free])
            return vector

        points: dict[bytes, Point] = {}
        derivatives: dict[bytes, Array] = {}

        def point(step: Array) -> Point:
            return points.get(step.tobytes()) or points.setdefault(step.tobytes(), self.evaluate(at(step)))

        def slopes(step: Array) -> Array:
            if step.tobytes() not in derivatives:
                derivatives[step.tobytes()] = self.slopes(at(step), units, free)
            return derivatives[step.tobytes()]

        def gradient(step: Array) -> Array:
            pull = np.zeros(len(start))
            pull[:linked] = penalty.slope(at(step)[:linked])
            total: Array = (slopes(step)[0] + (pull * units)[free]) / money
            return total

        origin = np.zeros(int(free.sum()))
        base, count = point(origin).cost + penalty.value(start[:linked]), len(point(origin).inequalities)
        sizes = np.maximum(np.linalg.norm(slopes(origin)[1:], axis=1), 1e-9)[:, None]
        rules: list[Any] = [
            {
                "type": kind,
                "fun": lambda step, rows=rows: -np.hstack(point(step)[1:])[rows] / sizes[rows, 0],
                "jac": lambda step, rows=rows: -slopes(step)[1:][rows] / sizes[rows],
            }
            for kind, rows in (("ineq", slice(count)), ("eq", slice(count, None)))
            if len(sizes[rows])
        ]

        def objective(step: Array) -> float:
            return (point(step).cost + penalty.value(at(step)[:linked]) - base) / money

        bounds = np.array([(self.low - start) / units, (self.high - start) / units]).T[free]
        found = minimize(
            objective,
            origin,
            jac=gradient,
            method="SLSQP",
            bounds=bounds.tolist(),
            constraints=rules,
            options={"ftol": 1e-15, "maxiter": 80},
        )
        return at(found.x) if np.isfinite(found.x).all() and np.isfinite(found.fun) else start
