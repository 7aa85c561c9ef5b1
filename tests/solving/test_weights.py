"""The review of weights, on rounds whose residuals are given."""

import numpy as np

from lineplan_coordinator.admm.network import Network, Party
from lineplan_coordinator.admm.step import Round, State
from lineplan_coordinator.admm.weights import Review
from lineplan_protocol.links import Link


def weights_after(reviews, gaps, dual_residuals):
    """Of two links, where each unit of weight adds to its dual residual as it does in a real round."""
    links = [Link("hours"), Link("volume")]
    review, ones = Review(Network([Party("above", links), Party("below", links)])), np.ones(2)
    state = State(np.zeros(4), 0 * ones, ones, ones, 1.0, ones)
    for _ in range(reviews):
        found = Round(state, np.array(gaps), state.weights * dual_residuals, 0 * ones)
        review.note(found)
        state = review.adapt(found) or state
    return state.weights


def test_a_lagging_gap_raises_its_weight_and_a_lagging_dual_residual_lowers_it():
    raised, lowered = weights_after(1, [1e-2, 1e-5], [1e-5, 1e-2])
    assert lowered < 1 < raised


def test_a_gap_that_no_weight_closes_does_not_freeze_the_departments():
    assert weights_after(30, [1e-3, 1e-3], [1e-6, 1e-6]).max() < 1e4
