"""Hierarchical Bayes: run the chain through burn-in, and gather the posterior from the rest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.marketing.fitting.answers import Answers
from lineplan_services.marketing.fitting.chain import Chain
from lineplan_services.marketing.fitting.coding import Coding

MOST_DRAWS = 100
_MOST_RECORDS = 2500  # neighbouring iterations of a longer chain add little but time and memory


@dataclass(frozen=True)
class Posterior:
    """In coefficients. The traces describe the whole population, so swapped components do not upset them."""

    means: Array  # respondents x coefficients
    draws: Array  # draws x respondents x coefficients, spread evenly over the kept iterations
    mean_trace: Array  # records x coefficients: the mean over respondents
    deviation_trace: Array  # records x coefficients: the standard deviation over respondents
    log_likelihood_trace: Array
    components: list[tuple[float, Array]]  # at the last iteration, largest first: share and mean
    burn_in: int
    respondent_acceptance: Array  # for each respondent
    population_acceptance: float


def sample_posterior(
    answers: Answers,
    coding: Coding,
    start: Array,
    *,
    iterations: int,
    components: int,
    random: np.random.Generator,
    progress: Callable[[int], None],
) -> Posterior:
    chain = Chain(answers, coding, start, random)
    burn_in = iterations // 4
    for iteration in range(burn_in):
        chain.advance()
        chain.tune_steps(gain=0.02 + 0.3 * (1 - iteration / burn_in) ** 4)
        if iteration == burn_in // 4:
            chain.split(components)
        # The last fifth of burn-in is left for the steps to settle on the final shapes.
        if iteration % max(burn_in // 50, 10) == 9 and iteration < 0.8 * burn_in:
            chain.reshape_proposals()
        progress(iteration + 1)

    kept = iterations - burn_in
    stride = -(-kept // _MOST_RECORDS)
    drawn = set(np.linspace(0, kept - 1, MOST_DRAWS).round().astype(int).tolist())
    shares = chain.weights / chain.weights.sum()
    total = np.zeros_like(chain.point.parameters)
    draws, means, deviations, log_likelihoods = [], [], [], []
    respondent_acceptance, population_acceptance = np.zeros(len(total)), 0.0
    for iteration in range(kept):
        chain.advance()
        respondent_acceptance += chain.respondent_acceptance / kept
        population_acceptance += chain.population_acceptance / kept
        if iteration % stride == 0:
            coefficients = chain.coefficients()
            total += coefficients
            means.append(shares @ coefficients)
            deviations.append(np.sqrt(shares @ (coefficients - means[-1]) ** 2))
            log_likelihoods.append(answers.weights @ chain.point.log_likelihoods)
        if iteration in drawn:
            draws.append(chain.coefficients())
        progress(burn_in + iteration + 1)

    total /= len(means)
    members = [shares * (chain.components == component) for component in range(components)]
    members = sorted((member for member in members if member.any()), key=lambda member: -member.sum())
    return Posterior(
        means=total,
        draws=np.array(draws),
        mean_trace=np.array(means),
        deviation_trace=np.array(deviations),
        log_likelihood_trace=np.array(log_likelihoods),
        components=[(float(member.sum()), member @ draws[-1] / member.sum()) for member in members],
        burn_in=burn_in,
        respondent_acceptance=respondent_acceptance,
        population_acceptance=population_acceptance,
    )
