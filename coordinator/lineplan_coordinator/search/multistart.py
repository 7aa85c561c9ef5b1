"""The search for a plan: several starts, moves from the best lines, and then what was relaxed, level by
level.
"""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.given import plan_without_new_products
from lineplan_coordinator.line.starts import hour_value_range, seat
from lineplan_coordinator.line.trial import Terms, Trial
from lineplan_coordinator.search import closing, tuning
from lineplan_coordinator.search.catalogue import compile_catalogue, distinct, pick_start
from lineplan_coordinator.search.method import DONE, Method, Step
from lineplan_coordinator.search.moves import neighbours
from lineplan_coordinator.search.moves.flanking import flanks
from lineplan_coordinator.search.pool import merge, on_sale
from lineplan_coordinator.search.progress import Level
from lineplan_coordinator.search.purchases import (
    allowed,
    around,
    distinct_purchases,
    purchases_for,
    under_purchases,
)
from lineplan_coordinator.search.rounding import rounded
from lineplan_coordinator.search.sharing import with_few_variants
from lineplan_protocol.department import Array
from lineplan_protocol.operations import marketing

STARTS, MOVES, MACHINES, ROUNDING, CLOSING = "starts", "moves", "whole machines", "rounding", closing.STAGE
_STAGES = dict(zip(Level, (MOVES, MACHINES, ROUNDING), strict=True))


class Multistart(Method):
    name: ClassVar = "atc"

    @property
    def stages(self) -> Mapping[str, Step]:
        return {
            STARTS: self.start,
            MOVES: self.move,
            MACHINES: lambda: self.refine(Level.WHOLE_MACHINES),
            ROUNDING: lambda: self.refine(Level.ROUNDED),
            CLOSING: self.close,
        }

    @cached_property
    def effort(self) -> tuning.Effort:
        return tuning.effort_for(self.problem.products, self.problem.is_rugged, self.options.effort)

    @cached_property
    def levels(self) -> list[Level]:
        """Those that this problem has."""
        fewest, most = self.problem.purchase_bounds
        needed = True, bool((fewest < most).any()), self.problem.needs_rounding
        return [level for level in Level if needed[level]]

    def after(self, level: Level) -> str:
        return next((_STAGES[each] for each in self.levels if each > level), CLOSING)

    def spent(self, level: Level) -> bool:
        return len(self.progress.history) >= tuning.LEVEL_BUDGETS[level] * self.effort.rounds

    @property
    def catalogue(self) -> Designs:
        assert self.progress.catalogue is not None
        return self.progress.catalogue

    async def race_into(
        self, level: Level, trials: Sequence[Trial], winners: int, explored: int = 0
    ) -> list[Trial]:
        """Race some trials for places in a pool, and make an exact plan of a new leader."""
        pool = self.progress.pools[level]
        leader = pool[0].profit if pool else -np.inf
        rounds = tuning.SPRINT_ROUNDS if level == Level.RELAXED else tuning.RACE_ROUNDS
        ended = await self.track.race(self.progress.stage, trials, winners, leader, rounds)
        # A line of the pool that has run on has a better estimate now, even if it is a lower one.
        latest = {trial.number: trial.state for trial in ended if np.isfinite(trial.profit)}
        pool[:] = [replace(trial, state=latest.get(trial.number, trial.state)) for trial in pool]
        leader = min(leader, max((trial.profit for trial in pool), default=leader))
        enough = leader + tuning.GAIN * pool[0].revenue if pool else -np.inf
        finishers = [trial for trial in ended if np.isfinite(trial.profit)]
        finishers = [
            t for place, t in enumerate(finishers) if place < winners or t.state.error < tuning.SETTLED
        ]
        marked = [
            trial if trial.profit > enough else replace(trial, explored=explored) for trial in finishers
        ]
        merge(self.problem, pool, marked, 3 * self.effort.width)
        plan = self.progress.plan
        if pool and pool[0].profit > max(enough, plan.profit if plan else -np.inf):
            await self.settle(pool[0])
        return ended

    async def fresh_starts(self, plants: Sequence[tuple[Terms, float, float]]) -> list[Trial]:
        """Lines from the catalogue. Each plant comes with how full it is taken to be, and the variety."""
        problem, (idle, full) = self.problem, await hour_value_range(self.problem)
        if problem.conditions.unfitted is not None:
            idle = np.where(np.arange(idle.shape[-1]) == problem.conditions.unfitted, full, idle)
        picks = [
            pick_start(
                problem, self.catalogue, self.new_seed(), variety, idle + fullness * (full - idle), terms
            )
            for terms, fullness, variety in plants
        ]
        starts = {
            (
                start.line.memory.tobytes(),
                start.terms.most.tobytes(),
                start.terms.retired.tobytes(),
                n % 2 * bool(problem.tooling.shareable),
            ): start
            for n, start in enumerate(await asyncio.gather(*picks))
            if start
        }
        # How much to share is not known either, so every other start shares some parts among all, or most.
        caps = [
            {
                part: int(self.random.integers(1, 1 + max(1, problem.products // 2)))
                for part in problem.tooling.shareable
                if self.random.random() < tuning.SHARED_AT_START
            }
            if key[-1]
            else {}
            for key in starts
        ]
        return await with_few_variants(problem, await seat(problem, list(starts.values())), caps)

    def views(self, terms: Terms, count: int, varied: bool = False) -> list[tuple[Terms, float, float]]:
        return [
            (terms, tuning.FULLNESS[n % len(tuning.FULLNESS)], tuning.VARIETY * (varied or n > 1))
            for n in range(count)
        ]

    async def renew_catalogue(self) -> None:
        problem, (idle, _) = self.problem, await hour_value_range(self.problem)
        self.progress.catalogue = await compile_catalogue(
            problem, self.new_seed(), idle, Terms.open(problem).lacking(problem)
        )

    async def add_to_catalogue(self, trials: Sequence[Trial]) -> None:
        """Designs that have been coordinated are better than any that were only wished for."""
        problem = self.problem
        if trials and problem.is_short:
            beside = await asyncio.gather(*(flanks(problem, trial) for trial in trials[: self.effort.width]))
            known = self.catalogue.plus(
                *(trial.line(problem) for trial in trials), *(each.designs for each in beside)
            )
            self.progress.catalogue = distinct(problem, known, trials[0].hour_values)

    async def start(self) -> str:
        problem, progress, pool = self.problem, self.progress, self.progress.pools[Level.RELAXED]
        if not problem.products:
            return CLOSING
        await self.renew_catalogue()
        trials = await self.fresh_starts(
            self.views(Terms.open(problem), self.effort.starts, varied=bool(progress.earlier))
        )
        trials = self.track.enter(
            [replace(trial, origin=number) for number, trial in enumerate(trials, len(progress.starts) + 1)]
        )
        if not trials:
            return MOVES if progress.earlier else CLOSING
        if progress.plan is None:  # a first plan at once, so that an early stop has one to keep
            await self.settle(trials[0])
        ended = await self.race_into(Level.RELAXED, trials, self.effort.width + 1)
        progress.starts += [
            on_sale(problem, trial) for trial in sorted(ended, key=lambda trial: trial.origin)
        ]
        progress.best_start = progress.best_start or ended[0]
        return MOVES if pool or progress.earlier else CLOSING

    def unexplored(self, level: Level, within: float, depth: int = 1) -> list[int]:
        """A new leader alone, since a gain may soon outdate the rest; then all that are near it at once."""
        pool = self.progress.pools[level]
        floor = pool[0].profit - within * pool[0].revenue
        near = [index for index, trial in enumerate(pool[: self.effort.width]) if trial.profit >= floor]
        return (
            [index for index in near if pool[index].explored < (1 if index else depth)]
            if pool[0].explored
            else [0]
        )

    async def explore(self, level: Level, indices: Sequence[int], others: Sequence[Trial] = ()) -> None:
        """Race some lines' neighbours, and any `others`."""
        problem, effort, pool = self.problem, self.effort, self.progress.pools[level]

        def catalogue(trial: Trial) -> Designs:
            """With the products that do well in other lines."""
            return self.catalogue.plus(
                *(other.line(problem) for other in pool if other is not trial and problem.is_short)
            )

        trials = [pool[index] for index in indices]
        found = await asyncio.gather(
            *(neighbours(problem, each, catalogue(each), effort.moves, self.new_seed()) for each in trials)
        )
        starts = [*(start for each in found for start in each), *others]
        if level == Level.ROUNDED:
            starts = await rounded(problem, starts, 1)
        unfinished = [trial for trial in trials if trial.state.error > tuning.SEARCH_TOLERANCE]
        for index, trial in zip(indices, trials, strict=True):
            pool[index] = replace(trial, explored=trial.explored + 1)
        # With one line pursued, a move that gains next to nothing is still that line.
        explored = pool[0].explored if effort.width == 1 else 0
        await self.race_into(level, self.track.enter(starts) + unfinished, effort.width, explored)

    async def move(self) -> str:
        """Climb from the best start. Then start afresh, until two climbs end at the same best line."""
        progress, level, effort = self.progress, Level.RELAXED, self.effort
        pool, earlier = progress.pools[level], progress.earlier
        lead = (pool[0].profit - earlier[0].profit) / earlier[0].revenue if pool and earlier else np.inf
        confirmed = abs(lead) < tuning.SAME_SUMMIT
        if pool and not (confirmed or self.spent(level)):
            within, depth = (tuning.RUNNER_UP, effort.depth) if lead > 0 else (0.0, 1)
            if indices := self.unexplored(level, within, depth):
                await self.explore(level, indices)
                return MOVES
        merge(self.problem, earlier, pool, 3 * effort.width)
        # A catalogue that only samples the choices may lack the same design twice.
        sampled = self.problem.product.combinations > tuning.ENUMERATED
        wanted = not confirmed or sampled or self.options.effort == "thorough"
        if wanted and progress.restarts < effort.restarts and not self.spent(level):
            progress.restarts, pool[:] = progress.restarts + 1, []
            return STARTS
        pool[:], progress.earlier = earlier, []
        if progress.restarts:
            await self.add_to_catalogue(pool)
        return self.after(level)

    async def refine(self, level: Level) -> str:
        """Carry the lines that could still win on from the level before, then win back what that costs."""
        pools, stage = self.progress.pools, self.progress.stage
        pool, before = pools[level], pools[self.levels[self.levels.index(level) - 1]]
        if not before or (pool and self.spent(level)):
            return self.after(level)
        bar = pool[0].profit + tuning.GAIN * pool[0].revenue if pool else -np.inf
        reach = len(before) if self.problem.is_rugged or level == Level.ROUNDED else self.effort.width
        hopeful = [n for n, trial in enumerate(before[:reach]) if not trial.branched and trial.profit > bar]
        if hopeful := hopeful[: self.effort.width]:
            for index in hopeful:
                before[index] = replace(before[index], branched=True)
            await self.race_into(
                level,
                self.track.enter(await self.branches(level, [before[n] for n in hopeful])),
                self.effort.width,
            )
            return stage
        reached = pool[0].profit if pool else -np.inf
        if pool and self.progress.plan:  # an estimate may be low, and a checked plan bounds the loss
            reached = max(reached, self.progress.plan.profit)
        loss = (before[0].profit - reached) / before[0].revenue
        costly = level == Level.WHOLE_MACHINES and loss > tuning.COSTLY_LOSS
        if (
            costly
            and (
                bought := pool[0].terms.most if pool else np.floor(before[0].bought + tuning.SLIVER)
            ).tolist()
            not in self.progress.widened
        ):
            self.progress.widened.append(bought.tolist())
            await self.race_into(
                level,
                self.track.enter(await self.other_plants((pool or before)[0], bought)),
                self.effort.width,
            )
            return stage
        fine = self.problem.is_rugged or self.effort.fine
        if not pool or loss < (2 * tuning.GAIN if fine else tuning.NEGLIGIBLE_LOSS):
            return self.after(level)
        within = min(loss, tuning.WIDEST_LOSS) * (costly or self.problem.is_rugged)
        if not (indices := self.unexplored(level, within)):
            return self.after(level)
        trial = pool[indices[0]]
        others = await self.branches(level, [trial]) if costly else []
        await self.explore(
            level,
            indices,
            [other for other in others if not np.array_equal(other.terms.most, trial.terms.most)],
        )
        return stage

    async def branches(self, level: Level, trials: Sequence[Trial]) -> list[Trial]:
        problem = self.problem
        if level == Level.ROUNDED:
            return await rounded(problem, trials, tuning.ROUNDINGS)

        async def bought_for(trial: Trial) -> list[Trial]:
            purchases = await purchases_for(problem, trial, self.effort.purchases)
            # The integer program takes volume to yield to price, which at the top of the survey it cannot.
            if self.effort.fine and (plan := self.progress.plan):
                purchases = distinct_purchases([*purchases, plan.bought])
            return await under_purchases(problem, trial, [(bought, bought) for bought in purchases])

        return [start for starts in await asyncio.gather(*map(bought_for, trials)) for start in starts]

    async def other_plants(self, trial: Trial, bought: Array) -> list[Trial]:
        """The line, and fresh ones, with purchases near this one."""
        problem, fractional = self.problem, self.progress.pools[Level.RELAXED][0].bought
        await self.add_to_catalogue([trial, *self.progress.pools[Level.RELAXED]])
        nearby = (await allowed(problem, around(bought, fractional)))[: 4 * self.effort.purchases]
        terms = [replace(Terms.open(problem), fewest=each, most=each) for each in (bought, *nearby)]
        plants = [(each, 0.0, 0.0) for each in terms] + self.views(
            terms[0], self.effort.purchases, varied=True
        )
        return await under_purchases(
            problem, trial, [(each, each) for each in nearby]
        ) + await self.fresh_starts(plants)

    async def close(self) -> str:
        problem, progress, level = self.problem, self.progress, self.levels[-1]
        if self.search_again(level, await self.close_best_lines()):
            return _STAGES[level]
        if (progress.plan or not progress.faults) and (
            problem.existing or not progress.plan or progress.plan.profit < 0
        ):
            await self.consider_making_nothing()
        return DONE

    def search_again(self, level: Level, closed: Mapping[int, Trial]) -> bool:
        """Whether the leader earns so much less than its estimate that it may have put better lines out.

        That happens in a full plant, while the worth of an hour climbs. Its moves then deserve another race.
        """
        pool = self.progress.pools[level]
        if not pool or self.spent(level) or (leader := closed.get(pool[0].number)) is None:
            return False
        if not 0 < tuning.CLOSE_RIVAL * leader.revenue < pool[0].profit - leader.profit < np.inf:
            return False
        pool[:] = [replace(leader, explored=0)]  # the other estimates are no better
        return True

    async def close_best_lines(self) -> Mapping[int, Trial]:
        problem, progress, rounds = self.problem, self.progress, self.effort.closing_rounds
        pool = progress.pools[self.levels[-1]][: min(tuning.CLOSED_TOGETHER, self.effort.width)]
        rivals = [
            each for each in pool if each.profit >= pool[0].profit - tuning.CLOSE_RIVAL * pool[0].revenue
        ]
        closed = await closing.close(self, rivals, rounds)
        if progress.plan and progress.source and not progress.source.state.agreed(self.tolerance):
            starts = await closing.reopened(problem, progress.plan, progress.source)
            await closing.close(self, self.track.enter(starts), rounds)
        return closed

    async def consider_making_nothing(self) -> None:
        problem, retired = self.problem, np.zeros(len(self.problem.existing))
        if problem.market.may_drop is not None and problem.market.may_drop.any():
            restarts = tuning.ASSORTMENT_RESTARTS * (5 if self.options.effort == "thorough" else 1)
            retired = (
                await problem.marketing.ask(marketing.Assort(seed=self.new_seed(), restarts=restarts))
            ).retired
        self.keep(await plan_without_new_products(problem, np.maximum(retired, problem.must_retire)), None)
