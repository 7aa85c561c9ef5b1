"""Departments reached by direct calls in this process, with no sockets."""

import asyncio
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from lineplan_coordinator.transport.jobs import check_rows
from lineplan_protocol.department import Array, Department, Payload
from lineplan_protocol.errors import RunError, StudyError


class DirectDepartments:
    """`Departments` for tests and debugging: one department of each role, asked in turn."""

    def __init__(self, departments: Iterable[Department]) -> None:
        self._departments = {department.role: department for department in departments}
        self.fingerprints = {role: department.fingerprint for role, department in self._departments.items()}

    async def setup(self, role: str, arguments: Payload, check: Callable[[Payload], object]) -> Payload:
        return await self.call(role, "setup", arguments, check)

    async def call(
        self, role: str, operation: str, arguments: Payload, check: Callable[[Payload], object]
    ) -> Payload:
        if role not in self._departments:
            raise RunError(f"This run has no {role} department.")
        # Yielding lets overlapping starts interleave, and time limits fire, as they do over sockets.
        await asyncio.sleep(0)
        try:
            reply = self._departments[role].answer(operation, arguments)
        except StudyError:
            raise
        except Exception as error:
            cause = str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"
            raise RunError(f"{role} failed in {operation}: {cause}") from error
        try:
            check(reply)
        except StudyError:
            raise
        except ValueError as error:
            raise RunError(f"{role} gave an unusable reply to {operation}: {error}") from error
        return reply

    async def call_rows(
        self,
        role: str,
        operation: str,
        shared: Payload,
        rows: Mapping[str, Array],
        shapes: Mapping[str, tuple[int, ...]],
    ) -> dict[str, Array]:
        count = len(rows["product"])
        if count == 0:
            return {name: np.empty((0, *shape)) for name, shape in shapes.items()}
        arguments = {**shared, **{name: np.asarray(array, np.float64) for name, array in rows.items()}}
        reply = await self.call(role, operation, arguments, lambda reply: check_rows(reply, shapes, count))
        return {name: np.array(reply[name], np.float64) for name in shapes}
