"""A fractional purchase under a budget or a column limit: a small quadratic program, solved by DAQP."""

import daqp
import numpy as np

from lineplan_protocol.department import Array

# DAQP needs a strictly convex cost, but a machine's marginal value is flat while overtime is partly used.
# It is made to fall by at least this share, at which the bias and the rounding error are alike.
_LEAST_FALL = 1e-8
_TOLERANCE = 1e-11  # on rows and variables that are scaled to 1


def ration(counts: Array, gains: Array, per_machine: Array, room: Array) -> Array | None:
    """The machines to add to `counts[0]`, within `per_machine @ added <= room`; None if DAQP fails.

    `gains` is what one more machine adds, net of its charge, at each of the breakpoints `counts`. Each
    stretch between two is a variable from 0 to 1. As the gain falls, a machine's stretches fill in order.
    """
    lengths = np.diff(counts, axis=0)
    stretch, machine = np.nonzero(lengths > 0)
    length = lengths[stretch, machine]
    first, last = gains[stretch, machine] * length, gains[stretch + 1, machine] * length
    money = float(np.maximum(first, 0.0).max(initial=0.0))
    if money == 0:
        return np.zeros(counts.shape[1])
    fall = np.maximum(first - last, _LEAST_FALL * np.maximum(np.abs(first), _LEAST_FALL * money))
    rows = per_machine[:, machine] * length
    sizes = np.abs(rows).sum(axis=1)
    binding = np.maximum(rows, 0.0).sum(axis=1) > room
    filled, _, status, _ = daqp.solve(
        np.diag(fall / money),
        -first / money,
        np.ascontiguousarray(rows[binding] / sizes[binding, None]),
        np.concatenate([np.ones(len(length)), room[binding] / sizes[binding]]),
        np.concatenate([np.zeros(len(length)), np.full(binding.sum(), -np.inf)]),
        primal_tol=_TOLERANCE,
    )
    if status <= 0 or not np.isfinite(filled).all():
        return None
    filled = np.where(filled > _TOLERANCE, np.minimum(filled, 1.0), 0.0)
    return np.bincount(machine, filled * length, counts.shape[1]).astype(float)
