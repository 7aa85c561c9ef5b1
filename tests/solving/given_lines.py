"""Coordinated lines of tins that a test chooses, and the search does not."""

from dataclasses import replace

import numpy as np

from lineplan_coordinator.line.starts import Start, hour_value_range, seat
from lineplan_coordinator.line.trial import Terms
from lineplan_coordinator.search.catalogue import design_for
from lineplan_coordinator.search.racing import Track


async def designs_of(problem, litres):
    """One of about each size, in its first finish, whatever the machines' limits."""
    targets, weights = np.zeros((2, len(litres), problem.surveyed))
    targets[:, 0], weights[:] = litres, 1e2
    idle, _ = await hour_value_range(problem)
    first = np.zeros(len(litres), dtype=int)
    return await design_for(problem, first, targets, weights, 1e-6 * idle, 0 * idle[0], fits=1)


async def start_of(problem, litres, **terms):
    idle, _ = await hour_value_range(problem)
    line, prices = await designs_of(problem, litres), np.full(len(litres), 7.0)
    terms = replace(Terms.open(problem), **{name: np.array(value) for name, value in terms.items()})
    return (await seat(problem, [Start(line, prices, idle, terms)]))[0]


async def line_of(problem, litres, **terms):
    track = Track(problem)
    return (await track.run("", track.enter([await start_of(problem, litres, **terms)]), 3e-3, 40))[0]


def litres_of(line):
    return line.characteristics[:, 0].tolist()
