"""The distance between products, for the rule that keeps them distinct."""

import numpy as np

from lineplan_protocol.department import Array


def distances(points: Array) -> Array:
    """Between each pair of points; infinite from a point to itself."""
    squares = np.zeros((len(points), len(points)))
    for coordinate in points.T:
        squares += np.square(coordinate[:, None] - coordinate)
    squares.flat[:: len(points) + 1] = np.inf
    return np.sqrt(squares)


def crowding(points: Array, distance: float) -> tuple[float, Array]:
    """Half the summed squares by which pairs of points are too close, and its gradient."""
    apart = distances(points)
    if not apart.all():  # exact copies have no direction in which to part, so give each product one
        points = points + 1e-9 * np.cos(np.outer(1 + np.arange(len(points)), 1 + np.arange(points.shape[1])))
        apart = distances(points)
    overlap = np.maximum(distance - apart, 0)
    push = overlap / apart
    return 0.25 * float(np.vdot(overlap, overlap)), push @ points - push.sum(axis=1)[:, None] * points
