"""Limited-memory BFGS within a box, from a warm start, in a given metric.

SciPy's L-BFGS-B gives the same answers. But a round needs about five evaluations, beside which its set-up is
dear, and importing it would be most of this worker's start-up.
"""

from collections import deque
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array

_MEMORY = 10
_FIRST_STRETCH = 1.5  # the metric overstates the curvature
_FEW_STEPS, _LEAST_CUT = 4, 0.5
_FAINTEST = 3e-3  # of the noise: the least gain that a rough gradient can still find


class Evaluated(Protocol):
    @property
    def penalized(self) -> float: ...

    @property
    def gradient(self) -> Array: ...


Point = TypeVar("Point", bound=Evaluated)


def descend(
    evaluate: Callable[[Array], Point],
    start: Array,
    low: Array,
    high: Array,
    metric: Array,
    reduction: float,
    hurry: bool = False,
    rough: Callable[[Array], Point] | None = None,
    noise: float = 0.0,
) -> Point:
    """Cut the projected gradient to `reduction` of its size at the start. `metric` guesses the curvature.

    In a `hurry`, a smaller cut will do after a few steps. `rough` is a cheaper `evaluate`, whose values are
    off by up to `noise`. It is used until the gradient is too small for it to tell.
    """
    position = np.minimum(np.maximum(start, low), high)
    measure = rough or evaluate
    here, first, stretch = measure(position), 0.0, _FIRST_STRETCH
    pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    for steps in range(int(10 / reduction**0.4)):
        reach = position - here.gradient / metric
        pressed = np.minimum(np.maximum(reach, low), high) - position
        size = float(np.vdot(pressed * metric, pressed))
        first = first or size
        if rough and first <= _FAINTEST * noise:
            return descend(evaluate, start, low, high, metric, reduction, hurry)
        enough = _LEAST_CUT if hurry and steps >= _FEW_STEPS else reduction
        if size <= max(enough**2 * first, 1e-20 * float(metric.sum())):
            break
        # What the gradient would push out of the box goes to its edge. The rest takes the quasi-Newton step.
        free = (reach > low) & (reach < high)
        step = np.where(free, _newton_step(here.gradient * free, pairs, free, stretch / metric), pressed)

        length, slack = 1.0, 1e-14 * abs(here.penalized)
        for _ in range(12):
            moved = np.minimum(np.maximum(position + length * step, low), high)
            there, slope = measure(moved), float(np.vdot(here.gradient, moved - position))
            rise = there.penalized - here.penalized
            if abs(rise) < 3 * noise:  # the slopes at both ends then tell it better (Hager and Zhang 2005)
                rise = (slope + float(np.vdot(there.gradient, moved - position))) / 2
            if slope < 0 and rise <= 1e-4 * slope + slack:
                break
            length *= min(0.5, max(0.05, slope / (2 * (slope - rise)))) if slope < min(0, rise) else 0.3
        else:
            break
        shift, change = moved - position, there.gradient - here.gradient
        if (bend := float(np.vdot(shift, change))) > 0:
            pairs.append((shift, change))
            stretch = bend / float(np.vdot(change / metric, change))
        else:  # the objective curves down this way, so stride out
            pairs.clear()
            stretch = 3 * length * max(stretch, 1.0)
        position, here = moved, there
    return here


def _newton_step(
    gradient: Array, pairs: deque[tuple[Array, Array]], free: NDArray[np.bool_], guess: Array
) -> Array:
    """The two-loop recursion, among the free entries."""
    used = []
    for shift, change in reversed(pairs):
        shift, change = shift * free, change * free
        if (bend := np.vdot(shift, change)) > 0:
            part = np.vdot(shift, gradient) / bend
            gradient = gradient - part * change
            used.append((shift, change, bend, part))
    step = guess * gradient
    for shift, change, bend, part in reversed(used):
        step += (part - np.vdot(change, step) / bend) * shift
    return -step
