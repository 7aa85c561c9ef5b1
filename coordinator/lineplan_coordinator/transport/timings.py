"""Where a run's time goes, and how long an answer may be expected to take."""

from dataclasses import dataclass


@dataclass
class RoleTimings:
    """Totals for one role, in seconds.

    A call lasts until its last reply. `working`, `transport` and `waiting` follow that reply, and add up to
    the time that calls took. With one call at a time, the rest of the wall time is the coordinator's own.
    """

    calls: int = 0
    requests: int = 0  # that were answered; a batch makes one for each worker
    answering: float = 0.0  # in `answer`, as workers report it, summed over all of them
    working: float = 0.0  # in `answer`
    transport: float = 0.0  # encoding, on the wire, decoding, and until each side is given a core
    waiting: float = 0.0  # for a worker to join, or to finish other requests


@dataclass
class AnswerTimes:
    """Seconds for a row of one operation. A request that is not a batch counts as one row."""

    typical: float
    longest: float

    def record(self, working: float, in_all: float) -> None:
        self.typical += 0.1 * (working - self.typical)
        self.longest = max(in_all, 0.99 * self.longest)  # so that one stall is forgotten in time
