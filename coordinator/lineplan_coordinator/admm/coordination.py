"""Rounds until the departments agree: acceleration, weights that adapt, and the stopping rule."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lineplan_coordinator.admm.anderson import Anderson
from lineplan_coordinator.admm.network import Network
from lineplan_coordinator.admm.step import State, step
from lineplan_coordinator.admm.weights import REVIEW_EVERY, Review
from lineplan_protocol.department import Array, Departments

_SETBACK = 3.0  # an extrapolation that lengthens the next step by more than this is undone


async def coordinate(
    departments: Departments,
    network: Network,
    state: State,
    tolerance: float,
    most_rounds: int,
    observe: Callable[[State], bool | None] = lambda state: None,
) -> State:
    """Go on until the gap and the dual residual are both under `tolerance`, or `observe` returns true.

    Agreement alone is not enough: heavy weights can freeze the departments on a consistent, wrong answer.
    """
    first = [network.spans[party.role] for party in network.blocks[0]]
    carried = np.ones(network.size, dtype=bool)
    for span in first:  # these are overwritten before anyone reads them
        carried[span] = False
    ends = network.weighted_ends & carried[network.ends]
    places, pairs = network.ends[ends], np.tile(np.arange(len(network.targets)), 2)[ends]

    def point(of: State, root: Array) -> Array:
        return np.concatenate([of.values[places] * root[pairs], of.multipliers / root])

    anderson, review = Anderson(len(places) + len(network.targets)), Review(network)
    start, size = state, np.inf  # `start` may be extrapolated; `state` is always a round's own answer
    for _ in range(most_rounds):
        due = state.rounds % REVIEW_EVERY == REVIEW_EVERY - 1
        found = await step(departments, network, start, curvature=due)
        root = np.sqrt(state.weights)
        before, after = point(start, root), point(found.state, root)
        moved = float(np.linalg.norm(after - before))
        if start is not state and moved > _SETBACK * size:
            start = state = replace(state, rounds=found.state.rounds)
            anderson.forget()
            continue
        start = state = found.state
        size = moved
        if observe(state) or state.error <= tolerance:
            break
        review.note(found)
        if due and (adapted := review.adapt(found)) is not None:
            start = state = adapted
            anderson.forget()
        elif (change := anderson.extrapolate(before, after)) is not None:
            values = state.values.copy()
            values[places] += change[: len(places)] / root[pairs]
            start = replace(
                state, values=values, multipliers=state.multipliers + change[len(places) :] * root
            )
    return state
