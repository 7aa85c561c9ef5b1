"""Competitors' response: the equilibrium against PyBLP's, its derivative, and a market that has none."""

import numpy as np
import pytest

from forecast.small_market import RIVALS, Buyers, evaluate
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.files import load_markets

RESPOND = "competitors_respond = true\n"
OURS = np.array([[4.0, 9.0], [8.0, 13.0]])
OWNERS = ["", ', owner = "Both"']


def demand_of(buyers, folder, settings, rival):
    return Demand(load_markets(buyers.study(folder, RESPOND + settings, f", unit_cost = 5{rival}"))[""])


@pytest.mark.parametrize("owner", OWNERS)
def test_equilibrium_prices_are_pyblps(tmp_path, owner):
    pyblp = pytest.importorskip("pyblp")
    pyblp.options.verbose = False
    buyers = Buyers()
    demand = demand_of(buyers, tmp_path, "", owner)
    choices = demand.choices(demand.scaled(OURS[None]))

    # Our products do not reprice, so they join buying nothing in PyBLP's outside good.
    outside = np.logaddexp.reduce([buyers.none, *(buyers.utility(*each) for each in OURS)])
    first, second = (buyers.utility(litres, 0) - outside for litres, _ in RIVALS.values())
    count = len(outside)
    simulation = pyblp.Simulation(
        (pyblp.Formulation("0 + first"), pyblp.Formulation("0 + first + second + prices")),
        {"market_ids": [0, 0], "firm_ids": [0, 0 if owner else 1], "first": [1, 0], "second": [0, 1]},
        beta=[0],
        sigma=np.zeros((3, 3)),
        pi=np.eye(3),
        agent_formulation=pyblp.Formulation("0 + a + b + c"),
        agent_data={
            "market_ids": np.zeros(count),
            "weights": np.full(count, 1 / count),
            "nodes": np.zeros((count, 3)),
            **{"a": first, "b": second, "c": buyers.slopes},
        },
        xi=[0, 0],
        seed=0,
    )
    found = simulation.replace_endogenous(costs=np.full(2, 5.0), error_behavior="raise")
    assert choices.in_equilibrium.all()
    ours = demand.prices(choices.rival_prices[0, :, None])
    assert ours == pytest.approx(found.product_data.prices.ravel(), rel=0, abs=1e-6)


@pytest.mark.parametrize("owner", OWNERS)
def test_the_gradient_follows_their_response(tmp_path, owner):
    settings = 'retailer_margin = 0.2\nexisting = [{ name = "Old", litres = 5, price = 11, unit_cost = 4 }]'
    demand, margins = demand_of(Buyers(), tmp_path, settings, owner), np.array([[[3.0, 7.0]]])
    offers = demand.scaled(OURS[None])
    steps = 1e-5 * np.eye(4).reshape(4, 2, 2)

    def slopes(demand):
        ends = [demand.choices(offers + sign * steps) for sign in (1, -1)]
        up, down = (
            c.quantities[:, 0] @ margins[0, 0] + c.existing[:, 0] @ demand.existing_margins for c in ends
        )
        return (up - down) / 2e-5

    assert demand.choices(offers).gradient(margins).ravel() == pytest.approx(slopes(demand), rel=1e-6)


def test_a_price_war_without_an_equilibrium_is_said_to_have_none(tmp_path):
    """Varian's (1980) market: each rival has loyal buyers, and the rest take whichever is cheaper."""
    Buyers().study(tmp_path)
    rivals = ", ".join(
        f'{{ name = "{name}", litres = {litres}, price = 15, unit_cost = 5 }}'
        for name, litres in (("A", 2), ("B", 10))
    )
    (tmp_path / "marketing.toml").write_text(f"market_size = 1000\n{RESPOND}competitors = [{rivals}]")
    (tmp_path / "partworths.csv").write_text(
        "weight,litres:2,litres:6,litres:10,price:5,price:20,none\n"
        "1,10,-9,-9,0,-0.1,0\n1,-9,-9,10,0,-0.1,0\n2,9,-9,9,15,-15,-12\n"
    )
    result = evaluate(tmp_path, [{"depth": 24, "price": 20}], forecast=True)
    assert result.status == "infeasible"
    assert "no prices were found at which no responding competitor would change its own" in str(result)
    assert result.forecast is None
