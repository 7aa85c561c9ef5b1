"""What every method of solving shares: steps on explicit progress, and keeping the best checked plan."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from lineplan_coordinator.line.designs import UNLIMITED
from lineplan_coordinator.line.plan import Plan, settle
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.search.progress import Progress
from lineplan_coordinator.search.racing import Entry, Track, Trial, final_tolerance
from lineplan_protocol.department import Array
from lineplan_protocol.roles import MANUFACTURING

DONE = "done"


class Method:
    """A step depends only on the progress and the seed, so a resumed run ends as an unbroken one does."""

    stages: ClassVar[dict[str, str]]  # a stage's name in the history, and the method that takes its step

    def __init__(
        self,
        firm: Firm,
        seed: int,
        progress: Progress | None = None,
        observe: Callable[[Entry], None] = lambda entry: None,
    ) -> None:
        self.firm, self.seed = firm, seed
        self.progress = progress or Progress(stage=next(iter(self.stages)))
        self.track = Track(firm, self.progress.history, observe, self.progress.trials)
        self.none, self.unlimited = np.zeros(len(firm.machines)), np.full(len(firm.machines), UNLIMITED)
        self.tolerance = final_tolerance(firm.products)
        self.relaxed_terms = firm.terms(self.none, self.unlimited)

    @property
    def done(self) -> bool:
        return self.progress.stage == DONE

    async def step(self) -> None:
        progress = self.progress
        self.random = np.random.default_rng([self.seed, progress.steps])
        progress.stage = await getattr(self, self.stages[progress.stage])()
        progress.steps, progress.trials = progress.steps + 1, self.track.trials

    @property
    def converged(self) -> bool | None:
        """Whether the plan's coordination met the stopping rule; None if it came of no coordination."""
        source = self.progress.source
        return None if source is None else source.state.error <= self.tolerance

    def new_seed(self) -> int:
        return int(self.random.integers(2**31))

    def bounds(self, trial: Trial) -> tuple[Array, Array]:
        terms = trial.state.terms[MANUFACTURING]
        return terms["fewest"], terms["most"]

    async def settle(self, trial: Trial) -> Plan | None:
        """Make an exact plan of a trial, and keep it if it is feasible and the best so far."""
        plan = await settle(self.firm, trial.state, *self.bounds(trial))
        return plan if plan and self.keep(plan, trial) else None

    def keep(self, plan: Plan, source: Trial | None) -> bool:
        progress = self.progress
        if plan.faults:
            progress.faults = plan.faults
        elif progress.plan is None or plan.profit > progress.plan.profit:
            progress.plan, progress.source = plan, source
        return not plan.faults
