"""Solving a user's subproblem by SLSQP, in units that are measured from its functions."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, least_squares, minimize, nnls

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_protocol.operations.common import SolverStatus
from lineplan_services.answering import TOLERANCE
from lineplan_services.own.functions import ROUNDING, STEP, Functions, Slopes

_PASSES = 4  # of SLSQP, each in units measured where the last one ended
_STATIONARY = 1e-5  # the scaled gradient of the Lagrangian, over its terms, at a point that counts as optimal
_DEPENDENT = 1e-6  # the sine under which an equality follows from the ones before it
_BLURRED = 1e-13  # of the objective's scale: a cost that is rounded by more needs longer differences
_SUCCESS, _ITERATION_LIMIT = 0, 9  # SLSQP's exit modes


class Solution(NamedTuple):
    vector: Array
    cost: float
    status: SolverStatus
    breach: float  # the largest of a rule, relative to its terms


def solve(functions: Functions, penalty: Penalty | None, start: Array, money: float) -> Solution:
    """With no penalty, the links stay as they start and only the variables move."""
    free = functions.free.copy()
    if penalty is None:
        free[: functions.linked], penalty = False, Penalty(*np.zeros((3, functions.linked)))
    else:
        start = np.clip(start, functions.low, functions.high)
    restored = False
    for _ in range(_PASSES):
        scaled = _Scaled(functions, penalty, start, free, money)
        if not scaled.is_finite:
            return Solution(start, float(scaled.values(scaled.origin)[0]), SolverStatus.FAILED, 1.0)
        found, step = scaled.minimized()
        if found.status == SolverStatus.FAILED and free.any():
            if restored:
                return scaled.restored(scaled.origin)
            found, restored = scaled.restored(scaled.origin if found.breach > 1e-3 else step), True
        elif not free.any() or (found.status == SolverStatus.SOLVED and scaled.suits(found.vector)):
            return found
        start = found.vector
    return found._replace(status=max(found.status, SolverStatus.UNFINISHED))


class _Scaled:
    """The subproblem in steps from `start`, in units that make the objective's curvature about one.

    That is what SLSQP first assumes. Each rule is divided by the length of its gradient.
    """

    def __init__(
        self, functions: Functions, penalty: Penalty, start: Array, free: NDArray[np.bool_], money: float
    ) -> None:
        self._functions, self._penalty, self._start, self._free, self._money = (
            functions,
            penalty,
            start,
            free,
            money,
        )
        self.origin, here = np.zeros(int(free.sum())), functions.values(start)
        self._noise = ROUNDING * abs(here[0]) / money
        self._step = min(self._noise**0.2, 0.1) if self._noise > _BLURRED else STEP
        slopes = functions.slopes(start, here, functions.free, self._step)
        self._values, self._slopes = {self.origin.tobytes(): here}, {self.origin.tobytes(): slopes}
        self.is_finite = bool(np.isfinite(here).all() and np.isfinite(slopes.first[:, free]).all())

        self._sizes = sizes = self._measure(here, slopes)
        curvature = (money / sizes + np.abs(slopes.first[0])) / sizes
        curvature[: functions.linked] = np.where(
            penalty.weight > 0, penalty.weight, curvature[: functions.linked]
        )
        self._units = np.sqrt(money / (curvature + np.abs(slopes.second[0])))[free]
        self._bounds = (np.array([functions.low, functions.high]) - start)[:, free] / self._units
        lengths = np.linalg.norm(slopes.first[1:, free] * self._units, axis=1)
        self._lengths: Array = np.where(lengths > 0, lengths, np.where(here[1:] != 0, np.abs(here[1:]), 1.0))
        self._movable = lengths > 0

    def _measure(self, here: Array, slopes: Slopes) -> Array:
        """The size of a change that matters.

        A guess yields to the changes that the functions show to matter.
        """
        functions, linked, values = self._functions, self._functions.linked, np.abs(self._start)
        if not functions.guessed[linked:].any() and self._penalty.weight.all():
            return functions.scales
        spreads, weights = np.maximum(values, STEP * functions.scales), self._penalty.weight
        spreads[:linked] = np.maximum(
            values[:linked], np.where(weights > 0, np.sqrt(self._money / weights), 0)
        )
        steepness = np.abs(slopes.first)
        reaches = (np.abs(here) + steepness @ spreads)[:, None] / steepness
        reaches[0] = np.minimum(self._money / steepness[0], np.sqrt(self._money / np.abs(slopes.second[0])))
        known = np.isfinite(reaches) & (reaches > 0)
        least = np.where(functions.blind, reaches.min(axis=0, where=known, initial=np.inf), 0.0)
        measured = np.clip(functions.scales, least, reaches.max(axis=0, where=known, initial=0.0))
        sizes = np.maximum(values, np.where(known.any(axis=0), measured, functions.scales))
        span = np.where(functions.free, functions.high - functions.low, np.inf)
        return np.where(functions.guessed, np.minimum(sizes, span), functions.scales)

    def suits(self, vector: Array) -> bool:
        """Whether units that were measured at the start still hold at this point."""
        before, after = np.abs(self._start)[self._free], np.abs(vector)[self._free]
        grown = after - before > 100 * np.maximum(self._units, self._sizes[self._free])
        shrunk = (after > 0) & (after < 1e-4 * before) & (before > 1e-3 * self._units)
        return not (grown | shrunk).any()

    def vector(self, step: Array) -> Array:
        functions, vector, free = self._functions, self._start.copy(), self._free
        vector[free] = np.clip(vector[free] + step * self._units, functions.low[free], functions.high[free])
        return vector

    def values(self, step: Array) -> Array:
        if (key := step.tobytes()) not in self._values:
            self._values[key] = self._functions.values(self.vector(step))
        return self._values[key]

    def _jacobian(self, step: Array) -> Array:
        if (key := step.tobytes()) not in self._slopes:
            self._slopes[key] = self._functions.slopes(
                self.vector(step), self.values(step), self._free, self._step
            )
        jacobian: Array = self._slopes[key].first[:, self._free] * self._units
        return jacobian

    def _rules(self, step: Array) -> Array:
        return self.values(step)[1:] / self._lengths

    def _normals(self, step: Array) -> Array:
        return self._jacobian(step)[1:] / self._lengths[:, None]

    def _objective(self, step: Array) -> float:
        linked, penalty = self._functions.linked, self._penalty
        change = (self.values(step)[0] - self.values(self.origin)[0]) / self._money
        if self._step > STEP:  # where rounding hides a change in the cost, its slopes still tell it
            smooth = (self._jacobian(step)[0] + self._jacobian(self.origin)[0]) @ step / (2 * self._money)
            change = smooth if abs(smooth - change) <= 4 * self._noise else change
        moved = (self.vector(step) - self._start)[:linked]
        pull = penalty.slope(self._start[:linked]) + penalty.weight * moved / 2
        return float(change + pull @ moved / self._money)

    def _forces(self, step: Array) -> Array:
        """The gradients of the cost and of the penalty."""
        pull, linked = np.zeros(len(self._start)), self._functions.linked
        pull[:linked] = self._penalty.slope(self.vector(step)[:linked])
        return np.array([self._jacobian(step)[0], pull[self._free] * self._units]) / self._money

    def _gradient(self, step: Array) -> Array:
        return np.asarray(self._forces(step).sum(axis=0))

    def _independent_equalities(self) -> list[int]:
        """SLSQP fails on an equality that follows from others. One that is left out is still checked."""
        normals, basis, kept = self._normals(self.origin), np.zeros((0, len(self.origin))), []
        for rule in range(self._functions.inequalities, len(normals)):
            rest = normals[rule] - basis @ normals[rule] @ basis
            if (length := np.linalg.norm(rest)) > _DEPENDENT:
                basis = np.vstack([basis, rest / length])
                kept.append(rule)
        return kept

    def _is_stationary(self, step: Array) -> bool:
        """Whether the rules and bounds that are met exactly balance the objective's gradient."""
        forces, normals, count = self._forces(step), self._normals(step), self._functions.inequalities
        each, near = np.eye(len(step)), np.abs(step - self._bounds) <= _STATIONARY
        active = self._rules(step)[:count] >= -_STATIONARY
        columns = np.vstack(
            [
                0 * step,
                normals[:count][active],
                normals[count:],
                -normals[count:],
                -each[near[0]],
                each[near[1]],
            ]
        )
        if not (np.isfinite(columns).all() and np.isfinite(forces).all()):
            return False
        left = nnls(columns.T, -forces.sum(axis=0), maxiter=30 * len(columns))[1]
        return bool(left <= _STATIONARY * (1 + np.linalg.norm(forces)) + 10 * self._noise / self._step)

    def _solution(self, step: Array, status: SolverStatus) -> Solution:
        vector, values = self.vector(step), self.values(step)
        if not (np.isfinite(vector).all() and np.isfinite(values).all()):
            return self._solution(self.origin, SolverStatus.FAILED)
        slopes = self._slopes[self.origin.tobytes()] if np.allclose(vector, self._start, 0.1, 0) else None
        breach = float(self._functions.breaches(vector, values, slopes).max(initial=0.0))
        return Solution(
            vector, float(values[0]), SolverStatus.FAILED if breach > TOLERANCE else status, breach
        )

    def minimized(self) -> tuple[Solution, Array]:
        if not len(self.origin):
            return self._solution(self.origin, SolverStatus.SOLVED), self.origin
        count = self._functions.inequalities
        # With the links fixed, a rule on them alone is beyond any step.
        inequalities = np.flatnonzero(self._movable[:count] | (self._rules(self.origin)[:count] <= 0))
        rules: list[Any] = [
            {
                "type": kind,
                "fun": lambda step, rows=rows: -self._rules(step)[rows],
                "jac": lambda step, rows=rows: -self._normals(step)[rows],
            }
            for kind, rows in (("ineq", inequalities.tolist()), ("eq", self._independent_equalities()))
            if rows
        ]
        options: Any = {"ftol": max(1e-15, 0.01 * (self._noise / self._step) ** 2), "maxiter": 80}
        found = minimize(
            self._objective,
            self.origin,
            jac=self._gradient,
            method="SLSQP",
            bounds=Bounds(*self._bounds),
            constraints=rules,
            options=options,
        )
        if not np.isfinite(found.x).all():
            return self._solution(self.origin, SolverStatus.FAILED), self.origin
        # At so fine a tolerance SLSQP often reports a failed line search from the optimum itself.
        if found.status == _SUCCESS or self._is_stationary(found.x):
            status = SolverStatus.SOLVED
        else:
            status = SolverStatus.UNFINISHED if found.status == _ITERATION_LIMIT else SolverStatus.STALLED
        return self._solution(found.x, status), found.x

    def restored(self, step: Array) -> Solution:
        """The point near a step that breaks the rules least.

        If they conflict, it breaks just those that do.
        """

        def excesses(step: Array) -> Array:
            return np.asarray(self._functions.excesses(self.values(step)) / self._lengths)

        def jacobian(step: Array) -> Array:
            counted = (excesses(step) != 0) | (np.arange(len(self._lengths)) >= self._functions.inequalities)
            normals: Array = self._normals(step) * counted[:, None]
            return np.nan_to_num(normals, posinf=0.0, neginf=0.0)

        step = np.clip(step, *self._bounds)
        if np.isfinite(excesses(step)).all() and excesses(step).any():
            step = least_squares(
                excesses,
                step,
                jacobian,
                self._bounds,
                method="dogbox",
                ftol=1e-12,
                xtol=None,
                gtol=ROUNDING,
                max_nfev=60,
            ).x
        return self._solution(step, SolverStatus.STALLED)
