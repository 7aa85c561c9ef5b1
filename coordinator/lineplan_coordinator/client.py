"""Asking one department in typed requests, whatever revision of the operations its workers answer."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from lineplan_protocol.department import Departments, Payload
from lineplan_protocol.errors import RunError
from lineplan_protocol.operations.common import Declaration, SetupRequest
from lineplan_protocol.operations.record import (
    Axis,
    Reply,
    Request,
    Sizes,
    fields_of,
    leading,
    one_of,
    shape_of,
    stacked,
)

Declared = TypeVar("Declared", bound=Declaration)


def too_old(role: str, need: str) -> str:
    return f"The {role} worker is too old for this study, which uses {need}. Upgrade its lineplan."


@dataclass
class Client:
    """Every reply is checked as it arrives, so that a worker that answers nonsense is refused and not
    believed.
    """

    departments: Departments
    role: str
    sizes: Sizes = field(default_factory=dict)
    revision: int = 1

    async def set_up(self, request: SetupRequest[Declared], check: Callable[[Declared], object]) -> Declared:
        """`check` raises ValueError. It also sees the replies of the workers that join later."""
        first: list[Declared] = []

        def read(payload: Payload) -> Declared:
            reply = request.reply_type().read(payload, dict(self.sizes))
            reply.checked_links()
            if first and reply.revision < first[0].revision:
                raise ValueError(
                    "its lineplan is older than that of the worker whose place it takes. Upgrade it"
                )
            check(reply)
            first[:] = first or [reply]
            return reply

        reply = read(await self.departments.setup(self.role, request.payload(), read))
        self.revision = reply.revision
        return reply

    async def ask(self, request: Request[Reply], check: Callable[[Reply], object] | None = None) -> Reply:
        if request.since > self.revision:
            raise RunError(too_old(self.role, f"the operation `{request.operation}`"))
        if request.axis is Axis.ROWS:
            return await self._ask_rows(request)
        if request.axis is Axis.NONE:
            return await self._call(request, request.payload(), (), check)
        trials = len(getattr(request, next(leading(type(request)))))
        if self.revision > 1:
            return await self._call(request, {**request.payload(), "trials": trials}, (trials,), check)
        each = (self._call(request, one_of(request, trial), (), check) for trial in range(trials))
        return stacked(await asyncio.gather(*each))

    def _sizes(self, request: Request[Any], lead: int) -> Sizes:
        """With those that only the request gives."""
        sizes = dict(self.sizes)
        for entry in fields_of(type(request)):
            value = getattr(request, entry.name)
            if entry.kind is int:
                sizes[entry.name] = value
            elif entry.shape and hasattr(value, "shape"):
                for name, length in zip(
                    entry.shape.split(), value.shape[lead * (not entry.common) :], strict=False
                ):
                    sizes.setdefault(name, length)
        return sizes

    async def _call(
        self,
        request: Request[Reply],
        arguments: Payload,
        lead: tuple[int, ...],
        check: Callable[[Reply], object] | None,
    ) -> Reply:
        sizes, replies = self._sizes(request, request.axis is Axis.TRIALS), []
        if hasattr(request, "memory"):
            arguments.setdefault("memory", None)

        def read(payload: Payload) -> None:
            reply = request.reply_type().read(payload, dict(sizes), lead)
            if check:
                check(reply)
            replies.append(reply)

        await self.departments.call(self.role, request.operation, arguments, read)
        return replies[0]

    async def _ask_rows(self, request: Request[Reply]) -> Reply:
        common, sizes, kind = request.payload(), self._sizes(request, 1), request.reply_type()
        rows = {name: common.pop(name) for name in leading(type(request)) if name in common}
        shapes = {
            entry.name: shape_of(entry, sizes)
            for entry in fields_of(kind)
            if entry.required or self.revision > 1
        }
        answers = await self.departments.call_rows(self.role, request.operation, common, rows, shapes)
        return kind.read(answers, sizes, (len(rows["product"]),))
