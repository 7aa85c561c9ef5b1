"""A fractional purchase under a budget or a column limit: a small quadratic program, solved by DAQP."""

import daqp
import numpy as np

from lineplan_protocol.department import Array

# DAQP needs a strictly convex cost, but a machine's marginal value is flat while overtime is partly used.
# It is made to fall by at least the first of these shares, at which the bias and the rounding error are
# alike. The others serve where DAQP cycles at a degenerate vertex.
_LEAST_FALLS = (1e-8, 1e-6, 1e-4)
_TOLERANCE = 1e-11  # on rows and variables that are scaled to 1
_FEASIBLE = 1e-7  # the rounding error that the least fall leaves on such a row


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
    rows = per_machine[:, machine] * length
    binding = np.maximum(rows, 0.0).sum(axis=1) > room
    sizes = np.abs(rows[binding]).sum(axis=1)
    rows = np.ascontiguousarray(rows[binding] / sizes[:, None])
    upper = np.concatenate([np.ones(len(length)), room[binding] / sizes])
    lower = np.concatenate([np.zeros(len(length)), np.full(len(sizes), -np.inf)])
    for least in _LEAST_FALLS:
        fall = np.maximum(first - last, least * np.maximum(np.abs(first), least * money))
        filled, _, status, _ = daqp.solve(
            np.diag(fall / money), -first / money, rows, upper, lower, primal_tol=_TOLERANCE
        )
        # Clipping must not hide a step that an ill-conditioned solve left outside its bounds.
        filled = np.where(filled <= _TOLERANCE, 0.0, np.minimum(filled, 1.0))
        if status > 0 and (rows @ filled <= upper[len(length) :] + _FEASIBLE).all():
            return np.bincount(machine, filled * length, counts.shape[1]).astype(float)
    return None
