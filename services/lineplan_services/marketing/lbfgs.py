"""Limited-memory BFGS within a box, from a warm start and in a given metric, for many trials in step.

SciPy's L-BFGS-B gives the same answers. But a round needs about five evaluations, beside which its set-up is
dear, it takes one problem at a time, and importing it would be most of this worker's start-up.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.operations.common import SolverStatus

_MEMORY = 6
_FIRST_STRETCH = 1.5  # the metric overstates the curvature
_MOST_REFUSALS = 8  # of a step in a row, after which a trial has stalled
_NEGLIGIBLE = 1e-11  # of the objective: a gain that its rounding hides


class Evaluated(Protocol):
    @property
    def penalized(self) -> Array: ...

    @property
    def gradient(self) -> Array: ...

    def where(self, taken: NDArray[np.bool_], other: Self) -> Self:
        """This in the trials that are `taken`, and `other` in the rest."""


Point = TypeVar("Point", bound=Evaluated)


def _dot(one: Array, other: Array) -> Array:
    found: Array = np.vecdot(one, other)[:, None]
    return found


def descend(
    evaluate: Callable[[Array, Point], Point],
    start: Array,
    here: Point,
    low: Array,
    high: Array,
    metric: Array,
    reduction: float,
    noise: Array | None = None,
    enough_gain: float = 0.0,
) -> tuple[Point, Array]:
    """Cut each trial's projected gradient to `reduction` of its size at `start`. Also gives their statuses.

    `here` is the start's evaluation, and `evaluate` is given the last one that was accepted. `metric` guesses
    the curvature. Values may be off by up to `noise`.
    A trial also ends when less than `enough_gain` of its objective is left to gain.
    """
    shape, trials = start.shape, len(start)
    position, low, high, metric = (part.reshape(trials, -1) for part in (start, low, high, metric))
    pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    stretch, length = np.full((trials, 1), _FIRST_STRETCH), np.ones((trials, 1))
    going, refusals = np.ones((trials, 1), dtype=bool), np.zeros((trials, 1))
    least, first = 1e-20 * (metric * (high > low)).sum(axis=-1, keepdims=True), None
    least = least + enough_gain * np.abs(here.penalized)[:, None]
    for _ in range(int(12 / reduction**0.4) + 1):
        gradient = here.gradient.reshape(trials, -1)
        reach = position - gradient / metric
        pressed = np.minimum(np.maximum(reach, low), high) - position
        size = _dot(pressed * metric, pressed)
        first = size if first is None else first
        unsolved = size > np.maximum(reduction**2 * first, least)
        going &= unsolved & (refusals < _MOST_REFUSALS)
        if not going.any():
            break
        # What the gradient would push out of the box goes to its edge. The rest takes the quasi-Newton step.
        free = (reach > low) & (reach < high)
        step = np.where(free, _newton_step(gradient * free, pairs, free, stretch / metric), pressed)
        moved = np.minimum(np.maximum(position + length * going * step, low), high)
        there = evaluate(moved.reshape(shape), here)
        shift, change = moved - position, there.gradient.reshape(trials, -1) - gradient
        slope, bend = _dot(gradient, shift), _dot(shift, change)
        rise, unsure = (there.penalized - here.penalized)[:, None], 1e-14 * np.abs(here.penalized)[:, None]
        # Where the values cannot tell, the slopes at both ends can (Hager and Zhang 2005).
        rise = np.where(
            np.abs(rise) < 3 * (unsure if noise is None else noise[:, None]), slope + bend / 2, rise
        )
        taken = going & (slope < 0) & (rise <= 1e-4 * slope)

        curved = taken & (bend > 0)
        pairs.append((shift * curved, change * curved))
        # Where the objective curves down, stride out.
        stretch = np.where(
            curved,
            bend / _dot(change / metric, change),
            np.where(taken, 3 * length * np.maximum(stretch, 1.0), stretch),
        )
        if taken.all():
            position, here, length, refusals = moved, there, np.ones((trials, 1)), 0 * refusals
            continue
        shorter = np.where(slope < np.minimum(0, rise), np.clip(slope / (2 * (slope - rise)), 0.05, 0.5), 0.3)
        length, refusals = np.where(taken, 1.0, length * shorter), np.where(taken, 0, refusals + 1)
        position, here = np.where(taken, moved, position), there.where(taken[:, 0], here)
    unsolved &= size > _NEGLIGIBLE * np.abs(here.penalized)[:, None]
    status = np.where(
        unsolved, np.where(going, SolverStatus.UNFINISHED, SolverStatus.STALLED), SolverStatus.SOLVED
    )[:, 0]
    return here, np.where(np.isfinite(here.penalized + size[:, 0]), status, SolverStatus.FAILED).astype(float)


def _newton_step(
    gradient: Array, pairs: deque[tuple[Array, Array]], free: NDArray[Any], guess: Array
) -> Array:
    """The two-loop recursion, among the free entries."""
    used = []
    for shift, change in reversed(pairs):
        shift, change = shift * free, change * free
        bend = _dot(shift, change)
        inverse = (bend > 0) / np.where(bend > 0, bend, 1.0)
        part = _dot(shift, gradient) * inverse
        gradient = gradient - part * change
        used.append((shift, change, inverse, part))
    step = guess * gradient
    for shift, change, inverse, part in reversed(used):
        step += (part - _dot(change, step) * inverse) * shift
    return -step
