"""Rounds between departments with quadratic costs, which agree at the weighted mean of their wishes."""

import numpy as np
import pytest

from lineplan_coordinator.admm.coordination import coordinate
from lineplan_coordinator.admm.network import Network, Party
from lineplan_coordinator.admm.step import State, States, step
from lineplan_protocol.links import Link
from lineplan_protocol.operations.common import Response, SolverStatus

WISHES = {"above": (1.0, 4.0), "left": (3.0, 8.0), "right": (4.0, -1.0)}  # curvature, and the best value
NETWORK = Network([Party(role, [Link("size")]) for role in WISHES])
AGREED = (4 + 24 - 4) / 8


def department(curvature, wish, status=SolverStatus.SOLVED, infeasibility=0.0):
    async def respond(question):
        goal, multiplier, weight = question.penalty
        values = (curvature * wish + weight * goal - multiplier) / (curvature + weight)
        each = np.ones(len(values))
        cost = curvature / 2 * (values[:, 0] - wish) ** 2
        solver = {"status": status * each, "infeasibility": infeasibility * each}
        return Response(values=values, objective=cost, curvature=0 * values, **solver), {}

    return respond


def departments(**solver):
    return {role: department(*wish, **(solver if role == "left" else {})) for role, wish in WISHES.items()}


def start(weight=1.0, value=0.0):
    ones = np.ones(2)
    return State(np.full(3, value), 0 * ones, weight * ones, ones, 1.0, ones)


async def test_one_step_is_that_of_admm():
    found = await step(NETWORK, departments(), States.of([start(weight=2.0)]), np.arange(1))
    left, right = 24 / 5, -4 / 6  # each answers a target of 0
    above = (4 + 2 * left + 2 * right) / 5
    state = found.states.one(0)
    assert state.values == pytest.approx([above, left, right])
    assert state.multipliers == pytest.approx([2 * (above - left), 2 * (above - right)])
    assert (state.gap, state.dual_residual) == pytest.approx((above - right, 2 * above))


@pytest.mark.parametrize("weight", [1e-3, 1.0, 1e4])
async def test_any_first_weight_ends_at_the_optimum_with_its_multipliers(weight):
    (state,) = await coordinate(NETWORK, departments(), [start(weight)], 1e-8, 200)
    assert state.agreed(1e-8) and state.values == pytest.approx(AGREED)
    assert state.multipliers == pytest.approx([3 * (AGREED - 8), 4 * (AGREED + 1)])
    assert state.objective == pytest.approx(sum(c / 2 * (AGREED - wish) ** 2 for c, wish in WISHES.values()))


async def test_weights_that_freeze_the_departments_on_one_value_are_no_agreement():
    (state,) = await coordinate(NETWORK, departments(), [start(1e8)], 1e-4, 3)
    assert state.gap < 1e-4 and not state.agreed(1e-4)


async def test_each_trial_of_a_batch_ends_as_it_does_alone():
    starts = [start(1e-2), start(1.0, value=5.0), start(300.0)]
    together = await coordinate(NETWORK, departments(), starts, 1e-6, 200)
    assert len({state.rounds for state in together}) == 3
    for first, batched in zip(starts, together, strict=True):
        (alone,) = await coordinate(NETWORK, departments(), [first], 1e-6, 200)
        assert (batched.rounds, *batched.values) == pytest.approx((alone.rounds, *alone.values), rel=1e-10)


async def test_a_trial_that_is_given_up_stops_and_the_rest_go_on():
    ends = await coordinate(NETWORK, departments(), [start()] * 2, 1e-6, 200, lambda trials, _: trials == 0)
    assert [state.agreed(1e-6) for state in ends] == [False, True] and ends[0].rounds == 1


@pytest.mark.parametrize("status", [SolverStatus.UNFINISHED, SolverStatus.STALLED, SolverStatus.FAILED])
async def test_a_solver_that_did_not_solve_is_never_agreement(status):
    (state,) = await coordinate(NETWORK, departments(status=status), [start()], 1e-6, 60)
    assert state.error <= 1e-6 and state.status == status and not state.agreed(1e-6)


async def test_a_departments_own_unsettled_rule_counts_as_a_gap():
    (state,) = await coordinate(NETWORK, departments(infeasibility=0.01), [start()], 1e-6, 30)
    assert (state.gap, state.rounds) == (0.01, 30)
