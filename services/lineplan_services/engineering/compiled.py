"""CasADi expressions as functions of NumPy arrays, for one point or for a row of each of many."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np

from lineplan_protocol.department import Array

_MOST_ROWS = 128  # in one call of CasADi
_ROW_COUNTS = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 96, _MOST_ROWS)  # each keeps its own buffers


class _Batch:
    """On fixed buffers, which is many times faster than on fresh arrays."""

    def __init__(self, function: Any, rows: int) -> None:
        self._function = function.map(rows)
        self._buffer, self._run = self._function.buffer()
        self._inputs = [np.zeros((rows, function.nnz_in(index))) for index in range(function.n_in())]
        self._output = np.zeros((rows, function.nnz_out(0)))
        for index, values in enumerate(self._inputs):
            if values.size:
                self._buffer.set_arg(index, values.reshape(-1).data)
        self._buffer.set_res(0, self._output.reshape(-1).data)

    def __call__(self, inputs: Sequence[Array]) -> Array:
        for buffer, values in zip(self._inputs, inputs, strict=True):
            buffer[: len(values)] = values
        self._run()
        return self._output[: len(inputs[0])]


class Compiled:
    """Gives the entries of `outputs`, one matrix after another and row by row, along the last axis."""

    def __init__(self, inputs: Sequence[Any], *outputs: Any) -> None:
        entries = casadi.sparsify(
            casadi.vertcat(casadi.SX(0, 1), *(casadi.vec(output.T) for output in outputs))
        )
        self._size, self._places = entries.numel(), np.array(entries.sparsity().row(), dtype=np.intp)
        self._function = casadi.Function("f", list(inputs), [entries], {"cse": True})
        self._batches: dict[int, _Batch] = {}

    def __call__(self, *inputs: Array) -> Array:
        found = np.zeros((*inputs[0].shape[:-1], self._size))
        if not len(self._places):
            return found
        if found.ndim == 1:
            found[self._places] = self._batch(1)([values[None] for values in inputs])[0]
            return found
        for first in range(0, len(found), _MOST_ROWS):
            some = [values[first : first + _MOST_ROWS] for values in inputs]
            found[first : first + _MOST_ROWS, self._places] = self._batch(len(some[0]))(some)
        return found

    def _batch(self, rows: int) -> _Batch:
        rows = _ROW_COUNTS[bisect_left(_ROW_COUNTS, rows)]
        if rows not in self._batches:
            self._batches[rows] = _Batch(self._function, rows)
        return self._batches[rows]
