"""A user's subproblem, answering the coordinator."""

from hashlib import sha256
from pathlib import Path

import numpy as np

from lineplan_protocol.department import Array, Payload
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import Link, Penalty, declare
from lineplan_services.answering import TOLERANCE, Answering
from lineplan_services.own.declaration import Subproblem
from lineplan_services.own.solver import Solver, scale_of, start_of
from lineplan_services.user_code import describe_failure, load_function


class OwnDepartment(Answering[str]):
    operations = ("setup", "respond", "check")

    def __init__(self, role: str, subproblem: Subproblem, source: Path | None = None) -> None:
        """The fingerprint covers the file that holds the subproblem's functions."""
        functions = (subproblem.cost, subproblem.inequalities, subproblem.equalities)
        codes = [function.__code__ for function in functions if hasattr(function, "__code__") and function]
        self._source = source or Path(codes[0].co_filename if codes else role)
        text = self._source.read_bytes().replace(b"\r\n", b"\n") if self._source.is_file() else b""
        super().__init__({"": f"{sha256(text).hexdigest()} {subproblem.links} {subproblem.variables}"})
        self.role, self._subproblem = role, subproblem

    def setup(self, arguments: Payload) -> Payload:
        problem, products = self._subproblem, arguments.get("products") or 0
        self._solver = Solver(problem, products if problem.whole_line else 0, self._source)
        self._copies = 1 if problem.whole_line else products or 1
        self.links = [
            Link(name, scale_of(v), start_of(v), bool(products)) for name, v in problem.links.items()
        ]
        return {"links": declare(self.links), "objective": self._cost(self._solver.start[None])}

    def _rows(self, values: Array) -> Array:
        """A row for each copy of the subproblem."""
        return values.reshape(-1, self._copies).T

    def _cost(self, vectors: Array) -> float:
        cost = sum(self._solver.evaluate(vector).cost for vector in vectors)
        if not np.isfinite(cost):
            raise StudyError(
                f"{self._source}: the cost is {cost}. Start and bound the variables where it is defined."
            )
        return cost

    def respond(self, arguments: Payload) -> Payload:
        solver, penalty = self._solver, Penalty(*map(self._rows, Penalty.of(arguments)))
        if arguments.get("memory") is None:
            starts = np.tile(solver.start, (self._copies, 1))
            starts[:, : solver.linked] = penalty.goal
        else:
            starts = arguments["memory"].reshape(self._copies, -1)
        found = np.array(
            [solver.solve(penalty.part(row), start, arguments["money"]) for row, start in enumerate(starts)]
        )
        return {
            "values": found[:, : solver.linked].T.ravel(),
            "objective": self._cost(found),
            "memory": found.ravel(),
        }

    def check(self, arguments: Payload) -> Payload:
        """The least cost with the links at given values, and any rule that is then broken."""
        solver, memory = self._solver, arguments.get("memory")
        starts = (
            np.tile(solver.start, (self._copies, 1))
            if memory is None
            else memory.reshape(self._copies, -1).copy()
        )
        if arguments.get("values") is not None:
            starts[:, : solver.linked] = self._rows(arguments["values"])
            starts = np.array(
                [solver.solve(None, start, abs(solver.evaluate(start).cost) or 1.0) for start in starts]
            )
        faults = []
        for row, vector in enumerate(starts):
            who = f"{self.role}, product {row + 1}" if self._copies > 1 else self.role
            slack = TOLERANCE * np.maximum(np.abs(vector), solver.scales)
            if ((vector < solver.low - slack) | (vector > solver.high + slack)).any():
                faults.append(f"{who}: a link is outside its bounds")
            count = len(solver.evaluate(vector).inequalities)
            faults += [
                f"{who}: breaks "
                + (f"inequality {rule + 1}" if rule < count else f"equality {rule - count + 1}")
                for rule in np.flatnonzero(~(solver.breaches(vector) <= TOLERANCE))
            ]
        variables = {n: starts[:, solver.linked + i] for i, n in enumerate(self._subproblem.variables)}
        return {"cost": self._cost(starts), "faults": faults, "variables": variables}


def open_own_department(role: str, folder: Path, model: str | None) -> OwnDepartment:
    file, _, name = (model or "").rpartition(":")
    if not file or not name:
        raise StudyError(
            f'"{role}" is not marketing, manufacturing or engineering, so it needs a model, written '
            f"FILE.py:FUNCTION. Give one with --model, or under [departments.{role}] in study.toml."
        )
    path = folder / file
    function = load_function(path, name)
    try:
        subproblem = function()
    except Exception as error:
        raise StudyError(f"{describe_failure(error, path)}. Mend {name}().") from None
    if not isinstance(subproblem, Subproblem):
        raise StudyError(
            f"{path}: {name}() returned {type(subproblem).__name__}. Return a lineplan.Subproblem."
        )
    return OwnDepartment(role, subproblem, path)
