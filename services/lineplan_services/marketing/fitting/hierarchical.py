"""Hierarchical Bayes: run the chain through burn-in, and gather the posterior from the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.marketing.fitting.answers import Answers
from lineplan_services.marketing.fitting.chain import Chain
from lineplan_services.marketing.fitting.coding import Coding

MOST_DRAWS = 100
_FEWEST_RECORDS = 1500  # neighbouring iterations of a longer chain add little but time and memory

_Kept = TypeVar("_Kept")


@dataclass(frozen=True)
class Posterior:
    """In coefficients. The traces describe the whole population, so swapped components do not upset them."""

    means: Array  # respondents x coefficients
    draws: Array  # draws x respondents x coefficients, spread evenly over the kept iterations
    mean_trace: Array  # records x coefficients: the mean over respondents
    deviation_trace: Array  # records x coefficients: the standard deviation over respondents
    log_likelihood_trace: Array
    components: list[tuple[float, Array]]  # at the last iteration, largest first: share and mean
    iterations: int
    burn_in: int
    respondent_acceptance: Array  # for each respondent
    population_acceptance: float


@dataclass(frozen=True)
class _Totals:
    """Sums over the iterations so far. Those of a stretch of the chain are the difference of two."""

    count: int
    coefficients: Array
    respondent_acceptance: Array
    population_acceptance: float


class _Thinned(Generic[_Kept]):
    """Evenly spaced items from a chain of unknown length: between `fewest` and twice as many."""

    def __init__(self, fewest: int) -> None:
        self._fewest, self._stride = fewest, 1
        self._items: dict[int, _Kept] = {}

    def offer(self, iteration: int, item: _Kept) -> None:
        if iteration % self._stride == 0:
            self._items[iteration] = item
        if len(self._items) > 2 * self._fewest:
            self._stride *= 2
            self._items = {at: kept for at, kept in self._items.items() if at % self._stride == 0}

    def since(self, iteration: int) -> list[_Kept]:
        return [item for at, item in self._items.items() if at >= iteration]


def sample_posterior(
    answers: Answers,
    coding: Coding,
    start: Array,
    *,
    lengths: Sequence[int],
    components: int,
    random: np.random.Generator,
    progress: Callable[[int, int], None],
) -> Iterator[Posterior]:
    """The posterior as one chain reaches each of these lengths. Each leaves out the chain's first quarter."""
    chain, done = Chain(answers, coding, start, random), lengths[0] // 4
    _tune(chain, done, components, lambda iteration: progress(iteration, lengths[0]))
    shares = chain.weights / chain.weights.sum()
    totals = _Totals(0, np.zeros_like(chain.point.parameters), np.zeros(len(shares)), 0.0)
    at_burn_in: dict[int, _Totals] = dict.fromkeys((length // 4 for length in lengths), totals)
    records: _Thinned[tuple[Array, Array, float]] = _Thinned(_FEWEST_RECORDS)
    draws: _Thinned[NDArray[np.float32]] = _Thinned(MOST_DRAWS * 3 // 2)  # a quarter may turn into burn-in
    for length in lengths:
        for iteration in range(done, length):
            if iteration in at_burn_in:
                at_burn_in[iteration] = totals
            chain.advance()
            coefficients = chain.coefficients()
            totals = _Totals(
                totals.count + 1,
                totals.coefficients + coefficients,
                totals.respondent_acceptance + chain.respondent_acceptance,
                totals.population_acceptance + chain.population_acceptance,
            )
            mean = shares @ coefficients
            deviation = np.sqrt(shares @ (coefficients - mean) ** 2)
            records.offer(iteration, (mean, deviation, float(answers.weights @ chain.point.log_likelihoods)))
            draws.offer(iteration, coefficients.astype(np.float32))
            progress(iteration + 1, length)
        done, burn_in = length, length // 4
        before, kept = at_burn_in[burn_in], draws.since(burn_in)
        count = totals.count - before.count
        means, deviations, log_likelihoods = map(np.array, zip(*records.since(burn_in), strict=True))
        members = [shares * (chain.components == component) for component in range(components)]
        members = sorted((member for member in members if member.any()), key=lambda member: -member.sum())
        yield Posterior(
            means=(totals.coefficients - before.coefficients) / count,
            draws=np.array([kept[n * len(kept) // MOST_DRAWS] for n in range(MOST_DRAWS)], dtype=float),
            mean_trace=means,
            deviation_trace=deviations,
            log_likelihood_trace=log_likelihoods,
            components=[(float(member.sum()), member @ coefficients / member.sum()) for member in members],
            iterations=length,
            burn_in=burn_in,
            respondent_acceptance=(totals.respondent_acceptance - before.respondent_acceptance) / count,
            population_acceptance=(totals.population_acceptance - before.population_acceptance) / count,
        )


def _tune(chain: Chain, iterations: int, components: int, progress: Callable[[int], None]) -> None:
    for iteration in range(iterations):
        chain.advance()
        chain.tune_steps(gain=0.02 + 0.3 * (1 - iteration / iterations) ** 4)
        if iteration == iterations // 4:
            chain.split(components)
        # The last fifth is left for the steps to settle on the final shapes.
        if iteration % max(iterations // 50, 10) == 9 and iteration < 0.8 * iterations:
            chain.reshape_proposals()
        progress(iteration + 1)
