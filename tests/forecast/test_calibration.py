"""Calibrated shares are the known ones, by a logit written apart from the product's."""

import numpy as np
import pytest

from forecast.small_market import RIVALS, SIZE, Buyers
from lineplan_services.marketing.calibration import NOTHING, adjustments
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.files import load_markets

OLD = 'existing = [{ name = "Old", litres = 5, price = 11, unit_cost = 4 }]\n'
NAMES = [*RIVALS, "Old", NOTHING]


@pytest.mark.parametrize("scale", [0.3, 1.0, 40.0])
@pytest.mark.parametrize(
    "known",
    [
        {"Cheap": 0.05},
        {NOTHING: 0.9},
        {"Large": 1e-5, "Old": 0.97},
        {"Cheap": 0.1, "Large": 0.2, "Old": 0.3},
        {"Cheap": 0.1, "Large": 0.2, "Old": 0.3, NOTHING: 0.4},
    ],
)
def test_todays_market_has_the_known_shares(tmp_path, known, scale):
    buyers, shares = Buyers(), ", ".join(f"{name} = {share}" for name, share in known.items() if name)
    none = f"none = {known[NOTHING]}" if NOTHING in known else ""
    settings = f"{OLD}utility_scale = {scale}\n[calibration]\nshares = {{ {shares} }}\n{none}"
    market = load_markets(buyers.study(tmp_path, settings))[""]
    found, today = adjustments(market), [*RIVALS.values(), (5, 11)]
    assert found.keys() == known.keys()
    constants = [found[name].utility if name in found else 0.0 for name in NAMES]
    before, after = (buyers.demand(today, each, scale) / SIZE for each in (0.0, constants))
    for name, share in known.items():
        assert after[NAMES.index(name)] == pytest.approx(share, rel=1e-8)
        assert found[name].surveyed_share == pytest.approx(before[NAMES.index(name)])

    demand = Demand(market)
    sold = demand.choices(demand.scaled(np.array([[[7.0, 12.0]]]))).quantities[0, 0, 0]
    assert sold == pytest.approx(buyers.demand([(7, 12), *today], [0, *constants], scale)[0])


def test_a_scenarios_competitor_keeps_the_adjustment_of_its_name(tmp_path):
    buyers = Buyers()
    war = '[scenarios.war]\ncompetitors = [{ name = "Cheap", litres = 3, price = 6 }]\n'
    market = load_markets(buyers.study(tmp_path, f"calibration.shares.Cheap = 0.05\n{war}"))[""]
    demand, constant = Demand(market), adjustments(market)["Cheap"].utility
    sold = demand.choices(demand.scaled(np.array([[[7.0, 12.0]]]))).quantities[0, 0, 0]
    assert sold == pytest.approx(buyers.demand([(7, 12), (3, 6)], [0, constant, 0])[0])
