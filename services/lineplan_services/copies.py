"""Products that are equal to the last bit, so that the arithmetic for all of them is done once.

With no least distance, the best long line is many copies of a few products: logit gives each its own share.
"""

from math import prod
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array

_FEWEST_PRODUCTS = 12  # a shorter line seldom has copies
_MOST_ORIGINALS = 0.8  # of the products: with more, picking them out takes longer than it saves


def originals(*parts: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows that equal no earlier one in all the parts; and for every row, which of those it equals."""
    table = np.concatenate([part.reshape(len(part), prod(part.shape[1:])) for part in parts], axis=1)
    numbers: dict[bytes, int] = {}
    which = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in table], dtype=np.intp)
    return np.unique(which, return_index=True)[1], which


def may_have_copies(products: int) -> bool:
    return products >= _FEWEST_PRODUCTS


class Copies(NamedTuple):
    """A row for each of several lines. One with fewer originals than the rest has counts of 0."""

    firsts: NDArray[np.intp]  # the originals' places in the line
    counts: NDArray[np.float32]  # of each, itself included
    which: NDArray[np.intp]  # each product's original

    @classmethod
    def among(cls, *parts: Array) -> Self | None:
        """Parts are lines x products x anything. None if there are too few copies to matter."""
        lines, products = parts[0].shape[:2]
        if not may_have_copies(products):
            return None
        found = [originals(*(part[line] for part in parts)) for line in range(lines)]
        if (size := max(len(firsts) for firsts, _ in found)) > _MOST_ORIGINALS * products:
            return None
        firsts, counts = np.zeros((lines, size), dtype=np.intp), np.zeros((lines, size), dtype=np.float32)
        for line, (own, which) in enumerate(found):
            firsts[line, : len(own)], counts[line, : len(own)] = own, np.bincount(which)
        return cls(firsts, counts, np.array([which for _, which in found]))

    def picked(self, by_product: Array) -> Array:
        return by_product[np.arange(len(by_product))[:, None], self.firsts]

    def spread(self, by_original: Array) -> Array:
        return by_original[np.arange(len(by_original))[:, None], self.which]
