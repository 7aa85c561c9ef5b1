"""A mixed-integer linear program, built in blocks and solved by HiGHS."""

from typing import Any, TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lineplan_protocol.department import Array

Indices: TypeAlias = NDArray[np.intp]

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 1e-6,
    "mip_max_nodes": 5000,  # a limit in seconds would make the answer depend on the machine
    # These programs have a handful of integers, and plain branching is done before the heuristics have begun.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
}


class Program:
    """Minimizes. Columns and rows are added in blocks, whose indices then place the coefficients."""

    def __init__(self) -> None:
        self._columns, self._rows, self._entries = np.zeros((0, 4)), np.zeros((0, 2)), np.zeros((0, 3))

    def columns(self, cost: Array, low: ArrayLike, high: ArrayLike, whole: ArrayLike = False) -> Indices:
        first, self._columns = len(self._columns), _extended(self._columns, cost, low, high, whole)
        return np.arange(first, len(self._columns)).reshape(cost.shape)

    def rows(self, high: Array, low: ArrayLike = -np.inf) -> Indices:
        first, self._rows = len(self._rows), _extended(self._rows, low, high)
        return np.arange(first, len(self._rows))

    def put(self, rows: Indices, columns: Indices, coefficients: ArrayLike) -> None:
        """Add to the coefficients. The three arguments are broadcast together."""
        self._entries = _extended(self._entries, rows, columns, coefficients)

    def solve(self) -> tuple[Array, float] | None:
        """The best point found and its cost; None if there is none."""
        height, width = len(self._rows), len(self._columns)
        row, column, coefficient = self._entries.T
        places, entry = np.unique(column.astype(int) * height + row.astype(int), return_inverse=True)
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = width, height
        model.col_cost_, model.col_lower_, model.col_upper_, whole = self._columns.T.tolist()
        model.row_lower_, model.row_upper_ = self._rows.T.tolist()
        model.a_matrix_.start_ = np.searchsorted(places // height, np.arange(width + 1)).tolist()
        model.a_matrix_.index_ = (places % height).tolist()
        model.a_matrix_.value_ = np.bincount(entry, coefficient).tolist()
        if any(whole):
            model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in whole]

        solver = highspy.Highs()
        for name, value in _OPTIONS.items():
            solver.setOptionValue(name, value)
        solver.passModel(model)
        solver.run()
        found = solver.getInfo()
        if found.primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(solver.getSolution().col_value), float(found.objective_function_value)


def _extended(table: Array, *parts: ArrayLike) -> Array:
    return np.concatenate([table, np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, len(parts))])
