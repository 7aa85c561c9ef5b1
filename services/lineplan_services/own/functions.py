"""A user's cost and rules as functions of one vector: their values, their differences, and their sizes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.own.declaration import Subproblem, Variable
from lineplan_services.user_code import describe_failure

ROUNDING = float(np.finfo(float).eps)
STEP = 1e-5  # of a difference, in a variable's size
_SMALL = 1e-2  # of a guessed scale: a value under this may have a far smaller scale of its own
_VISIBLE = 1e-9, 1e-4  # relative changes in the cost, which may be mostly a constant, and in a rule


def start_of(variable: Variable) -> float:
    if variable.start is not None:
        return float(variable.start)
    middle = (variable.low + variable.high) / 2
    return float(middle if np.isfinite(middle) else np.clip(1.0, variable.low, variable.high))


def scale_of(variable: Variable) -> float:
    span, size = variable.high - variable.low, abs(start_of(variable))
    return float(variable.scale or (min(span, max(size, span / 10)) if np.isfinite(span) else size) or 1.0)


class Slopes(NamedTuple):
    """A row for each function, and a column for each entry of the vector."""

    first: Array
    second: Array  # along each entry alone


class Functions:
    """The vector holds the links, `width` values each (0 for plain numbers), then the variables.

    The functions are the cost, then the inequalities, then the equalities.
    """

    def __init__(self, subproblem: Subproblem, width: int, source: Path) -> None:
        self._subproblem, self._width, self._source = subproblem, width, source
        each = [v for v in subproblem.links.values() for _ in range(width or 1)]
        self.linked = len(each)
        each += subproblem.variables.values()
        self.low, self.high = np.array([(v.low, v.high) for v in each], dtype=float).T
        self.scales: Array
        self.start, self.scales = np.array([(start_of(v), scale_of(v)) for v in each]).T
        self.free = self.low < self.high
        self.guessed = np.array([v.scale is None for v in each])
        # Nothing in the declaration of these tells their units.
        self.blind = self.guessed & np.isinf(self.high - self.low) & [not v.start for v in each]
        self._counts: tuple[int, int] | None = None
        self.inequalities = len(self._call(self.start)[1])
        for index in np.flatnonzero(self.blind).tolist():
            self.scales[index] = self._visible_change(index)

    def _call(self, vector: Array) -> tuple[float, list[float], list[float]]:
        problem, links = self._subproblem, vector[: self.linked]
        named: dict[str, Any] = dict(zip(problem.variables, vector[self.linked :].tolist(), strict=True))
        shaped = links.reshape(-1, self._width).copy() if self._width else links.tolist()
        named.update(zip(problem.links, shaped, strict=True))

        def listed(function: Callable[[dict[str, Any]], Any] | None) -> list[float]:
            found = function(named) if function else ()
            numbers: list[float] = []
            for part in found if isinstance(found, list | tuple) else [found]:
                numbers += [part] if isinstance(part, float) else map(float, np.ravel(part).tolist())
            return numbers

        try:
            cost = float(problem.cost(named)) if problem.cost else 0.0
            inequalities, equalities = listed(problem.inequalities), listed(problem.equalities)
        except Exception as error:
            raise StudyError(
                f"{describe_failure(error, self._source)}, at {str(named)[:300]}. Mend the function, "
                "or bound its variables to where it is defined."
            ) from None
        self._counts = self._counts or (len(inequalities), len(equalities))
        if self._counts != (len(inequalities), len(equalities)):
            raise StudyError(
                f"{self._source}: the number of rules changed, at {str(named)[:300]}. Return the same "
                "inequalities and equalities at every point."
            )
        return cost, inequalities, equalities

    def values(self, vector: Array) -> Array:
        cost, inequalities, equalities = self._call(vector)
        return np.array([cost, *inequalities, *equalities])

    def _visible_change(self, index: int) -> float:
        """The guessed scale, or the first larger one over which a function changes by more than rounding."""
        here, moved = self.values(self.start), self.start.copy()
        least = np.abs(here) * np.where(np.arange(len(here)), _VISIBLE[1], _VISIBLE[0])
        for change in self.scales[index] * 100.0 ** np.arange(8):
            moved[index] = self.start[index] + (change if np.isinf(self.high[index]) else -change)
            try:
                if (np.abs(self.values(moved) - here) > least).any():
                    return float(change)
            except StudyError:  # so far out it has no value, and no solve has asked for one
                break
        return float(self.scales[index])

    def _differences(self, vector: Array, here: Array, steps: Array, which: NDArray[np.bool_]) -> Slopes:
        """Of the parabola through three points, which lie to one side where a bound is near."""
        first, second = np.zeros((2, len(here), len(vector)))
        if not len(indices := np.flatnonzero(which)):
            return Slopes(first, second)
        steps = np.minimum(steps, (self.high - self.low) / 4)
        near = np.where(vector + steps > self.high, -steps, steps)
        inside = (vector - steps >= self.low) & (vector + steps <= self.high)
        places = np.array([vector + near, vector + np.where(inside, -near, 2 * near)])[:, indices]
        points = np.tile(vector, (2, len(indices), 1))
        points[:, np.arange(len(indices)), indices] = places
        changes = np.array([[self.values(point) for point in side] for side in points]) - here
        offsets = (places - vector[indices])[..., None]
        chords = changes / offsets
        bend = (chords[0] - chords[1]) / (offsets[0] - offsets[1])
        first[:, indices] = (chords[0] - bend * offsets[0]).T
        second[:, indices] = np.where(
            np.abs(bend) * offsets[0] ** 2 > 100 * ROUNDING * np.abs(here), 2 * bend, 0
        ).T
        return Slopes(first, second)

    def slopes(self, vector: Array, here: Array, which: NDArray[np.bool_], step: float = STEP) -> Slopes:
        """By the entries in `which`. A `step` above the usual one is for a cost that rounding blurs."""

        def over(sizes: Array, which: NDArray[np.bool_]) -> Slopes:
            found = self._differences(vector, here, STEP * sizes, which)
            if step > STEP:  # Richardson's extrapolation undoes the error of so long a step
                long, short = (self._differences(vector, here, h * sizes, which) for h in (step, step / 2))
                cost = (4 * short.first[0] - long.first[0]) / 3
                near = np.abs(cost - found.first[0]) * STEP * sizes <= 8 * ROUNDING * abs(here[0])
                found.first[0, near], found.second[0, near] = cost[near], short.second[0, near]
            return found

        sizes = np.abs(vector)
        wide = over(np.maximum(self.scales, np.where(self.guessed, sizes, STEP * sizes)), which)
        if not (small := which & self.guessed & (sizes < _SMALL * self.scales)).any():
            return wide
        # The narrow difference is believed where the wide one differs from it by more than its rounding.
        sizes = np.maximum(sizes, 1e-9 * self.scales)
        narrow = over(sizes, small)
        terms = np.abs(here) + np.abs(np.where(small, narrow.first, wide.first)) @ np.abs(vector)
        noise = 1e3 * ROUNDING * terms[:, None]
        better = small & (narrow.first != 0) & ~(np.abs(wide.first - narrow.first) * step * sizes <= noise)
        return Slopes(
            np.where(better, narrow.first, wide.first), np.where(better, narrow.second, wide.second)
        )

    def magnitudes(self, vector: Array) -> Array:
        """What tolerances are relative to.

        A value of 0 needs a floor, and a guess must not loosen any other.
        """
        floors: Array = np.where(self.guessed, 1e-8, 1e-3) * self.scales
        return np.maximum(np.abs(vector), floors)

    def excesses(self, values: Array) -> Array:
        """By how much each rule is broken, with an equality's sign."""
        excesses = values[1:].copy()
        excesses[: self.inequalities] = np.maximum(excesses[: self.inequalities], 0)
        return excesses

    def breaches(self, vector: Array, values: Array, slopes: Slopes | None = None) -> Array:
        """How far each rule is broken, as a share of the size of its terms: at most 1, as for no value."""
        if not (over := np.abs(self.excesses(values))).any():
            return over
        terms = np.abs((slopes or self.slopes(vector, values, self.free)).first[1:]) @ self.magnitudes(vector)
        return np.where(over == 0, 0.0, np.fmin(over / terms, 1.0))
