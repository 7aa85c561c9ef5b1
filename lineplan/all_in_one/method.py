"""The all-in-one method: several starts, moves between machine limits, whole machines, and an exact plan."""

import asyncio
import time
from typing import ClassVar

import numpy as np

from lineplan.all_in_one.climb import Climb, solved
from lineplan.all_in_one.moves import Moves
from lineplan.all_in_one.plans import exact_plan, likely_purchases
from lineplan.all_in_one.problem import Line, Problem, Solution
from lineplan.all_in_one.program import FINAL, Program
from lineplan.all_in_one.starts import Starts
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.search.method import DONE, Method
from lineplan_services.engineering.product import Product
from lineplan_services.manufacturing.plant import Plant
from lineplan_services.marketing.market import Market

FIRST, STARTS, MOVES = "first plan", "starts", "moves"
ROUNDING, MACHINES, POLISH = "rounding", "whole machines", "exact plan"

_CHEAP_ROUNDING = 10  # least gains: where whole machines lose less than this, no better purchase is sought
_COSTLY_ROUNDING = 100  # and where they lose more than this, they shape the products too


class AllInOne(Method):
    """Its search is not part of `progress`, so it cannot be resumed.

    `deadline` is a `time.monotonic()` value. Once it passes, the method sets `timed_out` and is done.
    """

    stages: ClassVar = {
        FIRST: "begin",
        STARTS: "start",
        MOVES: "move",
        ROUNDING: "round",
        MACHINES: "equip",
        POLISH: "polish",
    }

    def __init__(
        self,
        firm: Firm,
        seed: int,
        market: Market,
        plant: Plant,
        product: Product,
        deadline: float | None = None,
    ) -> None:
        super().__init__(firm, seed)
        self._converged = self.timed_out = False
        self._deadline = np.inf if deadline is None else deadline
        self._problem = Problem(firm, market, plant, product)
        self._program, self._starts = Program(self._problem, deadline), Starts(self._problem, deadline)
        # Effort is counted in solves, never in seconds. A long line has dearer solves, so it gets fewer.
        self._starts_left = 8 if firm.products <= 3 else int(np.clip(64 // firm.products, 1, 4))
        self._attempts = int(np.clip(2000 // firm.products, 8, 100))
        self._lines: list[Line] = []  # waiting to be solved
        self._relaxed: list[Solution] = []  # distinct, best first
        self._whole: list[Solution] = []
        self._climb: Climb | None = None

    @property
    def converged(self) -> bool:
        """Whether Ipopt converged in the last solve of the plan that is kept."""
        return self._converged

    async def step(self) -> None:
        await asyncio.sleep(0)  # a solve awaits nothing, and a cancellation needs somewhere to land
        await super().step()
        if self._relaxed:
            self.progress.relaxed_profit = self._relaxed[0].profit
        if not self.done and time.monotonic() >= self._deadline:
            self.timed_out, self.progress.stage = True, DONE
            for solution in self._whole[:1] or self._relaxed[:1]:
                await self._offer(solution.line, solution.converged)

    async def _offer(self, line: Line, converged: bool = False) -> bool:
        """Make a plan of a line, and keep it if it is the best so far. False when it fails the checks."""
        plan = await exact_plan(self.firm, self._problem, line)
        if plan is None or not self.keep(plan, None):
            return False
        assert self.progress.plan is not None
        # A tighter solve of the same line may earn a hair less than one that leant on the tolerance.
        if plan.profit >= self.progress.plan.profit - 1e-6 * plan.revenue:
            self.progress.plan, self._converged = plan, converged
        return True

    def _file(self, pool: list[Solution], found: Solution) -> None:
        if np.isfinite(found.profit):
            least = Moves(self._problem, found).least_gain
            if all(abs(found.profit - other.profit) > least for other in pool):
                pool.append(found)
                pool.sort(key=lambda solution: -solution.profit)

    async def begin(self) -> str:
        """A plan before any solve, so that an early stop has one to keep."""
        self._lines = [self._starts.fresh(self.random)]
        await self._offer(self._lines[0])
        return STARTS

    async def start(self) -> str:
        line = self._lines.pop() if self._lines else self._starts.fresh(self.random)
        self._file(self._relaxed, solved(self._program, line))
        self._starts_left -= 1
        if self._starts_left > (0 if self._relaxed else -4):
            return STARTS
        if not self._relaxed:
            return DONE
        await self._offer(self._relaxed[0].line, self._relaxed[0].converged)
        self._climb = Climb(self._program, self._relaxed[0], self._attempts, self.random, self._starts)
        return MOVES

    async def _climbed(self, pool: list[Solution]) -> bool:
        """Try one move, and make a plan of any gain. False when the climb has ended."""
        assert self._climb is not None
        going = self._climb.attempt()
        if (best := self._climb.best).profit > pool[0].profit:
            pool.insert(0, best)
            await self._offer(best.line, best.converged)
        return going

    async def move(self) -> str:
        if await self._climbed(self._relaxed):
            return MOVES
        best = self._relaxed[0]
        moves = Moves(self._problem, best)
        purchases = await likely_purchases(self.firm, self._problem, best.line, best.hour_values, best.bought)
        self._lines = [line for bought in purchases if (line := moves.under(bought))]
        return ROUNDING

    def _rounding_loss(self) -> float:
        """What whole machines cost, in least gains."""
        least = Moves(self._problem, self._relaxed[0]).least_gain
        return (self._relaxed[0].profit - self._whole[0].profit) / max(least, 1e-300)

    async def round(self) -> str:
        if self._lines:
            self._file(self._whole, solved(self._program, self._lines.pop(0)))
        if self._lines and not (self._whole and self._rounding_loss() < _CHEAP_ROUNDING):
            return ROUNDING
        if not self._whole:
            return DONE
        if (loss := self._rounding_loss()) < _CHEAP_ROUNDING:
            return POLISH
        await self._offer(self._whole[0].line, self._whole[0].converged)
        likely = np.any([solution.bought > 1e-2 for solution in self._relaxed], axis=0)
        starts = self._starts if loss > _COSTLY_ROUNDING else None
        self._climb = Climb(self._program, self._whole[0], self._attempts, self.random, starts, likely)
        return MACHINES

    async def equip(self) -> str:
        going = await self._climbed(self._whole)
        return MACHINES if going and self._rounding_loss() >= _CHEAP_ROUNDING else POLISH

    async def polish(self) -> str:
        best = self._whole[0]
        final = self._program.solve(best.line, FINAL)
        if not (final.converged and await self._offer(final.line, converged=True)):
            await self._offer(best.line, best.converged)
        self.timed_out = time.monotonic() >= self._deadline
        return DONE
