"""Buy a component in wholly, or make it again, in all the products that would share its tools or in all that
have it.

One product alone is a discrete choice like any other. But a shared tool is saved only when its last user
leaves.
"""

import numpy as np

from lineplan_coordinator.line.subproblems import designs_for
from lineplan_coordinator.search.moves.neighbourhood import Move, Neighbourhood, best_first
from lineplan_protocol.operations import engineering


async def sourcings(near: Neighbourhood) -> list[list[Move]]:
    problem, tooling, line = near.problem, near.problem.tooling, near.line
    flips = [
        (product, part, -1.0 if line.untooled[product, tooling.part_of == part].all() else 1.0)
        for part in np.unique(tooling.part_of).tolist()
        for product in near.sources.tolist()
        if tooling.parts[part].buyable and not line.absent[product, part]
    ]
    if len(flips) < 2:
        return []
    products, parts, ways = map(np.array, zip(*flips, strict=True))
    sourcing = np.eye(len(tooling.parts))[parts] * ways[:, None]
    designs, rows = await designs_for(
        problem, engineering.Refit(**near.subproblems.take(products).fields(problem), sourcing=sourcing)
    )
    swaps, variants = (
        await near.value_own(designs, products[rows]),
        tooling.planned_variants(line.defining, near.terms.ties),
    )
    groups: dict[tuple[int, float, int], list[int]] = {}
    for at, (product, part, way) in enumerate(flips[row] for row in rows):
        for variant in (-1, variants[product, part]):
            groups.setdefault((part, way, variant), []).append(at)
    distinct = dict.fromkeys(tuple(group) for group in groups.values() if len(group) > 1)
    return [best_first(near.with_true_tooling(Move.of(*(swaps[at] for at in group))) for group in distinct)]
