"""Following a run's events: on standard error, for `lineplan status`, and for any other listener."""

import shutil
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from lineplan_coordinator.events import (
    CallsMade,
    Event,
    Listener,
    Notice,
    PlanImproved,
    RoundEnded,
    StageBegan,
)

if TYPE_CHECKING:
    from lineplan.result import Result

_REDRAW_SECONDS, _LOG_SECONDS = 0.1, 4.0
_LINK_SECONDS = 0.2  # between looks at the gap on each link


class Watcher:
    """A terminal gets one line that is redrawn; a log gets a line for each stage and every few seconds."""

    def __init__(self, show: bool, currency: str = "") -> None:
        self._show, self._currency = show, "".join(filter(str.isprintable, currency))
        self._live = show and sys.stderr.isatty()
        self._began, self._drawn, self._shown_stage = time.monotonic(), False, ""
        self._due = self._began + _LOG_SECONDS
        self.status: dict[str, Any] = {}
        self.listeners: list[Listener] = []
        self.interrupted = False
        self.best_plan: Callable[[], Result] | None = None  # for the run's own loop, once it has a plan
        self._links_due = 0.0

    def clear(self) -> None:
        if self._drawn:
            self._drawn = False
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def log(self, line: str) -> None:
        if self._show:
            self.clear()
            print(line, file=sys.stderr, flush=True)

    def begin(self, rounds: int = 0, **status: object) -> None:
        """A run starts, perhaps after others with the same watcher."""
        for name in ("round", "gap", "dual_residual", "links", "calls", "seconds_left"):
            self.status.pop(name, None)
        self.status.update(status, best_profit=None)
        self._rounds = rounds

    _rounds = 0

    def hear(self, event: Event) -> None:
        if isinstance(event, RoundEnded):
            self._rounds += len(event.entries)
            leader = event.leader
            self.status.update(
                stage=leader.stage, round=self._rounds, gap=leader.gap, dual_residual=leader.dual_residual
            )
            if (now := time.monotonic()) >= self._links_due:
                self.status["links"], self._links_due = event.gaps(), now + _LINK_SECONDS
        elif isinstance(event, StageBegan):
            self.status["stage"] = event.stage
        elif isinstance(event, PlanImproved):
            self.status["best_profit"] = event.profit
        elif isinstance(event, CallsMade):
            self.status.update(calls=event.count, seconds_left=event.seconds_left)
        elif isinstance(event, Notice):
            self.log(event.text)
        for listener in self.listeners:
            listener(event)
        self.tick()

    def tick(self) -> None:
        """Show where the run stands, if that is due. It is called also while nothing happens."""
        now, status = time.monotonic(), self.status
        if (
            not self._show
            or "stage" not in status
            or (now < self._due and status["stage"] == self._shown_stage)
        ):
            return
        self._shown_stage, self._due = (
            status["stage"],
            now + (_REDRAW_SECONDS if self._live else _LOG_SECONDS),
        )
        parts = [f"round {status['round']}"] if "round" in status else []
        if "calls" in status:
            parts.append(f"{status['calls']:,} calls{_time_left(status['seconds_left'])}")
        if status.get("best_profit") is not None:
            parts.append(f"best plan {money(status['best_profit'], self._currency)}")
        if "gap" in status:
            parts.append(f"gap {status['gap']:.0e}, dual {status['dual_residual']:.0e}")
        line = f"{now - self._began:5.1f} s  {status['stage']}{': ' * bool(parts)}{', '.join(parts)}"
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


def _time_left(seconds: float) -> str:
    unit, size = ("h", 3600) if seconds > 7200 else ("min", 60) if seconds > 120 else ("s", 1)
    return f", about {seconds / size:.0f} {unit} left" if seconds >= 1 else ""


def money(amount: float, currency: str) -> str:
    return f"{amount:{',.0f' if abs(amount) >= 1000 else '.4g'}} {currency}".rstrip()
