"""Where a search stands. This is all that a checkpoint holds."""

from copy import copy
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from lineplan_coordinator.events import Entry
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.line.trial import Trial
from lineplan_protocol.department import Array


class Level(IntEnum):
    """How much is relaxed.

    Each level's lines come from the level before, whose profits they cannot exceed.
    """

    RELAXED = 0  # fractions of machines may be bought
    WHOLE_MACHINES = 1
    ROUNDED = 2  # prices are price points, and whole numbers whole


class Compromise(NamedTuple):
    """What bending some products' designs to a machine earns, over the best plan found without."""

    products: list[int]
    machine: int
    gain: float


class Easing(NamedTuple):
    """What the best plan found without one of the plant's limits gains, and what it then uses."""

    limit: int
    gain: float
    needed: float


class Purchase(NamedTuple):
    """The best checked plan with one purchase."""

    bought: Array
    outlay: float
    profit: float


@dataclass(frozen=True)
class Findings:
    """What the side searches say of a plan."""

    compromises: list[Compromise] = field(default_factory=list)
    easings: list[Easing] = field(default_factory=list)
    profit_buying_nothing: float | None = None
    profit_counted_once: float | None = None
    why_nothing: str = ""  # if no product is made
    plan_buying_nothing: Plan | None = None  # if the plan buys any machine


@dataclass
class Progress:
    stage: str = "starts"
    steps: int = 0
    trials: int = 0
    catalogue: Designs | None = None
    # Each pool is best first.
    pools: dict[Level, list[Trial]] = field(default_factory=lambda: {level: [] for level in Level})
    starts: list[Array] = field(default_factory=list)  # the surveyed characteristics where each ended
    best_start: Trial | None = None
    restarts: int = 0
    earlier: list[Trial] = field(default_factory=list)  # the best relaxed lines before the present restart
    widened: list[list[float]] = field(default_factory=list)  # purchases whose neighbours have been tried
    plan: Plan | None = None  # the best that passed every check
    source: Trial | None = None  # the coordination that the plan came from
    purchases: list[Purchase] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # of the plan that came nearest to passing
    shortfall: float = 0.0  # by which that one missed a goal
    findings: Findings | None = None
    revisions: int = 0
    relaxed_profit: float | None = None  # for a method that keeps no relaxed trial
    stage_profits: dict[str, float] = field(default_factory=dict)
    history: list[Entry] = field(default_factory=list)

    @property
    def best_relaxed(self) -> Trial | None:
        return max([*self.pools[Level.RELAXED], *self.earlier], key=lambda trial: trial.profit, default=None)

    def snapshot(self) -> "Progress":
        """Steps replace what the lists hold and never change it, so copying the lists is enough."""
        parts: dict[str, Any] = {
            name: copy(value) if isinstance(value, list | dict) else value
            for name, value in vars(self).items()
        }
        return Progress(**parts | {"pools": {level: list(pool) for level, pool in self.pools.items()}})
