"""A log that other parties can neither flood nor write control characters to."""

import time
from collections import Counter
from collections.abc import Callable

from lineplan_protocol.messages import printable

_WINDOW_SECONDS = 30.0


class Logbook:
    def __init__(self, log: Callable[[str], None]) -> None:
        self._log = log
        self._counts: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()
        self._opened = time.monotonic()

    def say(self, line: str) -> None:
        self._log(printable(line))

    def note(self, topic: str, line: str, allowance: int = 5) -> None:
        """Say a line, unless its topic has used its allowance lately. Topics are ours, so they are few."""
        self._counts[topic] += 1
        if self._counts[topic] <= allowance:
            self.say(line)
        else:
            self._left_out[topic] += 1

    def turn_page(self, *, force: bool = False) -> None:
        """Own up to what was left out, and renew the allowances, if it is time."""
        if force or time.monotonic() - self._opened > _WINDOW_SECONDS:
            for topic, count in self._left_out.items():
                self.say(f"Left out of this log: {count} more about {topic}.")
            self._counts.clear()
            self._left_out.clear()
            self._opened = time.monotonic()
