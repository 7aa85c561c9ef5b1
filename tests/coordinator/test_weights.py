"""The review of weights, on rounds whose residuals are given."""

import numpy as np
import pytest

from lineplan_coordinator.admm.network import Network, Party
from lineplan_coordinator.admm.step import Round, State, States
from lineplan_coordinator.admm.weights import Review
from lineplan_protocol.links import Link


def weights_after(reviews, gaps, dual_residuals, curvature=0.0):
    """Of two links, with a row for each trial.

    Each unit of weight adds to its dual residual, as in a round.
    """
    links, gaps, ones = [Link("hours"), Link("volume")], np.array(gaps), np.ones(2)
    review = Review(Network([Party("above", links), Party("below", links)]), len(gaps))
    states = States.of([State(np.zeros(4), 0 * ones, ones, ones, 1.0, ones)] * len(gaps))
    for _ in range(reviews):
        found = Round(states, gaps, states.weights * dual_residuals, curvature + 0 * gaps)
        review.note(found, np.ones(len(gaps), dtype=bool))
        states, _ = review.adapt(states, found.curvature)
    return states.weights


def test_a_lagging_gap_raises_its_weight_and_a_lagging_dual_residual_lowers_it():
    ((raised, lowered),) = weights_after(1, [[1e-2, 1e-5]], [[1e-5, 1e-2]])
    assert lowered < 1 < raised


def test_balanced_residuals_leave_their_own_trials_weights_alone():
    balanced, lagging = weights_after(1, [[1e-2, 1e-2], [1, 1]], [[2e-2, 1e-2], [1e-3, 1e-3]])
    assert (balanced == 1).all() and (lagging > 1).all()


def test_a_gap_that_no_weight_closes_does_not_freeze_the_departments():
    assert 1 < weights_after(30, [[1e-3, 1e-3]], [[1e-6, 1e-6]]).max() < 1e4


def test_a_weight_follows_a_reported_curvature_and_rises_above_it_only_in_a_stall():
    residuals = [[1e-2, 1e-2]], [[1e-5, 1e-5]]
    assert weights_after(1, *residuals, curvature=7.0) == pytest.approx(7)
    assert (weights_after(3, *residuals, curvature=7.0) > 7).all()
