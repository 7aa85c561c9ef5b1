"""Calls, and the requests that they are cut into."""

import asyncio
import itertools
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.codec import WireError
from lineplan_protocol.department import Array, Payload
from lineplan_protocol.errors import RunError
from lineplan_protocol.messages import Request, pack

_ids = itertools.count(1)


@dataclass(eq=False)
class Call:
    """One question from the coordinator, and where its answer goes."""

    run: str
    role: str
    operation: str
    setup: "Job | None"  # the one in force when the call was made
    future: asyncio.Future[Any]
    made: float = field(default_factory=time.monotonic)


class Job:
    """One request. It keeps its id and its bytes however often, and to whomever, it is sent."""

    rows = 1

    def __init__(self, call: Call, arguments: Payload, check: Callable[[Payload], object]) -> None:
        self.call, self.check, self.id = call, check, next(_ids)
        try:
            self.frame = pack(Request(call.run, self.id, call.operation, arguments))
        except WireError as error:
            raise RunError(f"Cannot send {call.operation} to {call.role}: {error}.") from None
        self.packed = time.monotonic()
        self.answered = False
        self.rejected_from: list[bytes] = []  # a worker for each unusable reply
        self.workers_lost = 0

    @property
    def wanted(self) -> bool:
        return not (self.answered or self.call.future.done())

    def accept(self, result: Payload) -> None:
        self.answered = True
        self.call.future.set_result(result)


class Batch:
    """The rows of one `call_rows`, and their answers as they come in."""

    def __init__(
        self, call: Call, shared: Payload, rows: Mapping[str, Array], shapes: Mapping[str, tuple[int, ...]]
    ) -> None:
        self.call, self.shared, self.rows, self.shapes = call, shared, rows, shapes
        self.count = self.missing = len(rows["product"])
        self.answers = {name: np.empty((self.count, *shape)) for name, shape in shapes.items()}
        for name, array in rows.items():
            if len(array) != self.count:
                raise ValueError(f"{name} has {len(array)} rows, and product has {self.count}")

    @property
    def size(self) -> int:
        """The bytes of the rows or of their answers, whichever is more."""
        return 8 * max(sum(array.size for array in side.values()) for side in (self.rows, self.answers))

    def cut(self, count: int) -> list["Slice"]:
        count = min(count, self.count)
        edges = [self.count * k // count for k in range(count + 1)]
        return [Slice(self, slice(start, stop)) for start, stop in itertools.pairwise(edges)]


class Slice(Job):
    """Some rows of a batch."""

    def __init__(self, batch: Batch, where: slice | NDArray[np.intp]) -> None:
        rows = {name: array[where] for name, array in batch.rows.items()}
        self.batch, self.where, self.products = batch, where, rows["product"]
        self.rows = count = len(self.products)
        super().__init__(
            batch.call, batch.shared | rows, lambda reply: check_rows(reply, batch.shapes, count)
        )

    def accept(self, result: Payload) -> None:
        batch, self.answered = self.batch, True
        for name, answers in batch.answers.items():
            answers[self.where] = result[name]
        batch.missing -= self.rows
        if not batch.missing:
            self.call.future.set_result(batch.answers)

    def split(self, products: set[int]) -> list["Slice"]:
        """Give way to a slice for each of these products, and one for the rest. Not if there is only one."""
        groups = np.array([product if product in products else -1 for product in self.products.tolist()])
        if (groups == groups[0]).all():
            return [self]
        self.answered = True  # a worker that still has the whole will be too late
        positions = np.arange(self.batch.count)[self.where]
        return [Slice(self.batch, positions[groups == group]) for group in sorted(set(groups.tolist()))]


def check_rows(reply: Payload, shapes: Mapping[str, tuple[int, ...]], count: int) -> None:
    """Raise ValueError unless the reply has `count` rows for each name in `shapes`. Lists become arrays."""
    for name, shape in shapes.items():
        array = reply.get(name)
        if isinstance(array, list):
            array = reply[name] = np.array(array)
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiub":
            raise ValueError(f"{name} must be an array of numbers")
        if array.shape != (count, *shape):
            raise ValueError(f"{name} has shape {array.shape}, not {(count, *shape)}")
