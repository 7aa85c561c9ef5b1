"""A mixed-integer linear program, built in blocks and solved with HiGHS."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.errors import RunError

Indices: TypeAlias = NDArray[np.intp]

GAP = 1e-7  # relative: a point this close to the bound counts as the best
_FEASIBLE = 1e-9  # on rows, bounds and whole numbers, which the caller scales to about 1
# HiGHS takes milliseconds to start on an integer program, and a tenth of one to solve a relaxation again with
# other bounds. Most of these programs need a few branches, so those are tried first.
_QUICK_NODES = 200
_QUICK_FRACTIONS = 12  # a relaxation with more fractions than this needs HiGHS's cuts
_PRESOLVED_ROWS = 500  # presolve takes longer than it saves on a smaller relaxation
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "primal_feasibility_tolerance": _FEASIBLE,
    "small_matrix_value": 1e-12,  # the least allowed: a small product's load counts beside a large one's
}
_INTEGER_OPTIONS: dict[str, Any] = {
    "presolve": "choose",
    "mip_rel_gap": GAP,
    "mip_feasibility_tolerance": _FEASIBLE,
    "mip_max_nodes": 5000,  # a limit in seconds would make the answer depend on the machine
    # With so few integers, plain branching is done before the heuristics have begun.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
}
# On a small program, these take three times as long as the branching that they would save.
_SUB_PROGRAMS = ("mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost")


class Solution(NamedTuple):
    point: Array | None  # None if none was found
    cost: float
    proven: bool  # that there is no better point; False if the search ran out of nodes


class Milp:
    """Minimizes. Columns and rows are added in blocks, whose indices then place the coefficients."""

    def __init__(self) -> None:
        self.width = self.height = 0
        self._columns: list[Array] = [np.zeros((4, 0))]
        self._rows: list[Array] = [np.zeros((2, 0))]
        self._entries: list[Array] = [np.zeros((3, 0))]

    def columns(self, cost: ArrayLike, high: Array, low: ArrayLike = 0.0, whole: bool = False) -> Indices:
        self._columns.append(_table(cost, low, high, whole))
        self.width += high.size
        return np.arange(self.width - high.size, self.width).reshape(high.shape)

    def rows(self, high: Array, low: ArrayLike = -np.inf) -> Indices:
        self._rows.append(_table(low, high))
        self.height += high.size
        return np.arange(self.height - high.size, self.height).reshape(high.shape)

    def put(self, rows: Indices, columns: Indices, coefficients: ArrayLike) -> None:
        """Add to the coefficients. The three arguments are broadcast together."""
        self._entries.append(_table(rows, columns, coefficients))

    def solve(self) -> Solution:
        cost, low, high, whole = np.concatenate(self._columns, axis=1)
        row_low, row_high = np.concatenate(self._rows, axis=1)
        if not self.width:
            return Solution(np.zeros(0) if ((row_low <= 0) & (row_high >= 0)).all() else None, 0.0, True)
        import highspy  # it takes a while to load, and many runs never need it

        row, column, coefficient = np.concatenate(self._entries, axis=1)
        places, entry = np.unique((column * self.height + row).astype(np.int64), return_inverse=True)
        starts = np.searchsorted(places, np.arange(self.width + 1) * self.height)
        solver = highspy.Highs()
        _set(solver, {**_OPTIONS, "presolve": "choose" if self.height > _PRESOLVED_ROWS else "off"})
        status = solver.passModel(
            *(self.width, self.height, len(places)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost, low, high, row_low, row_high),
            starts.astype(np.int32),
            (places % max(self.height, 1)).astype(np.int32),
            np.bincount(entry, coefficient).astype(float),
            np.zeros(self.width, np.int32),
        )
        if status == highspy.HighsStatus.kError:
            raise _failure("it refused the program")
        integers = np.flatnonzero((whole > 0) & (low < high)).astype(np.int32)
        bounds = low[integers], high[integers]
        found = _branch(solver, integers, *bounds, cost[integers]) or _branch_and_cut(
            solver, integers, *bounds
        )
        if found.point is not None and not np.isfinite(found.point).all():
            raise _failure("its answer is not finite")
        return found


def _branch(
    solver: Any, integers: NDArray[np.int32], low: Array, high: Array, costs: Array
) -> Solution | None:
    """Depth-first branch and bound on warm-started relaxations. None if that does not settle it quickly."""
    best, cutoff = Solution(None, np.inf, True), np.inf
    nodes = [(-np.inf, low, high)]
    stakes = np.abs(costs) + 1e-3 * (np.abs(costs).max(initial=0) or 1.0)  # a dear machine is decided first
    for _ in range(_QUICK_NODES):
        while nodes and nodes[-1][0] >= cutoff:
            nodes.pop()
        if not nodes:
            return best
        _, low, high = nodes.pop()
        solver.changeColsBounds(len(integers), integers, low, high)
        status = _run(solver)
        if status not in ("kOptimal", "kInfeasible"):
            return None
        if status == "kInfeasible" or (cost := solver.getObjectiveValue()) >= cutoff:
            continue
        point = np.array(solver.getSolution().col_value)
        values = np.clip(point[integers], low, high)
        fractions = np.abs(values - np.round(values))
        if not (count := np.count_nonzero(fractions > _FEASIBLE)):
            best, cutoff = Solution(point, cost, True), cost - GAP * abs(cost)
            continue
        if count > _QUICK_FRACTIONS:
            return None
        chosen = (stakes * np.sqrt(fractions * (1 - fractions)) * (fractions > _FEASIBLE)).argmax()
        below, above = high.copy(), low.copy()
        below[chosen], above[chosen] = np.floor(values[chosen]), np.ceil(values[chosen])
        nodes += [(cost, low, below), (cost, above, high)]  # up first: one more machine or tool seldom fails
    return None


def _branch_and_cut(solver: Any, integers: NDArray[np.int32], low: Array, high: Array) -> Solution:
    import highspy

    solver.clearSolver()
    solver.changeColsBounds(len(integers), integers, low, high)
    solver.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
    _set(solver, _INTEGER_OPTIONS | dict.fromkeys(_SUB_PROGRAMS, solver.getNumRow() > _PRESOLVED_ROWS))
    status = _run(solver)
    if status in ("kInfeasible", "kUnboundedOrInfeasible"):  # every column is bounded
        return Solution(None, np.inf, True)
    if status not in ("kOptimal", "kSolutionLimit"):  # the second is the limit on nodes
        raise _failure(solver.modelStatusToString(solver.getModelStatus()))
    if status != "kOptimal" and solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solution(None, np.inf, False)
    return Solution(
        np.array(solver.getSolution().col_value), solver.getObjectiveValue(), status == "kOptimal"
    )


def _run(solver: Any) -> str:
    failed = solver.run().name == "kError"
    return "kSolveError" if failed else str(solver.getModelStatus().name)


def _set(solver: Any, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if solver.setOptionValue(name, value).name == "kError":
            raise RunError(f"HiGHS does not take the option {name}. Upgrade highspy.")


def _failure(why: str) -> RunError:
    return RunError(
        f"HiGHS could not schedule the plant: {why}. Look for a cost or a time that is far out of scale with "
        "the others."
    )


def _table(*parts: ArrayLike) -> Array:
    """A row for each part, broadcast together."""
    table = np.empty((len(parts), *np.broadcast(*parts).shape))
    for row, part in enumerate(parts):
        table[row] = part
    return table.reshape(len(parts), -1)
