"""What stands for the simulation in engineering's formulas: a surrogate, or the true outputs where known.

After the user's outputs comes one more, the *risk*, which is above 0 where the function fails.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.operations.simulation import Surrogate
from lineplan_services.engineering.product import Product
from lineplan_services.engineering.simulation.kriging import Kriging, flat
from lineplan_services.engineering.space import DesignSpace

_FEW_LEVELS = 12  # an option with more is known by its properties alone, if it has any


class Inputs:
    """A design as numbers from 0 to 1: the continuous variables, the other variables, then the options."""

    def __init__(self, product: Product, space: DesignSpace) -> None:
        variables = np.arange(len(product.variables))
        self._columns = np.append(space.continuous, np.setdiff1d(variables, space.continuous))
        low, high = space.low.copy(), space.high.copy()
        for name, value in (entry for rules in product.chosen.values() for entry in rules.fixed.items()):
            at = space.index[name]
            low[at], high[at] = min(low[at], value), max(high[at], value)
        tables = [_described(len(each.levels), list(each.properties.values())) for each in product.options]
        self._tables = list(enumerate(tables, len(variables)))
        self._low = np.concatenate([low[self._columns], *(table.min(axis=0) for table in tables)])
        self._high = np.concatenate([high[self._columns], *(table.max(axis=0) for table in tables)])
        self._positive, self.count = (self._low > 0) & (self._high > self._low), len(self._low)
        self._spans = np.where(self._high > self._low, self._high - self._low, 1.0)
        self._floor = np.where(self._positive, self._low, 1.0)
        self._log_spans = np.log(np.where(self._positive, self._high / self._floor, np.e))

    def of(self, points: Array, logarithmic: bool = False) -> Array:
        looked_up = (table.take(points[:, at].astype(int), axis=0, mode="clip") for at, table in self._tables)
        raw = np.concatenate([points[:, self._columns], *looked_up], axis=1)
        plain: Array = (raw - self._low) / self._spans
        if not logarithmic:
            return plain
        ratios = np.where(self._positive & (raw > 0), raw / self._floor, 1.0)
        return np.where(self._positive, np.log(ratios) / self._log_spans, plain)

    def slopes(self, values: Array, logarithmic: bool) -> tuple[Array, Array]:
        """The first and second derivative of each continuous variable's input, at its `values`."""
        count = values.shape[1]
        curved = self._positive[:count] & logarithmic & (values > 0)
        safe = np.where(curved, values, 1.0)
        first = np.where(curved, 1 / (safe * self._log_spans[:count]), 1 / self._spans[:count])
        return first, np.where(curved, -first / safe, 0.0)


def _described(levels: int, properties: list[Array]) -> Array:
    varying = [table for table in properties if np.ptp(table) > 0]
    return np.column_stack([*varying, *(np.eye(levels) if levels <= _FEW_LEVELS or not varying else ())])


class Fitted(NamedTuple):
    """One output. Products and ratios are linear in logarithms, so it may be fitted in them."""

    kriging: Kriging
    logarithmic: bool = False  # the inputs that are positive
    sign: float = 0.0  # of an output that is fitted in logarithms
    tuned: Array = np.zeros(0)  # where the next fit starts its tuning

    def packed(self) -> dict[str, Array]:
        return {
            **self.kriging._asdict(),
            "form": np.array([self.logarithmic, self.sign]),
            "tuned": self.tuned,
        }

    @classmethod
    def unpacked(cls, packed: dict[str, Array]) -> "Fitted":
        logarithmic, sign = packed["form"].tolist()
        return cls(
            Kriging(*(packed[name] for name in Kriging._fields)), logarithmic > 0, sign, packed["tuned"]
        )


class Simulator:
    def __init__(self, product: Product, space: DesignSpace, outputs: int) -> None:
        self.inputs, self._space = Inputs(product, space), space
        self._blank = [Fitted(flat(value, self.inputs.count)) for value in [1.0] * outputs + [-1.0]]
        self.fitted = self._blank
        self._known: dict[bytes, Array] = {}
        self._offsets, self._free = np.zeros(outputs + 1), np.ones(outputs + 1)

    def adopt(self, surrogate: Surrogate | None) -> None:
        self.fitted = list(map(Fitted.unpacked, surrogate)) if surrogate else self._blank

    @contextmanager
    def following(self, surrogate: Surrogate | None) -> Iterator[None]:
        before = self.fitted
        self.adopt(surrogate)
        try:
            yield
        finally:
            self.fitted = before

    @contextmanager
    def knowing(self, designs: Array, results: Array) -> Iterator[None]:
        """Give the true outputs at these designs.

        The last column of `results` marks the calls that failed.
        """
        true = np.where(results[:, -1:] > 0, np.nan, results)
        true[:, -1] = 2 * results[:, -1] - 1
        self._known = {(design + 0.0).tobytes(): row for design, row in zip(designs, true, strict=True)}
        try:
            yield
        finally:
            self._known = {}

    @contextmanager
    def shifted(self, point: Array, values: Array, held: Array) -> Iterator[None]:
        """Pass through `values` at a point. The outputs that are `held` have that value everywhere."""
        self._offsets, self._free = values - (1 - held) * self.values(point), 1 - held
        try:
            yield
        finally:
            self._offsets, self._free = 0 * held, 1 + 0 * held

    def values(self, points: Array) -> Array:
        """The outputs at one point, or at each of many."""
        rows = points.reshape(-1, points.shape[-1])
        inputs = {form: self.inputs.of(rows, form) for form in {each.logarithmic for each in self.fitted}}
        found = np.empty((len(rows), len(self.fitted)))
        for column, (kriging, logarithmic, sign, _) in enumerate(self.fitted):
            values = kriging.values(inputs[logarithmic])
            found[:, column] = sign * np.exp(values) if sign else values
        found = found * self._free + self._offsets
        for row, design in enumerate(rows[:, : len(self._space.names)] + 0.0 if self._known else ()):
            found[row] = self._known.get(design.tobytes(), found[row])
        return found.reshape(*points.shape[:-1], len(self.fitted))

    def expansion(self, points: Array) -> tuple[Array, Array]:
        """The first derivatives (outputs x continuous variables) and the second, at each point."""
        rows, count = points.reshape(-1, points.shape[-1]), len(self._space.continuous)
        inputs = {
            form: (self.inputs.of(rows, form), *self.inputs.slopes(rows[:, self._space.continuous], form))
            for form in {each.logarithmic for each in self.fitted}
        }
        slopes = np.empty((len(rows), len(self.fitted), count))
        bends = np.empty((*slopes.shape, count))
        for column, (kriging, logarithmic, sign, _) in enumerate(self.fitted):
            at, first, second = inputs[logarithmic]
            values, slope, bend = kriging.expansion(at, count)
            bend = bend * first[:, None] * first[:, :, None] + (slope * second)[:, None] * np.eye(count)
            slope, size = slope * first, np.full(len(rows), self._free[column])
            if sign:
                bend, size = bend + slope[:, None] * slope[:, :, None], size * sign * np.exp(values)
            slopes[:, column], bends[:, column] = slope * size[:, None], bend * size[:, None, None]
        lead = points.shape[:-1]
        return slopes.reshape(*lead, *slopes.shape[1:]), bends.reshape(*lead, *bends.shape[1:])
