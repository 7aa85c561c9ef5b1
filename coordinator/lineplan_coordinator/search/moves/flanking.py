"""Replace a product by one that stands as near to a good product as `min_distance` allows.

Logit rewards a near-copy of the best seller, and no group of buyers wishes for one, so the catalogue has
none.
"""

import numpy as np

from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.subproblems import Subproblems, designs_for
from lineplan_coordinator.line.trial import Trial
from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.moves.neighbourhood import Move, Neighbourhood, best_first
from lineplan_protocol.operations import engineering

_STEP = 0.85  # of the distance, along one characteristic: others mostly move with it
_INSISTENCE = 100.0  # times that characteristic's weight


async def flanks(problem: Problem, trial: Trial) -> Designs:
    """Designs on each side of the line's best sellers, with their discrete choices."""
    market, now, count = problem.market, problem.responses(trial.state), problem.surveyed
    sized = [
        n for n, name in enumerate(market.characteristics) if name not in (problem.product.discrete or ())
    ]
    volumes = now.volumes @ problem.chances
    sellers = np.argsort(-volumes, kind="stable")[: min(tuning.FLANKED, np.count_nonzero(volumes))]
    axes = np.eye(count)[sized if market.min_distance and problem.products > 1 else []]
    steps = np.concatenate([axes, -axes]) * _STEP * market.min_distance * problem.spans
    products, steps = np.repeat(sellers, len(steps)), np.tile(steps, (len(sellers), 1))
    targets = now.characteristics[products, :count] + steps
    within = ((targets >= market.low[:-1]) & (targets <= market.high[:-1]) | (steps == 0)).all(axis=-1)
    rows = Subproblems.of(problem, [trial]).take(products[within])
    goal, multiplier, weight = map(problem.columns, (rows.goal, rows.multiplier, rows.weight))
    goal.characteristics[:, :count], weight.shared[:], multiplier.shared[:] = targets[within], 0.0, 0.0
    weight.characteristics[:, :count] *= np.where(steps[within], _INSISTENCE, 1.0)
    return (
        await designs_for(
            problem, engineering.Refit(**rows._replace(rounded=0 * rows.rounded).fields(problem))
        )
    )[0]


async def flankings(near: Neighbourhood) -> list[list[Move]]:
    problem = near.problem
    if not (designs := await flanks(problem, near.trial)).size:
        return []
    values = await near.value(designs, near.places)
    steps = near.line.characteristics[near.places, None] - designs.characteristics
    apart = np.linalg.norm(steps[..., : problem.surveyed] / problem.spans, axis=-1)
    new = (apart > problem.market.min_distance / 2) | (near.terms.withdrawn[near.places, None] > 0)
    places = np.where(new, values.gains, -np.inf).argmax(axis=0).tolist()
    return [
        best_first(
            Move.of(values.swap(place, design, keeps_ties=False))
            for design, place in enumerate(places)
            if new[place, design]
        )
    ]
