"""Every true call of a run: asked for once, spread over the workers, counted, and kept within a budget."""

import asyncio
import time
from collections.abc import Awaitable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from lineplan_coordinator.client import Client
from lineplan_coordinator.events import CallsMade, Listener, Notice, ignore
from lineplan_protocol.department import Array
from lineplan_protocol.errors import RunError
from lineplan_protocol.operations.simulation import Simulate, Simulated

Reply = TypeVar("Reply")
Design = tuple[float, ...]

_PATIENCE = 10.0  # seconds before a call is said to be awaited; the time to each reminder then doubles


class OutOfCallsError(RunError):
    """The budget does not allow the calls that were asked for."""


class Calls:
    """One that a worker finds on disk counts like any other, so the plan does not depend on the cache."""

    client: Client

    def __init__(self, budget: int | None = None, listen: Listener = ignore) -> None:
        self.budget, self.listen = budget, listen
        self.replies: dict[Design, Simulated] = {}  # in the order asked
        self.others = 0  # made by engineering itself, in an audit
        self.expected = 0  # in the whole run, roughly
        self.names: Sequence[str] = ()
        self.levels: Mapping[str, Sequence[str]] = {}
        self._turn = asyncio.Lock()
        self._fresh, self._seconds = 0, 0.0

    @property
    def count(self) -> int:
        return len(self.replies) + self.others

    @property
    def left(self) -> float:
        return np.inf if self.budget is None else self.budget - self.count

    def inputs(self, design: Sequence[float]) -> dict[str, float | str]:
        return {
            name: self.levels[name][int(value)] if name in self.levels else float(value)
            for name, value in zip(self.names, design, strict=True)
        }

    def describe(self, design: Sequence[float]) -> str:
        return ", ".join(
            f"{name} = {value if isinstance(value, str) else f'{value:.8g}'}"
            for name, value in self.inputs(design).items()
        )

    async def results(self, designs: Array, slopes: bool = False) -> Array:
        """For each design its outputs, and then 1 if the call failed."""
        asked: list[Design] = list(map(tuple, designs.tolist()))
        async with self._turn:  # side searches may ask for the same design
            new = [
                design
                for design in dict.fromkeys(asked)
                if design not in self.replies or (slopes and not self.replies[design].failure)
            ]
            if sum(design not in self.replies for design in new) > self.left:
                raise OutOfCallsError(f"The budget of {self.budget:,} calls of the simulation was used up")
            await self._make(new, slopes)
        return self.known(asked)

    def known(self, designs: Sequence[Design]) -> Array:
        found = np.zeros((len(designs), self.client.sizes["Y"] + 1))
        for row, design in zip(found, designs, strict=True):
            outputs = self.replies[design].outputs
            row[:-1], row[-1] = (0.0, 1.0) if outputs is None else (outputs, 0.0)
        return found

    async def _make(self, designs: list[Design], slopes: bool) -> None:
        """A request for each, so that a free worker takes the next, and the one that is awaited is known."""
        requests = (Simulate(design=np.array(design), slopes=slopes) for design in designs)
        tasks = [asyncio.ensure_future(self.client.ask(request)) for request in requests]
        try:
            for place, (design, task) in enumerate(zip(designs, tasks, strict=True)):
                began = time.monotonic()
                self.replies[design] = reply = await self.awaited(task, design)
                if not reply.reused:
                    self._fresh, self._seconds = self._fresh + 1, self._seconds + time.monotonic() - began
                due = min(max(self.expected - self.count, len(tasks) - place - 1), self.left)
                self.listen(CallsMade(self.count, due * self._seconds / max(self._fresh, 1)))
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def awaited(self, work: Awaitable[Reply], design: Sequence[float]) -> Reply:
        timer: asyncio.TimerHandle

        def remind(seconds: float) -> None:
            nonlocal timer
            self.listen(
                Notice(
                    f"Waiting for engineering's simulation, for {seconds:.0f} s so far, at "
                    f"{self.describe(design)}. To end such calls, set time_limit in [simulation]."
                )
            )
            timer = loop.call_later(seconds, remind, 2 * seconds)

        loop = asyncio.get_running_loop()
        timer = loop.call_later(_PATIENCE, remind, _PATIENCE)
        try:
            return await work
        finally:
            timer.cancel()
