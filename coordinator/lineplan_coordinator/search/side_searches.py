"""Searches of the same study under other conditions, whose plans are only set beside the main one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.line.trial import Terms, Trial
from lineplan_coordinator.search import closing, tuning
from lineplan_coordinator.search.method import DONE
from lineplan_coordinator.search.multistart import MOVES, Multistart
from lineplan_coordinator.search.progress import Level
from lineplan_coordinator.search.purchases import under_purchases


class SideSearch(Multistart):
    """A shorter search, which starts from the main one's plan."""

    source: Trial
    _bent: frozenset[int] = frozenset()  # trials whose plans are bent to the unfitted machine

    def keep(self, plan: Plan, source: Trial | None) -> bool:
        unfitted = self.problem.conditions.unfitted
        if unfitted is None or not plan.bent[:, unfitted].any():
            return super().keep(plan, source)
        self._bent |= {source.number} if source else set()
        return False

    async def race_into(
        self, level: Level, trials: Sequence[Trial], winners: int, explored: int = 0
    ) -> list[Trial]:
        """A plant with no other machine bends designs all the same. Such a line must not lead the search."""
        pool, ended = self.progress.pools[level], await super().race_into(level, trials, winners, explored)
        rest = ended
        while pool and pool[0].number in self._bent:
            plant = pool.pop(0).terms.most  # and the lines that it put out race again, with other plants
            rest = [each for each in rest if not np.array_equal(each.terms.most, plant)]
            rest = await super().race_into(level, rest, winners, explored)
            if pool and pool[0].number not in self._bent:
                await self.settle(pool[0])
        return ended

    async def start(self) -> str:
        problem = self.problem
        freed = replace(self.source, terms=replace(self.source.terms, rounded=False, prices=None))
        starts = await under_purchases(problem, freed, [problem.purchase_bounds])
        starts += await self.fresh_starts(self.views(Terms.open(problem), self.effort.starts))
        await self.race_into(Level.RELAXED, self.track.enter(starts), 1)
        return MOVES if self.progress.pools[Level.RELAXED] else DONE

    async def close(self) -> str:
        """Where the plan falls short of the estimates, the other lines or a few more rounds may do better."""
        pool = self.progress.pools[self.levels[-1]]
        for trial in pool[1:]:
            if self._promises(trial, tuning.CLOSE_RIVAL):
                await self.settle(trial)
        if pool and self._promises(pool[0], tuning.NEGLIGIBLE_LOSS):
            (closer,) = await self.track.run(
                closing.STAGE, pool[:1], tuning.VALUE_TOLERANCE, tuning.RACE_ROUNDS
            )
            await closing.settle_apart(self, closer, self.problem)
        return DONE

    def _promises(self, trial: Trial, gain: float) -> bool:
        plan = self.progress.plan
        return plan is None or trial.profit > plan.profit + gain * plan.revenue


class SearchAfresh(Multistart):
    """The whole search under other conditions.

    A short line gets the very profit that a solve would give. A long one is closed only roughly, for speed.
    """

    async def close_best_lines(self) -> Mapping[int, Trial]:
        plan, pool = self.progress.plan, self.progress.pools[self.levels[-1]]
        if not self.problem.is_short:
            if plan and pool and plan.profit >= pool[0].profit - tuning.GAIN * plan.revenue:
                return {}
            self.tolerance = tuning.VALUE_TOLERANCE
        return await super().close_best_lines()
