"""Running Ipopt quietly, on functions written in NumPy, so that a deadline or Ctrl-C can stop it."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import casadi
import numpy as np

from lineplan_protocol.department import Array

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    # The problems come scaled, and each of these saves work that a scaled problem does not need.
    "nlp_scaling_method": "none",
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    # By default Ipopt accepts steps that break the rows ten thousand times over, and leaps across the poles
    # of a formula to where no design is feasible.
    "theta_max_fact": 0.2,
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "honor_original_bounds": "yes",
}

# Ipopt's "acceptable" level is 1e-6, which is tighter than any tolerance of the search.
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")


class Numeric(casadi.Callback):  # type: ignore[misc]
    """A NumPy function as a CasADi one. It takes and gives nonzeros, column by column, with no copies."""

    def __init__(self, function: Callable[..., Array], inputs: Sequence[int], output: Any) -> None:
        super().__init__()
        self._function, self._inputs, self._output = function, inputs, output
        self.construct("numeric", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_sparsity_in(self, index: int) -> Any:
        size = self._inputs[index]
        return casadi.Sparsity.dense(size) if size else casadi.Sparsity(0, 0)

    def get_sparsity_out(self, index: int) -> Any:
        return self._output

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        if results[0] is not None:
            inputs = [
                np.frombuffer(given) if size else None
                for given, size in zip(arguments, self._inputs, strict=True)
            ]
            np.frombuffer(results[0])[:] = self._function(*inputs)
        return 0


class Answer(NamedTuple):
    variables: Array
    objective: float
    rows: Array
    bound_multipliers: Array
    row_multipliers: Array
    iterations: int
    status: str  # in Ipopt's words

    @property
    def finite(self) -> bool:
        return all(np.isfinite(part).all() for part in self[:5])

    @property
    def converged(self) -> bool:
        return self.status in _CONVERGED and self.finite


class Ipopt:
    def __init__(
        self,
        problem: Mapping[str, Any],
        options: Mapping[str, Any],
        deadline: float | None,
        derivatives: Mapping[str, Any] | None = None,
    ) -> None:
        self._deadline = np.inf if deadline is None else deadline
        self._interrupted = False
        # Ipopt's own limit counts from the start of each solve, so the deadline is watched here as well.
        limit = {} if deadline is None else {"max_wall_time": max(deadline - time.monotonic(), 1e-3)}
        self._watch = Numeric(self._should_stop, [0] * casadi.nlpsol_n_out(), casadi.Sparsity.dense(1))
        self._solver = casadi.nlpsol(
            "all_in_one",
            "ipopt",
            dict(problem),
            {
                "ipopt": {**_OPTIONS, **limit, **options},
                "iteration_callback": self._watch,
                "print_time": False,
                "show_eval_warnings": False,
                "calc_lam_p": False,
                "no_nlp_grad": True,
                "inputs_check": False,
                **(derivatives or {}),
            },
        )

    def _should_stop(self, *iterate: None) -> Array:
        return np.array([self._interrupted or time.monotonic() >= self._deadline], dtype=float)

    @contextmanager
    def _holding_interrupts(self) -> Iterator[None]:
        """CasADi turns a KeyboardInterrupt into a failed solve, so stop Ipopt first and deliver it after."""
        handler = signal.getsignal(signal.SIGINT)
        if not callable(handler) or threading.current_thread() is not threading.main_thread():
            yield
            return
        self._interrupted = False
        signal.signal(signal.SIGINT, lambda number, frame: setattr(self, "_interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, handler)
        if self._interrupted:
            handler(signal.SIGINT, None)

    def solve(self, **arguments: Array) -> Answer:
        with self._holding_interrupts(), np.errstate(all="ignore"):
            found = self._solver(**arguments)
            statistics = self._solver.stats()
            variables, objective, rows, on_bounds, on_rows = (
                found[name].full().ravel() for name in ("x", "f", "g", "lam_x", "lam_g")
            )
        return Answer(
            variables,
            float(objective[0]),
            rows,
            on_bounds,
            on_rows,
            int(statistics.get("iter_count", 0)),
            str(statistics["return_status"]),
        )
