"""Withdraw products that hardly earn their tooling, or that crowd better ones."""

from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.moves.neighbourhood import Move, Neighbourhood, Swap, best_first


async def withdrawals(near: Neighbourhood) -> list[list[Move]]:
    problem, products = near.problem, near.on_sale[: tuning.SOURCES]
    if len(products) < 2:
        return []
    worth = (await near.value(near.line.take(products[:1]), products)).reply.worth
    swaps = [
        Swap(float(near.fixed_costs[product] - each), product)
        for product, each in zip(products.tolist(), worth, strict=True)
    ]
    swaps.sort(key=lambda swap: -swap.gain)
    # A product's worth leaves out the room that it takes, a machine that only it needs, and a goal that it
    # misses.
    hidden = problem.marketing.revision > 1 and bool(
        problem.market.min_distance or problem.market.features or (near.terms.fewest > 0).any()
    )
    doubtful = [
        swap for swap in swaps if near.fixed_costs[swap.product] * (tuning.DOUBTFUL - 1) + swap.gain > 0
    ] or swaps[: int(hidden)]
    together = [Move.of(*doubtful[:size]) for size in (2, 4, 8, 16) if size < len(doubtful)]
    return [[Move.of(swap) for swap in doubtful], best_first(together)]
