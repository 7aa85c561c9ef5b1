"""Marketing's demand and gradients with every feature on, against SciPy and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from lineplan_protocol.links import Penalty
from lineplan_protocol.operations.marketing import Setup
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.files import load_markets
from lineplan_services.marketing.offering import Offering
from lineplan_services.marketing.subproblem import Subproblem
from solving.tins import FINISHES, FUTURES, existing, market, tins


def rival(name, litres, **more):
    return {"name": name, "litres": litres, "finish": "matt", "price": 8, **more}


RIVALS = [rival("A", 1.3, unit_cost=2, owner="Z"), rival("B", 2.6, unit_cost=3, owner="Z"), rival("C", 2)]
FEATURES = {
    "none": [],
    "categories": [FINISHES],
    "monotone": [market(interpolation="monotone")],
    "existing": [market(existing=[existing("Caddy", 1.5, 8, 3)], retailer_margin=0.2)],
    "scenarios": [FUTURES, market(scenarios={"slump": {"competitors": [rival("D", 1.8, unit_cost=1)]}})],
    "rivals": [market(competitors=RIVALS, competitors_respond=True)],
    "goals": [market(min_volume=40_000, min_margin=0.7, min_share=0.9)],
    "distance": [market(min_distance=0.6)],
}
FEATURES["all"] = [variation for variations in FEATURES.values() for variation in variations]


@pytest.mark.parametrize("feature", FEATURES)
def test_the_gradient_is_that_of_finite_differences(feature):
    buyers = load_markets(tins(market(min_distance=0), *FEATURES[feature]))[""]
    demand, random = Demand(buyers), np.random.default_rng(1)
    offering = Offering(buyers, demand, Setup(products=4))
    offers = random.uniform(0.2, 0.6, (1, 4, len(demand.low)))
    offers[..., 1:-1] = np.array([0, 0, 1, 1])[:, None]
    on_sale = demand.range(np.array([[0.0, 0, 1, 0]]), np.zeros((1, len(buyers.existing))))
    quantities = demand.choices(offers, on_sale).quantities
    on_offers = Penalty(random.random(offers.shape), random.normal(0, 1e4, offers.shape), 1e5 + 0 * offers)
    # The last product's units cost so much that it sells less than its demand.
    costs = demand.chances[:, None] * [1, 2, 3, 9.0] + 0 * quantities
    on_volumes = Penalty(quantities / 2, costs, 1e-4 + 0 * quantities)
    problem = Subproblem(
        demand, on_sale, np.full((1, 4), 2.5), on_offers, on_volumes, 0 * offers, 1 + 0 * offers
    )
    memory = offering.recall(None, 1)
    memory = memory._replace(offers=offers, curvature=1e5 + 0 * offers, on_goals=memory.on_goals + 0.5)
    problem, _ = offering.ruled(problem, memory, quantities, 1.02)
    assert bool(problem.crowding) == bool(buyers.distance) and bool(problem.goals) == bool(buyers.min_share)
    outcome = problem.evaluate(offers, None)
    assert (outcome.volumes[..., 3] < outcome.quantities[..., 3]).all() and outcome.in_equilibrium.all()
    for product in range(4):
        for attribute in (0, -1):
            step = np.zeros(offers.shape)
            step[0, product, attribute] = 1e-4
            ahead, behind = (problem.evaluate(offers + each, None).penalized[0] for each in (step, -step))
            assert outcome.gradient[0, product, attribute] == pytest.approx((ahead - behind) / 2e-4, rel=1e-4)


def test_monotone_utility_is_each_respondents_own_pchip():
    buyers, random = load_markets(tins(market(interpolation="monotone")))[""], np.random.default_rng(2)
    price = replace(buyers.price, levels=np.array([4.0, 5, 10, 13]), partworths=random.normal(size=(4, 30)))
    places = np.linspace(0, 1, 19)
    found = Demand(replace(buyers, price=price)).utility.along(-1, places, derivatives=1)
    curve = PchipInterpolator(price.levels, price.partworths)
    assert found[:, 0] - found[0, 0] == pytest.approx(curve(4 + 9 * places) - curve(4), abs=1e-10)
    assert found[:, 1] == pytest.approx(9 * curve(4 + 9 * places, 1), abs=1e-9)
