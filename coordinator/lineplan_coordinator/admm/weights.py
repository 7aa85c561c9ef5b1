"""Weights that adapt by themselves. No fixed weight works: too light cycles, and too heavy crawls."""

from dataclasses import replace

import numpy as np

from lineplan_coordinator.admm.network import Network
from lineplan_coordinator.admm.step import Round, State

REVIEW_EVERY = 8  # rounds
FIRST_BOOST = 0.5  # the reported curvature overstates the true one, since its terms partly cancel

_IMBALANCE = 10.0  # between the squared gap and the squared dual residual, before a weight moves
_RANGE = 1e6  # of a weight, either way from its scale
_MOST_BOOST = 64.0


class Review:
    """Looks back over the rounds since the last review.

    Where a target's setter reports its curvature, the weight follows that, and is boosted while the pair's
    gap does not close. Any other link's weight balances its gap against its dual residual.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._gaps, self._dual_residuals = np.zeros((2, len(network.targets)))
        self._last_total = np.inf

    def note(self, found: Round) -> None:
        self._gaps += found.gaps**2
        self._dual_residuals += found.dual_residuals**2

    def adapt(self, found: Round) -> State | None:
        """The state with new weights; None if the change is too small to be worth a fresh acceleration."""
        state, groups = found.state, self._network.groups
        natural = state.money / state.scales**2
        # In the weights' own metric the two residuals are the two halves of one step.
        gaps, duals = self._gaps * state.weights / natural, self._dual_residuals * natural / state.weights
        stiff = self._dual_residuals.max(initial=0) > _IMBALANCE * self._gaps.max(initial=0)
        self._gaps, self._dual_residuals = np.zeros((2, len(groups)))
        total, guided = float(gaps.sum() + duals.sum()), found.curvature > 0

        link_gaps, link_duals = (np.bincount(groups, part)[groups] + 1e-300 for part in (gaps, duals))
        ratio = link_gaps / link_duals
        matters = (link_gaps + link_duals > 0.02 * total) & ~self._network.quoted
        moves = matters & ((ratio > _IMBALANCE) | (ratio < 1 / _IMBALANCE))
        change = np.where(moves, np.clip(ratio**0.25, 0.25, 4.0), 1.0)

        boosts = np.where(duals > _IMBALANCE * gaps, np.maximum(state.boosts / 2, FIRST_BOOST), state.boosts)
        if total > 0.7 * self._last_total:
            cycling = (gaps > 0.1 * gaps.max()) & (gaps > 0.3 * duals) & (gaps > 0.02 * duals.max())
            boosts = np.where(cycling & guided, np.minimum(2 * boosts, _MOST_BOOST), boosts)
            change = np.where(cycling, np.maximum(change, 2.0), change)
        self._last_total = total

        # While a multiplier has far to go, its gap stands still whatever the weight. Raising that without end
        # would freeze the departments, so heavy weights come down once the dual residual is what lags.
        if stiff:
            change = np.minimum(change, np.maximum(0.5, natural / state.weights))
        balanced = np.clip(state.weights * change, natural / _RANGE, natural * _RANGE)
        weights = np.where(guided, boosts * found.curvature, balanced)
        if np.abs(np.log(weights / state.weights)).max() < 0.4:
            return None
        return replace(state, weights=weights, boosts=boosts)
