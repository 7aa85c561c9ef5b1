"""Exact derivatives against finite differences, and each solver against an independent one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

from lineplan.study import EXAMPLES
from lineplan_protocol.links import Penalty
from lineplan_protocol.operations.common import SolverStatus
from lineplan_services.engineering.expressions import Setting
from lineplan_services.engineering.files import load_products
from lineplan_services.engineering.model import DesignModel
from lineplan_services.engineering.sqp import Objective, design_at, improve, take
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.files import load_markets
from lineplan_services.marketing.subproblem import Subproblem

examples = pytest.mark.parametrize("example", ["scale", "kettle"])


def differences(function, point, step=1e-6):
    steps = np.eye(point.size).reshape(point.size, *point.shape) * step * np.maximum(np.abs(point), 1)
    return np.array([(function(point + s) - function(point - s)) / (2 * s.sum()) for s in steps])


def model_of(example):
    market, plant = load_markets(EXAMPLES / example)[""], load_plants(EXAMPLES / example)[""]
    ranges = {a.name: (a.levels[0], a.levels[-1]) for a in market.characteristics}
    return DesignModel(
        load_products(EXAMPLES / example)[""], Setting(plant.names, plant.specifications, ranges)
    )


@examples
def test_demand_is_the_weighted_logit_of_natural_splines(example):
    market = load_markets(EXAMPLES / example)[""]
    demand, attributes = Demand(market), (*market.characteristics, market.price)
    scaled = np.random.default_rng(0).random((3, len(attributes)))
    rivals = [[rival.values[a.name] for a in attributes] for rival in market.competitors]
    shelf = np.array([*demand.unscaled(scaled), *rivals])
    utility = sum(
        CubicSpline(a.levels, a.partworths, bc_type="natural")(shelf[:, i]) for i, a in enumerate(attributes)
    )
    shares = np.exp(utility) / (np.exp(utility).sum(axis=0) + np.exp(market.none_utility)) @ market.weights
    choices = demand.choices(scaled[None])
    assert choices.quantities[0, 0] == pytest.approx(market.market_size * shares[:3], rel=1e-10)
    assert choices.quantities.sum() + choices.others().sum() == pytest.approx(market.market_size)


@examples
def test_single_precision_demand_is_close_to_the_exact_one(example):
    demand, random = Demand(load_markets(EXAMPLES / example)[""]), np.random.default_rng(4)
    offers, margins = random.random((1, 40, len(demand.low))), random.uniform(5, 20, (1, 1, 40))
    exact, rough = demand.choices(offers), demand.single.choices(offers)
    assert rough.odds.dtype == np.float32
    assert rough.quantities == pytest.approx(exact.quantities, rel=1e-4)
    assert rough.curvature(margins) == pytest.approx(exact.curvature(margins), rel=1e-3)
    gradient = exact.gradient(margins)
    assert rough.gradient(margins) == pytest.approx(gradient, abs=1e-4 * np.abs(gradient).max())


def test_odds_too_large_for_single_precision_stay_in_double():
    market = load_markets(EXAMPLES / "scale")[""]
    demand = Demand(replace(market, none_utility=market.none_utility - 200))
    assert demand.single is None
    offers = np.random.default_rng(5).random((1, 40, len(demand.low)))
    assert demand.choices(offers).quantities.sum() == pytest.approx(market.market_size)


@pytest.mark.parametrize("recalled", [0, 2, 16])
def test_a_long_lines_rounds_end_at_the_minimum_that_scipy_finds(recalled):
    """They begin in single precision and stop early, and neither may limit where they end."""
    demand = Demand(load_markets(EXAMPLES / "scale")[""])
    start = np.random.default_rng(6).uniform(0.3, 0.7, (1, 16, len(demand.low)))
    choices = demand.choices(start)
    curvature, ones = choices.curvature(np.full((1, 1, 16), 20.0)), np.ones((1, 16))
    on_offers = Penalty(start, 0 * start, 2 * curvature)
    on_volumes = Penalty(choices.quantities, 0 * ones[None], 1e-5 * ones[None])
    problem = Subproblem(demand, choices.on_sale, 3 * ones, on_offers, on_volumes, 0 * start, 1 + 0 * start)
    assert problem.in_single_precision()
    offers, secants = start, np.zeros((1, 2, recalled, start.size))
    for _ in range(12):
        outcome, _, secants = problem.advance(offers, None, curvature, secants)
        offers = outcome.offers
    assert secants.shape[2] == recalled and (not recalled or secants[0, 0, -1].any())

    def millions(flat):
        outcome = problem.evaluate(flat.reshape(start.shape), None)
        return outcome.penalized[0] / 1e6, outcome.gradient.ravel() / 1e6

    options = {"ftol": 1e-15, "gtol": 1e-9}
    other = minimize(millions, start.ravel(), jac=True, bounds=[(0, 1)] * start.size, options=options)
    assert offers.ravel() == pytest.approx(other.x, abs=1e-5)
    assert millions(offers)[0] == pytest.approx(other.fun, rel=1e-10)


@examples
def test_engineerings_first_and_second_derivatives(example):
    model = model_of(example)
    factors = np.random.default_rng(2).normal(size=len(model.values(model.start)))
    jacobian, hessian = model.derivatives(model.start, factors)
    assert jacobian == pytest.approx(differences(model.values, model.start).T, rel=1e-5, abs=1e-6)
    numeric = differences(lambda point: factors @ model.derivatives(point, factors)[0], model.start)
    assert hessian == pytest.approx(numeric, rel=1e-4, abs=1e-5)


@examples
def test_many_designs_at_once_give_what_each_gives_alone(example):
    model, random = model_of(example), np.random.default_rng(7)
    designs = model.start * random.uniform(0.95, 1.05, (70, len(model.start)))  # two full batches and a rest
    factors = random.normal(size=model.values(designs).shape)
    together = (model.values(designs), *model.sides(designs), *model.derivatives(designs, factors))
    for row, design in enumerate(designs):
        alone = (model.values(design), *model.sides(design), *model.derivatives(design, factors[row]))
        for many, one in zip(together, alone, strict=True):
            np.testing.assert_array_equal(many[row], one)


@examples
@pytest.mark.parametrize("seed", range(3))
def test_the_design_solver_ends_at_a_minimum_to_which_slsqp_returns(example, seed):
    model, random = model_of(example), np.random.default_rng(seed)
    low, high = np.array(list(model.setting.ranges.values())).T
    goal, weight = np.zeros((2, model.hours_slice.start))
    goal[: len(low)], weight[: len(low)] = random.uniform(low, high), (high - low) ** -2.0
    objective, kind = Objective(Penalty(goal, 0 * goal, weight)), model.kinds[0]
    start = design_at(model, model.start[None])
    found = improve(model, take(kind, None), take(objective, None), start, kind.rules[None], 1e-10, most=200)
    assert found.violation[0] < 1e-8 and found.status[0] == SolverStatus.SOLVED
    sizes, ours = model.sides(model.start)[2], found.variables[0]

    def slack(ratios):
        return -(model.values(ratios * ours)[model.first_rule :] / sizes)[kind.rules]

    other = minimize(
        lambda ratios: objective.value(model, model.values(ratios * ours)),
        np.clip(random.uniform(0.9, 1.1, len(ours)), model.low / ours, model.high / ours),
        method="SLSQP",
        bounds=list(zip(model.low / ours, model.high / ours, strict=True)),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12, "maxiter": 300},
    )
    assert other.success
    assert objective.value(model, found.outputs[0]) == pytest.approx(other.fun, abs=1e-6)
