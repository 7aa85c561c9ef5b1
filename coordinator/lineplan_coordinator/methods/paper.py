"""The published method's three stages: relaxed, Eq. 8 as a growing penalty, then Eq. 4 likewise."""

import asyncio
from dataclasses import replace
from typing import ClassVar

import numpy as np

from lineplan_coordinator.search.catalogue import compile_catalogue, pick_start, price_range
from lineplan_coordinator.search.method import DONE, Method
from lineplan_coordinator.search.purchases import under_purchase
from lineplan_coordinator.search.racing import SEARCH_TOLERANCE, Trial
from lineplan_protocol.roles import ENGINEERING, MANUFACTURING

RELAXED, LIMITS, WHOLE = "relaxed", "machine limits", "whole machines"


class Paper(Method):
    stages: ClassVar = {RELAXED: "relax", LIMITS: "obey_limits", WHOLE: "round_machines"}

    async def under(self, stage: str, trial: Trial, role: str, **penalty: float) -> Trial:
        terms = {**trial.state.terms, role: {**trial.state.terms[role], **penalty}}
        entered = self.track.enter([replace(trial.state, terms=terms)], trial)
        return (await self.track.run(stage, entered, SEARCH_TOLERANCE, 40))[0]

    async def relax(self) -> str:
        """The paper starts from a line that was already the best for marketing and design, so we seek one."""
        firm = self.firm
        _, full = await price_range(firm, self.relaxed_terms)
        catalogue = await compile_catalogue(firm, 24, self.new_seed(), full, self.relaxed_terms)
        terms = {**self.relaxed_terms, ENGINEERING: {**self.relaxed_terms[ENGINEERING], "strictness": 0.0}}
        starts = await asyncio.gather(
            *(
                pick_start(firm, catalogue, self.new_seed(), 0.7 * (start > 0), full, terms)
                for start in range(8)
            )
        )
        trials = self.track.enter(starts)
        await self.settle(trials[0])  # so that an early stop has a plan to keep
        self.progress.whole = await self.track.race(RELAXED, trials, 1)
        self.progress.stage_profits[RELAXED] = self.progress.whole[0].profit
        return LIMITS

    async def obey_limits(self) -> str:
        trial = self.progress.whole[0]
        for strictness in np.geomspace(0.1, 1e5, 7):
            trial = await self.under(LIMITS, trial, ENGINEERING, strictness=float(strictness))
        # The penalty's limit is the rule itself.
        entered = self.track.enter([replace(trial.state, terms=self.relaxed_terms)], trial)
        self.progress.relaxed = await self.track.run(LIMITS, entered, SEARCH_TOLERANCE, 40)
        self.progress.stage_profits[LIMITS] = self.progress.relaxed[0].profit
        return WHOLE

    async def round_machines(self) -> str:
        progress, trial = self.progress, self.progress.relaxed[0]
        for wholeness in np.geomspace(0.1, 1e3, 5):
            trial = await self.under(WHOLE, trial, MANUFACTURING, wholeness=float(wholeness))
        bought = self.firm.bought(trial.state)
        # The nearest whole numbers can leave an operation with no machine at all.
        start = await under_purchase(self.firm, trial.state, np.round(bought))
        start = start or await under_purchase(self.firm, trial.state, np.ceil(bought - 1e-9))
        for final in await self.track.run(WHOLE, self.track.enter([start], trial), self.tolerance, 300):
            early = progress.plan, progress.source
            progress.plan = None  # report the method's own answer, even if the early plan was better
            try:
                if plan := await self.settle(final):
                    progress.stage_profits[WHOLE] = plan.profit
            finally:
                if progress.plan is None:
                    progress.plan, progress.source = early
        return DONE
