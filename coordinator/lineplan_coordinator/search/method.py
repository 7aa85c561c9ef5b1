"""What every method of solving is: steps on explicit progress, the best checked plan, and why it ended."""

from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from lineplan_coordinator.events import Event, Listener, PlanImproved, RoundEnded, StageBegan, ignore
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.settling import settle
from lineplan_coordinator.line.trial import Trial
from lineplan_coordinator.search.progress import Progress, Purchase
from lineplan_coordinator.search.racing import Track
from lineplan_coordinator.search.tuning import plan_tolerance
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import SolverStatus

EXPLAINING, DONE = "explaining", "done"

Step = Callable[[], Awaitable[str]]  # gives the next stage


class Ending(NamedTuple):
    status: str  # one of `lineplan.Status`
    reason: str


@dataclass(frozen=True)
class Options:
    seed: int = 0
    effort: str = "normal"
    deadline: float | None = None  # by `time.monotonic`, for a method whose steps cannot be interrupted
    listen: Listener = ignore


class Method:
    """A step depends only on the progress and the seed, so a resumed run ends as an unbroken one does."""

    name: ClassVar[str]
    handles: ClassVar[Collection[str] | None] = None  # of `Problem.features`; None for all of them
    timed_out = False  # set by a method that ends its own steps at the deadline

    def __init__(self, problem: Problem, options: Options, progress: Progress | None = None) -> None:
        if self.handles is not None and (
            refused := [key for key in problem.features if key not in self.handles]
        ):
            raise StudyError(
                f"The {self.name} method cannot handle {', '.join(refused)}, which this study uses. "
                "Solve it with the default method."
            )
        self.problem, self.options = problem, options
        self.progress = progress or Progress(stage=next(iter(self.stages)))
        self.track = Track(problem, self.tell, self.progress.trials)
        self.tolerance = plan_tolerance(problem.products)

    @property
    def stages(self) -> Mapping[str, Step]:
        """Each stage's name in the history, and its step. The first is where a search begins."""
        raise NotImplementedError

    @property
    def done(self) -> bool:
        return self.progress.stage == DONE

    def tell(self, event: Event) -> None:
        if isinstance(event, RoundEnded):
            self.progress.history += event.entries
        self.options.listen(event)

    async def step(self) -> None:
        progress = self.progress
        self.random = np.random.default_rng([self.options.seed, progress.steps])
        self.tell(StageBegan(progress.stage))
        progress.stage = await self.stages[progress.stage]()
        progress.steps, progress.trials = progress.steps + 1, self.track.trials

    def new_seed(self) -> int:
        return int(self.random.integers(2**31))

    async def settle(self, trial: Trial, problem: Problem | None = None) -> Plan | None:
        """Make an exact plan of a trial, and keep it if it is feasible and the best so far."""
        plan = await settle(problem or self.problem, trial)
        return plan if plan and self.keep(plan, trial) else None

    def keep(self, plan: Plan, source: Trial | None) -> bool:
        """Whether the plan is feasible."""
        progress = self.progress
        if plan.faults:
            if not progress.faults or plan.market.shortfall <= progress.shortfall:
                progress.faults, progress.shortfall = plan.faults, plan.market.shortfall
            return False
        self.note_purchase(plan)
        if progress.plan is None or plan.profit > progress.plan.profit:
            progress.plan, progress.source = plan, source
            self.tell(PlanImproved(plan.profit))
        return True

    def note_purchase(self, plan: Plan) -> None:
        purchases = self.progress.purchases
        same = [each for each in purchases if np.array_equal(each.bought, plan.bought)]
        if all(plan.profit > each.profit for each in same):
            purchases[:] = [each for each in purchases if not np.array_equal(each.bought, plan.bought)]
            purchases.append(Purchase(plan.bought, float(plan.plant.outlay.sum()), plan.profit))

    def ending(self) -> Ending:
        """Why the method stopped, once it is done and has a plan."""
        plan, source = self.progress.plan, self.progress.source
        if plan and not plan.made.any() and self.problem.products:
            return Ending(
                "completed", "The search ended. No line that it tried earns more than making nothing."
            )
        if source is None:
            return Ending("completed", "The search ended, with nothing for the departments to agree on.")
        state = source.state
        measured = f"gap {state.gap:.0e}, dual residual {state.dual_residual:.0e}"
        if state.agreed(self.tolerance):
            return Ending("converged", f"The search ended, and the departments agreed ({measured}).")
        if state.status > SolverStatus.UNFINISHED:
            return Ending(
                "round_limit",
                f"A department's solver {SolverStatus(state.status).name.lower()} before the "
                f"departments agreed ({measured}). "
                "The plan is feasible, and a better one may lie near it. Look for a formula or an "
                "output that jumps.",
            )
        return Ending(
            "round_limit",
            f"The search used its rounds before the departments agreed to {self.tolerance:.0e} ({measured}). "
            "The plan is feasible, and further rounds might add a little.",
        )
