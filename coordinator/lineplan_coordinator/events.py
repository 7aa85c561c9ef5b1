"""What a run tells those who watch it: the terminal, `lineplan status`, the history and the web page."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias


class Entry(NamedTuple):
    """One round of one trial, as the history lists it."""

    stage: str
    trial: int
    parent: int  # the trial that this one began from; 0 for none
    round: int
    profit: float
    gap: float
    dual_residual: float


@dataclass(frozen=True)
class StageBegan:
    stage: str


@dataclass(frozen=True)
class RoundEnded:
    entries: list[Entry]  # one for each trial that took part
    leader: Entry
    gaps: Callable[[], Mapping[str, float]]  # the leader's largest on each link; worked out when asked


@dataclass(frozen=True)
class PlanImproved:
    profit: float  # of a plan that has been checked


@dataclass(frozen=True)
class Notice:
    text: str


@dataclass(frozen=True)
class CallsMade:
    count: int  # of a simulation, so far
    seconds_left: float  # roughly, for those still to come


Event: TypeAlias = StageBegan | RoundEnded | PlanImproved | Notice | CallsMade
Listener: TypeAlias = Callable[[Event], None]


def ignore(event: Event) -> None:
    """The listener of a run that nobody watches."""
