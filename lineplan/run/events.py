"""Live progress, on standard error and for `lineplan status`."""

import shutil
import sys
import time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lineplan_coordinator.search.racing import Entry


class Watcher:
    """A terminal gets one line that is redrawn; a log gets a line for each stage and every few seconds."""

    def __init__(self, show: bool, currency: str = "") -> None:
        self._show, self._currency = show, "".join(filter(str.isprintable, currency))
        self._live = show and sys.stderr.isatty()
        self._began, self._due, self._drawn, self._stage = time.monotonic(), 0.0, False, ""
        self.status: dict[str, Any] = {}
        self.interrupted = False

    def clear(self) -> None:
        if self._drawn:
            self._drawn = False
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def log(self, line: str) -> None:
        if self._show:
            self.clear()
            print(line, file=sys.stderr, flush=True)

    def round(self, entry: "Entry", rounds: int, best_profit: float | None) -> None:
        self.status.update(
            stage=entry.stage,
            round=rounds,
            gap=entry.gap,
            dual_residual=entry.dual_residual,
            best_profit=best_profit,
        )
        now = time.monotonic()
        if not self._show or (now < self._due and entry.stage == self._stage):
            return
        self._stage, self._due = entry.stage, now + (0.1 if self._live else 5.0)
        best = "" if best_profit is None else f", best plan {best_profit:,.0f} {self._currency}".rstrip()
        line = (
            f"{now - self._began:5.1f} s  {entry.stage}: round {rounds}{best}, "
            f"gap {entry.gap:.0e}, dual {entry.dual_residual:.0e}"
        )
        if self._live:
            self._drawn = True
            print(
                f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K",
                end="",
                file=sys.stderr,
                flush=True,
            )
        else:
            self.log(line)
