"""The charts' numbers and the warnings, against a logit written with SciPy alone."""

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from forecast.small_market import RIVALS, SIZE, Buyers, evaluate
from lineplan.report import write_report

LINE = [{"depth": 16, "price": 9}, {"depth": 32, "price": 13}]
OLD = 'existing = [{ name = "Old", litres = 5, price = 11, unit_cost = 4 }]\n'
SHELF = [(4, 9), (8, 13), (5, 11), *RIVALS.values()]
COSTS = np.array([2.3 + 0.002 * 16**2, 2.3 + 0.002 * 32**2, 4])


def profit(buyers, shelf):
    return buyers.demand(shelf)[:3] @ ([price for _, price in shelf[:3]] - COSTS)


@pytest.fixture(scope="module")
def evaluated(tmp_path_factory):
    buyers = Buyers()
    buyers.regions[:6] = ["<b>isle</b>"] * 3 + ["moor"] * 3
    return buyers, evaluate(buyers.study(tmp_path_factory.mktemp("bucket"), OLD), LINE, forecast=True)


def test_price_curves_and_elasticities(evaluated):
    buyers, result = evaluated
    for row, curve in enumerate(result.sensitivity.price_curves):
        litres, own = SHELF[row]
        shelves = [
            [*SHELF[:row], (litres, price), *SHELF[row + 1 :]]
            for price in (*curve.prices, own * 0.9999, own * 1.0001)
        ]
        *demand, lower, higher = (buyers.demand(shelf)[row] for shelf in shelves)
        assert curve.demand == pytest.approx(demand)
        assert curve.profit == pytest.approx([profit(buyers, shelf) for shelf in shelves[:-2]])
        assert curve.elasticity == pytest.approx(
            (higher - lower) / 2e-4 / buyers.demand(SHELF)[row], rel=1e-6
        )


def test_buyers_come_from_what_gains_when_the_product_leaves(evaluated):
    buyers, result = evaluated
    found = result.sensitivity.sources[0]
    stated = [found.other_products, found.existing_products, *found.competitors.values(), found.new_buyers]
    assert stated == pytest.approx(buyers.demand(SHELF[1:]) - buyers.demand(SHELF)[1:])


def test_importance_is_the_mean_share_of_utility_ranges(evaluated):
    buyers, result = evaluated
    share = np.mean(1 / (1 + np.ptp(buyers.litres, axis=0) / (-15 * buyers.slopes)))
    assert result.sensitivity.importance == pytest.approx({"price": share, "litres": 1 - share})


def test_segments_have_their_own_shares_and_small_ones_are_pooled(evaluated):
    buyers, result = evaluated
    segments, chances = result.sensitivity.segments["region"], buyers.chances(SHELF)
    assert [each.name for each in segments] == ["north", "south", ""]
    for segment, names in zip(segments, (["north"], ["south"], ["<b>isle</b>", "moor"]), strict=True):
        members = np.isin(buyers.regions, names)
        shares = chances[:, members].mean(axis=1)
        stated = [segment.weight, *segment.products, segment.existing, segment.competitors, segment.none]
        assert stated == pytest.approx([members.mean(), *shares[:3], shares[3:5].sum(), shares[5]])


def test_the_tornado(evaluated):
    buyers, result = evaluated
    tornado = result.sensitivity.tornado
    assert tornado["market_size"].lower == pytest.approx(0.9 * result.profit)
    assert tornado["material"].higher == pytest.approx(result.profit - 0.1 * result.costs.material)
    dearer = [*SHELF[:3], *((litres, 1.1 * price) for litres, price in SHELF[3:])]
    assert tornado["competitor_prices"].higher == pytest.approx(profit(buyers, dearer))


def test_the_page_has_every_chart(evaluated, tmp_path):
    page = write_report(evaluated[1], tmp_path).read_text()
    titles = [
        "Product 2: demand, with an elasticity of -",
        "buyers come from",
        "Importance of each attribute",
    ]
    for title in (*titles, "Shares by region", "Small segments", "Market size 10% lower"):
        assert title in page


def test_the_profit_with_and_without_the_response(tmp_path):
    buyers = Buyers()
    study = buyers.study(tmp_path, f"{OLD}competitors_respond = true", ", unit_cost = 5")
    result = evaluate(study, LINE, forecast=True)
    answered = [(RIVALS[name][0], price) for name, price in result.market.competitor_prices.items()]
    assert result.profit == pytest.approx(profit(buyers, [*SHELF[:3], *answered]))
    assert result.profit_without_response == pytest.approx(profit(buyers, SHELF))
    cheaper = [*SHELF[:3], *((litres, 0.9 * price) for litres, price in answered)]
    assert result.sensitivity.tornado["competitor_prices"].lower == pytest.approx(profit(buyers, cheaper))
    assert "If they kept their listed prices" in " ".join(str(result).split())

    lower, higher = (
        evaluate(study, [LINE[0] | {"price": 9 * factor}, LINE[1]]).products[0].demand
        for factor in (0.9999, 1.0001)
    )
    elasticity = (higher - lower) / 2e-4 / result.products[0].demand
    assert result.sensitivity.price_curves[0].elasticity == pytest.approx(elasticity, rel=1e-5)


def test_the_report_shows_each_adjustment(tmp_path):
    buyers = Buyers()
    result = evaluate(buyers.study(tmp_path, "calibration = { shares.Large = 0.1, none = 0.6 }"), LINE)
    large, none = result.calibration.products["Large"], result.calibration.none
    today = buyers.demand(SHELF[3:], [0, large.utility, none.utility]) / SIZE
    assert today[1:] == pytest.approx([0.1, 0.6], abs=1e-8)
    assert f"{none.utility:+.2f}" in write_report(result, tmp_path / "out").read_text()
    assert result.forecast is result.sensitivity is None


@pytest.mark.parametrize("interpolation", ["spline", "monotone"])
def test_a_plan_on_a_bulge_gets_the_profit_without_it(tmp_path, interpolation):
    prices, worths = [5, 9.99, 10.99, 19.99, 20.99], [2.0, 1.2, 1.1, -1.6, -2.7]
    Buyers().study(tmp_path)
    (tmp_path / "marketing.toml").write_text(f'market_size = {SIZE}\ninterpolation = "{interpolation}"')
    headers = ",".join(f"price:{price}" for price in prices)
    (tmp_path / "partworths.csv").write_text(
        f"litres:2,litres:10,{headers},none\n0,0,{str(worths)[1:-1]},0\n"
    )
    result = evaluate(tmp_path, [{"depth": 16, "price": 17}])
    unbulged = SIZE * (17 - COSTS[0]) / (1 + np.exp(-PchipInterpolator(prices, worths)(17)))
    if interpolation == "monotone":
        assert (result.profit, result.warnings) == (pytest.approx(unbulged), [])
    else:
        assert result.profit_without_bulge == pytest.approx(unbulged)
        assert f"levels of price. Without the bulge it earns {unbulged:,.0f} EUR" in result.warnings[0]
