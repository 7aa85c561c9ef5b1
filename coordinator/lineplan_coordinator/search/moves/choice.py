"""Change a product's discrete choices: in one product, in all at once, or in all that share a part."""

from collections.abc import Iterator

import numpy as np

from lineplan_coordinator.admm.step import Indices
from lineplan_coordinator.line.subproblems import designs_for
from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.moves.neighbourhood import Move, Neighbourhood, Swap, best_first
from lineplan_protocol.department import Array
from lineplan_protocol.operations import engineering


async def choices(near: Neighbourhood) -> list[list[Move]]:
    if not near.problem.has_choices:
        return []
    swaps = await _variations(near, near.sources, near.line.memory[near.sources])
    if near.problem.product.combinations > tuning.DEEP_CHOICES and (stones := _stepping_stones(near, swaps)):
        memory = np.array([swap.designs.memory[swap.row] for swap in stones if swap.designs])
        swaps += await _variations(near, np.array([swap.product for swap in stones]), memory)
        swaps.sort(key=lambda swap: -swap.gain)
    best = list({swap.product: swap for swap in reversed(swaps) if swap.gain > 0}.values())
    best.sort(key=lambda swap: -swap.gain)
    together = [
        Move.of(*best[:size])
        for size in sorted({len(best), len(best) // 2, 2}, reverse=True)
        if 1 < size <= len(best)
    ]
    single = best_first(near.with_true_tooling(Move.of(swap)) for swap in swaps[: 2 * near.wanted])
    return [together, single[::2], single[1::2], best_first(_of_shared_parts(near, swaps))]


async def _variations(near: Neighbourhood, products: Indices, memory: Array) -> list[Swap]:
    """The designs one or two choices away from those in `memory`, best first."""
    fields = near.subproblems.take(products)._replace(memory=memory).fields(near.problem)
    designs, rows = await designs_for(
        near.problem, engineering.Vary(**fields, count=tuning.VARIATIONS, seed=near.seed)
    )
    return sorted(await near.value_own(designs, products[rows]), key=lambda swap: -swap.gain)


def _stepping_stones(near: Neighbourhood, swaps: list[Swap]) -> list[Swap]:
    """Each product's best variations that buyers would tell apart, from it and from each other.

    Another kind of product needs several choices changed at once, and the way there leads through a loss.
    """
    count, spans, stones = near.problem.surveyed, near.problem.spans, []
    places = {product: [near.line.characteristics[product, :count]] for product in near.sources.tolist()}
    for swap in swaps:
        assert swap.designs is not None
        place, known = swap.designs.characteristics[swap.row, :count], places[swap.product]
        apart = np.linalg.norm((place - np.array(known)) / spans, axis=-1).min() > min(tuning.JUMPS)
        if apart and np.isfinite(swap.gain) and len(known) <= tuning.STEPPING_STONES:
            known.append(place)
            stones.append(swap)
    return stones[: tuning.SOURCES]


def _of_shared_parts(near: Neighbourhood, swaps: list[Swap]) -> Iterator[Move]:
    """All the products that share a part make the same change to it. `swaps` come best first."""
    tooling = near.problem.tooling
    variants = tooling.planned_variants(near.line.defining, near.terms.ties)
    for part in tooling.shareable:
        columns = tooling.defines[part] & ~tooling.continuous
        groups: dict[tuple[int, bytes], dict[int, Swap]] = {}
        for swap in swaps:
            assert swap.designs is not None
            if (
                (new := swap.designs.defining[swap.row, columns]) != near.line.defining[swap.product, columns]
            ).any():
                groups.setdefault((variants[swap.product, part], new.tobytes()), {}).setdefault(
                    swap.product, swap
                )
        for (variant, _), members in groups.items():
            if 1 < len(members) == np.count_nonzero(variants[near.sources, part] == variant):
                yield Move.of(*members.values())
