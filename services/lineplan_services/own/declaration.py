"""How a user declares a department. Light to import, since every model file does."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, isfinite
from typing import Any


@dataclass(frozen=True)
class Variable:
    """A quantity between two bounds. `scale` is the size of a change that matters."""

    low: float = -inf
    high: float = inf
    start: float | None = None
    scale: float | None = None

    def __post_init__(self) -> None:
        if not self.low <= self.high:
            raise ValueError(f"a Variable's low ({self.low}) must not be above its high ({self.high})")
        if self.start is not None and not (self.low <= self.start <= self.high and isfinite(self.start)):
            raise ValueError(f"a Variable's start ({self.start}) must lie between its low and its high")
        if self.scale is not None and not 0 < self.scale < inf:
            raise ValueError(f"a Variable's scale ({self.scale}) must be above 0")


@dataclass(frozen=True, kw_only=True)
class Subproblem:
    """A department: it chooses its `links` and its `variables` to minimize its `cost`.

    A link must end up equal to the link of that name in every other department; variables stay private.
    Each function takes one dict of both, by name. `inequalities` returns numbers that must be at most 0, and
    `equalities` numbers that must be 0. The functions should be smooth: they are differenced numerically.

    In a product-line study the subproblem is solved once for each product. With `whole_line` it is solved
    once, and each link is an array with a value for each product.
    """

    links: Mapping[str, Variable]
    variables: Mapping[str, Variable] = field(default_factory=dict)
    cost: Callable[[dict[str, Any]], float] | None = None
    inequalities: Callable[[dict[str, Any]], Sequence[float]] | None = None
    equalities: Callable[[dict[str, Any]], Sequence[float]] | None = None
    whole_line: bool = False

    def __post_init__(self) -> None:
        if not self.links:
            raise ValueError("a Subproblem needs at least one link")
        if both := sorted(self.links.keys() & self.variables.keys()):
            raise ValueError(f"{', '.join(both)} cannot be both a link and a variable")
        for name, variable in {**self.links, **self.variables}.items():
            if not isinstance(variable, Variable):
                raise TypeError(f"{name} must be a Variable(low, high, start), not {variable!r}")
