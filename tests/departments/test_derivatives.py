"""Exact derivatives against finite differences, and each solver against an independent one."""

from dataclasses import replace

import numpy as np
import pytest
from lineplan_services.engineering.design import Aim, design_at, improve
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

from lineplan.study import EXAMPLES
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.files import load_products
from lineplan_services.engineering.model import DesignModel, Setting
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
    choices = demand.choices(scaled)
    assert choices.quantities == pytest.approx(market.market_size * shares[:3], rel=1e-10)
    assert choices.quantities.sum() + choices.others().sum() == pytest.approx(market.market_size)


@examples
def test_single_precision_demand_is_close_to_the_exact_one(example):
    demand, random = Demand(load_markets(EXAMPLES / example)[""]), np.random.default_rng(4)
    offers, margins = random.random((40, len(demand.low))), random.uniform(5, 20, 40)
    exact, rough = demand.choices(offers), demand.rough.choices(offers)
    assert rough.odds.dtype == np.float32
    assert rough.quantities == pytest.approx(exact.quantities, rel=1e-4)
    assert rough.curvature(margins) == pytest.approx(exact.curvature(margins), rel=1e-3)
    gradient = exact.gradient(margins)
    assert rough.gradient(margins) == pytest.approx(gradient, abs=1e-4 * np.abs(gradient).max())


def test_odds_too_large_for_single_precision_stay_in_double():
    market = load_markets(EXAMPLES / "scale")[""]
    demand = Demand(replace(market, none_utility=market.none_utility - 200))
    assert demand.rough is None
    offers = np.random.default_rng(5).random((40, len(demand.low)))
    assert demand.choices(offers).quantities.sum() == pytest.approx(market.market_size)


def test_a_long_lines_rounds_end_at_the_minimum_that_scipy_finds():
    """They begin in single precision and in a hurry, and neither may limit where they end."""
    demand = Demand(load_markets(EXAMPLES / "scale")[""])
    start = np.random.default_rng(6).uniform(0.3, 0.7, (16, len(demand.low)))
    choices = demand.choices(start)
    curvature = choices.curvature(np.full(16, 20.0))
    on_offers = Penalty(start, 0 * start, 2 * curvature)
    on_volumes = Penalty(choices.quantities, np.zeros(16), np.full(16, 1e-5))
    problem = Subproblem(demand, np.full(16, 3.0), on_offers, on_volumes, 0 * start, 1 + 0 * start)
    offers = start
    for _ in range(12):
        offers = problem.advance(offers, curvature).choices.offers

    def millions(flat):
        outcome = problem.evaluate(flat.reshape(start.shape))
        return outcome.penalized / 1e6, outcome.gradient.ravel() / 1e6

    options = {"ftol": 1e-15, "gtol": 1e-9}
    other = minimize(millions, start.ravel(), jac=True, bounds=[(0, 1)] * start.size, options=options)
    assert offers.ravel() == pytest.approx(other.x, abs=1e-5)
    assert millions(offers)[0] == pytest.approx(other.fun, rel=1e-10)


@examples
@pytest.mark.parametrize("min_distance", [0.0, 0.9])
def test_marketings_gradient(example, min_distance):
    demand, random = Demand(load_markets(EXAMPLES / example)[""]), np.random.default_rng(1)
    offers = random.uniform(0.1, 0.9, (4, len(demand.low)))
    on_offers = Penalty(random.random(offers.shape), random.normal(0, 1e6, offers.shape), 1e7 + 0 * offers)
    # The last product's units cost so much that it sells less than its demand.
    on_volumes = Penalty(demand.choices(offers).quantities / 2, np.array([1, 2, 3, 99.0]), np.full(4, 1e-5))
    problem = Subproblem(
        demand, np.full(4, 5.0), on_offers, on_volumes, 0 * offers, 1 + 0 * offers, min_distance, 1e7
    )
    outcome = problem.evaluate(offers)
    assert outcome.volumes[3] < outcome.choices.quantities[3]
    numeric = differences(lambda point: problem.evaluate(point).penalized, offers)
    assert outcome.gradient.ravel() == pytest.approx(numeric, rel=1e-5, abs=1)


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
    together = (model.values(designs), model.sides(designs), *model.derivatives(designs, factors))
    for row, design in enumerate(designs):
        alone = (model.values(design), model.sides(design), *model.derivatives(design, factors[row]))
        for many, one in zip(together, alone, strict=True):
            np.testing.assert_array_equal(many[row], one)


@examples
@pytest.mark.parametrize("seed", range(3))
def test_the_design_solver_ends_where_slsqp_cannot_improve(example, seed):
    model, random = model_of(example), np.random.default_rng(seed)
    low, high = np.array(list(model.setting.ranges.values())).T
    penalty = Penalty(random.uniform(low, high), 0 * low, (high - low) ** -2.0)
    aim, kind = Aim(np.eye(len(low), model.first_rule), penalty), model.kinds[0]
    found = improve(model, kind, aim, design_at(model, model.start), kind.rules, 1e-10, most=200)
    assert found.violation < 1e-8

    def slack(ratios):
        return -model.values(ratios * found.variables)[model.first_rule :][kind.rules]

    other = minimize(
        lambda ratios: aim.value(model.values(ratios * found.variables)),
        np.ones(len(model.low)),
        method="SLSQP",
        bounds=list(zip(model.low / found.variables, model.high / found.variables, strict=True)),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12},
    )
    assert aim.value(found.outputs) <= other.fun + 1e-6
