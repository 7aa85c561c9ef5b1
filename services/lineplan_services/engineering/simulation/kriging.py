"""Kriging (Gaussian process regression) with a linear trend and a Matérn 5/2 kernel.

Inputs are scaled to about 0 to 1. As in the design solver, a row's prediction never depends on the other
rows.
"""

from typing import NamedTuple

import numpy as np

from lineplan_protocol.department import Array

LEAST_NUGGET = 1e-9  # under this, rounding errors in the weights would disturb the design solver
_RATES = np.log([0.01, 30.0])  # an input's inverse length scale: from no effect to a very sharp one
_NUGGETS = np.log([LEAST_NUGGET, 100.0])
_EXACT = 1e-11  # of the values' size: a trend that comes this near needs no kernel
# Prior variances of a classifier's log-odds. Both are large, since a failure is as a rule no accident.
_PLANE_VARIANCE, _BEND_VARIANCE = 1e5, 1e3
_NEWTON_STEPS = 40


class Kriging(NamedTuple):
    trend: Array  # a constant, then a slope for each input
    rates: Array
    centres: Array  # times the rates
    weights: Array

    def _distances(self, inputs: Array) -> Array:
        scaled = inputs * self.rates
        squares = (scaled**2).sum(axis=-1)[:, None] + (self.centres**2).sum(axis=-1)
        found: Array = np.sqrt(5 * np.maximum(squares - 2 * (scaled[:, None] @ self.centres.T)[:, 0], 0))
        return found

    def departure(self, inputs: Array) -> Array:
        """From the trend."""
        found: Array = (_kernel(self._distances(inputs)) * self.weights).sum(axis=-1)
        return found

    def expansion(self, inputs: Array, count: int) -> tuple[Array, Array, Array]:
        """The departure, and its first and second derivatives by the first `count` inputs."""
        rates = self.rates[:count]
        distances = self._distances(inputs)
        decay = np.exp(-distances) * self.weights
        pull = -5 / 3 * (1 + distances) * decay
        offsets = (inputs[:, None, :count] * rates) - self.centres[:, :count]
        bends = 25 / 3 * (offsets.mT * decay[:, None]) @ offsets
        bends += pull.sum(axis=-1)[:, None, None] * np.eye(count)
        return (
            ((1 + distances * (1 + distances / 3)) * decay).sum(axis=-1),
            (pull[:, None] @ offsets)[:, 0] * rates,
            bends * rates * rates[:, None],
        )


def _kernel(distances: Array) -> Array:
    return (1 + distances * (1 + distances / 3)) * np.exp(-distances)


def squared_distances(one: Array, other: Array) -> Array:
    found: Array = np.maximum((one**2).sum(axis=-1)[:, None] + (other**2).sum(axis=-1) - 2 * one @ other.T, 0)
    return found


def flat(value: float, inputs: int) -> Kriging:
    return Kriging(np.append(value, np.zeros(inputs)), np.ones(inputs), np.zeros((0, inputs)), np.zeros(0))


def _trend_basis(inputs: Array) -> tuple[Array, Array]:
    """Orthonormal columns that span the linear trends, and the map from their coefficients to a trend's."""
    mean = inputs.mean(axis=0)
    left, sizes, right = np.linalg.svd(np.column_stack([np.ones(len(inputs)), inputs - mean]), False)
    kept = sizes > 1e-7 * sizes[0]  # inputs may depend on each other, as an option's levels do
    back = right[kept].T / sizes[kept]
    back[0] -= mean @ back[1:]
    return left[:, kept], back


def _is_linear(basis: Array, values: Array) -> bool:
    return bool(np.abs(values - basis @ (basis.T @ values)).max() <= _EXACT * np.abs(values).max())


def regress(inputs: Array, values: Array, rates: Array, nuggets: Array) -> Kriging:
    """`nuggets` gives each value's noise, as a share of the kernel's variance."""
    basis, back = _trend_basis(inputs)
    if _is_linear(basis, values):
        return flat(0.0, len(rates))._replace(trend=back @ (basis.T @ values))
    centres = inputs * rates
    covariance = _kernel(np.sqrt(5 * squared_distances(centres, centres))) + np.diag(nuggets)
    system = np.block([[covariance, basis], [basis.T, np.zeros((basis.shape[1],) * 2)]])
    weights, trend = np.split(
        np.linalg.solve(system, np.append(values, np.zeros(basis.shape[1]))), [len(values)]
    )
    return Kriging(back @ trend, rates, centres, weights)


def tune(inputs: Array, values: Array, start: Array, steps: int) -> tuple[Array, float]:
    """The logarithms of the rates and of the nugget, and their deviance: less is more likely.

    They maximize the restricted likelihood by Rprop, whose steps need no line search.
    """
    basis, _ = _trend_basis(inputs)
    spare = len(values) - basis.shape[1]
    if _is_linear(basis, values):
        return start, -np.inf
    low, high = np.vstack([np.tile(_RATES, (inputs.shape[1], 1)), _NUGGETS]).T
    present, best, before = start, (start, np.inf), np.zeros(len(start))
    strides = np.append(np.full(inputs.shape[1], 0.4), 1.5)
    for _ in range(steps):
        scaled, nugget = inputs * np.exp(present[:-1]), np.exp(present[-1])
        distances = np.sqrt(5 * squared_distances(scaled, scaled))
        decay = np.exp(-distances)
        covariance = (1 + distances + distances**2 / 3) * decay + nugget * np.eye(len(values))
        lower = np.linalg.cholesky(covariance)
        whitening = np.linalg.inv(lower)
        trends, triangle = np.linalg.qr(whitening @ basis)
        whitening -= trends @ (trends.T @ whitening)
        precision, residuals = whitening.T @ whitening, whitening @ values
        weights, variance = whitening.T @ residuals, residuals @ residuals / spare
        logs = np.log(np.abs(np.append(lower.diagonal(), triangle.diagonal())))
        if (deviance := float(spare * np.log(variance) + 2 * logs.sum())) < best[1]:
            best = present, deviance
        misfit = precision - np.outer(weights, weights) / variance
        pull = -5 / 3 * misfit * (1 + distances) * decay
        gradient = np.append(
            2 * (pull.sum(axis=0) @ scaled**2 - (scaled * (pull @ scaled)).sum(axis=0)), misfit.trace()
        )
        strides *= np.where(gradient * before < 0, 0.5, 1.2)
        present, before = np.clip(present - np.sign(gradient) * strides, low, high), gradient
    return best


def classify(inputs: Array, marked: Array) -> Kriging:
    """The log-odds of a mark, at the mode of a Gaussian process classifier, which Newton's method finds."""
    centred = np.column_stack([np.ones(len(inputs)), inputs - 0.5])
    covariance = _PLANE_VARIANCE * centred @ centred.T
    covariance += _BEND_VARIANCE * _kernel(np.sqrt(5 * squared_distances(inputs, inputs)))
    weights, loss = np.zeros(len(marked)), np.inf

    def loss_of(weights: Array) -> float:
        odds = covariance @ weights
        return float(weights @ odds / 2 + np.logaddexp(0, (1 - 2 * marked) * odds).sum())

    for _ in range(_NEWTON_STEPS):
        odds = covariance @ weights
        chances = 0.5 + 0.5 * np.tanh(odds / 2)
        curvature = chances * (1 - chances)
        step = np.linalg.solve(
            np.eye(len(marked)) + curvature[:, None] * covariance, marked - chances - weights
        )
        length = next(
            (length for length in 0.5 ** np.arange(20) if loss_of(weights + length * step) < loss), 0
        )
        weights = weights + length * step
        if loss - (loss := loss_of(weights)) < 1e-6:
            break
    plane = _PLANE_VARIANCE * centred.T @ weights
    plane[0] -= 0.5 * plane[1:].sum()
    return Kriging(plane, np.ones(inputs.shape[1]), inputs, _BEND_VARIANCE * weights)
