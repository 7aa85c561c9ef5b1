"""Joining the row requests of trials that run side by side: a few rows cost nearly as much as many."""

import asyncio
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from lineplan_protocol.department import Array, Departments, Payload

_ENOUGH_ROWS = 32


class _Passenger(NamedTuple):
    rows: Mapping[str, Array]
    answer: "asyncio.Future[dict[str, Array]]"


class Convoy:
    """`Departments` for trials that ask the same thing, on the same terms, round after round.

    A request waits until half of the trials have one, so one half keeps the row workers busy while the other
    is with the rest of the departments. Rows are answered independently, so the grouping changes no result.
    """

    def __init__(self, departments: Departments, trials: int) -> None:
        self._departments, self._trials = departments, trials
        self._waiting: list[_Passenger] = []
        self._sent: set[asyncio.Task[None]] = set()

    async def setup(self, role: str, arguments: Payload, check: Callable[[Payload], object]) -> Payload:
        return await self._departments.setup(role, arguments, check)

    async def call(
        self, role: str, operation: str, arguments: Payload, check: Callable[[Payload], object]
    ) -> Payload:
        return await self._departments.call(role, operation, arguments, check)

    async def call_rows(
        self,
        role: str,
        operation: str,
        shared: Payload,
        rows: Mapping[str, Array],
        shapes: Mapping[str, tuple[int, ...]],
    ) -> dict[str, Array]:
        if self._trials <= 2 and not self._waiting:
            return await self._departments.call_rows(role, operation, shared, rows, shapes)
        self._request = role, operation, shared, shapes
        passenger = _Passenger(rows, asyncio.get_running_loop().create_future())
        self._waiting.append(passenger)
        self._depart()
        return await passenger.answer

    def leave(self) -> None:
        """A trial has ended, and must not be waited for."""
        self._trials -= 1
        self._waiting = [passenger for passenger in self._waiting if not passenger.answer.done()]
        self._depart()
        if not self._trials:
            for task in self._sent:
                task.cancel()

    def _depart(self) -> None:
        rows = sum(len(passenger.rows["product"]) for passenger in self._waiting)
        if rows and (2 * len(self._waiting) >= self._trials or rows >= _ENOUGH_ROWS):
            task, self._waiting = asyncio.create_task(self._send(self._waiting)), []
            self._sent.add(task)
            task.add_done_callback(self._sent.discard)

    async def _send(self, passengers: list[_Passenger]) -> None:
        role, operation, shared, shapes = self._request
        joined = {name: np.concatenate([one.rows[name] for one in passengers]) for name in passengers[0].rows}
        try:
            reply = await self._departments.call_rows(role, operation, shared, joined, shapes)
        except Exception as error:
            for passenger in passengers:
                if not passenger.answer.done():
                    passenger.answer.set_exception(error)
            return
        first = 0
        for rows, answer in passengers:
            own = slice(first, first := first + len(rows["product"]))
            if not answer.done():
                answer.set_result({name: values[own].copy() for name, values in reply.items()})
