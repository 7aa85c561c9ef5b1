"""A user's subproblem, answering the coordinator."""

from dataclasses import replace
from hashlib import sha256
from pathlib import Path

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.links import Link, Penalty
from lineplan_protocol.operations import common
from lineplan_protocol.operations.common import REVISION, DeclaredLink
from lineplan_services.answering import TOLERANCE, Answering
from lineplan_services.own.declaration import Subproblem
from lineplan_services.own.functions import ROUNDING, Functions
from lineplan_services.own.solver import solve
from lineplan_services.user_code import describe_failure, load_function


class OwnDepartment(Answering[str]):
    requests = (common.Setup, common.Respond, common.Check)

    def __init__(self, role: str, subproblem: Subproblem, source: Path | None = None) -> None:
        """The fingerprint covers the file that holds the subproblem's functions."""
        functions = (subproblem.cost, subproblem.inequalities, subproblem.equalities)
        codes = [function.__code__ for function in functions if hasattr(function, "__code__") and function]
        self._source = source or Path(codes[0].co_filename if codes else role)
        text = self._source.read_bytes().replace(b"\r\n", b"\n") if self._source.is_file() else b""
        super().__init__({"": f"{sha256(text).hexdigest()} {subproblem.links} {subproblem.variables}"})
        self.role, self._subproblem = role, subproblem

    def setup(self, request: common.Setup) -> common.Declaration:
        problem, products = self._subproblem, request.products or 0
        functions = self._functions = Functions(problem, products if problem.whole_line else 0, self._source)
        self._copies = 1 if problem.whole_line else products or 1
        self.sizes = {"L": functions.linked * self._copies}
        firsts = range(0, functions.linked, functions.linked // len(problem.links))
        self.links = [
            Link(name, float(functions.scales[first]), float(functions.start[first]), bool(products))
            for name, first in zip(problem.links, firsts, strict=True)
        ]
        return common.Declaration(
            links=[
                replace(DeclaredLink.of(link), guessed=problem.links[link.name].scale is None)
                for link in self.links
            ],
            objective=self._variation(functions.start),
            revision=REVISION,
        )

    def _rows(self, values: Array) -> Array:
        """A row for each copy of the subproblem."""
        return values.reshape(-1, self._copies).T

    def _finite(self, cost: float) -> float:
        if not np.isfinite(cost):
            raise StudyError(
                f"{self._source}: the cost is {cost}. Start and bound the variables where it is defined."
            )
        return float(cost)

    def _variation(self, vector: Array) -> float:
        """How much the cost changes over the scales. Its size would count constants, which decide nothing."""
        functions = self._functions
        here, sizes = (
            functions.values(vector),
            np.where(functions.guessed, np.maximum(np.abs(vector), functions.scales), functions.scales),
        )
        cost, slopes = abs(self._finite(here[0])), functions.slopes(vector, here, functions.free, step=0.1)
        variation = np.nan_to_num(
            np.abs(slopes.first[0]) @ sizes + np.abs(slopes.second[0]) @ sizes**2 / 2, posinf=0.0
        )
        return float(max(variation, 1e4 * ROUNDING * cost))

    def _starts(self, memory: Array | None) -> Array:
        start = self._functions.start
        if memory is None:
            return np.tile(start, (self._copies, 1))
        if memory.size != self._copies * len(start):
            raise RunError(f"The {self.role} department was sent a memory that is not its own.")
        return memory.reshape(self._copies, -1).copy()

    def respond(self, request: common.Respond) -> common.Response:
        functions, trials = self._functions, []
        for trial, money in enumerate(request.money.tolist()):
            penalty = Penalty(*map(self._rows, request.penalty.part(trial)))
            starts = self._starts(None if request.memory is None else request.memory[trial])
            if request.memory is None:
                starts[:, : functions.linked] = penalty.goal
            trials.append(
                [
                    solve(functions, penalty.part(row), start, money or self._variation(start) or 1.0)
                    for row, start in enumerate(starts)
                ]
            )
        vectors = np.array([[each.vector for each in found] for found in trials])
        breaches = np.array([max(each.breach for each in found) for found in trials])
        return common.Response(
            values=vectors[..., : functions.linked].mT.reshape(len(trials), -1),
            objective=np.array([self._finite(sum(each.cost for each in found)) for found in trials]),
            memory=vectors.reshape(len(trials), -1),
            status=np.array([max(each.status for each in found) for found in trials], dtype=float),
            infeasibility=np.where(breaches > TOLERANCE, breaches, 0.0),
        )

    def check(self, request: common.Check) -> common.Verdict:
        """The least cost with the links at given values, and any rule that is then broken."""
        functions, vectors = self._functions, self._starts(request.memory)
        if request.values is not None:
            vectors[:, : functions.linked] = self._rows(request.values)
            vectors = np.array(
                [
                    solve(
                        functions,
                        None,
                        row,
                        self._variation(np.clip(row, functions.low, functions.high)) or 1.0,
                    ).vector
                    for row in vectors
                ]
            )
        cost, faults, count = 0.0, [], functions.inequalities
        names = np.repeat(list(self._subproblem.links), functions.linked // len(self.links)).tolist()
        names += self._subproblem.variables
        for row, vector in enumerate(vectors):
            who = f"{self.role}, product {row + 1}" if self._copies > 1 else self.role
            values, within = functions.values(vector), np.clip(vector, functions.low, functions.high)
            outside = np.abs(vector - within) > TOLERANCE * functions.magnitudes(vector)
            cost += values[0]
            faults += [f"{who}: {names[index]} is outside its bounds" for index in np.flatnonzero(outside)]
            faults += [
                f"{who}: breaks "
                + (f"inequality {rule + 1}" if rule < count else f"equality {rule - count + 1}")
                for rule in np.flatnonzero(functions.breaches(vector, values) > TOLERANCE)
            ]
        variables = {n: vectors[:, functions.linked + i] for i, n in enumerate(self._subproblem.variables)}
        return common.Verdict(
            cost=self._finite(cost), faults=list(dict.fromkeys(faults)), variables=variables
        )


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
