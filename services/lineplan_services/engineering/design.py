"""The design step: Newton's method with a quadratic program in each iteration.

A design is solved thousands of times, each from the last answer. With exact second derivatives and the last
multipliers that takes one or two iterations, where a quasi-Newton solver would begin again from nothing.

Arrays may have a row for each of many designs. A row's answer must not depend on the others, to the last bit,
or the plan would depend on the number of workers. So sums run along the last axis, and matrices are
multiplied in stacks, never across the rows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import daqp
import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.model import DesignModel, Kind, Mask

_FLATTEST = 1e-3  # many designs give the same product; this much curvature picks the nearest
_RIGID = 1e3  # curvature across active rules, which hides the directions that they forbid anyway
_REACH = 0.5  # of one step, in each variable's own unit

Rows = TypeVar("Rows", bound=tuple[Any, ...])


class Design(NamedTuple):
    variables: Array
    multipliers: Array  # on the variables' bounds, then on the rules
    outputs: Array
    violation: Array  # of the worst rule, as a distance


class Aim(NamedTuple):
    """A penalty on linear combinations of the outputs that come before the rules, of a size near one."""

    combine: Array
    penalty: Penalty
    soft: Array | None = None  # weights on the squared breach of each rule

    def value(self, outputs: Array) -> Array:
        head = self.combine.shape[-1]
        gap = times(self.combine, outputs[..., :head]) - self.penalty.goal
        value: Array = ((self.penalty.multiplier + 0.5 * self.penalty.weight * gap) * gap).sum(axis=-1)
        if self.soft is not None:
            value += 0.5 * (self.soft * np.fmax(outputs[..., head:], 0) ** 2).sum(axis=-1)
        return value


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def take(rows: Rows, index: Any) -> Rows:
    """Some rows of every array in a named tuple. An index of None makes one design into a batch of one."""
    parts = (
        part if part is None else take(part, index) if isinstance(part, tuple) else np.asarray(part)[index]
        for part in rows
    )
    build: Callable[..., Rows] = type(rows)
    return build(*parts)


def evaluate(model: DesignModel, variables: Array) -> Array:
    outputs = model.values(variables)
    if model.hours_vary:  # a time is undefined beyond its machine's limits
        hours = outputs[..., model.hours_slice]
        hours[~np.isfinite(hours)] = 0.0
    return outputs


def design_at(model: DesignModel, variables: Array, multipliers: Array | None = None) -> Design:
    rows = variables.shape[:-1]
    if multipliers is None:
        multipliers = np.zeros((*rows, len(model.low) + len(model.rule_names)))
    return Design(variables, multipliers, evaluate(model, variables), np.full(rows, np.inf))


class _Quadratic:
    """The problem near each design, in units that make every variable and every rule's gradient about one."""

    def __init__(self, model: DesignModel, kind: Kind, aim: Aim, enforced: Mask, design: Design) -> None:
        (variables, duals, outputs, _), count, head = design, len(model.low), model.first_rule
        self.unit = unit = np.minimum(model.span, np.abs(variables) + 0.05 * model.span)
        slopes = np.zeros_like(outputs)
        slopes[:, :head] = times(aim.combine.mT, aim.penalty.slope(times(aim.combine, outputs[:, :head])))
        if aim.soft is not None:
            slopes[:, head:] = aim.soft * np.fmax(outputs[:, head:], 0)
        factors = slopes.copy()
        factors[:, head:] += duals[:, count:]
        jacobian, hessian = model.derivatives(variables, factors)
        jacobian = jacobian * unit[:, None]
        self.gradient = times(jacobian.mT, slopes)
        combined, rules = aim.combine @ jacobian[:, :head], jacobian[:, head:]
        hessian = hessian * (unit[:, None] * unit[:, :, None])
        hessian += combined.mT @ (combined * aim.penalty.weight[:, :, None])

        self.lengths: Array = np.sqrt((rules * rules).sum(axis=-1)) + 1e-12
        self.normals: Array = rules / self.lengths[:, :, None]
        self._enforced = enforced
        self.breach = self.breach_of(outputs, slice(None))
        floor, ceiling = (kind.low - variables) / unit, (kind.high - variables) / unit
        self._lower, self._upper = np.full(duals.shape, -1e30), np.minimum(ceiling, _REACH)
        self._lower[:, :count] = np.maximum(floor, -_REACH)

        on_bounds = duals[:, :count]
        self._pinned = _RIGID * np.where(on_bounds > 0, ceiling < 1e-9, (on_bounds < 0) & (floor > -1e-9))
        self._rigid: Array = np.where((duals[:, count:] > 0) & (self.breach > -1e-3), _RIGID, 0.0)
        across = self._rigid
        if aim.soft is not None:
            across = across + np.where(outputs[:, head:] > 0, aim.soft * self.lengths**2, 0.0)
        hessian += self.normals.mT @ (self.normals * across[:, :, None])
        hessian.reshape(len(unit), -1)[:, :: count + 1] += self._pinned
        bends, directions = np.linalg.eigh(hessian)
        self._hessian = (directions * np.maximum(np.abs(bends), _FLATTEST)[:, None]) @ directions.mT

    def breach_of(self, outputs: Array, rows: Any) -> Array:
        """A rule that is not enforced counts as far from binding."""
        return np.where(self._enforced[rows], outputs[:, -self.lengths.shape[1] :] / self.lengths[rows], -1e6)

    def solve(self, breach: Array, rows: NDArray[np.intp], part: float = 1.0) -> tuple[Array, Array]:
        """Steps and their multipliers. Where one step cannot mend every rule, it mends a part of each."""
        count, normals, rigid = self.unit.shape[1], self.normals[rows], self._rigid[rows]
        asked = np.minimum(breach, part * np.maximum(breach, 0))
        linear = self.gradient[rows] + times(normals.mT, rigid * asked)
        upper = np.concatenate([self._upper[rows], -asked], axis=1)
        steps, duals, failed = np.zeros(linear.shape), np.zeros(upper.shape), []
        for at, row in enumerate(rows.tolist()):
            step, _, status, details = daqp.solve(
                self._hessian[row], linear[at], normals[at], upper[at], self._lower[row], primal_tol=1e-11
            )
            if status > 0:
                steps[at], duals[at] = step, details["lam"]
            else:
                failed.append(at)
        duals[:, :count] += self._pinned[rows] * steps
        duals[:, count:] = np.maximum(
            duals[:, count:] + rigid * np.minimum(breach + times(normals, steps), 0), 0
        )
        if failed and part:
            steps[failed], duals[failed] = self.solve(
                breach[failed], rows[failed], part / 5 if part > 0.1 else 0
            )
        return steps, duals


def _step(
    model: DesignModel, kind: Kind, aim: Aim, enforced: Mask, design: Design, fine: Array, tolerance: float
) -> tuple[Design, Array, Mask]:
    """One iteration: the new designs, the fines on their broken rules, and which of them should go on."""
    local, count, rows = _Quadratic(model, kind, aim, enforced, design), len(model.low), np.arange(len(fine))
    step, duals = local.solve(local.breach, rows)
    # A step must lower the aim plus the fine.
    fine = np.maximum(0.5 * fine, 1.5 * duals[:, count:].max(axis=-1) + 1e-3)
    change, before = times(local.normals, step), np.maximum(local.breach, 0).sum(axis=-1)
    mended = before - np.maximum(local.breach + change, 0).sum(axis=-1)
    merit = aim.value(design.outputs) + fine * before + 1e-13
    promise = np.maximum(fine * mended - (local.gradient * step).sum(axis=-1), 0)
    duals[:, count:] /= local.lengths

    variables, outputs, breach = design.variables.copy(), design.outputs.copy(), local.breach.copy()
    lengths, after = np.zeros(len(fine)), breach
    for attempt, length in enumerate((1.0, 1.0, 0.4, 0.15, 0.05, 0.01, 0.001)):
        taken = length * step[rows]
        if attempt == 1:  # curved rules can spoil a good step; allow for their curvature and try again
            taken = local.solve(np.where(np.isfinite(after), after - change[rows], breach[rows]), rows)[0]
        moved = np.minimum(
            np.maximum(variables[rows] + taken * local.unit[rows], kind.low[rows]), kind.high[rows]
        )
        reached = evaluate(model, moved)
        after = local.breach_of(reached, rows)
        value = (take(aim, rows) if attempt else aim).value(reached) + fine[rows] * np.maximum(after, 0).sum(
            axis=-1
        )
        good = value <= merit[rows] - 1e-4 * length * promise[rows]
        done = rows[good]
        variables[done], outputs[done], breach[done], lengths[done] = (
            moved[good],
            reached[good],
            after[good],
            length,
        )
        rows, after = rows[~good], after[~good]
        if not len(rows):
            break

    violation = np.maximum(breach.max(axis=-1), 0)
    conflicting = (promise <= 1e-3 * tolerance) & (mended <= 1e-6 * before)
    going = (lengths > 0) & ~conflicting & ((promise > tolerance) | (violation > tolerance))
    duals = lengths[:, None] * duals + (1 - lengths[:, None]) * design.multipliers
    return Design(variables, duals, outputs, violation), fine, going


def improve(
    model: DesignModel, kind: Kind, aim: Aim, start: Design, enforced: Mask, tolerance: float, most: int = 40
) -> Design:
    """Descend from `start` until the next step's error, and the breach of any rule, are near `tolerance`."""
    if start.variables.ndim == 1:
        batch = improve(
            model, take(kind, None), take(aim, None), take(start, None), enforced[None], tolerance, most
        )
        return take(batch, 0)
    design, count = Design(*(part.copy() for part in start)), len(start.variables)
    design.multipliers[:, len(model.low) :] *= enforced
    design.violation[:] = np.inf
    defined = np.isfinite(start.outputs)
    defined[:, model.first_rule :] |= ~enforced
    rows, fine = np.flatnonzero(defined.all(axis=-1)), np.zeros(count)
    for _ in range(most):
        if not len(rows):
            break
        some = (
            (kind, aim, design)
            if len(rows) == count
            else (take(kind, rows), take(aim, rows), take(design, rows))
        )
        moved, fine[rows], going = _step(
            model, some[0], some[1], enforced[rows], some[2], fine[rows], tolerance
        )
        for whole, part in zip(design, moved, strict=True):
            whole[rows] = part
        rows = rows[going]
    return design
