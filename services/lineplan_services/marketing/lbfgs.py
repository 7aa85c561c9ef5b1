"""Limited-memory BFGS within a box, from a warm start and in a given metric, for many trials in step.

SciPy's L-BFGS-B gives the same answers. But a round needs about five evaluations, beside which its set-up is
dear, it takes one problem at a time, and importing it would be most of this worker's start-up.
"""

from collections.abc import Callable
from functools import cache
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.operations.common import SolverStatus

_LEAST_MEMORY = 6  # secants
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


class Descent(NamedTuple, Generic[Point]):
    end: Point
    status: Array
    secants: Array  # trials x (steps, changes of the gradient) x the latest few, oldest first x entries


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
    secants: Array | None = None,
) -> Descent[Point]:
    """Cut each trial's projected gradient to `reduction` of its size at `start`.

    `here` is the start's evaluation, and `evaluate` is given the last one that was accepted. `metric` guesses
    the curvature. Values may be off by up to `noise`.
    A trial also ends when less than `enough_gain` of its objective is left to gain.
    `secants` are those of an earlier descent on much the same objective, whose curvature they recall.
    """
    shape, trials = start.shape, len(start)
    position, low, high, metric = (part.reshape(trials, -1) for part in (start, low, high, metric))
    known = 0 if secants is None else secants.shape[2]
    if secants is None or known < _LEAST_MEMORY:
        blank = np.zeros((trials, 2, _LEAST_MEMORY - known, position.shape[1]))
        secants = blank if secants is None else np.concatenate([blank, secants], axis=2)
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
        step = _newton_step(gradient * free, secants * free[:, None, None], stretch / metric)
        step = np.where(free, step, pressed)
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

        curved = taken & (bend > 0) & (bend < np.inf)
        newer = np.empty_like(secants)
        newer[:, :, :-1], newer[:, 0, -1], newer[:, 1, -1] = secants[:, :, 1:], shift, change
        secants = newer if curved.all() else np.where(curved[..., None, None], newer, secants)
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
    status = np.where(np.isfinite(here.penalized + size[:, 0]), status, SolverStatus.FAILED)
    return Descent(here, status.astype(float), secants[:, :, secants.shape[2] - known :])


def _newton_step(gradient: Array, secants: Array, guess: Array) -> Array:
    """The two-loop recursion in its compact form (Byrd, Nocedal and Schnabel 1994)."""
    shifts, changes, count = secants[:, 0], secants[:, 1], secants.shape[2]
    products = shifts @ changes.mT
    bends = products.diagonal(axis1=1, axis2=2)[..., None]
    used = bends > 0
    inverse = np.linalg.inv(np.where(used & used.mT & _upper(count), products, _identity(count))) * used
    parts = inverse @ (shifts @ gradient[..., None])
    step = guess * (gradient - (parts.mT @ changes)[:, 0])
    found: Array = -step - ((bends * parts - changes @ step[..., None]).mT @ inverse @ shifts)[:, 0]
    return found


@cache
def _upper(count: int) -> NDArray[np.bool_]:
    return np.tri(count, dtype=bool).T


@cache
def _identity(count: int) -> Array:
    return np.eye(count)
