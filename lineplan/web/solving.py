"""A solve that the page began. It belongs to the server, so it outlasts any tab."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from lineplan.launch.hosting import host
from lineplan.result import Result
from lineplan.run.dispatch import local_hosting
from lineplan.run.events import Watcher
from lineplan.run.execute import execute
from lineplan.run.request import RunRequest
from lineplan.web.failures import problems_of
from lineplan.web.threads import in_thread
from lineplan.web.trace import RunStatus, Trace
from lineplan_coordinator.transport.hub import Hub

_LOOK_SECONDS = 0.2
_PLAN_TIME_SHARE = 0.01  # the most of a run that goes into writing out its best plan so far
_NOTES = 6


class _Noting(Watcher):
    def __init__(self, currency: str) -> None:
        super().__init__(False, currency)
        self.notes: list[str] = []

    def log(self, line: str) -> None:
        self.notes = [*self.notes, line][-_NOTES:]


class Solve:
    def __init__(self, request: RunRequest, on_end: Callable[[], None]) -> None:
        self.request, self.trace, self.watcher = request, Trace(), _Noting(request.study.currency)
        self.best: Result | None = None  # checked, and perhaps not the last
        self.result: Result | None = None
        self.problems: list[str] = []
        self.hosting = local_hosting(request.study, request.products, None, None, None)
        self.task = asyncio.create_task(self._run(on_end))

    @property
    def running(self) -> bool:
        return not self.task.done()

    def stop(self) -> None:
        self.watcher.interrupted = True

    async def _run(self, on_end: Callable[[], None]) -> None:
        request = self.request
        try:
            self.result = await in_thread(
                lambda: host(self.hosting, self._solve, self.watcher, products=request.products)
            )
        except Exception as error:
            self.problems = problems_of(error)
            with suppress(OSError):  # the folder stays if anything was written to it
                assert request.out is not None
                request.out.rmdir()
        on_end()

    async def _solve(self, hub: Hub) -> Result:
        self.watcher.notes = []
        solving = asyncio.ensure_future(execute(hub, hub.fingerprints, self.request, self.watcher))
        plan_due = 0.0
        try:
            while not solving.done():
                await asyncio.wait([solving], timeout=_LOOK_SECONDS)
                status, began = RunStatus.model_validate(hub.status()), time.monotonic()
                self.trace.note(status)
                stale = status.progress.best_profit not in (None, self.best and self.best.profit)
                if stale and began >= plan_due and self.watcher.best_plan and not solving.done():
                    self.best = self.watcher.best_plan()
                    plan_due = began + (time.monotonic() - began) / _PLAN_TIME_SHARE
            return solving.result()
        finally:
            solving.cancel()
