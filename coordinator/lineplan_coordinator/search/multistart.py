"""The default method: several starts, moves between fits, whole machines, and an exact plan."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from lineplan_coordinator.admm.step import State
from lineplan_coordinator.line.designs import Designs, designs_of
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.search.catalogue import compile_catalogue, pick_start, price_range
from lineplan_coordinator.search.method import DONE, Method
from lineplan_coordinator.search.moves import neighbours
from lineplan_coordinator.search.pool import GAIN, merge, revenue
from lineplan_coordinator.search.progress import Compromise, Progress
from lineplan_coordinator.search.purchases import around, purchases_for, under_purchase
from lineplan_coordinator.search.racing import SEARCH_TOLERANCE, Trial
from lineplan_coordinator.search.tuning import Effort, effort_aside, effort_for
from lineplan_protocol.department import Array
from lineplan_protocol.links import CLEARANCE
from lineplan_protocol.roles import MARKETING

STARTS, MOVES, MACHINES, POLISH, EXPLAIN = "starts", "moves", "whole machines", "exact plan", "explaining"

_COSTLY_ROUNDING = 2e-3  # of revenue: where whole machines cost more than this, they shape the designs too


class Cascade(Method):
    stages: ClassVar = {
        STARTS: "start",
        MOVES: "move",
        MACHINES: "equip",
        POLISH: "polish",
        EXPLAIN: "explain",
    }

    @cached_property
    def effort(self) -> Effort:
        return effort_for(self.firm.products)

    @property
    def catalogue(self) -> Designs:
        assert self.progress.catalogue is not None
        return self.progress.catalogue

    @property
    def label(self) -> str:
        """What the history calls the present rounds."""
        return self.progress.stage if self.firm.unfitted is None else EXPLAIN

    def spent(self, share: float) -> bool:
        return len(self.progress.history) >= share * self.effort.rounds

    async def race_into(
        self, pool: list[Trial], trials: Sequence[Trial], winners: int, explored: int = 0
    ) -> None:
        """Race some trials for places in a pool, and make an exact plan of a new leader."""
        leader = pool[0].profit if pool else None
        found = await self.track.race(self.label, trials, winners, leader)
        enough = -np.inf if leader is None else leader + GAIN * revenue(self.firm, pool[0])
        found = [trial if trial.profit > enough else replace(trial, explored=explored) for trial in found]
        merge(self.firm, pool, found, 2 * self.effort.width)
        if pool and pool[0].profit > enough:
            await self.settle(pool[0])

    async def fresh_starts(self, idle: Array, full: Array) -> list[State]:
        # Whether the machines that we own will be full is not known yet, so the starts take different views.
        prices = [
            idle + view * (full - idle) for view in np.resize([0.0, 0.5, 0.25, 0.8], self.effort.starts)
        ]
        starts = (
            pick_start(
                self.firm, self.catalogue, self.new_seed(), 0.7 * (index > 1), view, self.relaxed_terms
            )
            for index, view in enumerate(prices)
        )
        return await asyncio.gather(*starts)

    async def start(self) -> str:
        idle, full = await price_range(self.firm, self.relaxed_terms)
        self.progress.catalogue = await compile_catalogue(
            self.firm, 32, self.new_seed(), idle, self.relaxed_terms
        )
        trials = self.track.enter(await self.fresh_starts(idle, full))
        # A first plan at once, so that an early stop has one to keep.
        await asyncio.gather(
            self.settle(trials[0]), self.race_into(self.progress.relaxed, trials, self.effort.width + 1)
        )
        return MOVES

    async def explore(self, pool: list[Trial], index: int) -> None:
        firm, effort, trial, catalogue = self.firm, self.effort, pool[index], self.catalogue
        for other in pool:
            if other is not trial and firm.products <= 12:  # a product that does well in another line
                catalogue = catalogue.plus(designs_of(firm, other.state))
        starts = await neighbours(firm, trial.state, catalogue, effort.moves, trial.explored, self.random)
        unfinished = [trial] if trial.state.error > SEARCH_TOLERANCE else []
        pool[index] = replace(trial, explored=trial.explored + 1)
        # With one line pursued, a move that gains next to nothing is still that line.
        explored = pool[index].explored if effort.width == 1 else 0
        await self.race_into(pool, self.track.enter(starts, trial) + unfinished, effort.width, explored)

    def unexplored(self, pool: list[Trial], within: float, depth: int = 1) -> int | None:
        floor = pool[0].profit - within * revenue(self.firm, pool[0])
        near = [index for index, trial in enumerate(pool[: self.effort.width]) if trial.profit >= floor]
        return next((index for index in near if pool[index].explored < (1 if index else depth)), None)

    async def move(self) -> str:
        pool = self.progress.relaxed
        if self.spent(0.65) or (index := self.unexplored(pool, 0.003, self.effort.depth)) is None:
            return MACHINES
        await self.explore(pool, index)
        return MOVES

    async def try_purchases(self, trial: Trial, purchases: list[Array], afresh: bool = False) -> None:
        firm = self.firm

        async def fresh(bought: Array, seed: int, variety: float = 0.0) -> State | None:
            terms = firm.terms(bought, bought)
            usable = self.catalogue.made_with(terms)
            if not np.isin(firm.kinds, usable.kinds).all():
                return None
            idle, _ = await price_range(firm, self.relaxed_terms)
            return await pick_start(firm, usable, seed, variety, idle, terms)

        starts = [under_purchase(firm, trial.state, bought) for bought in purchases]
        starts += [fresh(bought, self.new_seed()) for bought in purchases if afresh]
        starts += [
            fresh(self.bounds(trial)[1], self.new_seed(), 0.7) for _ in range(self.effort.purchases * afresh)
        ]
        entered = self.track.enter(await asyncio.gather(*starts), trial)
        await self.race_into(self.progress.whole, entered, self.effort.width)

    async def equip(self) -> str:
        progress, firm = self.progress, self.firm
        relaxed, whole = progress.relaxed, progress.whole
        best = whole[0].profit if whole else -np.inf
        loss = (relaxed[0].profit - best) / revenue(firm, relaxed[0])
        costly = bool(whole) and loss > _COSTLY_ROUNDING
        if whole and (self.spent(1.5 if costly else 1.0) or loss < GAIN):
            return POLISH

        hopeful = [
            (relaxed, i)
            for i, t in enumerate(relaxed[: self.effort.width])
            if not t.equipped and t.profit > best
        ]
        if costly and whole[0].explored and not whole[0].equipped:
            hopeful.append((whole, 0))
        if hopeful:
            pool, index = hopeful[0]
            trial = pool[index] = replace(pool[index], equipped=True)
            purchases = await purchases_for(firm, trial.state, self.effort.purchases)
            await self.try_purchases(
                trial, [p for p in purchases if not np.array_equal(p, self.bounds(trial)[1])]
            )
        elif not whole or loss < _COSTLY_ROUNDING / 3:
            return POLISH
        elif costly and (bought := self.bounds(whole[0])[1]).tolist() not in progress.widened:
            progress.widened.append(bought.tolist())
            nearby = around(bought, firm.bought(relaxed[0].state))[: 5 * self.effort.purchases]
            await self.try_purchases(whole[0], nearby, afresh=True)
        elif (open_index := self.unexplored(whole, min(loss, 0.02) * costly)) is not None:
            await self.explore(whole, open_index)
        else:
            return POLISH
        return MACHINES

    async def polish(self) -> str:
        progress = self.progress
        progress.relaxed[:1] = await self.track.run(POLISH, progress.relaxed[:1], 1e-3, 40)
        for trial in progress.whole[:1]:
            await self.finish(trial)
        # The best plan may still be one that was made in passing, from a rough trial.
        if not self.converged:
            plan, source = progress.plan, progress.source or progress.relaxed[0]
            start = await under_purchase(self.firm, source.state, plan.bought) if plan else source.state
            for trial in self.track.enter([start], source):
                await self.finish(trial)
        if self.firm.market["min_distance"] and self.firm.products > 1:
            await self.close_up()
            await self.close_up()  # closing up eases the penalty's load, which leaves a little slack again
        return EXPLAIN

    async def close_up(self) -> None:
        """Take up the slack that marketing's penalty leaves on the rule that keeps products distinct."""
        firm, trial = self.firm, self.progress.source or self.progress.relaxed[0]
        places = firm.responses(trial.state)[:, : len(firm.spans)] / firm.spans
        nearest = min(
            np.linalg.norm(places[:row] - places[row], axis=1).min() for row in range(1, len(places))
        )
        slack, terms = nearest / firm.market["min_distance"] - 1.0003, trial.state.terms.get(MARKETING, {})
        if 1e-4 < slack < CLEARANCE - 1:
            terms = {**terms, "clearance": terms.get("clearance", CLEARANCE) - slack}
            start = replace(trial.state, terms={**trial.state.terms, MARKETING: terms})
            await self.finish(self.track.enter([start], trial)[0])

    async def finish(self, trial: Trial) -> None:
        """Coordinate closely, and closer still while the exact plan earns less than the trial promises."""
        progress, tolerance, floor = self.progress, self.tolerance, -np.inf
        for _ in range(3):
            rounds = max(80, self.effort.rounds // 5)
            (trial,) = await self.track.run(POLISH, [trial], tolerance, rounds, floor)
            if not ((plan := await self.settle(trial)) and progress.plan):
                # A rule of the user's own department holds only as closely as the links agree.
                tolerance = min(1e-7, tolerance / 100)
                continue
            if plan.profit >= progress.plan.profit - 1e-6 * plan.revenue:
                progress.plan, progress.source = plan, trial
            # In a full plant, a long line's small gaps all point one way and add up to sales that are lost.
            floor = progress.plan.profit + GAIN * plan.revenue
            if trial.profit < floor or trial.state.error > tolerance:
                return
            tolerance /= 4

    async def explain(self) -> str:
        """Price each machine's hold on the designs, by planning again with no design bent to it."""
        progress, plan = self.progress, self.progress.plan
        if plan is None:
            return DONE
        progress.compromises = []
        for machine in np.flatnonzero(plan.bent.any(axis=0)).tolist():
            aside = _Unfitted(self, machine)
            while aside.progress.stage != POLISH:
                await aside.step()
            other, trial = aside.progress.plan, aside.progress.source
            if other is None or trial is None:  # no other machine will do, so there is nothing to compare
                continue
            if other.profit > plan.profit + GAIN * plan.revenue:  # the fit was a trap, not a gain
                terms = {**trial.state.terms, **self.firm.terms(other.bought, other.bought)}
                trial = replace(trial, state=replace(trial.state, terms=terms))
                self.keep(other, trial)
                progress.whole[:1], progress.compromises = [trial], []
                return POLISH
            products = np.flatnonzero(plan.bent[:, machine]).tolist()
            progress.compromises.append(Compromise(products, machine, max(plan.profit - other.profit, 0.0)))
        return DONE


class _Unfitted(Cascade):
    """A shorter search of the same study, in which no design is bent to one machine."""

    def __init__(self, main: Cascade, machine: int) -> None:
        progress = Progress(catalogue=main.catalogue, history=main.progress.history)
        super().__init__(replace(main.firm, unfitted=machine), main.new_seed(), progress)
        self.track, self._source, self._began = main.track, main.progress.source, len(progress.history)
        self.effort = effort_aside(main.firm.products)

    def spent(self, share: float) -> bool:
        return len(self.progress.history) - self._began >= share * self.effort.rounds

    def keep(self, plan: Plan, source: Trial | None) -> bool:
        return not plan.bent[:, self.firm.unfitted].any() and super().keep(plan, source)

    async def start(self) -> str:
        assert self._source is not None
        idle, full = await price_range(self.firm, self.relaxed_terms)
        idle = np.where(np.arange(len(idle)) == self.firm.unfitted, full, idle)
        freed = replace(self._source.state, terms={**self._source.state.terms, **self.relaxed_terms})
        starts = [freed, *await self.fresh_starts(idle, full)]
        await self.race_into(self.progress.relaxed, self.track.enter(starts, self._source), 1)
        return MOVES
