"""The design step: sequential quadratic programming (SQP) with exact second derivatives.

A design is solved thousands of times, each from the last answer. With the last multipliers that takes one or
two iterations, where a quasi-Newton solver would begin again from nothing.

Arrays have a row for each of many designs. A row's answer must not depend on the others, to the last bit, or
the plan would depend on the number of workers. So sums run along the last axis, and matrices are multiplied
in stacks, never across the rows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import daqp
import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_protocol.operations.common import SolverStatus
from lineplan_services.engineering.model import DesignModel, Kind
from lineplan_services.engineering.space import Indices, Mask

_FLATTEST = 1e-3  # many designs give the same product; this much curvature picks the nearest
_RIGID = 1e3  # curvature across active rules, which hides the directions that they forbid anyway
_REACH = 0.5  # of one step, in each variable's own unit
_BROKEN = 1e-3  # the breach, as a distance in those units, from which an answer counts as failed
_STEP_LENGTHS = (1.0, 1.0, 0.4, 0.15, 0.05, 0.01, 0.001)  # the second is a second-order correction
_HARDLY = 0.05  # of a wide breach: a step that can mend less is taken to have met a conflict
_MANY_RULES = 48  # from here, picking rules for the solver takes less time than it saves
_SOFT = 8  # DAQP's mark for a constraint that may give

Rows = TypeVar("Rows", bound=tuple[Any, ...])


class Design(NamedTuple):
    variables: Array  # a point of the design space
    multipliers: Array  # on the continuous variables' bounds, then on the rules
    outputs: Array
    violation: Array  # of the worst rule, as a distance
    status: Array


class Objective(NamedTuple):
    """Of a size near one: a penalty on the outputs that come before the hours, and one on machines' loads."""

    penalty: Penalty
    load: Array | None = None  # takes the hours outputs to the loads
    on_load: Penalty | None = None
    soft: Array | None = None  # weights on the squared breach of each rule

    def value(self, model: DesignModel, outputs: Array) -> Array:
        value = _summed(self.penalty, outputs[..., : model.hours_slice.start])
        if self.load is not None and self.on_load is not None:
            value += _summed(self.on_load, times(self.load, outputs[..., model.hours_slice]))
        if self.soft is not None:
            value += 0.5 * (self.soft * np.fmax(outputs[..., model.first_rule :], 0) ** 2).sum(axis=-1)
        return value


def _summed(penalty: Penalty, values: Array) -> Array:
    gap = values - penalty.goal
    value: Array = ((penalty.multiplier + 0.5 * penalty.weight * gap) * gap).sum(axis=-1)
    return value


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def take(rows: Rows, index: Any) -> Rows:
    """Some rows of every array in a named tuple, as copies. An index of None makes a batch of one."""
    parts = (
        part if part is None else take(part, index) if isinstance(part, tuple) else np.asarray(part)[index]
        for part in rows
    )
    build: Callable[..., Rows] = type(rows)
    return build(*parts)


def put(rows: Rows, index: Any, new: Rows) -> None:
    for whole, part in zip(rows, new, strict=True):
        if isinstance(whole, tuple):
            put(whole, index, part)
        else:
            whole[index] = part


def evaluate(model: DesignModel, points: Array) -> Array:
    outputs = model.values(points)
    if model.hours_vary or model.space.levels:  # a time is undefined beyond its machine's limits
        hours = outputs[..., model.hours_slice]
        hours[~np.isfinite(hours)] = 0.0
    return outputs


def design_at(model: DesignModel, points: Array, multipliers: Array | None = None) -> Design:
    rows = points.shape[:-1]
    if multipliers is None:
        multipliers = np.zeros((*rows, len(model.space.continuous) + len(model.rule_names)))
    return Design(points, multipliers, evaluate(model, points), np.full(rows, np.inf), np.zeros(rows))


class _Quadratic:
    """The problem near each design, in units that make every variable and every rule's gradient about one."""

    def __init__(
        self,
        model: DesignModel,
        kind: Kind,
        objective: Objective,
        enforced: Mask,
        design: Design,
        margin: float,
    ) -> None:
        continuous, direct, head = model.space.continuous, model.hours_slice.start, model.first_rule
        (points, duals, outputs, _, _), count = design, len(continuous)
        self.unit = unit = model.space.unit(points)
        slopes = np.zeros_like(outputs)
        slopes[:, :direct] = objective.penalty.slope(outputs[:, :direct])
        load, on_load = objective.load, objective.on_load
        if load is not None and on_load is not None:
            slopes[:, model.hours_slice] = times(
                load.mT, on_load.slope(times(load, outputs[:, model.hours_slice]))
            )
        if objective.soft is not None:
            slopes[:, head:] = objective.soft * np.fmax(outputs[:, head:], 0)
        factors = slopes.copy()
        factors[:, head:] += duals[:, count:]
        jacobian, hessian = model.derivatives(points, factors)
        jacobian = jacobian * unit[:, None]
        self.gradient = times(jacobian.mT, slopes)
        hessian = hessian * (unit[:, None] * unit[:, :, None])
        hessian += jacobian[:, :direct].mT @ (jacobian[:, :direct] * objective.penalty.weight[:, :, None])
        if load is not None and on_load is not None:
            loads = load @ jacobian[:, model.hours_slice]
            hessian += loads.mT @ (loads * on_load.weight[:, :, None])

        rules = jacobian[:, head:]
        lengths = np.fmax(np.sqrt((rules * rules).sum(axis=-1)), 1e-3 * np.abs(outputs[:, head:]))
        self.lengths: Array = np.where(np.isfinite(lengths) & (lengths > 0), lengths, 1.0)
        self.normals: Array = rules / self.lengths[:, :, None]
        self._enforced, self._head = enforced & ~model.discrete_rules, head
        self._margin = margin * ~model.equalities if margin else 0.0
        self.breach = self.breach_of(outputs, slice(None))
        variables = points[:, continuous]
        floor, ceiling = (
            (kind.low[:, continuous] - variables) / unit,
            (kind.high[:, continuous] - variables) / unit,
        )
        self._lower, self._upper = np.full(duals.shape, -1e30), np.minimum(ceiling, _REACH)
        self._lower[:, :count] = np.maximum(floor, -_REACH)
        self._longest_step = _REACH * count**0.5  # a rule that is further off cannot bind

        on_bounds = duals[:, :count]
        self._pinned = _RIGID * np.where(on_bounds > 0, ceiling < 1e-9, (on_bounds < 0) & (floor > -1e-9))
        self._rigid: Array = np.where((duals[:, count:] > 0) & (self.breach > -1e-3), _RIGID, 0.0)
        across = self._rigid
        if objective.soft is not None:
            across = across + np.where(outputs[:, head:] > 0, objective.soft * self.lengths**2, 0.0)
        hessian += self.normals.mT @ (self.normals * across[:, :, None])
        hessian.reshape(len(unit), -1)[:, :: count + 1] += self._pinned
        hessian[~np.isfinite(hessian).all(axis=(1, 2))] = 0.0
        bends, directions = np.linalg.eigh(hessian)
        self._hessian = (directions * np.maximum(np.abs(bends), _FLATTEST)[:, None]) @ directions.mT

    def breach_of(self, outputs: Array, rows: Any) -> Array:
        """A rule that is not enforced counts as far from binding."""
        return np.where(
            self._enforced[rows], outputs[:, self._head :] / self.lengths[rows] + self._margin, -1e6
        )

    def solve(self, asked: Array, rows: Indices, relax: bool = True) -> tuple[Array, Array]:
        """Steps that mend the breach `asked`, and their multipliers. A program that fails gives no step."""
        count, normals, rigid = self.unit.shape[1], self.normals[rows], self._rigid[rows]
        linear = self.gradient[rows] + times(normals.mT, rigid * asked)
        upper = np.concatenate([self._upper[rows], -asked], axis=1)
        steps, duals, failed = np.zeros(linear.shape), np.zeros(upper.shape), []
        # Of many rules, the solver is given only those that a step can reach.
        many = asked.shape[1] >= _MANY_RULES
        bounds: slice | Indices = slice(None)
        programs = zip(self._hessian[rows], linear, normals, upper, self._lower[rows], strict=True)
        for at, (hessian, gradient, rules, high, low) in enumerate(programs):
            if many:
                near = np.flatnonzero(~(asked[at] < -self._longest_step))
                bounds = np.append(np.arange(count), count + near)
                rules, high, low = rules[near], high[bounds], low[bounds]
            step, _, status, details = daqp.solve(hessian, gradient, rules, high, low, primal_tol=1e-11)
            if status > 0:
                steps[at], duals[at, bounds] = step, details["lam"]
            else:
                failed.append(at)
        duals[:, :count] += self._pinned[rows] * steps
        duals[:, count:] = np.maximum(
            duals[:, count:] + rigid * np.minimum(asked + times(normals, steps), 0), 0
        )
        if failed and relax:
            steps[failed], duals[failed] = self.solve(
                self._attainable(asked[failed], rows[failed]), rows[failed], False
            )
        return steps, duals

    def held_back(self, steps: Array) -> Array:
        """About what the steps would gain besides, if the curvature across active rules did not keep them
        near.
        """
        forces = self._rigid * np.minimum(self.breach + times(self.normals, steps), 0)
        squares: Array = np.square(self._pinned * steps).sum(axis=-1) + np.square(forces).sum(axis=-1)
        return squares / 2

    def _attainable(self, breach: Array, rows: Indices) -> Array:
        """Where one step cannot mend every rule, most of what a least-squares step mends (Byrd and Omojokun).

        Rules that depend on each other end up here too, since their linear forms disagree until they hold.
        """
        count = self.unit.shape[1]
        steps, metric, flat = np.zeros((len(rows), count)), np.eye(count), np.zeros(count)
        for at, row in enumerate(rows.tolist()):
            rules = np.flatnonzero(breach[at] > -self._longest_step)
            step, _, status, _ = daqp.solve(
                metric,
                flat,
                self.normals[row, rules],
                np.append(self._upper[row], -breach[at, rules]),
                self._lower[row, : count + len(rules)],
                np.repeat(np.array([0, _SOFT], dtype=np.intc), [count, len(rules)]),
                rho_soft=1e-4,
            )
            if status > 0:
                steps[at] = step
        return breach - np.maximum(breach + 0.9 * times(self.normals[rows], steps), 0)


def _step(
    model: DesignModel,
    kind: Kind,
    objective: Objective,
    enforced: Mask,
    design: Design,
    penalty: Array,
    tolerance: float,
    margin: float,
) -> tuple[Design, Array]:
    """One iteration: the new designs, and the merit function's penalty on their broken rules."""
    local, rows = _Quadratic(model, kind, objective, enforced, design, margin), np.arange(len(penalty))
    continuous = model.space.continuous
    step, duals = local.solve(local.breach, rows)
    penalty = np.maximum(0.5 * penalty, 1.5 * duals[:, len(continuous) :].max(axis=-1) + 1e-3)
    change, before = times(local.normals, step), np.maximum(local.breach, 0).sum(axis=-1)
    mended = before - np.maximum(local.breach + change, 0).sum(axis=-1)
    merit = objective.value(model, design.outputs) + penalty * before
    merit += 1e-13 * (1 + np.abs(merit))
    promise = np.maximum(penalty * mended - (local.gradient * step).sum(axis=-1), 0)
    duals[:, len(continuous) :] /= local.lengths

    points, outputs, breach = design.variables.copy(), design.outputs.copy(), local.breach.copy()
    lengths, after = np.zeros(len(penalty)), breach
    for attempt, length in enumerate(_STEP_LENGTHS):
        taken = length * step[rows]
        if attempt == 1:  # curved rules can spoil a good step; allow for their curvature and try again
            taken = local.solve(np.where(np.isfinite(after), after - change[rows], breach[rows]), rows)[0]
        moved = points[rows]
        moved[:, continuous] += taken * local.unit[rows]
        moved = np.minimum(np.maximum(moved, kind.low[rows]), kind.high[rows])
        reached = evaluate(model, moved)
        after = local.breach_of(reached, rows)
        value = (take(objective, rows) if attempt else objective).value(model, reached)
        good = (
            value + penalty[rows] * np.maximum(after, 0).sum(axis=-1)
            <= merit[rows] - 1e-4 * length * promise[rows]
        )
        done = rows[good]
        points[done], outputs[done], breach[done], lengths[done] = (
            moved[good],
            reached[good],
            after[good],
            length,
        )
        rows, after = rows[~good], after[~good]
        if not len(rows):
            break

    violation = np.maximum(breach.max(axis=-1), 0)
    # Rules that a step can hardly mend any further conflict with each other, or with the bounds.
    conflicting = ((mended <= 1e-3 * before) & (promise <= 1e-3 * tolerance)) | (
        (mended <= _HARDLY * before) & (np.minimum(before, violation) > 10 * _BROKEN)
    )
    status = np.where((lengths > 0) & ~conflicting, SolverStatus.UNFINISHED, SolverStatus.STALLED)
    status[(promise + local.held_back(step) * (lengths > 0) <= tolerance) & (violation <= tolerance)] = (
        SolverStatus.SOLVED
    )
    duals = lengths[:, None] * duals + (1 - lengths[:, None]) * design.multipliers
    return Design(points, duals, outputs, violation, status), penalty


def improve(
    model: DesignModel,
    kind: Kind,
    objective: Objective,
    start: Design,
    enforced: Mask,
    tolerance: float,
    most: int = 40,
    margin: float = 0.0,
) -> Design:
    """Descend from `start` until the next step's error, and the breach of any rule, are near `tolerance`.

    `margin` is a distance by which to stay inside every inequality.
    """
    design, count = Design(*(part.copy() for part in start)), len(start.variables)
    design.multipliers[:, len(model.space.continuous) :] *= enforced
    rules = start.outputs[:, model.first_rule :]
    usable = np.isfinite(start.outputs[:, : model.first_rule]).all(axis=-1)
    usable &= ~(enforced & (~np.isfinite(rules) | (model.discrete_rules & (rules > 0)))).any(axis=-1)
    design.violation[:], design.status[:] = np.where(usable, 0.0, np.inf), SolverStatus.SOLVED
    rows, penalty = np.flatnonzero(usable), np.zeros(count)
    for _ in range(most if len(model.space.continuous) else 0):
        if not len(rows):
            break
        some = (
            (kind, objective, design)
            if len(rows) == count
            else (take(kind, rows), take(objective, rows), take(design, rows))
        )
        moved, penalty[rows] = _step(
            model, some[0], some[1], enforced[rows], some[2], penalty[rows], tolerance, margin
        )
        put(design, rows, moved)
        rows = rows[moved.status == SolverStatus.UNFINISHED]
    design.status[(design.violation > _BROKEN) & (design.status != SolverStatus.UNFINISHED)] = (
        SolverStatus.FAILED
    )
    return design
