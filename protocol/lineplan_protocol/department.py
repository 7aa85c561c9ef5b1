"""What a department looks like, from its own side and from the coordinator's."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

# Values are None, booleans, integers, finite floats, text, finite float64 arrays, and lists and
# text-keyed maps of these. An array that came over the wire may be read-only.
Payload: TypeAlias = dict[str, Any]


class Department(Protocol):
    """A plain object that answers requests, behind a socket or behind a direct call.

    An answer depends only on the request and on the latest `setup` request, so any worker of a role can
    give it and a retry is harmless.
    """

    @property
    def role(self) -> str:
        """`marketing`, `manufacturing`, `engineering`, or the name of a user's own department."""

    @property
    def fingerprint(self) -> str:
        """A digest of the model: equal for two workers exactly when they would answer alike."""

    def answer(self, operation: str, arguments: Payload) -> Payload:
        """Answer one request. Raise StudyError when the study is at fault."""

    def narrate(self, operation: str, arguments: Payload, reply: Payload) -> list[str]:
        """Tell an exchange in a few lines, for someone who watches the worker."""


class Departments(Protocol):
    """How the coordinator reaches the departments. Many calls may be in flight at once.

    A call raises StudyError or RunError when the department does. A reply that `check` or `shapes`
    rejects (with ValueError) never reaches the caller.
    """

    async def setup(self, role: str, arguments: Payload, check: Callable[[Payload], object]) -> Payload:
        """Send `setup` to every worker of a role, present or future, before any later request."""

    async def call(
        self, role: str, operation: str, arguments: Payload, check: Callable[[Payload], object]
    ) -> Payload:
        """Ask any one worker of a role."""

    async def call_rows(
        self,
        role: str,
        operation: str,
        shared: Payload,
        rows: Mapping[str, Array],
        shapes: Mapping[str, tuple[int, ...]],
    ) -> dict[str, Array]:
        """Ask about many products at once, spread over the role's workers.

        Every array in `rows` has one row for each question, and `rows["product"]` says which product
        (from 0) a row is about. A worker gets `shared` and its slice of the rows in one map. It replies
        with an array for each name in `shapes`, of one row, so shaped, for each row asked. The slices come
        back joined, in the order asked.
        """
