"""The published method's three stages: relaxed, Eq. 8 as a growing penalty, then Eq. 4 likewise."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from lineplan_coordinator.line.starts import hour_value_range, seat
from lineplan_coordinator.line.trial import Terms, Trial
from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.catalogue import compile_catalogue, pick_start
from lineplan_coordinator.search.closing import clearance_for
from lineplan_coordinator.search.method import DONE, Method, Step
from lineplan_coordinator.search.progress import Level
from lineplan_coordinator.search.purchases import under_purchases

RELAXED, LIMITS, WHOLE = "relaxed", "machine limits", "whole machines"

_STARTS = 8
_STRICTNESS, _WHOLENESS = np.geomspace(0.1, 1e5, 7).tolist(), np.geomspace(0.1, 1e3, 5).tolist()
_FINAL_ROUNDS = 300


class Paper(Method):
    name: ClassVar = "paper"
    handles: ClassVar = (
        "retailer_margin",
        "competitors_respond",
        "hours_per_machine for each kind",
        "overtime_hours",
        "max_bought",
    )

    @property
    def stages(self) -> Mapping[str, Step]:
        return {RELAXED: self.relax, LIMITS: self.obey_limits, WHOLE: self.round_machines}

    async def _under(self, trial: Trial, **conditions: float | None) -> Trial:
        problem = self.problem.under(**conditions)
        return (
            await self.track.run(
                self.progress.stage,
                self.track.enter([trial]),
                tuning.SEARCH_TOLERANCE,
                tuning.RACE_ROUNDS,
                problem=problem,
            )
        )[0]

    async def relax(self) -> str:
        """The paper starts from a line that was already the best for marketing and design, so we seek one."""
        problem, progress, terms = self.problem, self.progress, Terms.open(self.problem)
        _, full = await hour_value_range(problem)
        catalogue = await compile_catalogue(problem, self.new_seed(), full, terms.lacking(problem))
        picks = [
            pick_start(problem, catalogue, self.new_seed(), tuning.VARIETY * (n > 0), full, terms)
            for n in range(_STARTS)
        ]
        trials = self.track.enter(
            await seat(problem, [start for start in await asyncio.gather(*picks) if start])
        )
        if not trials:
            return DONE
        await self.settle(trials[0])  # so that an early stop has a plan to keep
        unlimited = replace(self.track, problem=problem.under(strictness=0.0))
        progress.best_start = (await unlimited.race(RELAXED, trials, 1))[0]
        progress.stage_profits[RELAXED] = progress.best_start.profit
        return LIMITS

    async def obey_limits(self) -> str:
        progress, trial = self.progress, self.progress.best_start
        assert trial is not None
        for strictness in (*_STRICTNESS, None):  # the penalty's limit is the rule itself
            trial = await self._under(trial, strictness=strictness)
        progress.pools[Level.RELAXED], progress.stage_profits[LIMITS] = [trial], -trial.state.objective
        return WHOLE

    async def round_machines(self) -> str:
        progress, trial = self.progress, self.progress.pools[Level.RELAXED][0]
        for wholeness in _WHOLENESS:
            trial = await self._under(trial, wholeness=wholeness)
        # The nearest whole numbers can leave an operation with no machine at all.
        for bought in (np.round(trial.bought), np.ceil(trial.bought - 1e-9)):
            starts = await under_purchases(self.problem, trial, [(bought, bought)])
            if starts and np.array_equal(starts[0].terms.withdrawn, trial.terms.withdrawn):
                break
        problem = self.problem.under(
            clearance=clearance_for(self.tolerance, self.problem.market.min_distance)
        )
        for final in await self.track.run(
            WHOLE, self.track.enter(starts), self.tolerance, _FINAL_ROUNDS, problem=problem
        ):
            early = progress.plan, progress.source
            progress.plan = None  # report the method's own answer, even if the early plan was better
            try:
                if plan := await self.settle(final, problem):
                    progress.stage_profits[WHOLE] = plan.profit
            finally:
                if progress.plan is None:
                    progress.plan, progress.source = early
        return DONE
