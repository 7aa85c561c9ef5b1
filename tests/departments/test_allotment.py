"""Manufacturing's share of a round, against SciPy's solvers and sums written out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from departments.plants import in_units, opened, plant_of, random_plant, respond, slack
from lineplan_protocol.operations.common import SolverStatus
from lineplan_protocol.operations.manufacturing import UNLIMITED
from lineplan_services.manufacturing.plant import Limit
from lineplan_services.manufacturing.rationing import ration


def random_penalty(rng, shape):
    return rng.uniform(0, 15, shape), -rng.uniform(2, 6, shape), rng.uniform(0.3, 3, shape)


def test_setup_declares_links_limits_and_the_most_that_can_be_bought():
    plant = plant_of(
        [30, 0, 1e12, 10, 0],
        [1, 0, 1, 0, 0],
        [1] * 5,
        budget=100.0,
        max_bought=[np.inf, np.inf, np.inf, 2, np.inf],
        limits=(Limit("floor", np.array([0, 0.1, 0, 0, 0]), 0.3),),
        warnings=("a slip",),
    )
    _, declared = opened(plant, 2, (0.5, 0.5))
    assert [link["name"] for link in declared["links"]][4:6] == ["hours:E@s0", "hours:A@s1"]
    assert declared["limits"] == ["budget", "floor", "max_bought:D"]
    assert declared["most_bought"].tolist() == [3, 3, 0, 2, UNLIMITED]
    assert declared["free"].tolist() == [0, 1, 0, 0, 1]
    assert (declared["revision"], declared["warnings"]) == (2, ["a slip"])
    assert opened(plant, 2, ceiling=20.0)[1]["most_bought"].tolist() == [0, 3, 0, 2, UNLIMITED]


@pytest.mark.parametrize("seed", range(30))
def test_the_allotment_is_the_minimum(seed):
    rng = np.random.default_rng(seed)
    weights, plant = rng.dirichlet(np.ones(1 + seed % 3)), random_plant(rng, 3)
    plant = replace(plant, owned=np.maximum(plant.owned, 1), limits=())
    if seed % 2:  # a machine may also make room for the others
        floor = rng.uniform(1, 3, 3) * [1, 1, -1 if seed % 4 == 1 else 1]
        plant = replace(plant, limits=(Limit("floor", floor, floor @ plant.owned + rng.uniform(0, 2)),))
    shape = len(weights), 3, 2
    goals, multipliers, pulls = random_penalty(rng, (4, *shape))
    reply = respond(opened(plant, 2, weights)[0], goals, multipliers, pulls)
    goal, multiplier, pull = goals[-1], multipliers[-1], pulls[-1]

    def split(point):
        hours, overtime, bought = np.split(point, [goal.size, len(point) - 3])
        return hours.reshape(shape), overtime.reshape(shape[:2]), bought

    def penalty(hours):
        return np.sum(multiplier * (hours - goal) + pull / 2 * (hours - goal) ** 2)

    def objective(point):
        hours, overtime, bought = split(point)
        running = hours.sum(axis=2) @ plant.hourly_cost + overtime @ plant.extra_cost
        return plant.purchase_cost @ bought + weights @ running + penalty(hours)

    def rules(point):
        hours, overtime, bought = split(point)
        count = plant.owned + bought
        free = count * plant.regular_hours + overtime - hours.sum(axis=2)
        return np.r_[free.ravel(), (count * plant.extra_hours - overtime).ravel(), slack(plant, bought)]

    bounds = [(None, None)] * goal.size + [(0, None)] * (3 * len(weights) + 3)
    constraints = {"type": "ineq", "fun": rules}
    best = minimize(objective, np.zeros(len(bounds)), bounds=bounds, constraints=constraints, tol=1e-9)
    hours, cost = reply["values"][-1, :-1].reshape(shape), reply["values"][-1, -1]
    assert best.success and not reply["status"].any()
    assert cost + penalty(hours) == pytest.approx(best.fun, abs=1e-5)
    assert reply["bought"][-1] == pytest.approx(split(best.x)[2], abs=1e-3)
    assert slack(plant, reply["bought"][-1]).min() > -1e-7
    prices = -(multiplier + pull * (hours - goal))[..., 0]
    assert reply["hour_values"][-1] == pytest.approx(prices.ravel())
    assert reply["hour_premiums"][-1] == pytest.approx(
        (prices - np.outer(weights, plant.hourly_cost)).ravel()
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_allotment_is_the_same_in_any_units(seed):
    rng = np.random.default_rng(seed)
    weights, plant = rng.dirichlet(np.ones(1 + seed % 3)), random_plant(rng, 5)
    goal, multiplier, pull = random_penalty(rng, (20, len(weights), 5, 3))
    money, hour = 10.0 ** rng.integers(-9, 10, 2)
    ours = respond(opened(plant, 3, weights)[0], goal, multiplier, pull)
    department = opened(in_units(plant, money, hour), 3, weights)[0]
    theirs = respond(department, goal * hour, multiplier * money / hour, pull * money / hour**2)
    assert not ours["status"].any() and not theirs["status"].any()
    assert theirs["bought"] == pytest.approx(ours["bought"], abs=1e-6)
    assert theirs["values"][:, -1] / money == pytest.approx(ours["values"][:, -1], rel=1e-6, abs=1e-5)


def test_rationing_ends_at_a_degenerate_vertex():
    # The budget is spent just as the first machine's stretch is full, and the last machine's gain is flat.
    gains = np.array([[1, 0.09493519, 0.03873676], [0.610617725, 0.0256943167, 0.03873676]])
    prices = np.array([[0.52388094, 0.18987038, 0.28624867]])
    added = ration(np.array([np.zeros(3), np.ones(3)]), gains, prices, prices[:, 0])
    assert added == pytest.approx([1, 0, 0], abs=1e-6)


def test_a_limit_binds_fails_or_is_lifted():
    department, _ = opened(plant_of([10], [1], [1], budget=15.0), 1)
    penalty = np.full((2, 1, 1, 1), 42.0), np.full((2, 1, 1, 1), -10.0), np.ones((2, 1, 1, 1))
    reply = respond(department, *penalty, fewest=np.array([[0.0], [2.0]]))
    assert reply["bought"][0] == pytest.approx([1.5]) and reply["status"].tolist() == [0, SolverStatus.FAILED]
    reply = respond(department, *penalty, fewest=np.array([[0.0], [2.0]]), lifted=np.ones(1))
    assert reply["bought"].ravel() == pytest.approx([4, 4]) and not reply["status"].any()


def test_wholeness_pulls_a_purchase_to_the_nearest_whole_number():
    department, _ = opened(plant_of([10], [1], [1]), 1)
    penalty = np.full((1, 1, 1, 1), 23.0), np.full((1, 1, 1, 1), -2.0), np.ones((1, 1, 1, 1))
    # The cost is 100 / 2 * (bought - 1.3)^2, and the pull 10 * wholeness / 2 * (bought - 1)^2.
    for wholeness, bought in ((0.0, 1.3), (10.0, 1.15), (1e9, 1.0)):
        assert respond(department, *penalty, wholeness=wholeness)["bought"][0] == pytest.approx([bought])


@pytest.mark.parametrize("weights", [(1.0,), (0.25, 0.75)])
def test_a_machine_that_the_plant_lacks_is_quoted_as_new_within_reason(weights):
    department, _ = opened(plant_of([20, 30, 1e12], [1, 0, 0], [1, 1, 1]), 1, weights)
    nothing = np.zeros((1, len(weights), 3, 1))
    reply = respond(department, nothing, nothing, nothing + 1)
    prices = reply["hour_values"].reshape(-1, 3)
    assert prices[:, 1] == pytest.approx(4 * np.array(weights))
    assert prices[:, 2] == pytest.approx(prices[:, 1]) and abs(reply["values"][0, -1]) < 1e6
    agreed = respond(department, nothing, -prices[None, ..., None], nothing + 1)
    assert agreed["values"] == pytest.approx(0, abs=1e-9) and not agreed["bought"].any()


@pytest.mark.parametrize("setup", [{}, {"ceiling": 1e4}])
@pytest.mark.parametrize("most", [0, UNLIMITED])
def test_a_machine_that_is_not_sold_has_a_bounded_price_until_the_multipliers_rise(setup, most):
    department, _ = opened(plant_of([1e12, 30], [1, 1], [1, 1]), 1, **setup)
    goal, bounds = np.array([1e6, 0]).reshape(1, 1, 2, 1), np.array([[most, UNLIMITED]])
    reply = respond(department, goal, 0 * goal, 0 * goal + 1, most=bounds)
    assert reply["hour_values"][0, 0] == 4 and reply["status"] == SolverStatus.UNFINISHED
    assert not reply["bought"].any()
    # The method of multipliers, for a product that would pay 5000 - 100 * hours for one more hour.
    hours, multiplier = 0 * goal, 0 * goal
    for _ in range(40):
        goal[..., 0, :] = (5000 + multiplier[..., 0, :] + 100 * hours[..., 0, :]) / 200
        reply = respond(department, goal, multiplier, 0 * goal + 100, most=bounds)
        hours = reply["values"][:, :-1].reshape(goal.shape)
        multiplier += 100 * (hours - goal)
    assert reply["hour_values"][0, 0] == pytest.approx(4000) and not reply["status"].any()
    assert reply["values"][0] == pytest.approx([10, 0, 10])
