"""Products of a long line that have come to be nearly the same."""

import numpy as np

from lineplan_coordinator.admm.step import Indices
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.tooling import first_alike
from lineplan_protocol.department import Array

_SAME_PLACE = 0.01  # of a surveyed range, and of the highest price


def originals(problem: Problem, line: Designs, withdrawn: Array) -> Indices:
    """For each product, the first that it is a copy of. Only a line with no least distance has copies."""
    if problem.is_short or problem.market.min_distance or problem.tooling.shareable:
        return np.arange(problem.products)
    places = np.column_stack(
        [
            line.characteristics[:, : problem.surveyed] / problem.spans,
            line.unit_costs / problem.market.high[-1],
        ]
    )
    groups = first_alike(np.column_stack([line.kinds, withdrawn, line.hours > 0, line.untooled, line.absent]))
    firsts, left = np.arange(problem.products), np.ones(problem.products, dtype=bool)
    while left.any():
        first = left.argmax()
        same = left & (groups == groups[first]) & ~(np.abs(places - places[first]).max(axis=-1) > _SAME_PLACE)
        firsts[same], left[same] = first, False
    return firsts


def made_equal(problem: Problem, line: Designs, prices: Array, withdrawn: Array) -> tuple[Designs, Array]:
    """Exact copies stay so through a coordination, and the departments solve each only once."""
    firsts = originals(problem, line, withdrawn)
    if (firsts == np.arange(len(firsts))).all():
        return line, prices
    totals = np.zeros((len(firsts), 1 + line.hours.shape[1]))
    np.add.at(totals, firsts, np.column_stack([prices, line.hours]))
    means = totals[firsts] / np.bincount(firsts)[firsts, None]  # so that the machines' loads stay as they are
    return line.take(firsts)._replace(hours=means[:, 1:]), means[:, 0]
