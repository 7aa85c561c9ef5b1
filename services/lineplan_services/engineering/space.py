"""The design space: continuous variables, and the discrete choices that a coordination holds fixed."""

from math import prod
from typing import Any, TypeAlias

import casadi
import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.engineering.formulas import Condition
from lineplan_services.engineering.product import Product

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

_FEW_VALUES = 24  # a whole number with more is relaxed and rounded, since trying each would take too long


class DesignSpace:
    """A point holds the variables, the number of each option's level, and then a *source* for each component
    that may be made or bought: 1 if it is wholly bought in. A plan's design leaves the sources out.
    """

    def __init__(self, product: Product) -> None:
        variables, options = product.variables, product.options
        self.names = [variable.name for variable in variables] + [option.name for option in options]
        self.index = {name: index for index, name in enumerate(self.names)}
        self.levels = {option.name: option.levels for option in options}
        sourced = [part.name for part in product.components if part.bought_cost and part.operations]
        self.source = {name: len(self.names) + index for index, name in enumerate(sourced)}
        bounds = [(variable.low, variable.high, variable.start) for variable in variables]
        bounds += [(0, len(option.levels) - 1, 0) for option in options] + [(0, 1, 0)] * len(sourced)
        self.low, self.high, self.start = np.array(bounds, dtype=float).reshape(-1, 3).T.copy()
        self.whole = np.array(
            [v.whole for v in variables] + [True] * (len(bounds) - len(variables)), dtype=bool
        )
        self.listed = {index: np.array(v.values) for index, v in enumerate(variables) if v.values}

        # Conditions have no meaning between whole values.
        compared = {name for condition in _conditions(product) for name in condition}
        self.relaxed = np.zeros(len(bounds), dtype=bool)
        self.relaxed[: len(variables)] = [
            v.whole and v.high - v.low >= _FEW_VALUES and v.name not in compared for v in variables
        ]
        smooth = self.relaxed | ~self.whole
        smooth[list(self.listed)] = False
        self.continuous, self.discrete = np.flatnonzero(smooth), np.flatnonzero(~smooth)
        self.span: Array = np.where(
            self.high > self.low, self.high - self.low, np.abs(self.low) + (self.low == 0)
        )

        self.symbols = casadi.SX.sym("x", len(bounds))
        self._lookups: dict[tuple[int, bytes], tuple[Any, Array]] = {}

    @property
    def combinations(self) -> float:
        return min(prod(float(self.count(index)) for index in self.discrete.tolist()), 1e18)

    def count(self, index: int) -> int:
        return (
            len(self.listed[index]) if index in self.listed else int(self.high[index] - self.low[index]) + 1
        )

    def value(self, index: int, number: Any) -> Array:
        """A discrete variable's values, by their numbers from 0."""
        found: Array = self.listed[index][number] if index in self.listed else self.low[index] + number
        return found

    def combination(self, numbers: Array) -> Array:
        """The discrete entries of the combinations with these numbers, from 0."""
        columns, rest = [], numbers.astype(np.int64)
        for index in self.discrete.tolist():
            rest, number = np.divmod(rest, self.count(index))
            columns.append(self.value(index, number))
        return np.array(columns).reshape(len(self.discrete), len(numbers)).T

    def others(self, index: int, present: float) -> Array:
        """The values to try in place of a discrete variable's present one."""
        if (
            index >= len(self.names) - len(self.levels)
            or index in self.listed
            or self.count(index) <= _FEW_VALUES
        ):
            values = self.value(index, np.arange(self.count(index)))
        else:
            steps = 2.0 ** np.arange(np.log2(self.count(index)))
            values = np.unique(np.clip(present + np.append(steps, -steps), self.low[index], self.high[index]))
        found: Array = values[values != present]
        return found

    def unit(self, points: Array) -> Array:
        """The size of a change that matters in each continuous variable."""
        span = self.span[self.continuous]
        return np.minimum(span, np.abs(points[..., self.continuous]) + 0.05 * span)

    def lookup(self, option: str, table: Array) -> Any:
        """A symbol for the entry of `table` at the option's level."""
        key = self.index[option], table.tobytes()
        if key not in self._lookups:
            self._lookups[key] = casadi.SX.sym(f"lookup{len(self._lookups)}"), table
        return self._lookups[key][0]

    def meets(self, *conditions: Condition) -> Any:
        """An expression that is 1 where all the conditions are met, and else 0."""
        met = casadi.SX(1)
        for name, wanted in (entry for condition in conditions for entry in condition.items()):
            if name in self.levels:
                met *= self.lookup(name, np.array([float(level in wanted) for level in self.levels[name]]))
            else:
                met *= sum(self.symbols[self.index[name]] == value for value in sorted(wanted))
        return met

    @property
    def inputs(self) -> Any:
        """The symbols that `expanded` gives values for."""
        return casadi.vertcat(self.symbols, *(symbol for symbol, _ in self._lookups.values()))

    def expanded(self, points: Array) -> Array:
        if not self._lookups:
            return points
        looked_up = [
            table.take(points[..., index, None].astype(int), mode="clip")
            for (index, _), (_, table) in self._lookups.items()
        ]
        return np.concatenate([points, *looked_up], axis=-1)

    def disallowed(self, points: Array) -> Mask:
        """Which entries are not whole, or not among their values, though they must be."""
        wrong = self.whole[: points.shape[-1]] & (points != np.round(points))
        for index, values in self.listed.items():
            wrong[..., index] = ~np.isclose(points[..., index, None], values, rtol=1e-9, atol=0).any(axis=-1)
        found: Mask = wrong
        return found


def _conditions(product: Product) -> list[Condition]:
    steps = [step for part in product.components for step in part.operations]
    rules = [*product.constraints.values(), *(rule for step in steps for rule in step.requires)]
    rules += [rule for chosen in product.chosen.values() for rule in chosen.constraints.values()]
    return [
        *product.prohibited,
        *(part.when for part in product.components),
        *(step.when for step in steps),
        *(rule.when for rule in rules),
    ]
