"""A local search over the discrete choices, one solve at a time."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from lineplan.all_in_one.moves import Move, Moves
from lineplan.all_in_one.problem import Line, Solution
from lineplan.all_in_one.program import Program
from lineplan.all_in_one.starts import Starts
from lineplan_services.engineering.space import Mask

_REDRAWS = 4  # and half as many again once the machines are whole
_NEAR = 250  # least gains, or 0.5% of revenue: a line this close to the best is worth another solve


def solved(program: Program, line: Line, to_beat: float = -np.inf) -> Solution:
    """Solve, then again for as long as the designs found open cheaper routes."""
    best, problem = program.solve(line), program.problem
    if not np.isfinite(best.profit) and np.isfinite(best.line.offers).all():
        # There may be no room for so many distinct products.
        made = problem.thinned(best.line, -1e-3)
        if (made != line.made).any():
            best = program.solve(replace(best.line, made=made, multipliers=None))
    for _ in range(3 if np.isfinite(best.profit) else 0):
        moves = Moves(program.problem, best)
        if (rerouted := moves.rerouted(to_beat - _NEAR * moves.least_gain - best.profit)) is None:
            break
        found = program.solve(rerouted)
        if found.profit <= best.profit:
            break
        best = found
    return best


class Climb:
    """Takes the first move that gains. It ends when none does, or when its attempts are spent.

    With `likely` machines it changes the purchase; with `starts` it changes the products and their limits.
    """

    def __init__(
        self,
        program: Program,
        first: Solution,
        attempts: int,
        random: np.random.Generator,
        starts: Starts | None = None,
        likely: Mask | None = None,
    ) -> None:
        self._program, self._random, self._starts, self._likely = program, random, starts, likely
        self._attempts = attempts
        self._shortfalls: dict[Hashable, float] = {}  # of the moves that failed
        self._stand_at(first)

    def _stand_at(self, solution: Solution) -> None:
        self.best, self._moves = solution, Moves(self._program.problem, solution)
        self._pending = self._untried_first()

    def _all_moves(self) -> Iterator[Move]:
        moves = self._moves
        if self._likely is not None:
            yield from moves.purchases(self._likely, widely=self._starts is not None)
        if self._starts is not None:
            yield from moves.fits()
            yield from moves.releases()
            yield from moves.withdrawals()
            yield from moves.exchanges()
            yield from moves.copies(self._random)
            count = _REDRAWS if self._likely is None else _REDRAWS // 2
            for index, product in enumerate(np.resize(moves.weakest()[:count], count).tolist()):
                yield ("redraw", index), self._starts.redrawn(self.best.line, product, self._random)

    def _untried_first(self) -> Iterator[tuple[Hashable, Line]]:
        seen, failed_before = set(), []
        for name, line in self._all_moves():
            if line is None or name in seen:
                continue
            seen.add(name)
            if name not in self._shortfalls:
                yield name, line
            elif self._shortfalls[name] < _NEAR * self._moves.least_gain:
                failed_before.append((name, line))
        yield from failed_before

    def attempt(self) -> bool:
        """Try one move. False when the search has ended."""
        if not self._attempts or (move := next(self._pending, None)) is None:
            return False
        self._attempts -= 1
        name, line = move
        found = solved(self._program, line, self.best.profit)
        if found.profit > self.best.profit + self._moves.least_gain:
            self._stand_at(found)
        else:
            self._shortfalls[name] = self.best.profit - found.profit
        return True
