"""One Markov chain over the respondents' parameters and the population that they come from."""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.marketing.fitting.answers import Answers, Indices
from lineplan_services.marketing.fitting.coding import Coding
from lineplan_services.marketing.fitting.component_move import (
    LARGEST_LOG_STRETCH,
    ComponentMove,
    joint_information,
)
from lineplan_services.marketing.fitting.likelihood import Point, RespondentLikelihood
from lineplan_services.marketing.fitting.mixture import (
    CENTRE_VARIANCE,
    SPREAD_FLOOR,
    SPREAD_RATE,
    Mixture,
    draw_components,
    draw_mixture,
)

_LEAPFROG_STEPS = 2
_POPULATION_STEPS = 3
_FORGETTING = 0.15  # the latest curvature's part in the running average
_STRETCH_PRIOR = 12.0  # about the curvature that the spreads' prior has near its floor
_RESPONDENT_ACCEPTANCE = 0.7
_POPULATION_ACCEPTANCE = 0.7


class Chain:
    """A Gibbs step for the mixture, a move of each respondent, and a move of all or of each component.

    The last is needed because respondents and mixture pin each other: where answers say little about an
    individual, the first two alone let the population's mean and spread creep for thousands of iterations.
    """

    def __init__(self, answers: Answers, coding: Coding, start: Array, random: np.random.Generator) -> None:
        self._coding, self._random = coding, random
        self._likelihood = RespondentLikelihood(answers, coding.basis)
        respondents, size = len(answers.weights), len(start)
        self.weights: Array = answers.weights / answers.weights.mean()
        self._everyone = np.arange(respondents)
        self.point = self.evaluate(start + random.standard_normal((respondents, size)))
        self.components: Indices = np.zeros(respondents, dtype=np.intp)
        self._component_count, self._iterations = 1, 0
        self._centre, self._spread = start, np.ones(size)
        self._steps: Array = np.full(respondents, 0.3)
        self._population_step = self._component_step = 0.3
        self._component_acceptance = _POPULATION_ACCEPTANCE
        self._component_information: Array | None = None
        self._component_axes: Array | None = None  # None while they are due to be reshaped
        self.respondent_acceptance: Array = np.zeros(respondents)
        self.population_acceptance = 0.0
        self._information = self._curvature()
        self._joint_information = self._joint_curvature(self._information)
        self.reshape_proposals()

    def evaluate(self, parameters: Array) -> Point:
        values, slopes = self._coding.bent(parameters)
        log_likelihoods, gradients = self._likelihood(values)
        return Point(parameters, log_likelihoods, gradients * slopes)

    def coefficients(self) -> Array:
        return self._coding.bent(self.point.parameters)[0] @ self._coding.basis.T

    def advance(self) -> None:
        membership = (self.components == np.arange(self._component_count)[:, None]) * self.weights
        mixture = draw_mixture(self.point.parameters, membership, self._centre, self._spread, self._random)
        if self._component_count > 1:
            self.components = draw_components(self.point.parameters, mixture, self._random)
        self._centre, self._spread = mixture.centre, mixture.spread
        self._move_respondents(mixture)
        self._iterations += 1
        if self._iterations % 2:
            self._move_population()
        elif self._component_count > 1:
            self._move_components(mixture)

    def split(self, count: int) -> None:
        """Start the components as clusters of the respondents (k-means): alike ones would part too slowly."""
        offsets = self.point.parameters - self.point.parameters.mean(axis=0)
        main_axis = np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
        components = np.argsort(np.argsort(offsets @ main_axis)) * count // len(offsets)
        for _ in range(20):
            members = components == np.arange(count)[:, None]
            centres = members @ offsets / np.maximum(members.sum(axis=1), 1)[:, None]
            components = ((centres**2).sum(axis=1) - 2 * offsets @ centres.T).argmin(axis=1)
        self.components, self._component_count = components, count
        self._component_information = self._component_axes = None

    def tune_steps(self, gain: float) -> None:
        """Only for burn-in, as is `reshape_proposals`: kept draws must come from one fixed kernel."""
        self._steps *= np.exp(gain * (self.respondent_acceptance - _RESPONDENT_ACCEPTANCE))
        self._population_step *= np.exp(gain * (self.population_acceptance - _POPULATION_ACCEPTANCE))
        self._component_step *= np.exp(gain * (self._component_acceptance - _POPULATION_ACCEPTANCE))

    def reshape_proposals(self) -> None:
        """Fit the proposals to the likelihood's curvature, averaged over where the chain has been."""
        parameters = self.point.parameters
        size = parameters.shape[1]
        latest = self._curvature()
        self._information += _FORGETTING * (latest - self._information)
        information = np.tensordot(self.weights, self._information, 1) + np.eye(size) / CENTRE_VARIANCE
        self._whitener = _inverse_root(information)
        joint = self._joint_curvature(latest)
        self._joint_information += _FORGETTING * (joint - self._joint_information)
        prior = np.diag(np.repeat([1 / CENTRE_VARIANCE, _STRETCH_PRIOR], size))
        self._population_axes = _inverse_root(self._joint_information + prior)
        self._component_axes = None

    def _curvature(self) -> Array:
        """Each respondent's information about their own parameters, here."""
        values, slopes = self._coding.bent(self.point.parameters)
        slopes = np.broadcast_to(slopes, values.shape)
        curvature: Array = self._likelihood.information(values) * slopes[:, :, None] * slopes[:, None, :]
        return curvature.astype(np.float32)

    def _joint_curvature(self, curvature: Array) -> Array:
        offsets = self.point.parameters - self.point.parameters.mean(axis=0)
        return joint_information(curvature, offsets, self.weights)

    def _own(self, rows: Array) -> Array:
        """From components x respondents x parameters, each respondent's row under their own component."""
        if len(rows) == 1:
            return rows.reshape(rows.shape[1:])
        places: Indices = self.components * rows.shape[1] + self._everyone
        return rows.reshape(-1, rows.shape[2]).take(places, axis=0)

    def _move_respondents(self, mixture: Mixture) -> None:
        """Hamiltonian Monte Carlo for everybody at once, each accepted or refused alone.

        It runs along axes that make both a component's precision and the average information diagonal.
        Along each, a respondent's mass is their own curvature. That follows the population as it changes,
        with no factorization for each respondent.
        """
        random, start, own = self._random, self.point, self._own
        whitened = self._whitener.T @ mixture.roots
        curvatures, rotations = np.linalg.eigh(whitened @ whitened.mT)
        axes = self._whitener @ rotations
        curvatures = curvatures.take(self.components, axis=0)
        # Uneven steps free a respondent for whom the usual step has become too long.
        steps = self._steps * random.uniform(0.5, 1.3, len(self._steps))
        products = (axes[:, :, None, :] * axes[:, None, :, :]).reshape(len(axes), -1, axes.shape[2])
        information = own(self._information.reshape(len(steps), -1) @ products.astype(np.float32))
        strides = steps[:, None] / np.sqrt(np.abs(information) + curvatures)

        offsets = start.parameters - mixture.means.take(self.components, axis=0)
        position = own(offsets @ np.linalg.inv(axes).mT)
        momentum = random.standard_normal(position.shape)

        def energy(point: Point) -> Array:
            squares: Array = np.einsum("rp,rp->r", curvatures * position, position)
            squares += np.einsum("rp,rp->r", momentum, momentum)
            return squares / 2 - point.log_likelihoods

        def kick(point: Point) -> Array:
            impulse: Array = strides * (own(point.gradients @ axes) - curvatures * position)
            return impulse

        before, end = energy(start), start
        for step in range(_LEAPFROG_STEPS):
            momentum += kick(end) if step else kick(end) / 2
            travel = strides * momentum
            position += travel
            end = self.evaluate(end.parameters + own(travel @ axes.mT))
        momentum += kick(end) / 2

        self.respondent_acceptance = np.exp(np.minimum(before - energy(end), 0))
        end.restore(start, np.flatnonzero(~(random.random(len(steps)) < self.respondent_acceptance)))
        self.point = end

    def _move_components(self, mixture: Mixture) -> None:
        move = ComponentMove(self.point, mixture, self.components, self.weights, self.evaluate)
        if self._component_axes is None:
            latest = move.information(self._curvature())
            earlier = latest if self._component_information is None else self._component_information
            self._component_information = earlier + _FORGETTING * (latest - earlier)
            self._component_axes = np.array([_inverse_root(each) for each in self._component_information])
        step = self._component_step * self._random.uniform(0.5, 1.3)
        self.point, self._component_acceptance = move.run(self._component_axes, step, self._random)

    def _move_population(self) -> None:
        """A Hamiltonian move that shifts and stretches each parameter for respondents and mixture together.

        The mixture's densities cancel against the Jacobian, which leaves the likelihood and the priors of
        centre and spread. Means and covariances need no update: the next Gibbs step draws them afresh.
        """
        random, start, axes = self._random, self.point, self._population_axes
        step = self._population_step * random.uniform(0.5, 1.3)
        pivot = start.parameters.mean(axis=0)
        before, force = self.population_density(start, self._centre, self._spread)
        momentum, position = random.standard_normal(force.size), np.zeros(force.size)
        before -= (momentum**2).sum() / 2
        self.population_acceptance = 0.0
        for _ in range(_POPULATION_STEPS):
            momentum += step / 2 * (force.ravel() @ axes)
            position += step * (axes @ momentum)
            shift, log_stretch = position.reshape(2, -1)
            if np.abs(log_stretch).max() > LARGEST_LOG_STRETCH:
                return
            stretch = np.exp(log_stretch)
            end = self.evaluate(pivot + shift + stretch * (start.parameters - pivot))
            centre, spread = pivot + shift + stretch * (self._centre - pivot), self._spread * stretch**2
            after, force = self.population_density(end, centre, spread)
            momentum += step / 2 * (force.ravel() @ axes)
        after -= (momentum**2).sum() / 2
        self.population_acceptance = float(np.exp(min(after - before, 0)))
        if random.random() < self.population_acceptance:
            self.point, self._centre, self._spread = end, centre, spread

    def population_density(self, point: Point, centre: Array, spread: Array) -> tuple[float, Array]:
        """The log density that a joint move sees, and its gradients by shift and by log stretch."""
        pivot = point.parameters.mean(axis=0)
        prior = np.log(spread) - SPREAD_RATE * spread - SPREAD_FLOOR / spread
        prior -= centre**2 / (2 * CENTRE_VARIANCE)
        by_centre = -centre / CENTRE_VARIANCE
        by_shift = self.weights @ point.gradients + by_centre
        by_stretch = self.weights @ (point.gradients * (point.parameters - pivot))
        by_stretch += by_centre * (centre - pivot) + 2 * (1 - SPREAD_RATE * spread + SPREAD_FLOOR / spread)
        return float(self.weights @ point.log_likelihoods + prior.sum()), np.array([by_shift, by_stretch])


def _inverse_root(matrix: Array) -> Array:
    """A matrix whose product with its own transpose is the inverse of this one."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(matrix)).T, dtype=float)
