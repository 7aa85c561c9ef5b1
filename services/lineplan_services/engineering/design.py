"""The design step: Newton's method with a quadratic program in each iteration.

A design is solved thousands of times, each from the last answer. With exact second derivatives and the last
multipliers that takes one or two iterations, where a quasi-Newton solver would begin again from nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import daqp
import numpy as np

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


def improve(
    model: DesignModel, kind: Kind, aim: Aim, start: Design, enforced: Mask, tolerance: float, most: int = 40
) -> Design:
    """Descend from `start` until the next step's error, and the breach of any rule, are near `tolerance`."""
    count, head = len(kind.low), model.first_rule
    rules = head + np.flatnonzero(enforced)
    kept = np.concatenate([np.arange(count), rules - head + count])
    variables, outputs, duals = start.variables, start.outputs, start.multipliers[kept]
    span, diagonal = np.maximum(model.high - model.low, 1e-12), np.diag_indices(count)
    lower = np.full(len(kept), -1e30)
    violation, fine = np.inf, 0.0

    for _ in range(most if np.isfinite(outputs[:head].sum() + outputs[rules].sum()) else 0):
        unit = np.minimum(span, np.abs(variables) + 0.05 * span)
        factors = np.zeros(len(outputs))
        factors[:head] = aim.penalty.slope(aim.combine @ outputs[:head]) @ aim.combine
        if aim.soft is not None:
            factors[head:] = aim.soft * np.fmax(outputs[head:], 0)
        own_factors = factors.copy()
        factors[rules] += duals[count:]
        jacobian, hessian = model.derivatives(variables, factors)
        jacobian *= unit
        gradient = own_factors @ jacobian
        combined = aim.combine @ jacobian[:head]
        hessian = hessian * unit * unit[:, None] + (combined.T * aim.penalty.weight) @ combined
        if aim.soft is not None:
            hessian += (jacobian[head:].T * (aim.soft * (outputs[head:] > 0))) @ jacobian[head:]

        normals = jacobian[rules]
        lengths = np.sqrt((normals * normals).sum(axis=1)) + 1e-12
        normals /= lengths[:, None]
        breach = outputs[rules] / lengths
        floor, ceiling = (kind.low - variables) / unit, (kind.high - variables) / unit
        rigid = _RIGID * ((duals[count:] > 0) & (breach > -1e-3))
        pinned = _RIGID * np.where(duals[:count] > 0, ceiling < 1e-9, (duals[:count] < 0) & (floor > -1e-9))
        hessian += (normals.T * rigid) @ normals
        hessian[diagonal] += pinned
        bends, directions = np.linalg.eigh(hessian)
        hessian = (directions * np.maximum(np.abs(bends), _FLATTEST)) @ directions.T
        lower[:count] = np.maximum(floor, -_REACH)

        def step_for(breach: Array) -> tuple[Array, Array] | None:
            # Where one step cannot mend every rule, mend a part of each.
            for part in (1.0, 0.3, 0.05, 0.0):
                asked = np.where(breach > 0, part * breach, breach)
                upper = np.concatenate([np.minimum(ceiling, _REACH), -asked])  # noqa: B023
                linear = gradient + (rigid * asked) @ normals  # noqa: B023
                step, _, status, details = daqp.solve(
                    hessian, linear, normals, upper, lower, primal_tol=1e-11
                )
                if status > 0:
                    return step, details["lam"]
            return None

        if (solved := step_for(breach)) is None:
            break
        step, found = solved
        found[:count] += pinned * step
        found[count:] = np.maximum(found[count:] + rigid * np.minimum(breach + normals @ step, 0), 0)
        fine = max(0.5 * fine, 1.5 * float(found[count:].max(initial=0)) + 1e-3)
        before = float(np.maximum(breach, 0).sum())
        merit = aim.value(outputs) + fine * before
        mended = before - float(np.maximum(breach + normals @ step, 0).sum())
        promise = max(fine * mended - float(gradient @ step), 0.0)

        for attempt, length in enumerate((1.0, 1.0, 0.4, 0.15, 0.05, 0.01, 0.001)):
            taken = length * step
            if attempt == 1:  # curved rules can spoil a good step; allow for their curvature and try again
                if not np.isfinite(after).all() or (solved := step_for(after - normals @ step)) is None:  # noqa: F821
                    continue
                taken = solved[0]
            moved = np.minimum(np.maximum(variables + taken * unit, kind.low), kind.high)
            reached = evaluate(model, moved)
            after = reached[rules] / lengths
            if (
                aim.value(reached) + fine * float(np.maximum(after, 0).sum())
                <= merit - 1e-4 * length * promise + 1e-13
            ):
                break
        else:
            violation = float(breach.max(initial=0))
            break
        variables, outputs, violation = moved, reached, float(after.max(initial=0))
        found[count:] /= lengths
        duals = found if length == 1 else duals + length * (found - duals)
        if promise <= tolerance and violation <= tolerance:
            break
        if promise <= 1e-3 * tolerance and mended <= 1e-6 * before:
            break  # the rules conflict here

    multipliers = np.zeros_like(start.multipliers)
    multipliers[kept] = duals
    return Design(variables, multipliers, outputs, violation)
