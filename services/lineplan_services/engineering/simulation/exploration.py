"""Designs at which to call the simulation, before any search: those that a plan could have.

They depend on neither the seed nor the number of products, so another run finds their calls on disk.
"""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.model import DesignModel, Kind
from lineplan_services.engineering.sqp import Objective, design_at, improve, take

_ENUMERATED = 4  # times a batch: a space of no more designs than that is called in full
_SPARE = 2  # candidates for each design that is wanted
_TOLERANCE = 1e-3
_STEPS = 15


def explore(model: DesignModel, count: int, batch: int, guided: bool) -> Array:
    """If `guided`, the surrogate takes each design towards a random place in the surveyed ranges."""
    space, random = model.space, np.random.default_rng(batch)
    kinds = Kind(*map(np.array, zip(*model.kinds, strict=True)))
    if not len(space.continuous) and space.combinations <= _ENUMERATED * count:
        count = 0 if batch else int(space.combinations)
        points, kind = np.tile(model.start, (count, 1)), take(kinds, np.zeros(count, dtype=np.intp))
        points[:, space.discrete] = space.combination(np.arange(count, dtype=float))
    else:
        kind = take(kinds, np.arange(_SPARE * count) % len(model.kinds))
        points = np.clip(_scattered(model, random, _SPARE * count, batch), kind.low, kind.high)
    if not count:
        return points[:, : len(space.names)]

    goal, multiplier, weight = np.zeros((3, len(points), model.hours_slice.start))
    low, high = np.array(list(model.setting.ranges.values())).reshape(-1, 2).T
    goal[:, : len(low)] = random.uniform(low, high, (len(points), len(low)))
    weight[:, : len(low)] = guided / np.where(high > low, high - low, 1.0) ** 2
    enforced = kind.rules & (guided | ~model.simulated_rules)
    objective = Objective(Penalty(goal, multiplier, weight))
    found = improve(model, kind, objective, design_at(model, points), enforced, _TOLERANCE, _STEPS)
    # Where the surrogate sees no design that meets the rules, the nearest ones will teach it best.
    misses = np.where(found.violation > 10 * _TOLERANCE, found.violation, 0.0)
    order = np.argsort(misses, kind="stable")[:count]
    order = order[np.isfinite(misses[order])] if np.isfinite(misses).any() else order
    points = np.where(space.relaxed, found.variables.round(), found.variables)
    designs: Array = points[order, : len(space.names)]
    return designs


def _scattered(model: DesignModel, random: np.random.Generator, count: int, batch: int) -> Array:
    """A Latin hypercube, drawn in by degrees to the user's start, since wide bounds are mostly useless."""
    space = model.space
    places = random.permuted(np.tile(np.arange(count, dtype=float), (len(model.low), 1)), axis=1).T
    places = (places + random.random(places.shape)) / count
    reach = np.minimum(random.uniform(0.1, 1.5, (count, 1)), 1.0)
    points: Array = model.start + reach * (model.low + places * (model.high - model.low) - model.start)
    for index in space.discrete.tolist():
        points[:, index] = space.value(index, (places[:, index] * space.count(index)).astype(int))
    if not batch:
        points[0] = model.start
    return points
