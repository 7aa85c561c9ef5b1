"""Weights that adapt by residual balancing. No fixed weight works: too light cycles, and too heavy crawls."""

import numpy as np
from numpy.typing import NDArray

from lineplan_coordinator.admm.network import Network
from lineplan_coordinator.admm.step import Round, States
from lineplan_protocol.department import Array

# Of the reported curvature. Less is a little quicker where all is concave, and cycles elsewhere.
FIRST_BOOST = 0.8
_LEAST_BOOST = 0.1  # the curvature is overstated, since its terms partly cancel

FIRST_REVIEW = _SHORTEST_WAIT = 4  # rounds between reviews
_IMBALANCE = 10.0  # between the squared gap and the squared dual residual, before a weight moves
_PROGRESS = 0.7  # of the squared residuals: a review that leaves more has stalled
_IMPATIENCE = 50.0  # times over that a stalled gap counts, so that one as large as its dual residual moves
_MINOR = 0.02  # of all the squared residuals: a link with less is not what holds the others up
_RANGE = 1e6  # of a weight, either way from its scale
_MOST_BOOST = 64.0
# Of a weight's logarithm, to be worth a fresh acceleration. It is under log 2, the most that a boost moves.
_LEAST_CHANGE = 0.6


def next_review(rounds: int) -> int:
    """Soon at first, and then ever more seldom: each change of weights costs the acceleration its history."""
    return rounds + max(_SHORTEST_WAIT, rounds // 3)


class Review:
    """Looks back over the rounds since the last review, and moves each weight by its *imbalance*.

    That is the squared gap over the squared dual residual. While a weight is lighter than its natural size,
    both are measured in the weight's own metric, where they are the two halves of one step. Above that, they
    are measured as the stopping rule measures them, so a heavy weight raises its own dual residual and cannot
    run away. This matters in a full plant, where a gap may stand still at any weight.

    Where a target's setter reports its curvature, the weight is a multiple of that, and each pair is judged
    by itself. Elsewhere a link's pairs are judged together.
    """

    def __init__(self, network: Network, trials: int) -> None:
        self._network = network
        self._gaps, self._dual_residuals = np.zeros((2, trials, len(network.targets)))
        self._last_total = np.full((trials, 1), np.inf)

    def keep(self, rows: NDArray[np.bool_]) -> None:
        self._gaps, self._dual_residuals, self._last_total = (
            self._gaps[rows],
            self._dual_residuals[rows],
            self._last_total[rows],
        )

    def note(self, found: Round, rows: NDArray[np.bool_]) -> None:
        self._gaps += found.gaps**2 * rows[:, None]
        self._dual_residuals += found.dual_residuals**2 * rows[:, None]

    def adapt(self, states: States, curvature: Array) -> tuple[States, NDArray[np.bool_]]:
        """The states with new weights, and the rows in which they have changed."""
        network, guided = self._network, curvature > 0
        natural = states.money[:, None] / states.scales**2
        lightness = np.minimum(states.weights / natural, np.where(guided, _MOST_BOOST, 1.0))
        gaps, duals = self._gaps * lightness, self._dual_residuals / lightness
        self._gaps, self._dual_residuals = np.zeros((2, *gaps.shape))
        total = (gaps + duals).sum(axis=-1, keepdims=True)
        stalled, self._last_total = total > _PROGRESS * self._last_total, total

        gaps, duals = (np.where(guided, part, network.by_link(part)) + 1e-300 for part in (gaps, duals))
        # A guided weight is right by construction unless its pair cycles, so only a stall raises it.
        imbalance = (
            gaps
            / duals
            * np.where(stalled, _IMPATIENCE, np.where(guided, np.minimum(duals / gaps, 1.0), 1.0))
        )
        moves = (
            (gaps + duals > _MINOR * total)
            & ~network.quoted
            & (np.abs(np.log(imbalance)) > np.log(_IMBALANCE))
        )
        most = np.where(guided, 2.0, 4.0)
        change = np.where(moves, np.clip(imbalance**0.25, 1 / most, most), 1.0)

        boosts = np.clip(states.boosts * change, _LEAST_BOOST, _MOST_BOOST)
        weights = np.where(
            guided, boosts * curvature, np.clip(states.weights * change, natural / _RANGE, natural * _RANGE)
        )
        changed = np.abs(np.log(weights / states.weights)).max(axis=-1, initial=0) >= _LEAST_CHANGE
        weights, boosts = (
            np.where(changed[:, None], new, old)
            for new, old in ((weights, states.weights), (boosts, states.boosts))
        )
        return states._replace(weights=weights, boosts=boosts), changed
