"""Retire an existing product or bring it back, perhaps with a new product moving into the room that it
leaves.
"""

import asyncio

import numpy as np

from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.moves.neighbourhood import Move, Neighbourhood, best_first


async def retirements(near: Neighbourhood) -> list[list[Move]]:
    allowed = near.problem.market.may_drop
    if allowed is None or not (may_drop := allowed > near.problem.must_retire).any():
        return []
    gains = (await near.value(near.line.take([0]), near.order[:0])).reply.switch_gains
    single = best_first(
        Move(float(gains[each]), switched=(each,)) for each in np.flatnonzero(may_drop).tolist()
    )
    gainful = tuple(move.switched[0] for move in single if move.gain > 0)
    together = [Move(float(gains[list(gainful)].sum()), switched=gainful)] * (len(gainful) > 1)

    async def followed_up(move: Move) -> Move:
        retired = near.terms.retired.copy()
        retired[move.switched[0]] = 1 - retired[move.switched[0]]
        values = await near.value(near.catalogue, near.places, retired)
        place, design = divmod(int(values.gains.argmax()), near.catalogue.size)
        swap = values.swap(place, design, keeps_ties=False)
        return move._replace(gain=move.gain + swap.gain, swaps=(swap,))

    followed = await asyncio.gather(
        *map(followed_up, single[: tuning.FOLLOWED_UP * bool(near.catalogue.size)])
    )
    return [together + single, best_first(followed)]
