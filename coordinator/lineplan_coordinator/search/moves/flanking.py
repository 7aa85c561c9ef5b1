"""Replace a product by one that stands as near to a good product as `min_distance` allows.

Logit rewards a near-copy of the best seller, and no group of buyers wishes for one, so the catalogue has
none.
"""

from typing import NamedTuple

import numpy as np

from lineplan_coordinator.admm.step import Indices
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.subproblems import Subproblems, designs_for
from lineplan_coordinator.line.trial import Trial
from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.moves.neighbourhood import Move, Neighbourhood, best_first
from lineplan_coordinator.search.sharing import joined, untied
from lineplan_protocol.operations import engineering


class Flanks(NamedTuple):
    designs: Designs
    sellers: Indices  # the product that each stands beside
    parts: Indices  # the part that it shares with that product, or -1


async def flanks(problem: Problem, trial: Trial) -> Flanks:
    """Designs on each side of the line's best sellers, with their discrete choices, and perhaps a part."""
    tooling = problem.tooling
    market, now, count = problem.market, problem.responses(trial.state), problem.surveyed
    sized = [
        n for n, name in enumerate(market.characteristics) if name not in (problem.product.discrete or ())
    ]
    volumes = now.volumes @ problem.chances
    sellers = np.argsort(-volumes, kind="stable")[: min(tuning.FLANKED, np.count_nonzero(volumes))]
    axes = np.eye(count)[sized if market.min_distance and problem.products > 1 else []]
    steps = np.concatenate([axes, -axes]) * tuning.FLANK_STEP * market.min_distance * problem.spans
    products, steps = np.repeat(sellers, len(steps)), np.tile(steps, (len(sellers), 1))
    targets = now.characteristics[products, :count] + steps
    within = ((targets >= market.low[:-1]) & (targets <= market.high[:-1]) | (steps == 0)).all(axis=-1)
    kept = [-1, *(part for part in tooling.shareable if (tooling.defines[part] & tooling.continuous).any())]
    asked, parts = np.repeat(np.flatnonzero(within), len(kept)), np.tile(kept, np.count_nonzero(within))
    products, rows = products[asked], Subproblems.of(problem, [trial]).take(products[asked])
    goal, multiplier, weight = map(problem.columns, (rows.goal, rows.multiplier, rows.weight))
    goal.characteristics[:, :count], weight.shared[:], multiplier.shared[:] = targets[asked], 0.0, 0.0
    weight.characteristics[:, :count] *= np.where(steps[asked], tuning.FLANK_INSISTENCE, 1.0)
    request = engineering.Refit(
        **rows._replace(rounded=0 * rows.rounded).fields(problem),
        adopted=(tooling.defines[parts] & (parts >= 0)[:, None]).astype(float),
        defining=trial.line(problem).defining[products],
    )
    designs, answered = await designs_for(problem, request)
    return Flanks(designs, products[answered], parts[answered])


async def flankings(near: Neighbourhood) -> list[list[Move]]:
    problem, (designs, sellers, parts) = near.problem, await flanks(near.problem, near.trial)
    if not designs.size:
        return []
    values = await near.value(designs, near.places)
    steps = near.line.characteristics[near.places, None] - designs.characteristics
    apart = np.linalg.norm(steps[..., : problem.surveyed] / problem.spans, axis=-1)
    new = (apart > problem.market.min_distance / 2) | (near.terms.withdrawn[near.places, None] > 0)
    moves = []
    for place, design in np.argwhere(
        new & np.isfinite(values.gains) & (near.places[:, None] != sellers)
    ).tolist():
        swap = values.swap(place, design)
        ties = untied(near.terms.ties, swap.product)
        if parts[design] >= 0:
            ties = joined(problem.tooling, ties, swap.product, sellers[design], [parts[design]])
        moves.append(near.with_true_tooling(Move(swap.gain, (swap,), ties=ties)))
    ranked = best_first(moves)
    return [ranked[::2], ranked[1::2]]
