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
from lineplan_services.engineering.space import DesignSpace, Mask

_FEW_LEVELS = 12  # an option with more is known by its properties alone, if it has any


class Inputs:
    """A design as numbers from 0 to 1: the continuous variables, the other variables, then the options."""

    def __init__(self, product: Product, space: DesignSpace) -> None:
        variables = np.arange(len(product.variables))
        self._columns = np.append(space.continuous, np.setdiff1d(variables, space.continuous))
        self.continuous = len(space.continuous)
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

    def of(self, points: Array, logarithmic: bool | Mask = False) -> Array:
        """`logarithmic` may be a column, for as many forms of each point."""
        looked_up = (table.take(points[:, at].astype(int), axis=0, mode="clip") for at, table in self._tables)
        # Picked columns lie column by column in memory. Sums would then round a row otherwise than alone.
        raw = np.ascontiguousarray(np.concatenate([points[:, self._columns], *looked_up], axis=1))
        raw = raw[:, None] if np.ndim(logarithmic) else raw
        ratios = np.where(self._positive & (raw > 0), raw / self._floor, 1.0)
        return np.where(
            self._positive & logarithmic, np.log(ratios) / self._log_spans, (raw - self._low) / self._spans
        )

    def slopes(self, values: Array, logarithmic: Mask) -> tuple[Array, Array]:
        """The first and second derivative of each continuous variable's input, at its `values`."""
        count = values.shape[-1]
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
    table: Array = np.zeros(0)  # of an output that only discrete choices change: those called, and its value

    def packed(self) -> dict[str, Array]:
        return {
            **self.kriging._asdict(),
            "form": np.array([self.logarithmic, self.sign]),
            "tuned": self.tuned,
            "table": self.table,
        }

    @classmethod
    def unpacked(cls, packed: dict[str, Array]) -> "Fitted":
        logarithmic, sign = packed["form"].tolist()
        return cls(
            Kriging(*(packed[name] for name in Kriging._fields)),
            logarithmic > 0,
            sign,
            packed["tuned"],
            packed["table"],
        )


class Simulator:
    def __init__(self, product: Product, space: DesignSpace, outputs: int) -> None:
        self.inputs, self._space = Inputs(product, space), space
        self._blank = [Fitted(flat(value, self.inputs.count)) for value in [1.0] * outputs + [-1.0]]
        self.choices = space.discrete[space.discrete < len(space.names)]
        self._use(self._blank)
        self._known: dict[bytes, Array] = {}
        self._offsets, self._free = np.zeros(outputs + 1), np.ones(outputs + 1)

    def adopt(self, surrogate: Surrogate | None) -> None:
        self._use(list(map(Fitted.unpacked, surrogate)) if surrogate else self._blank)

    def _use(self, fitted: list[Fitted]) -> None:
        self.fitted, self._trend = fitted, np.array([each.kriging.trend for each in fitted])
        self._logarithmic = np.array([each.logarithmic for each in fitted])
        self._signs = np.array([each.sign for each in fitted])
        self._bent = [column for column, each in enumerate(fitted) if len(each.kriging.weights)]
        self._tables = {
            column: {tuple(choices): value for *choices, value in each.table.tolist()}
            for column, each in enumerate(fitted)
            if len(each.table)
        }

    @contextmanager
    def following(self, surrogate: Surrogate | None) -> Iterator[None]:
        before = self.fitted
        self.adopt(surrogate)
        try:
            yield
        finally:
            self._use(before)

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
        inputs = self.inputs.of(rows, self._logarithmic[:, None])
        found = self._trends(inputs)
        for column in self._bent:
            found[:, column] += self.fitted[column].kriging.departure(inputs[:, column])
        return self._outputs(rows, found).reshape(*points.shape[:-1], len(self.fitted))

    def expansion(self, points: Array) -> tuple[Array, Array, Array]:
        """At each point the outputs, their derivatives by the continuous variables, and their second ones."""
        rows, count = points.reshape(-1, points.shape[-1]), len(self._space.continuous)
        inputs = self.inputs.of(rows, self._logarithmic[:, None])
        found, slopes = self._trends(inputs), np.tile(self._trend[:, 1 : 1 + count], (len(rows), 1, 1))
        bends = np.zeros((*slopes.shape, count))
        for column in self._bent:
            value, slope, bends[:, column] = self.fitted[column].kriging.expansion(inputs[:, column], count)
            found[:, column] += value
            slopes[:, column] += slope
        # The chain rule, through the logarithms of the inputs and then of the outputs.
        first, second = self.inputs.slopes(rows[:, None, self._space.continuous], self._logarithmic[:, None])
        bends *= first[..., None] * first[..., None, :]
        bends[..., np.arange(count), np.arange(count)] += slopes * second
        slopes *= first
        bends += (self._signs**2)[:, None, None] * slopes[..., None] * slopes[..., None, :]
        sizes = self._free * np.where(self._signs, self._signs * np.exp(found), 1.0)
        parts = self._outputs(rows, found), slopes * sizes[..., None], bends * sizes[..., None, None]
        values, slopes, bends = (part.reshape(*points.shape[:-1], *part.shape[1:]) for part in parts)
        return values, slopes, bends

    def _trends(self, inputs: Array) -> Array:
        found: Array = self._trend[:, 0] + (inputs * self._trend[:, 1:]).sum(axis=-1)
        return found

    def _outputs(self, rows: Array, fitted: Array) -> Array:
        found = np.where(self._signs, self._signs * np.exp(fitted), fitted)
        for column, table in self._tables.items():
            choices = map(tuple, rows[:, self.choices].tolist())
            found[:, column] = list(map(table.get, choices, found[:, column].tolist()))
        found = found * self._free + self._offsets
        for row, design in enumerate(rows[:, : len(self._space.names)] + 0.0 if self._known else ()):
            found[row] = self._known.get(design.tobytes(), found[row])
        return found
