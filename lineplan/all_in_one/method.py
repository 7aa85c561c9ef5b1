"""The all-in-one method: several starts, moves between machine limits, whole machines, and an exact plan."""

import asyncio
import time
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from lineplan.all_in_one.climb import Climb, solved
from lineplan.all_in_one.moves import Moves
from lineplan.all_in_one.plans import exact_plan, likely_purchases
from lineplan.all_in_one.problem import JointProblem, Line, Solution
from lineplan.all_in_one.program import FINAL, Program
from lineplan.all_in_one.starts import Starts
from lineplan_coordinator.line.given import plan_without_new_products
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.search.method import DONE, Ending, Method, Options, Step
from lineplan_services.engineering.product import Product
from lineplan_services.manufacturing.plant import Plant
from lineplan_services.marketing.market import Market

FIRST, STARTS, MOVES = "first plan", "starts", "moves"
ROUNDING, MACHINES, POLISH = "rounding", "whole machines", "exact plan"

_CHEAP_ROUNDING = 10  # least gains: where whole machines lose less than this, no better purchase is sought
_COSTLY_ROUNDING = 100  # and where they lose more than this, they shape the products too
_AGREEING_STARTS = 3  # once so many have ended at the best line, further starts rarely find another
_EFFORTS = {"quick": 0.3, "normal": 1.0, "thorough": 3.0}
_MATCH = 1e-4  # of revenue: a plan whose profit is further than this from its solve's is another point


class AllInOne(Method):
    """Its search is not part of `progress`, so it cannot be resumed.

    Once the options' deadline passes, the method sets `timed_out` and is done.
    """

    name: ClassVar = "all-in-one"
    handles: ClassVar = (
        "retailer_margin",
        "budget",
        "max_bought",
        "limits",
        "hours_per_machine for each kind",
    )

    def __init__(
        self, problem: Problem, options: Options, market: Market, plant: Plant, product: Product
    ) -> None:
        super().__init__(problem, options)
        deadline, products, effort = options.deadline, problem.products, _EFFORTS[options.effort]
        self._deadline = np.inf if deadline is None else deadline
        self._problem = JointProblem(problem, market, plant, product)
        self._program, self._starts = Program(self._problem, deadline), Starts(self._problem, deadline)
        # Effort is counted in solves, never in seconds. A long line has dearer solves, so it gets fewer.
        self._starts_left = int(np.ceil(effort * (8 if products <= 3 else np.clip(64 // products, 1, 4))))
        self._attempts = int(effort * np.clip(2000 // products, 8, 100))
        self._origin: Solution | None = None  # of the plan that is kept
        self._last_status = ""
        self._start_profits: list[float] = []
        self._lines: list[Line] = []  # waiting to be solved
        self._relaxed: list[Solution] = []  # distinct, best first
        self._whole: list[Solution] = []
        self._climb: Climb | None = None

    @property
    def stages(self) -> Mapping[str, Step]:
        return {
            FIRST: self.begin,
            STARTS: self.start,
            MOVES: self.move,
            ROUNDING: self.round,
            MACHINES: self.equip,
            POLISH: self.polish,
        }

    def ending(self) -> Ending:
        plan, origin = self.progress.plan, self._origin
        if not self._relaxed:
            return Ending(
                "round_limit",
                f"Ipopt ended on no feasible point from any start (last: {self._last_status}). The plan is "
                "feasible, but not optimized. Solve this study with the default method.",
            )
        if plan is None or not plan.made.any():
            return super().ending()
        if not (last := origin or self._relaxed[0]).converged:
            return Ending(
                "round_limit",
                f"Ipopt stopped before it converged ({last.status}). The plan is feasible, and a "
                "better one "
                "may lie near it. Look for a formula that jumps.",
            )
        if origin is None or abs(plan.profit - origin.profit) > _MATCH * plan.revenue:
            return Ending(
                "completed",
                "The search ended. Its best plan is feasible, but was fitted to whole machines after Ipopt's "
                "last solve of it, so a better one may lie near it.",
            )
        return Ending(
            "converged", "The search ended, and Ipopt converged at this plan, the best local optimum found."
        )

    async def step(self) -> None:
        await asyncio.sleep(0)  # a solve awaits nothing, and a cancellation needs somewhere to land
        await super().step()
        if self._relaxed:
            self.progress.relaxed_profit = self._relaxed[0].profit
        if not self.done and time.monotonic() >= self._deadline:
            self.timed_out, self.progress.stage = True, DONE
            for solution in self._whole[:1] or self._relaxed[:1]:
                await self._offer(solution)

    async def _offer(self, solution: Solution) -> bool:
        """Make a plan of a solution, and keep it if it is the best so far. False when it fails the checks."""
        plan = await exact_plan(self._problem, solution.line)
        if plan is None or not self.keep(plan, None):
            return False
        assert self.progress.plan is not None
        # A tighter solve of the same line may earn a hair less than one that leant on the tolerance.
        if plan.profit >= self.progress.plan.profit - 1e-6 * plan.revenue:
            self.progress.plan, self._origin = plan, solution
        return True

    def _file(self, pool: list[Solution], found: Solution) -> None:
        self._last_status = found.status
        if np.isfinite(found.profit):
            least = Moves(self._problem, found).least_gain
            if all(abs(found.profit - other.profit) > least for other in pool):
                pool.append(found)
                pool.sort(key=lambda solution: -solution.profit)

    async def begin(self) -> str:
        """A plan before any solve, so that an early stop has one to keep."""
        self._lines = [self._starts.fresh(self.random)]
        if plan := await exact_plan(self._problem, self._lines[0]):
            self.keep(plan, None)
        if self.progress.plan is None:
            self.keep(await plan_without_new_products(self.problem, np.zeros(0)), None)
        return STARTS

    def _starts_agree(self) -> bool:
        if not self._relaxed or self.options.effort == "thorough":
            return False
        bar = self._relaxed[0].profit - Moves(self._problem, self._relaxed[0]).least_gain
        return sum(profit >= bar for profit in self._start_profits) >= _AGREEING_STARTS

    async def start(self) -> str:
        line = self._lines.pop() if self._lines else self._starts.fresh(self.random)
        self._file(self._relaxed, found := solved(self._program, line))
        self._start_profits.append(found.profit)
        self._starts_left -= 1
        if self._starts_left > (0 if self._relaxed else -4) and not self._starts_agree():
            return STARTS
        if not self._relaxed:
            return DONE
        await self._offer(self._relaxed[0])
        self._climb = Climb(self._program, self._relaxed[0], self._attempts, self.random, self._starts)
        return MOVES

    async def _climbed(self, pool: list[Solution]) -> bool:
        """Try one move, and make a plan of any gain. False when the climb has ended."""
        assert self._climb is not None
        going = self._climb.attempt()
        if (best := self._climb.best).profit > pool[0].profit:
            pool.insert(0, best)
            await self._offer(best)
        return going

    async def move(self) -> str:
        if await self._climbed(self._relaxed):
            return MOVES
        best = self._relaxed[0]
        moves = Moves(self._problem, best)
        purchases = await likely_purchases(self._problem, best.line, best.hour_values, best.bought)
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
        await self._offer(self._whole[0])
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
        if not (final.converged and await self._offer(final)):
            await self._offer(best)
        self.timed_out = time.monotonic() >= self._deadline
        return DONE
