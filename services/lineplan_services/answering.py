"""What the departments have in common: cases, dispatch, telling an exchange, and the tolerance of a rule."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lineplan_protocol.department import Payload
from lineplan_protocol.errors import RunError
from lineplan_protocol.links import Link
from lineplan_protocol.operations.common import Change, SetupRequest
from lineplan_protocol.operations.record import Axis, Request, Sizes, one_of, stacked
from lineplan_services.reading.fingerprint import fingerprint

Model = TypeVar("Model")
Loader: TypeAlias = Callable[[Sequence[Change]], Mapping[str, Model]]

TOLERANCE = 5e-7  # half the relative 1e-6 that a written plan promises


def exceeds(smaller: ArrayLike, larger: ArrayLike, size: ArrayLike = 0.0) -> NDArray[np.bool_]:
    """Whether `smaller <= larger` is broken. A value that is not a number breaks it.

    The tolerance is relative to the two sides, or to the `size` of their terms where those cancel.
    """
    size = np.fmax(size, np.maximum(np.abs(smaller), np.abs(larger)))
    with np.errstate(invalid="ignore"):
        excess = np.subtract(smaller, larger)
        broken: NDArray[np.bool_] = ~((excess <= 0) | (excess / size <= TOLERANCE))
    return broken


class Answering(Generic[Model]):
    """A department whose operations are its methods. It holds one model for each case, "" being the base."""

    role: str
    requests: Sequence[type[Request[Any]]] = ()  # each is answered by the method named for its operation
    links: Sequence[Link] = ()

    def __init__(self, cases: Mapping[str, Model], reload: Loader[Model] | None = None) -> None:
        """`reload` reads the department's files again, with some entries changed."""
        self._cases, self._reload = cases, reload
        self._requests = {request.operation: request for request in self.requests}
        self.fingerprint = fingerprint(cases)
        self.sizes: Sizes = {}  # the dimensions that `setup` has settled

    @property
    def case_names(self) -> list[str]:
        return [name for name in self._cases if name]

    def model_for(self, setup: SetupRequest[Any]) -> Model:
        cases = self._cases
        if setup.changes:
            if self._reload is None:
                raise RunError(f"This {self.role} worker has no files in which to change a setting.")
            cases = self._reload(setup.changes)
        return cases.get(setup.case, cases[""])

    def answer(self, operation: str, arguments: Payload) -> Payload:
        with np.errstate(all="ignore"):  # trial points may overflow; what is kept is checked
            if (kind := self._requests.get(operation)) is None:
                raise RunError(f"This {self.role} worker cannot answer '{operation}'. Upgrade its lineplan.")
            count = (
                np.size(arguments.get("product", ())) if kind.axis is Axis.ROWS else arguments.get("trials")
            )
            sizes = {} if operation == "setup" else dict(self.sizes)
            try:
                request = kind.read(arguments, sizes, () if count is None else (count,))
            except ValueError as error:
                raise RunError(f"The request to {operation} cannot be used: {error}.") from None
            if kind.axis is Axis.TRIALS and count is None:
                return one_of(getattr(self, operation)(stacked([request])), 0)
            return self.reply_to(request)

    def reply_to(self, request: Request[Any]) -> Payload:
        reply: Payload = getattr(self, request.operation)(request).payload()
        return reply

    def narrate(self, operation: str, arguments: Payload, reply: Payload) -> list[str]:
        if operation != "respond":
            return []
        goals, weights, values = arguments["goal"], arguments["weight"], np.asarray(reply["values"])
        names = [link.name for link in self.links]
        if "trials" in arguments:
            goals, weights, values = goals[0], weights[0], values[0]

        def told(names: Sequence[str], weights: Any, goals: Any, values: Any) -> str:
            return ", ".join(
                f"{name} {goal:.5g} -> {value:.5g}"
                for name, weight, goal, value in zip(names, weights, goals, values, strict=True)
                if weight and (goal > 0 or value > 0 or not name.startswith("hours:"))
            )

        if "product" in arguments:
            return [
                f"product {product + 1:.0f} (target -> response): {told(names, *row)}"
                for product, *row in zip(arguments["product"], weights, goals, values, strict=True)
            ]
        each = sum(link.per_product for link in self.links)
        products = (len(values) - len(names) + each) // each if each else 1
        firsts = np.cumsum([0] + [products if link.per_product else 1 for link in self.links])[:-1]
        line = told(names, weights[firsts], goals[firsts], values[firsts])
        return [f"{'product 1 ' if each else ''}(theirs -> ours): {line}"]
