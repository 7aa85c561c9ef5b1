"""Replace a product, or fill an empty place, with a truly different design from the catalogue or the line."""

import numpy as np

from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.moves.neighbourhood import Move, Neighbourhood, Values, best_first
from lineplan_protocol.department import Array


async def replacements(near: Neighbourhood) -> list[list[Move]]:
    problem = near.problem
    options = near.line.take(near.sources).plus(near.catalogue)
    values = await near.value(options, near.places)
    places = options.characteristics[:, : problem.surveyed] / problem.spans
    present = near.line.characteristics[values.products, : problem.surveyed] / problem.spans
    present[len(near.sources) :] = -1e3  # an empty place is far from every design
    pairs = _jumps(values.gains, places, present, near.wanted)
    # A new design may suit the parts that the old one shared, or not.
    single = [
        Move.of(values.swap(*pair, keeps_ties=bool((rank + near.seed) % 2)))
        for rank, pair in enumerate(pairs)
    ]
    if problem.is_short:
        return [best_first(single)]
    # One at a time would take a step for each product, so try the best of a whole pass together.
    batches = in_batches(await near.value(options, near.order[: tuning.REPLACED], in_turn=True))
    # How many can move before a machine fills is not known, so the smaller batches must not wait their turn.
    return [batches[::2], batches[1::2], best_first(single)]


def in_batches(values: Values) -> list[Move]:
    best = [values.swap(place, int(design)) for place, design in enumerate(values.gains.argmax(axis=1))]
    found = sorted((swap for swap in best if swap.gain > 0), key=lambda swap: -swap.gain)
    sizes = (
        np.geomspace(max(len(found) * tuning.SMALLEST_BATCH, 1), max(len(found), 1), tuning.BATCH_SIZES)
        .round()
        .astype(int)
    )
    return [
        Move.of(*found[:size])._replace(in_lots=False)
        for size in np.unique(sizes)[::-1]
        if size <= len(found)
    ]


def _jumps(gains: Array, designs: Array, products: Array, count: int) -> list[tuple[int, int]]:
    """The best replacements by a really different design, no two of them alike."""
    jumps: list[tuple[int, int]] = []
    apart = np.linalg.norm(products[:, None] - designs, axis=2)
    for far in tuning.JUMPS:
        left = np.where(apart > far, gains, -np.inf)
        while len(jumps) < count and np.isfinite(left.max(initial=-np.inf)):
            product, design = (int(index) for index in np.unravel_index(left.argmax(), left.shape))
            if (product, design) not in jumps:
                jumps.append((product, design))
            alike = np.linalg.norm(products - products[product], axis=1) < far / 3
            left[np.ix_(alike, np.linalg.norm(designs - designs[design], axis=1) < far)] = -np.inf
    return jumps
