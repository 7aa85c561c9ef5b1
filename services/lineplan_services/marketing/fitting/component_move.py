"""A Hamiltonian move that shifts and stretches each component of the mixture together with its respondents.

A segment that never chooses some level says only that it dislikes it. How much is left to the prior, and
the other moves, in which respondents and component hold each other in place, hardly change it.
"""

from collections.abc import Callable

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.marketing.fitting.answers import Indices
from lineplan_services.marketing.fitting.likelihood import Point
from lineplan_services.marketing.fitting.mixture import EXTRA_FREEDOM, MEAN_COUNT, Mixture

_STEPS = 3
LARGEST_LOG_STRETCH = 5  # a larger one is hopeless either way, and could overflow


class ComponentMove:
    """A position has a row for each component: its shifts, then its log stretches."""

    def __init__(
        self,
        start: Point,
        mixture: Mixture,
        components: Indices,
        weights: Array,
        evaluate: Callable[[Array], Point],
    ) -> None:
        self._start, self._mixture, self._components, self._evaluate = start, mixture, components, evaluate
        self._membership = (components == np.arange(len(mixture.means))[:, None]) * weights
        self._offsets = start.parameters - mixture.means.take(components, axis=0)
        self._size = len(mixture.centre)
        self._freedom = self._size + EXTRA_FREEDOM
        self._precisions = mixture.roots @ mixture.roots.mT
        self._scatter = self._freedom * mixture.spread * self._precisions.diagonal(axis1=1, axis2=2)

    def information(self, curvature: Array) -> Array:
        """About each component's position, from each respondent's information about their own parameters."""
        information = []
        for members, mean, precision in zip(
            self._membership, self._mixture.means, self._precisions, strict=True
        ):
            effects = np.hstack([np.eye(self._size), np.diag(self._mixture.centre - mean)])
            prior = MEAN_COUNT * effects.T @ precision @ effects
            prior += np.diag(np.repeat([0, 2 * self._freedom], self._size))
            information.append(joint_information(curvature, self._offsets, members) + prior)
        return np.array(information)

    def at(self, position: Array) -> Point:
        means, stretch = self._mixture.means + position[:, : self._size], np.exp(position[:, self._size :])
        own = self._components
        return self._evaluate(means.take(own, axis=0) + stretch.take(own, axis=0) * self._offsets)

    def density(self, position: Array, point: Point) -> tuple[Array, Array]:
        """Each component's log density and its gradient.

        The respondents' densities cancel against the Jacobian, which leaves their likelihood and the priors
        of the component's mean and covariance.
        """
        log_stretch = position[:, self._size :]
        stretch = np.exp(log_stretch)
        distance = (self._mixture.means + position[:, : self._size] - self._mixture.centre) / stretch
        pull = MEAN_COUNT * np.einsum("kij,kj->ki", self._precisions, distance)
        squares = self._scatter / stretch**2 + distance * pull
        prior = -((self._freedom + 1) * log_stretch + squares / 2).sum(axis=1)
        by_shift = self._membership @ point.gradients - pull / stretch
        by_stretch = stretch * (self._membership @ (point.gradients * self._offsets))
        by_stretch += squares - (self._freedom + 1)
        return self._membership @ point.log_likelihoods + prior, np.hstack([by_shift, by_stretch])

    def run(self, axes: Array, step: float, random: np.random.Generator) -> tuple[Point, float]:
        """Each component is accepted or refused alone. Returns the mean chance of acceptance too."""
        start, position = self._start, np.zeros(axes.shape[:2])
        momentum = random.standard_normal(position.shape)
        before, force = self.density(position, start)
        before -= (momentum**2).sum(axis=1) / 2
        for _ in range(_STEPS):
            momentum += step / 2 * np.einsum("kij,ki->kj", axes, force)
            position += step * np.einsum("kij,kj->ki", axes, momentum)
            if np.abs(position[:, self._size :]).max() > LARGEST_LOG_STRETCH:
                return start, 0.0
            end = self.at(position)
            after, force = self.density(position, end)
            momentum += step / 2 * np.einsum("kij,ki->kj", axes, force)
        chances = np.exp(np.minimum(after - (momentum**2).sum(axis=1) / 2 - before, 0))
        end.restore(start, np.flatnonzero(~(random.random(len(chances)) < chances)[self._components]))
        return end, float(chances.mean())


def joint_information(curvature: Array, offsets: Array, weights: Array) -> Array:
    """The information about a shift and a log stretch that many respondents share.

    Someone far from the mean chooses with near certainty, and says little about how far. So the sum is
    taken respondent by respondent: a product of averages would make the steps in scale far too short.
    """
    weighted = curvature * weights[:, None, None]
    mixed = np.einsum("rij,rj->ij", weighted, offsets)
    stretching = np.einsum("ri,rij,rj->ij", offsets, weighted, offsets)
    return np.block([[weighted.sum(axis=0), mixed], [mixed.T, stretching]])
