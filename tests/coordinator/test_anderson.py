"""Acceleration of linear iterations, whose fixed points are known."""

import numpy as np
import pytest

from lineplan_coordinator.admm.anderson import Anderson

RATES = np.array([0.9, 0.8, 0.5, -0.7])


def iterate(rates, steps):
    """Towards 1 in every entry, with a row of rates for each iteration."""
    anderson, point = Anderson(*rates.shape), np.zeros(rates.shape)
    for _ in range(steps):
        image = 1 + rates * (point - 1)
        point = image + anderson.extrapolate(point, image, np.zeros(len(rates), dtype=bool))
    return anderson, point


def test_a_slow_iteration_ends_in_a_few_steps():
    assert iterate(RATES[None], 12)[1] == pytest.approx(1, abs=1e-3 * RATES.max() ** 12)


def test_each_row_is_accelerated_as_it_is_alone():
    rates = np.array([RATES, RATES[::-1] / 2, RATES**2])
    alone = np.concatenate([iterate(row[None], 4)[1] for row in rates])
    assert iterate(rates, 4)[1] == pytest.approx(alone, rel=1e-9)


def test_a_row_that_restarts_forgets_its_history_and_the_others_keep_theirs():
    anderson, point = iterate(np.array([RATES, RATES / 2, RATES]), 3)
    anderson.keep(np.array([True, False, True]))
    point = point[[0, 2]]
    for restart in ([True, False], [False, False]):
        image = 1 + RATES * (point - 1)
        change = anderson.extrapolate(point, image, np.array(restart))
        assert change.any(axis=-1).tolist() == [False, True]
        point = image + change


def test_it_does_not_lead_back_to_a_point_that_the_iteration_leaves():
    assert iterate(np.array([[1.1]]), 6)[1] == pytest.approx(1 - 1.1**6)


def test_a_leap_is_only_so_many_plain_steps_long():
    assert 10 * 1e-3 < iterate(np.array([[1 - 1e-3]]), 2)[1][0, 0] <= 32 * 1e-3
