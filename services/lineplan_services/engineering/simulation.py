"""The user's own Python function as an engineering model: cached, differentiated, and free to fail."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.engineering.product import Product, Simulation
from lineplan_services.engineering.space import DesignSpace
from lineplan_services.user_code import describe_failure, load_function

_STEP = 1e-4  # relative; large enough for second differences, and central differences keep the slope exact


class Simulator:
    """Values that the function cannot give are NaN, from which the design solver steps back."""

    def __init__(self, product: Product, simulation: Simulation, space: DesignSpace) -> None:
        self._function = load_function(simulation.path, simulation.function)
        self._derivatives = simulation.derivatives and load_function(simulation.path, simulation.derivatives)
        self._simulation, self._product, self._space = simulation, product, space
        self._names = [space.names[index] for index in space.continuous]
        self._low, self._high = space.low[space.continuous], space.high[space.continuous]
        self._values = lru_cache(maxsize=50_000)(self._call)
        self._expansion = lru_cache(maxsize=5_000)(self._expand)
        self.last_failure = ""

    def _designs(self, points: Array) -> list[tuple[float, ...]]:
        return list(map(tuple, points.reshape(-1, points.shape[-1])[:, : len(self._space.names)].tolist()))

    def values(self, points: Array) -> Array:
        """The outputs at one point, or at each of many."""
        found = np.array([self._values(design) for design in self._designs(points)])
        return found.reshape(*points.shape[:-1], len(self._simulation.outputs))

    def expansion(self, points: Array) -> tuple[Array, Array]:
        """The first derivatives (outputs x continuous variables) and the second, at each point."""
        slopes, bends = map(np.array, zip(*map(self._expansion, self._designs(points)), strict=True))
        lead = points.shape[:-1]
        return slopes.reshape(*lead, *slopes.shape[1:]), bends.reshape(*lead, *bends.shape[1:])

    def reads(self, parameters: Mapping[str, float], point: Array) -> bool:
        """Whether other values of some parameters change the outputs at a point."""
        (design,) = self._designs(point)
        changed = self._guarded(lambda given: self._function({**given, **parameters}), design, float)
        return changed is None or not np.array_equal(changed, self._values(design))

    def arguments(self, design: tuple[float, ...]) -> dict[str, float | str]:
        """What the function receives: parameters, variables, each option's level, and its properties."""
        product = self._product
        given: dict[str, float | str] = dict(product.parameters)
        for variable, value in zip(product.variables, design, strict=False):
            given[variable.name] = round(value) if variable.whole else value
        for option, level in zip(product.options, map(int, design[len(product.variables) :]), strict=True):
            given[option.name] = option.levels[level]
            given |= {name: float(table[level]) for name, table in option.properties.items()}
        return given

    def _guarded(
        self, function: Callable[..., Any], design: tuple[float, ...], read: Callable[[Any], Any]
    ) -> Array | None:
        try:
            returned = function(self.arguments(design))
        except (Exception, SystemExit) as error:
            self.last_failure = describe_failure(error, self._simulation.path)
            return None
        try:
            found = np.array([read(returned[name]) for name in self._simulation.outputs], dtype=float)
        except (LookupError, TypeError, ValueError, AttributeError):
            found = np.array(np.nan)
        if np.isfinite(found).all():
            return found
        self.last_failure = (
            f"{self._simulation.path}: {function.__name__} returned {str(returned)[:200]}, not a dict with "
            f"finite numbers for each of {', '.join(self._simulation.outputs)}"
        )
        return None

    def _call(self, design: tuple[float, ...]) -> Array:
        found = self._guarded(self._function, design, float)
        return np.full(len(self._simulation.outputs), np.nan) if found is None else found

    def _given_slopes(self, design: tuple[float, ...]) -> Array | None:
        def row(slopes: Mapping[str, float]) -> list[float]:
            return [slopes.get(name, 0.0) for name in self._names]

        return self._guarded(self._derivatives, design, row) if self._derivatives else None

    def _expand(self, point: tuple[float, ...]) -> tuple[Array, Array]:
        whole, continuous = np.array(point), self._space.continuous
        design, span = whole[continuous], self._high - self._low

        def at(moved: Array) -> tuple[float, ...]:
            whole[continuous] = moved
            return tuple(whole.tolist())

        def values(moved: Array) -> Array:
            return self._values(at(moved))

        sizes = _STEP * np.minimum(span, np.abs(design) + 0.05 * span)
        sizes = np.where(design + 2 * sizes > self._high, -sizes, sizes)  # never call outside the bounds
        steps, centre = np.diag(sizes), values(design)
        slopes, bends = (
            np.zeros((len(centre), len(design))),
            np.zeros((len(centre), len(design), len(design))),
        )
        free = np.flatnonzero(sizes)

        if (given := self._given_slopes(point)) is not None:
            for i in free:
                if (beside := self._given_slopes(at(design + steps[i]))) is not None:
                    bends[:, i] = (beside - given) / sizes[i]
            return given, (bends + bends.transpose(0, 2, 1)) / 2

        near = {}
        for i in free:
            # Central differences if both sides can be evaluated; else two steps to the side that can.
            for first, second in ((1, -1), (1, 2), (-1, -2)):
                if not all(
                    self._low[i] <= design[i] + k * sizes[i] <= self._high[i] for k in (first, second)
                ):
                    continue
                a, b = ((values(design + k * steps[i]) - centre) / (k * sizes[i]) for k in (first, second))
                if np.isfinite(a + b).all():
                    bends[:, i, i] = 2 * (a - b) / ((first - second) * sizes[i])
                    slopes[:, i] = a - bends[:, i, i] * first * sizes[i] / 2
                    near[i] = first * steps[i]
                    break
        for i in near:
            for j in near:
                if j < i:
                    corner = values(design + near[i] + near[j]) + centre
                    corner = corner - values(design + near[i]) - values(design + near[j])
                    bends[:, i, j] = bends[:, j, i] = np.nan_to_num(corner / (near[i][i] * near[j][j]))
        return slopes, bends
