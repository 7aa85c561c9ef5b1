"""Which products share each part, and so which tools and set-ups a line pays for.

Nothing else prices tooling.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_coordinator.admm.step import Indices
from lineplan_protocol.department import Array
from lineplan_protocol.links import shared_link
from lineplan_protocol.operations.engineering import Part, ProductDeclaration

Mask = NDArray[np.bool_]

_SAME = 1e-6  # relative: two values that differ by less define the same part


class Tools(NamedTuple):
    """A tool is an operation on one variant of its component."""

    numbers: Indices  # products x operations
    costs: Array  # by number; 0 for one that is paid for already

    def cost(self, used: Mask) -> float:
        return float(self.costs[np.bincount(self.numbers[used], minlength=len(self.costs)) > 0].sum())

    def shares(self, work: Array) -> Array:
        """Each product's share of the `work` on its tool, or all of it where there is none."""
        totals = np.bincount(self.numbers.ravel(), work.ravel(), len(self.costs))[self.numbers]
        return np.divide(work, totals, out=np.ones(work.shape), where=totals > 0)

    def cost_by_product(self, used: Mask) -> Array:
        """A tool's cost is split evenly among the products that use it."""
        split: Array = (self.costs[self.numbers] * self.shares(used.astype(float)) * used).sum(axis=-1)
        return split

    def saved_without(self, used: Mask) -> Array:
        """For each product, the cost of the tools that only it uses."""
        alone: Array = (self.costs[self.numbers] * (used & (self.shares(used.astype(float)) == 1))).sum(
            axis=-1
        )
        return alone


def first_alike(keys: Array) -> Indices:
    """For each row, the first row that equals it."""
    firsts: dict[tuple[float, ...], int] = {}  # many times quicker than `np.unique` on so few rows
    rows = (keys[:, None] if keys.ndim == 1 else keys).tolist()
    return np.array([firsts.setdefault(tuple(row), n) for n, row in enumerate(rows)], dtype=np.intp)


class Tooling:
    def __init__(self, product: ProductDeclaration, products: int) -> None:
        self.products, self.setup_hours = products, product.setup_hours
        self.parts = product.parts or []
        if product.parts is None:  # revision 1 names only the components that have operations
            counts = {name: count for name, _, count in product.operations}
            self.parts = [Part(name=name, per_product=count) for name, count in counts.items()]
        names, defining = [part.name for part in self.parts], product.defining or []
        self.part_of = np.array([names.index(name) for name, _, _ in product.operations], dtype=np.intp)
        # In revision 1 a product has all its operations or none, so it does not matter which bears the cost.
        spread = np.full(len(self.part_of), product.tooling_cost / max(len(self.part_of), 1))
        self.costs = spread if product.tooling_costs is None else product.tooling_costs
        self.paid = np.isin(np.arange(products), product.held or [])
        self.shareable = [index for index, part in enumerate(self.parts) if part.defined_by is not None]
        self._unshareable_costs = self.costs * ~np.isin(self.part_of, self.shareable)
        self._all_costs = np.tile(self.costs, products)
        defines = [[name in (part.defined_by or ()) for name in defining] for part in self.parts]
        self.defines = np.array(defines, dtype=bool).reshape(len(names), len(defining))  # parts x variables
        links = {link.name for link in product.links}
        self.continuous = np.array([shared_link(name) in links for name in defining], dtype=bool)
        self.whole = np.array([name in (product.relaxed or ()) for name in defining], dtype=bool)
        self.columns = np.array([product.variables.index(name) for name in defining], dtype=np.intp)

    def variants(self, keys: Array) -> Indices:
        """Products x parts: the first product with the same variant.

        `keys` has a column for each defining value.
        """
        variants = np.repeat(np.arange(self.products)[:, None], len(self.defines), axis=1)
        for part in self.shareable:
            variants[:, part] = first_alike(keys[:, self.defines[part]]) if self.defines[part].any() else 0
        return variants

    def planned_variants(self, defining: Array, ties: Indices) -> Indices:
        """In a trial, where continuous values are equal only if they are tied."""
        keys = defining.copy()
        keys[:, self.continuous] = ties
        return self.variants(keys)

    def actual_variants(self, designs: Array) -> Indices:
        values = designs[:, self.columns]
        near = np.abs(values[:, None] - values) <= _SAME * np.maximum(np.abs(values[:, None]), np.abs(values))
        return self.variants(near.argmax(axis=1).astype(float) if near.size else values)

    def tools(self, variants: Indices, needed: Mask) -> Tools:
        """`needed` marks the operations that each design has: a product that is held has paid for those."""
        operations = len(self.part_of)
        numbers = variants[:, self.part_of] * operations + np.arange(operations)
        costs = self._all_costs.copy()
        costs[numbers[self.paid[:, None] & needed]] = 0.0
        return Tools(numbers, costs)

    def alone(self, untooled: Array, shareable: bool = True) -> Array:
        """The tooling of designs that share nothing; without `shareable`, only that which they could not
        share.
        """
        found: Array = (1 - untooled) @ (self.costs if shareable else self._unshareable_costs)
        return found

    def too_many_variants(self, variants: Indices, present: Mask) -> list[tuple[Part, int]]:
        """The parts with more than `max_variants` among the products that have them, and how many."""
        counts = [
            (part, len(np.unique(variants[present[:, n], n])))
            for n, part in enumerate(self.parts)
            if part.max_variants
        ]
        return [(part, count) for part, count in counts if count > (part.max_variants or count)]
