"""Blocking work beside the server's loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Outcome = TypeVar("Outcome")


def in_thread(work: Callable[[], Outcome]) -> "asyncio.Future[Outcome]":
    """Unlike `asyncio.to_thread`, it cannot keep the process from ending, as a user's hung model would."""
    outcome: Future[Outcome] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(outcome)
