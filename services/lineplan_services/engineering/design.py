"""The design step: Newton's method with a quadratic program in each iteration.

A design is solved thousands of times, each from the last answer. With exact second derivatives and the last
multipliers that takes one or two iterations, where a quasi-Newton solver would begin again from nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import daqp
import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.model import DesignModel, Kind, Mask

_FLATTEST = 1e-3  # many designs give the same product; this much curvature picks the nearest
_RIGID = 1e3  # curvature across active rules, which hides the directions that they forbid anyway
_REACH = 0.5  # of one step, in each variable's own unit


class Design(NamedTuple):
    variables: Array
    multipliers: Array  # on the variables' bounds, then on the rules
    outputs: Array
    violation: float = np.inf


@dataclass(frozen=True)
class Aim:
    """A penalty on linear combinations of the outputs that come before the rules, of a size near one."""

    combine: Array
    penalty: Penalty
    soft: Array | None = None  # weights on the squared breach of each rule

    def value(self, outputs: Array) -> float:
        head = self.combine.shape[1]
        value = self.penalty.value(self.combine @ outputs[:head])
        if self.soft is not None:
            value += 0.5 * float(self.soft @ np.fmax(outputs[head:], 0) ** 2)
        return value


def evaluate(model: DesignModel, variables: Array) -> Array:
    outputs = model.values(variables)
    if model.hours_vary:  # a time is undefined beyond its machine's limits
        hours = outputs[model.hours_slice]
        hours[~np.isfinite(hours)] = 0.0
    return outputs


class _Quadratic:
    """The problem near one design, in units in which every variable and every rule's gradient is about one."""

    def __init__(
        self, model: DesignModel, kind: Kind, aim: Aim, rows: NDArray[np.intp], design: Design, duals: Array
    ) -> None:
        variables, outputs, count, head = design.variables, design.outputs, len(kind.low), model.first_rule
        self.unit = unit = np.minimum(model.span, np.abs(variables) + 0.05 * model.span)
        slopes = np.zeros(len(outputs))
        slopes[:head] = aim.penalty.slope(aim.combine @ outputs[:head]) @ aim.combine
        if aim.soft is not None:
            slopes[head:] = aim.soft * np.fmax(outputs[head:], 0)
        factors = slopes.copy()
        factors[rows] += duals[count:]
        jacobian, hessian = model.derivatives(variables, factors)
        jacobian *= unit
        self.gradient = slopes @ jacobian
        combined = aim.combine @ jacobian[:head]
        hessian = hessian * unit * unit[:, None] + (combined.T * aim.penalty.weight) @ combined
        if aim.soft is not None:
            hessian += (jacobian[head:].T * (aim.soft * (outputs[head:] > 0))) @ jacobian[head:]

        self.normals = normals = jacobian[rows]
        self.lengths = np.sqrt((normals * normals).sum(axis=1)) + 1e-12
        normals /= self.lengths[:, None]
        self.breach = outputs[rows] / self.lengths
        floor, ceiling = (kind.low - variables) / unit, (kind.high - variables) / unit
        self._lower, self._upper = np.full((2, len(duals)), -1e30)
        self._lower[:count], self._upper[:count] = np.maximum(floor, -_REACH), np.minimum(ceiling, _REACH)

        self._rigid = _RIGID * ((duals[count:] > 0) & (self.breach > -1e-3))
        self._pinned = _RIGID * np.where(
            duals[:count] > 0, ceiling < 1e-9, (duals[:count] < 0) & (floor > -1e-9)
        )
        hessian += (normals.T * self._rigid) @ normals
        hessian.flat[:: count + 1] += self._pinned
        bends, directions = np.linalg.eigh(hessian)
        self._hessian = (directions * np.maximum(np.abs(bends), _FLATTEST)) @ directions.T

    def solve(self, breach: Array) -> tuple[Array, Array] | None:
        """A step and its multipliers. Where one step cannot mend every rule, it mends a part of each."""
        count = len(self.unit)
        for part in (1.0, 0.3, 0.05, 0.0):
            asked = np.minimum(breach, part * np.maximum(breach, 0))
            self._upper[count:] = -asked
            linear = self.gradient + (self._rigid * asked) @ self.normals
            step, _, status, details = daqp.solve(
                self._hessian, linear, self.normals, self._upper, self._lower, primal_tol=1e-11
            )
            if status > 0:
                duals = details["lam"]
                duals[:count] += self._pinned * step
                slack = np.minimum(breach + self.normals @ step, 0)
                duals[count:] = np.maximum(duals[count:] + self._rigid * slack, 0)
                return step, duals
        return None


def improve(
    model: DesignModel, kind: Kind, aim: Aim, start: Design, enforced: Mask, tolerance: float, most: int = 40
) -> Design:
    """Descend from `start` until the next step's error, and the breach of any rule, are near `tolerance`."""
    count, head = len(kind.low), model.first_rule
    rules = np.flatnonzero(enforced)
    rows, kept = head + rules, np.concatenate([np.arange(count), count + rules])
    design, duals, fine = start._replace(violation=np.inf), start.multipliers[kept], 0.0
    if not np.isfinite(design.outputs[:head].sum() + design.outputs[rows].sum()):
        return design

    for _ in range(most):
        local = _Quadratic(model, kind, aim, rows, design, duals)
        if (solved := local.solve(local.breach)) is None:
            break
        step, found = solved
        # A step must lower the aim plus a fine on broken rules.
        fine = max(0.5 * fine, 1.5 * float(found[count:].max(initial=0)) + 1e-3)
        after, before = local.breach + local.normals @ step, float(np.maximum(local.breach, 0).sum())
        mended = before - float(np.maximum(after, 0).sum())
        merit = aim.value(design.outputs) + fine * before + 1e-13
        promise = max(fine * mended - float(local.gradient @ step), 0.0)

        for attempt, length in enumerate((1.0, 1.0, 0.4, 0.15, 0.05, 0.01, 0.001)):
            taken = length * step
            if attempt == 1:  # curved rules can spoil a good step; allow for their curvature and try again
                if not np.isfinite(after).all() or not (solved := local.solve(after - local.normals @ step)):
                    continue
                taken = solved[0]
            moved = np.minimum(np.maximum(design.variables + taken * local.unit, kind.low), kind.high)
            reached = evaluate(model, moved)
            after = reached[rows] / local.lengths
            if (
                aim.value(reached) + fine * float(np.maximum(after, 0).sum())
                <= merit - 1e-4 * length * promise
            ):
                break
        else:
            design = design._replace(violation=float(local.breach.max(initial=0)))
            break
        design = Design(moved, start.multipliers, reached, float(after.max(initial=0)))
        found[count:] /= local.lengths
        duals = found if length == 1 else duals + length * (found - duals)
        if promise <= tolerance and design.violation <= tolerance:
            break
        if promise <= 1e-3 * tolerance and mended <= 1e-6 * before:
            break  # the rules conflict here

    multipliers = np.zeros_like(start.multipliers)
    multipliers[kept] = duals
    return design._replace(multipliers=multipliers)
