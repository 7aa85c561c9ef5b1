"""Fit a product to a cheaper machine, or free it from a machine's limits; alone, or trading places with
another.
"""

from itertools import combinations

import numpy as np

from lineplan_coordinator.line.subproblems import designs_for
from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.moves.neighbourhood import Move, Neighbourhood, best_first
from lineplan_protocol.operations import engineering


async def refits(near: Neighbourhood) -> list[list[Move]]:
    if not near.problem.product.operations:
        return []
    request = engineering.Propose(
        **near.subproblems.take(near.sources).fields(near.problem), count=tuning.FITS, afresh=False
    )
    designs, rows = await designs_for(near.problem, request)
    swaps = await near.value_own(designs, near.sources[rows])
    shifts = designs.hours - near.line.hours[near.sources[rows]]
    lengths = np.linalg.norm(shifts, axis=1)
    opposed = shifts @ shifts.T < tuning.OPPOSED * np.outer(lengths, lengths)
    # When a machine is full, one product can only move onto it as another moves off.
    trades = [
        Move.of(one, other)
        for one, other in combinations(swaps, 2)
        if one.product != other.product and opposed[one.row, other.row]
    ]
    return [best_first(map(Move.of, swaps)), best_first(trades)]
