"""Who goes on in a race, and which lines a pool keeps."""

from dataclasses import replace

import numpy as np
import pytest

from lineplan_coordinator.admm.step import State, States
from lineplan_coordinator.search.pool import merge
from lineplan_coordinator.search.racing import Heats, Track
from lineplan_coordinator.search.tuning import HEATS
from lineplan_protocol.operations.common import SolverStatus
from solving.given_lines import start_of
from solving.solving_tools import problem_of
from solving.tins import NO_PLANT, tins


def state(profit, error=0.5, **more):
    """With a revenue of 1."""
    return State(*np.zeros((4, 1)), 1.0, np.zeros(1), objective=-profit, gap=error, dual_residual=0.0, **more)


def left_after(rounds, states, winners=1, to_beat=-np.inf):
    judge, running = Heats(len(states), winners, 1, to_beat), np.arange(len(states))
    for _ in range(rounds):
        if len(running):
            running = running[~judge(running, States.of(states).take(running))]
    return running.tolist()


def test_each_heat_leaves_fewer_until_only_the_winners_run():
    field = [state(1 - 1e-5 * place) for place in range(8)]
    left = [left_after(rounds, field, winners=2) for rounds in (HEATS[0][0] - 1, *dict(HEATS))]
    assert left == [list(range(count)) for count in (8, 4, 3, 2)]


def test_a_trial_that_is_behind_is_given_up_as_soon_as_its_estimate_is_good():
    assert left_after(1, [state(1), state(0.9), state(0.9, error=1e-3)]) == [0, 1]
    assert left_after(1, [state(1, error=1e-3)], to_beat=1.1) == []


def test_a_failed_trial_neither_wins_nor_puts_another_out():
    assert left_after(HEATS[-1][0], [state(5, status=SolverStatus.FAILED), state(1)]) == [1]


def test_the_rough_estimate_of_a_trial_that_was_given_up_puts_no_other_out():
    """A rule whose multiplier is still growing makes every early estimate too high."""
    judge, running = Heats(3, 1, 1, -np.inf), np.arange(3)
    for number in range(1, HEATS[-1][0]):
        field = [state((1.0 if number <= HEATS[0][0] else 0.9) - 1e-5 * place) for place in range(3)]
        running = running[~judge(running, States.of(field).take(running))]
        assert 0 in running


def test_a_trial_that_was_given_up_stays_behind_a_leader_whose_estimate_then_falls():
    judge, running = Heats(2, 1, 1, -np.inf), np.arange(2)
    for number in range(1, HEATS[1][0]):
        field = [state(1.0 if number <= HEATS[0][0] else 0.7), state(0.9)]
        running = running[~judge(running, States.of(field).take(running))]
    assert running.tolist() == [0] and judge.ceilings() == pytest.approx([np.inf, 0.6])


async def test_a_pool_keeps_the_best_distinct_lines():
    problem = await problem_of(tins(NO_PLANT))
    lines = [await start_of(problem, litres) for litres in ([1.1, 2.3], [2.3, 1.1], [2, 3], [1, 1.5])]
    best, mirrored, *others = Track(problem).enter(lines)
    pool = [replace(best, explored=1)]
    merge(problem, pool, [*others, mirrored], size=2)
    assert [trial.explored for trial in pool] == [1, 0]
    assert pool[1].number == max(others, key=lambda trial: trial.profit).number
