"""The formula language's functions, as CasADi expressions: exact, or with their corners rounded."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import casadi
import numpy as np

from lineplan_services.engineering.product import Curve
from lineplan_services.engineering.space import DesignSpace
from lineplan_services.interpolation import hermite, pchip_slopes

_SMOOTH = ("sin", "cos", "tan", "exp", "log", "sqrt", "log10", "asin", "acos", "atan", "tanh")
# Newton's method jams at a corner, where optima often lie. Rounding it over this share of a variable's unit
# gives the method a curvature to see, and costs about as small a share of the corner's own effect.
_CORNER_WIDTH = 1e-3


class Functions:
    """`has_corners` and `has_branches` say what the formulas evaluated so far have used."""

    def __init__(self, curves: Mapping[str, Curve], space: DesignSpace, *, rounded: bool) -> None:
        self._space, self._rounded = space, rounded
        self.has_corners = self.has_branches = False
        self.by_name: dict[str, Callable[..., Any]] = {
            "number": casadi.SX,
            **{name: getattr(casadi, name) for name in _SMOOTH},
            "max": self._larger,
            "min": lambda one, other: -self._larger(-one, -other),
            "abs": lambda value: self._larger(value, -value),
            "if": self.choose,
            **{name: partial(self._through, curve) for name, curve in curves.items()},
        }

    def choose(self, condition: Any, then: Any, otherwise: Any) -> Any:
        if condition.is_constant():
            return casadi.SX(then if float(condition) else otherwise)
        self.has_branches = True
        return casadi.if_else(condition, then, otherwise)

    def _larger(self, one: Any, other: Any) -> Any:
        # Not fmax, which would hide a side that has no value.
        difference = one - other
        exact = self.choose(difference >= 0, one, other) + self.choose(
            difference != difference, difference, 0
        )
        if not casadi.depends_on(difference, self._space.symbols[self._space.continuous.tolist()]):
            return exact
        self.has_corners = True
        if not self._rounded or not (width := self._width(difference)) > 0:
            return exact
        blend = (one + other) / 2 + (difference**2 + width**2) / (4 * width)
        return self.choose(casadi.fabs(difference) < width, blend, exact)

    def _width(self, difference: Any) -> float:
        """How far the difference moves when the variables move by the corner's width."""
        space, random = self._space, np.random.default_rng(0)
        probe = casadi.Function("probe", [space.inputs], [difference], {"allow_free": True})
        if probe.has_free():  # it reads a simulation's output
            return 0.0
        points = np.tile(space.start, (16, 1))
        for index in space.discrete.tolist():
            points[:, index] = space.value(index, random.integers(space.count(index), size=len(points)))
        moved = points.copy()
        moved[:, space.continuous] += (
            _CORNER_WIDTH * space.unit(points) * random.choice([-1, 1], moved[:, space.continuous].shape)
        )
        changes = np.abs((probe(space.expanded(moved).T) - probe(space.expanded(points).T)).full().ravel())
        changes = changes[np.isfinite(changes) & (changes > 0)]
        return float(np.median(changes)) if len(changes) else 0.0

    def _through(self, curve: Curve, value: Any) -> Any:
        knots, heights = np.array(curve.inputs), np.array(curve.outputs)
        if curve.interpolation == "linear":
            chords = np.diff(heights) / np.diff(knots)
            turns = zip(knots[1:-1].tolist(), np.diff(chords).tolist(), strict=True)
            start = heights[0] + chords[0] * (value - knots[0])
            return sum((turn * self._larger(value - knot, casadi.SX(0)) for knot, turn in turns), start)
        slopes = pchip_slopes(knots, heights)
        found = heights[0] + slopes[0] * (value - knots[0])
        for knot, (cubic, square, slope, height) in zip(
            knots, hermite(knots, heights, slopes).tolist(), strict=False
        ):
            past = value - knot
            found = self.choose(past >= 0, ((cubic * past + square) * past + slope) * past + height, found)
        return self.choose(value > knots[-1], heights[-1] + slopes[-1] * (value - knots[-1]), found)
