"""The default method: several starts, moves between fits, whole machines, and an exact plan."""

import asyncio
from dataclasses import replace
from typing import ClassVar

import numpy as np

from lineplan_coordinator.rounds import State
from lineplan_coordinator.search.base import DONE, Method
from lineplan_coordinator.search.catalogue import compile_catalogue, pick_start, price_range
from lineplan_coordinator.search.firm import ENGINEERING, MARKETING
from lineplan_coordinator.search.lineup import designs_of, seat
from lineplan_coordinator.search.moves import neighbours
from lineplan_coordinator.search.plan import settle
from lineplan_coordinator.search.progress import Compromise
from lineplan_coordinator.search.purchases import around, purchases_for, refitted, under_purchase
from lineplan_coordinator.search.trials import FINAL_TOLERANCE, SEARCH_TOLERANCE, Trial
from lineplan_protocol.department import Array
from lineplan_protocol.links import PRICE

STARTS, MOVES, MACHINES, POLISH, EXPLAIN = "starts", "moves", "whole machines", "exact plan", "explaining"

_GAIN = 5e-5  # of revenue: a smaller gain does not keep the search going
_COSTLY_ROUNDING = 2e-3  # of revenue: where whole machines cost more than this, they shape the designs too


class Cascade(Method):
    stages: ClassVar = {
        STARTS: "start",
        MOVES: "move",
        MACHINES: "equip",
        POLISH: "polish",
        EXPLAIN: "explain",
    }

    # Effort is counted in rounds, never in seconds, so that the plan does not depend on the machine's speed.
    # A long line gets fewer, wider steps: it has fewer distinct optima for its size.

    @property
    def budget(self) -> int:
        return int(np.clip(300_000 / self.firm.products, 200, 1500))

    @property
    def entrants(self) -> int:
        products = self.firm.products
        return 12 if products <= 32 else 8 if products <= 128 else 4

    @property
    def width(self) -> int:
        return 2 if self.firm.products <= 32 else 1

    def spent(self, share: float) -> bool:
        return len(self.progress.history) >= share * self.budget

    def revenue(self, trial: Trial) -> float:
        return trial.state.money * self.firm.products

    def merge(self, pool: list[Trial], found: list[Trial]) -> None:
        """Add trials to a pool, which keeps its best few distinct lines, best first."""
        for trial in found:
            twin = next((index for index, other in enumerate(pool) if self.alike(trial, other)), None)
            if twin is None:
                pool.append(trial)
            elif trial.profit > pool[twin].profit:
                known = trial.profit - pool[twin].profit < _GAIN * self.revenue(trial)
                flags = {"explored": pool[twin].explored, "equipped": pool[twin].equipped} if known else {}
                pool[twin] = replace(trial, **flags)
        pool.sort(key=lambda trial: -trial.profit)
        del pool[2 * self.width :]

    def alike(self, one: Trial, other: Trial) -> bool:
        if not np.array_equal(self.bounds(one)[1], self.bounds(other)[1]):
            return False
        span = (self.firm.market["high"] - self.firm.market["low"])[:-1]
        first, second = (
            np.sort(self.firm.responses(t.state)[:, : len(span)], axis=0) / span for t in (one, other)
        )
        near = abs(one.profit - other.profit) < 4e-4 * self.revenue(one)
        return near and bool(np.abs(first - second).max(initial=0) < 0.1)

    async def start(self) -> str:
        firm, progress, terms = self.firm, self.progress, self.relaxed_terms
        idle, full = await price_range(firm, terms)
        catalogue = progress.catalogue = await compile_catalogue(firm, 24, self.new_seed(), idle, terms)
        # Whether the machines that we own will be full is not known yet, so the starts take different views.
        views = np.resize([0.0, 0.5, 0.25, 0.8], self.entrants if firm.products <= 128 else 2)
        starts = await asyncio.gather(
            *(
                pick_start(
                    firm, catalogue, self.new_seed(), 0.7 * (index > 1), idle + view * (full - idle), terms
                )
                for index, view in enumerate(views)
            )
        )
        trials = self.track.enter(starts)
        # A first plan at once, so that an early stop has one to keep.
        found, _ = await asyncio.gather(
            self.track.race(STARTS, trials, self.width + 1), self.settle(trials[0])
        )
        self.merge(progress.relaxed, found)
        await self.settle(progress.relaxed[0])
        return MOVES

    async def explore(self, stage: str, pool: list[Trial], index: int) -> None:
        trial, catalogue = pool[index], self.progress.catalogue
        assert catalogue is not None
        for other in pool:
            if other is not trial and self.firm.products <= 12:
                catalogue = catalogue.plus(designs_of(self.firm, other.state))
        entered = self.track.enter(
            await neighbours(self.firm, trial.state, catalogue, self.entrants, self.random), trial
        )
        unfinished = [trial] if trial.state.error > SEARCH_TOLERANCE else []
        pool[index] = replace(trial, explored=True)
        found = await self.track.race(stage, entered + unfinished, self.width, to_beat=pool[0].profit)
        small = trial.profit + _GAIN * self.revenue(trial)
        self.merge(
            pool, [replace(t, explored=True) if self.width == 1 and t.profit < small else t for t in found]
        )

    def unexplored(self, pool: list[Trial], within: float) -> int | None:
        floor = pool[0].profit - within * self.revenue(pool[0])
        return next(
            (i for i, t in enumerate(pool[: self.width]) if not t.explored and t.profit >= floor), None
        )

    async def move(self) -> str:
        pool = self.progress.relaxed
        if self.spent(0.55) or (index := self.unexplored(pool, 0.003)) is None:
            return MACHINES
        before = pool[0].profit
        await self.explore(MOVES, pool, index)
        if pool[0].profit > before + _GAIN * self.revenue(pool[0]):
            await self.settle(pool[0])
        return MOVES

    async def try_purchases(self, trial: Trial, purchases: list[Array], afresh: bool = False) -> None:
        firm, pool, catalogue = self.firm, self.progress.whole, self.progress.catalogue
        assert catalogue is not None

        async def fresh(bought: Array, seed: int) -> State | None:
            terms = firm.terms(bought, bought)
            usable = catalogue.take(catalogue.hours @ (1 - terms[ENGINEERING]["available"]) == 0)
            if not np.isin(firm.kinds, usable.kinds).all():
                return None
            return await pick_start(
                firm, usable, seed, 0.0, (await price_range(firm, self.relaxed_terms))[0], terms
            )

        starts = [under_purchase(firm, trial.state, bought) for bought in purchases]
        starts += [fresh(bought, self.new_seed()) for bought in purchases if afresh]
        entered = self.track.enter(await asyncio.gather(*starts), trial)
        self.merge(
            pool, await self.track.race(MACHINES, entered, self.width, pool[0].profit if pool else None)
        )

    async def equip(self) -> str:
        progress, firm = self.progress, self.firm
        relaxed, whole = progress.relaxed, progress.whole
        if whole and self.spent(1.0):
            return POLISH
        best = whole[0].profit if whole else -np.inf
        loss = (relaxed[0].profit - best) / self.revenue(relaxed[0])
        if loss < _GAIN:
            return POLISH

        hopeful = [
            (relaxed, i) for i, t in enumerate(relaxed[: self.width]) if not t.equipped and t.profit > best
        ]
        if not hopeful and loss > _COSTLY_ROUNDING and whole and whole[0].explored and not whole[0].equipped:
            hopeful = [(whole, 0)]
        if hopeful:
            pool, index = hopeful[0]
            trial = pool[index] = replace(pool[index], equipped=True)
            purchases = await purchases_for(firm, trial.state, self.entrants // 4)
            await self.try_purchases(
                trial, [p for p in purchases if not np.array_equal(p, self.bounds(trial)[1])]
            )
        elif not whole or loss < 8 * _GAIN:
            return POLISH
        elif (open_index := self.unexplored(whole, loss if loss > _COSTLY_ROUNDING else 0.0)) is not None:
            await self.explore(MACHINES, whole, open_index)
        elif (
            loss > _COSTLY_ROUNDING and (bought := self.bounds(whole[0])[1]).tolist() not in progress.widened
        ):
            progress.widened.append(bought.tolist())
            await self.try_purchases(whole[0], around(bought, firm.bought(relaxed[0].state)), afresh=True)
        else:
            return POLISH
        if whole and whole[0].profit > best + _GAIN * self.revenue(whole[0]):
            await self.settle(whole[0])
        return MACHINES

    async def polish(self) -> str:
        progress = self.progress
        finalists = progress.whole[:1] or progress.relaxed[:1]
        # The best plan so far may have come of a purchase that no trial held fixed.
        if (
            progress.plan
            and progress.source
            and progress.plan.profit > finalists[0].profit + _GAIN * progress.plan.revenue
        ):
            start = await under_purchase(self.firm, progress.source.state, progress.plan.bought)
            finalists = self.track.enter([start], progress.source) or finalists
        rounds = self.budget // 4
        final, relaxed = await asyncio.gather(
            self.finish(finalists[0], rounds), self.track_relaxed(rounds // 2)
        )
        progress.whole[:1], progress.relaxed[:1] = [final], [relaxed]
        return EXPLAIN

    async def track_relaxed(self, rounds: int) -> Trial:
        return (await self.track.run(POLISH, self.progress.relaxed[:1], 1e-3, rounds))[0]

    async def finish(self, trial: Trial, rounds: int) -> Trial:
        progress = self.progress
        # A rule of the user's own department holds only as closely as the links agree.
        for tolerance in (FINAL_TOLERANCE, 1e-7, 1e-9):
            (trial,) = await self.track.run(POLISH, [trial], tolerance, rounds)
            if (plan := await self.settle(trial)) is not None:
                assert progress.plan is not None
                if plan.profit >= progress.plan.profit - 1e-6 * plan.revenue:
                    progress.plan, progress.source = plan, trial
                break
        return trial

    async def explain(self) -> str:
        """Price each design that was bent to a machine, by planning again with it set free."""
        firm, progress = self.firm, self.progress
        plan, source = progress.plan, progress.source
        if plan is None or source is None:
            return DONE
        groups = [(np.flatnonzero(column), m) for m, column in enumerate(plan.bent.T) if column.any()]
        if plan.bent.sum() <= 4:
            groups = [(products[[index]], m) for products, m in groups for index in range(len(products))]

        async def freed(products: Array, machine: int) -> State | None:
            released = np.zeros_like(plan.bent)
            released[products, machine] = 1.0
            line = await refitted(firm, source.state, self.relaxed_terms, released)
            prices, hour_values = firm.read(source.state, MARKETING, PRICE), firm.hour_values(source.state)
            return line and await seat(firm, line, prices, hour_values, self.relaxed_terms)

        starts = await asyncio.gather(*(freed(*group) for group in groups))
        groups = [group for group, start in zip(groups, starts, strict=True) if start]
        trials = await self.track.run(EXPLAIN, self.track.enter(starts, source), SEARCH_TOLERANCE, 20)
        purchases = await asyncio.gather(*(purchases_for(firm, trial.state, 0) for trial in trials))
        progress.compromises = []
        for (products, machine), trial, bought in zip(groups, trials, purchases, strict=True):
            start = await under_purchase(firm, trial.state, bought[0]) if bought else None
            for fixed in await self.track.run(
                EXPLAIN, self.track.enter([start], trial), SEARCH_TOLERANCE, 16
            ):
                if (other := await settle(firm, fixed.state, *self.bounds(fixed))) is None or other.faults:
                    continue
                if other.profit > plan.profit + _GAIN * plan.revenue:
                    self.keep(other, fixed)
                    progress.whole[:1], progress.compromises = [fixed], []
                    return POLISH
                progress.compromises.append(
                    Compromise(products.tolist(), machine, max(plan.profit - other.profit, 0.0))
                )
        return DONE
