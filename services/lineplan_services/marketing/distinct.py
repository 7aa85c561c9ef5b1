"""The distance between products, for the rule that keeps them distinct."""

import numpy as np

from lineplan_protocol.department import Array


def close_pairs(points: Array, distance: float) -> Array:
    """Rows of (first, second, their distance), for the points that lie within `distance`."""
    from scipy.spatial import KDTree  # slow to import, and few studies have this rule

    first, second = KDTree(points).query_pairs(distance, output_type="ndarray").T
    return np.stack([first, second, np.linalg.norm(points[first] - points[second], axis=1)], axis=1)


def crowding(points: Array, distance: float) -> tuple[float, Array]:
    """Half the summed squares by which pairs of points are too close, and its gradient."""
    pairs = close_pairs(points, distance)
    first, second = pairs[:, :2].T.astype(int)
    overlap = distance - pairs[:, 2]
    apart = points[first] - points[second]
    # Exact copies have no direction in which to part, so give each pair one.
    copies = pairs[:, 2] == 0
    apart[copies] = np.cos(np.outer(first[copies] + 2 * second[copies], 1 + np.arange(points.shape[1])))
    push = apart * (overlap / np.linalg.norm(apart, axis=1))[:, None]
    gradient = np.zeros_like(points)
    np.add.at(gradient, first, -push)
    np.add.at(gradient, second, push)
    return 0.5 * float(overlap @ overlap), gradient
