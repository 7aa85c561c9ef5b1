"""Where a search stands. This is all that a checkpoint holds."""

from dataclasses import dataclass, field

from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.search.racing import Entry, Trial


@dataclass(frozen=True)
class Compromise:
    """What bending some products' designs to a machine earns, over the best plan found without."""

    products: list[int]
    machine: int
    gain: float


@dataclass
class Progress:
    stage: str = "starts"
    steps: int = 0
    trials: int = 0
    catalogue: Designs | None = None
    relaxed: list[Trial] = field(default_factory=list)  # the best lines with fractional machines
    whole: list[Trial] = field(default_factory=list)  # the best lines with a fixed purchase
    widened: list[list[float]] = field(default_factory=list)  # purchases whose neighbours have been tried
    plan: Plan | None = None  # the best that passed every check
    source: Trial | None = None  # the coordination that the plan came from
    faults: list[str] = field(default_factory=list)  # of the latest plan that did not pass
    compromises: list[Compromise] = field(default_factory=list)
    relaxed_profit: float | None = None  # for a method that keeps no relaxed trial
    stage_profits: dict[str, float] = field(default_factory=dict)
    history: list[Entry] = field(default_factory=list)
