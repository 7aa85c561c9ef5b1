"""CasADi expressions as functions of NumPy arrays, for one point or for a row of each of many."""

from collections.abc import Sequence
from typing import Any

import casadi
import numpy as np

from lineplan_protocol.department import Array

_MOST_ROWS = 32  # in one call of CasADi; each count up to this keeps its own buffers


class _Batch:
    """On fixed buffers, which is many times faster than on fresh arrays."""

    def __init__(self, function: Any, rows: int) -> None:
        self._function = function.map(rows)
        self._buffer, self._run = self._function.buffer()
        self._inputs = [np.zeros((rows, function.nnz_in(index))) for index in range(function.n_in())]
        self._output = np.zeros((rows, function.nnz_out(0)))
        for index, values in enumerate(self._inputs):
            self._buffer.set_arg(index, values.reshape(-1).data)
        self._buffer.set_res(0, self._output.reshape(-1).data)

    def __call__(self, inputs: Sequence[Array]) -> Array:
        for buffer, values in zip(self._inputs, inputs, strict=True):
            buffer[:] = values
        self._run()
        return self._output


class Compiled:
    """Gives the entries of `outputs`, one matrix after another and row by row, along the last axis."""

    def __init__(self, inputs: Sequence[Any], *outputs: Any) -> None:
        entries = casadi.sparsify(casadi.vertcat(*(casadi.vec(output.T) for output in outputs)))
        self._size, self._places = entries.numel(), np.array(entries.sparsity().row(), dtype=np.intp)
        self._function = casadi.Function("f", list(inputs), [entries], {"cse": True})
        self._batches: dict[int, _Batch] = {}

    def __call__(self, *inputs: Array) -> Array:
        found = np.zeros((*inputs[0].shape[:-1], self._size))
        if found.ndim == 1:
            found[self._places] = self._batch(1)(inputs)[0]
            return found
        for first in range(0, len(found), _MOST_ROWS):
            some = [values[first : first + _MOST_ROWS] for values in inputs]
            found[first : first + _MOST_ROWS, self._places] = self._batch(len(some[0]))(some)
        return found

    def _batch(self, rows: int) -> _Batch:
        if rows not in self._batches:
            self._batches[rows] = _Batch(self._function, rows)
        return self._batches[rows]
