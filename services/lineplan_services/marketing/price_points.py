"""Moving a line's prices to price points."""

from collections.abc import Callable
from itertools import product as every

import numpy as np

from lineplan_protocol.department import Array

_BOTH_WAYS = 6  # prices that are rounded both ways, in every combination; the rest go to the nearest point
_MOST_STEPPED = 32  # products in a line whose prices are also stepped one at a time
_MOST_STEPS = 8


def best_points(
    cost: Callable[[Array], Array], prices: Array, free: Array, on_sale: Array, points: Array
) -> tuple[Array, Array]:
    """Sets of prices whose `free` entries are points, and their costs, least first.

    `cost` takes many sets.
    """
    nearest = np.abs(prices[:, None] - points).argmin(axis=-1)
    other = np.clip(nearest + np.sign(prices - points[nearest]).astype(int), 0, len(points) - 1)
    doubt = (
        free
        * on_sale
        * np.abs(prices - points[nearest])
        / np.maximum(np.abs(points[other] - points[nearest]), 1e-300)
        * (other != nearest)
    )
    doubtful = np.argsort(-doubt, kind="stable")[: min(_BOTH_WAYS, np.count_nonzero(doubt))]
    sets = np.tile(nearest, (2 ** len(doubtful), 1))
    sets[:, doubtful] = np.where(
        list(every((False, True), repeat=len(doubtful))), other[doubtful], nearest[doubtful]
    )
    costs: dict[tuple[int, ...], float] = {}
    steps = np.eye(len(prices), dtype=int)[free * on_sale > 0]
    for _ in range(_MOST_STEPS if len(prices) <= _MOST_STEPPED else 1):
        if not (new := [each for each in dict.fromkeys(map(tuple, sets.tolist())) if each not in costs]):
            break
        costs |= zip(new, cost(np.where(free, points[np.array(new)], prices)).tolist(), strict=True)
        sets = np.clip(
            min(costs, key=costs.__getitem__) + np.concatenate([steps, -steps]), 0, len(points) - 1
        )
    order = sorted(costs, key=costs.__getitem__)
    return np.where(free, points[np.array(order)], prices), np.array([costs[each] for each in order])
