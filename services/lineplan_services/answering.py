"""What the departments have in common: cases, dispatch, telling an exchange, and the tolerance of a rule."""

from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lineplan_protocol.department import Payload
from lineplan_protocol.errors import RunError
from lineplan_protocol.links import Link
from lineplan_services.reading.fingerprint import fingerprint

Model = TypeVar("Model")

TOLERANCE = 5e-7  # half the relative 1e-6 that a written plan promises


def exceeds(smaller: ArrayLike, larger: ArrayLike) -> NDArray[np.bool_]:
    """Whether `smaller <= larger` is broken. A value that is not a number breaks it."""
    size = np.maximum(1.0, np.maximum(np.abs(smaller), np.abs(larger)))
    with np.errstate(invalid="ignore"):
        broken: NDArray[np.bool_] = ~(np.subtract(smaller, larger) / size <= TOLERANCE)
    return broken


class Answering(Generic[Model]):
    """A department whose operations are its methods. It holds one model for each case, "" being the base."""

    role: str
    operations: Sequence[str]
    links: Sequence[Link] = ()

    def __init__(self, cases: Mapping[str, Model]) -> None:
        self._cases = cases
        self.fingerprint = fingerprint(cases)

    @property
    def case_names(self) -> list[str]:
        return [name for name in self._cases if name]

    def case(self, arguments: Payload) -> Model:
        return self._cases.get(arguments.get("case") or "", self._cases[""])

    def answer(self, operation: str, arguments: Payload) -> Payload:
        if operation not in self.operations:
            raise RunError(f"This {self.role} worker cannot answer '{operation}'. Upgrade its lineplan.")
        with np.errstate(all="ignore"):  # trial points may overflow; what is kept is checked
            reply: Payload = getattr(self, operation)(arguments)
        return reply

    def narrate(self, operation: str, arguments: Payload, reply: Payload) -> list[str]:
        if operation != "respond":
            return []
        goals, values, names = arguments["goal"], np.asarray(reply["values"]), [k.name for k in self.links]

        def told(names: Sequence[str], weights: Any, goals: Any, values: Any) -> str:
            return ", ".join(
                f"{name} {goal:.5g} -> {value:.5g}"
                for name, weight, goal, value in zip(names, weights, goals, values, strict=True)
                if weight and (goal > 0 or value > 0 or not name.startswith("hours:"))
            )

        if "product" in arguments:
            return [
                f"product {product + 1:.0f} (target -> response): {told(names, *row)}"
                for product, *row in zip(
                    arguments["product"], arguments["weight"], goals, values, strict=True
                )
            ]
        each = sum(link.per_product for link in self.links)
        products = (len(values) - len(names) + each) // each if each else 1
        firsts = np.cumsum([0] + [products if link.per_product else 1 for link in self.links])[:-1]
        line = told(names, arguments["weight"][firsts], goals[firsts], values[firsts])
        return [f"{'product 1 ' if each else ''}(theirs -> ours): {line}"]
