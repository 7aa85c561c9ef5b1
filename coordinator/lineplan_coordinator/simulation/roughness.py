"""Telling which outputs are stepped or noisy, from a few calls on a very short line (after Moré and Wild)."""

import numpy as np

from lineplan_coordinator.simulation.calls import Calls
from lineplan_protocol.department import Array
from lineplan_protocol.operations.simulation import SimulationDeclaration

_SHORT, _LONG = 1e-7, 0.3  # steps, as shares of the way to the middle of the design space
_NOISE = 1e-6  # of an output. Less is within a plan's tolerance.
CALLS = 5  # for each design


async def roughness(calls: Calls, declared: SimulationDeclaration, designs: Array) -> tuple[Array, Array]:
    """Which outputs stand still on a short step and move on a long one; and each one's relative noise."""
    still, moves = np.ones((2, len(declared.outputs)), dtype=bool)
    moves[:], noise = False, np.zeros(len(moves))
    # No two variables move alike, or a ratio of them would stand still.
    places = 0.25 + 0.5 * (np.arange(1, 1 + len(declared.low)) * 0.618034 % 1)
    for design in designs if declared.continuous.any() else ():
        span = declared.high - declared.low
        way = np.where(design - declared.low < span / 2, 1, -1) * places * span * declared.continuous
        steps = np.array([0, _SHORT, 2 * _SHORT, 3 * _SHORT, _LONG / 10, _LONG])
        results = await calls.results(design + steps[:, None] * way)
        if results[:4, -1].any():
            continue
        near, far = results[:4, :-1], results[4:][results[4:, -1] == 0, :-1]
        still &= (near == near[0]).all(axis=0)
        moves |= (far != near[0]).any(axis=0)
        # The second differences of a smooth output vanish, and those of noise are √6 times its size.
        scatter = np.sqrt((np.diff(near, 2, axis=0) ** 2).mean(axis=0) / 6)
        noise = np.maximum(noise, scatter / (np.abs(np.vstack([near, far])).max(axis=0) + 1e-300))
    return (still & moves).astype(float), np.where(noise > _NOISE, noise, 0.0)
