"""Piecewise cubics through given points."""

import numpy as np

from lineplan_protocol.department import Array


def pchip_slopes(knots: Array, values: Array) -> Array:
    """Fritsch and Butland's slopes, with SciPy's rule at the ends. `values` has a row for each knot."""
    widths = np.diff(knots).reshape(-1, *[1] * (values.ndim - 1))
    chords = np.diff(values, axis=0) / widths
    if len(chords) == 1:
        return np.concatenate([chords, chords])
    before, after = chords[:-1], chords[1:]
    first, second = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    alike = np.sign(before) * np.sign(after) > 0
    inner = (first + second) / (first / np.where(alike, before, 1.0) + second / np.where(alike, after, 1.0))

    def end(near: int, far: int) -> Array:
        slope = ((2 * widths[near] + widths[far]) * chords[near] - widths[near] * chords[far]) / (
            widths[near] + widths[far]
        )
        steep = (np.sign(chords[near]) != np.sign(chords[far])) & (np.abs(slope) > 3 * np.abs(chords[near]))
        return np.where(
            np.sign(slope) != np.sign(chords[near]), 0.0, np.where(steep, 3 * chords[near], slope)
        )

    return np.concatenate([end(0, 1)[None], np.where(alike, inner, 0.0), end(-1, -2)[None]])


def hermite(knots: Array, values: Array, slopes: Array) -> Array:
    """Pieces x powers (highest first) x whatever else `values` has: cubics in the distance from each knot."""
    widths = np.diff(knots).reshape(-1, *[1] * (values.ndim - 1))
    chords, left, right = np.diff(values, axis=0) / widths, slopes[:-1], slopes[1:]
    cubic, square = (left + right - 2 * chords) / widths**2, (3 * chords - 2 * left - right) / widths
    return np.stack([cubic, square, left, values[:-1]], axis=1)


def natural_slopes(knots: Array, values: Array) -> Array:
    """Of the natural cubic spline: the second derivative is continuous, and 0 at both ends."""
    inverse = 1 / np.diff(knots)
    system = np.diag(2 * (np.append(inverse, 0) + np.append(0, inverse)))
    system += np.diag(inverse, 1) + np.diag(inverse, -1)
    pulls = 3 * np.diff(values, axis=0) * inverse[:, None] ** 2
    ends = np.zeros((1, values.shape[1]))
    return np.linalg.solve(system, np.concatenate([pulls, ends]) + np.concatenate([ends, pulls])).astype(
        float
    )
