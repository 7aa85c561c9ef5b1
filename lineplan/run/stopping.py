"""Stopping a run at Ctrl-C, at its time limit, or when its budget of calls is spent."""

import asyncio
import time
from collections.abc import Awaitable
from typing import TypeVar

from lineplan.result import Status
from lineplan.run.events import Watcher
from lineplan.run.request import RunRequest
from lineplan_coordinator.simulation.calls import OutOfCallsError
from lineplan_protocol.errors import RunError

Outcome = TypeVar("Outcome")


class StoppedError(RunError):
    def __init__(self, status: Status, cause: str) -> None:
        super().__init__(f"{cause} before any plan had been checked.")
        self.cause = cause
        self.ending = str(status), f"{cause}. This is the best checked plan so far."


def out_of_time(request: RunRequest) -> StoppedError | None:
    if request.deadline and time.monotonic() >= request.deadline:
        return StoppedError(Status.TIME_LIMIT, f"The time limit of {request.time_limit:g} s was reached")
    return None


async def unless_stopped(
    work: Awaitable[Outcome], watcher: Watcher, request: RunRequest | None = None
) -> Outcome:
    """Raise StoppedError at Ctrl-C or at the request's time limit."""
    task = asyncio.ensure_future(work)
    try:
        while not task.done():
            if watcher.interrupted:
                raise StoppedError(Status.INTERRUPTED, "The run was interrupted")
            if request and (stop := out_of_time(request)):
                raise stop
            await asyncio.wait([task], timeout=0.05)
            watcher.tick()
        return task.result()
    except OutOfCallsError as error:
        raise StoppedError(Status.CALL_LIMIT, str(error)) from None
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
