"""The default method where the search ran on a surrogate: true calls then refine its best line.

Each step calls the simulation around the line's designs, fits the surrogate again, and coordinates the line
within a trust region. If the calls show that the surrogate misled the search, it is made again on the better
one.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lineplan_coordinator.events import Event, RoundEnded
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.trial import Trial
from lineplan_coordinator.search import closing, tuning
from lineplan_coordinator.search.explaining import Cascade
from lineplan_coordinator.search.method import DONE, EXPLAINING, Step
from lineplan_coordinator.search.multistart import Multistart
from lineplan_coordinator.search.progress import Progress
from lineplan_coordinator.simulation.sampler import ACCURATE, Sampler
from lineplan_protocol.department import Array

REFINING = "refining by true calls"


class Refining(Cascade):
    @property
    def stages(self) -> Mapping[str, Step]:
        return {**super().stages, REFINING: self.refine_by_calls}

    @property
    def sampler(self) -> Sampler:
        assert self.problem.sampler
        return self.problem.sampler

    async def settle(self, trial: Trial, problem: Problem | None = None) -> Plan | None:
        calls, progress = self.problem.sampler and self.problem.sampler.calls, self.progress
        passing = (progress.plan or progress.faults) and progress.stage not in (closing.STAGE, REFINING)
        if calls and calls.budget and passing and calls.left < tuning.RESERVED_CALLS * calls.budget:
            return None
        return await super().settle(trial, problem)

    async def close(self) -> str:
        stage = await super().close()
        return REFINING if self.problem.sampler and stage in (EXPLAINING, DONE) else stage

    async def refine_by_calls(self) -> str:
        progress, calls = self.progress, self.sampler.calls
        spent, surprise = calls.count, await self._refine(progress.plan, progress.source)
        for _ in range(0 if progress.revisions else tuning.FURTHER_SEARCHES[self.options.effort]):
            before = progress.plan
            if before and (surprise < ACCURATE or calls.left < spent):
                break
            calls.expected = calls.count + spent
            found = await self._search_again()
            surprise = await self._refine(found.plan, found.source)
            if progress.plan is not before:
                progress.pools, progress.catalogue = found.pools, found.catalogue
                progress.starts, progress.best_start = found.starts, found.best_start
            if (
                before
                and progress.plan
                and progress.plan.profit <= before.profit + tuning.SEARCH_PAID * before.revenue
            ):
                break
            if not (progress.plan or surprise):  # nothing new was learnt
                break
        return EXPLAINING if progress.plan else DONE

    async def _search_again(self) -> Progress:
        def listen(event: Event) -> None:
            if isinstance(event, RoundEnded):
                self.tell(replace(event, leader=event.leader._replace(stage=REFINING)))

        options = replace(self.options, seed=self.new_seed(), listen=listen)
        search = Multistart(self.problem, options, Progress(trials=self.track.trials))
        while not search.done:
            await search.step()
        self.track.trials = search.track.trials
        if search.progress.plan:
            self.keep(search.progress.plan, search.progress.source)
        return search.progress

    async def _refine(self, plan: Plan | None, source: Trial | None) -> float:
        """Gives the error of the surrogate on which the line was found."""
        sampler, progress = self.sampler, self.progress
        focus = sampler.unfitted() if plan is None else plan.designs
        surprise, radius = await sampler.refit(focus), tuning.FIRST_RADIUS
        problem = self.problem.under(
            clearance=closing.clearance_for(self.tolerance, self.problem.market.min_distance)
        )
        for step in range(tuning.REFINING_STEPS if sampler.declared.continuous.any() else 0):
            if not (plan and source and await self._probe(plan, radius, (-1) ** step)):
                break
            reach = radius * sampler.units(plan.designs)
            await sampler.share(np.array([plan.designs - reach, plan.designs + reach]))
            starts = (
                [] if source.state.agreed(self.tolerance) else await closing.reopened(problem, plan, source)
            )
            (trial,) = await self.track.run(
                REFINING,
                self.track.enter(starts or [source]),
                self.tolerance,
                tuning.REFINING_ROUNDS,
                problem=problem,
            )
            promised, better = trial.profit - plan.profit, await closing.settle_apart(self, trial, problem)
            gain = better.profit - plan.profit if better else -np.inf
            if better and gain > 0:
                plan, source = better, trial
            if max(promised, gain) <= tuning.GAIN * plan.revenue:
                if progress.plan is plan and trial.state.agreed(self.tolerance):
                    progress.source = trial  # the departments agree that nothing better lies near the plan
                break
            growth = (
                2 if gain > tuning.WELL_KEPT * promised else 1 if gain > tuning.ILL_KEPT * promised else 1 / 3
            )
            radius = min(radius * growth, tuning.MOST_RADIUS)
            if radius < tuning.LEAST_RADIUS:
                break
        await sampler.share()
        return surprise

    async def _probe(self, plan: Plan, radius: float, side: int) -> bool:
        """Teach the surrogate the slopes at the plan's designs. False if the budget does not allow it."""
        sampler, declared = self.sampler, self.sampler.declared
        designs = plan.designs[(plan.made > 0) & ~self.problem.tooling.paid]
        moved = np.flatnonzero(declared.continuous * (declared.high - declared.low))
        if len(designs) * len(moved) > tuning.MOST_PROBES:
            designs = self.random.permutation(designs)[: max(1, tuning.MOST_PROBES // len(moved))]
        if not designs.size * len(moved) or sampler.calls.left < len(designs) * len(moved) + 3 * len(
            plan.designs
        ):
            return False

        def beside(length: float) -> Array:
            steps = side * length * sampler.units(designs)
            steps = np.where(
                (designs + steps < declared.low) | (designs + steps > declared.high), -steps, steps
            )
            found: Array = designs[:, None] + steps[:, None] * np.eye(designs.shape[1])[moved]
            return found

        if declared.derivatives:
            results = await sampler.calls.results(designs, slopes=True)
            given = [sampler.calls.replies[tuple(design)].slopes for design in designs.tolist()]
            if all(slopes is not None for slopes in given):
                near, estimated = beside(tuning.TANGENT), np.repeat(results[:, None], len(moved), axis=1)
                estimated[..., :-1] += (near - designs[:, None]) @ np.array(given).mT
                await sampler.refit(designs, (np.concatenate(near), np.concatenate(estimated)))
                return True
        probes = np.concatenate(beside(radius * (1 if sampler.rough.any() else tuning.PROBE)))
        await sampler.calls.results(np.clip(probes, declared.low, declared.high))
        await sampler.refit(designs)
        return True
