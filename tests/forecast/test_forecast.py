"""The forecast, against sampling theory and against markets whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from forecast.small_market import RIVALS, SIZE, Buyers, evaluate, shelf_of
from lineplan import load_result
from lineplan.report.estimates import rounded
from lineplan.result import Estimate
from lineplan_protocol.operations.common import Change
from lineplan_protocol.operations.forecasting import Line, Resample, Tuning
from lineplan_protocol.operations.marketing import Setup
from lineplan_services.marketing.draws import DECIMALS, pack_draws
from lineplan_services.roles import open_department
from solving.solving_tools import search_here, solve_here

LINE, SHELF = [{"depth": 28, "price": 13}], [(7, 13), *RIVALS.values()]
RUNNING = 0.3  # of one unit
MARGIN = 13 - (2 + 0.002 * 28**2) - RUNNING


def forecast_of(study, line=LINE):
    return evaluate(study, line, forecast=True)


def with_draws(study, buyers, shifts, model="hb"):
    """Each draw moves every respondent's utility of buying nothing by one of the `shifts`."""
    table = {name: values.round(DECIMALS) for name, values in buyers.columns().items()}
    draws = np.tile(np.transpose(list(table.values())), (len(shifts), 1, 1))
    draws[:, :, -1] += shifts[:, None]
    packed = pack_draws(table, draws.astype("f4"), model=model, respondents=len(buyers.none), has_none=True)
    (study / "draws.npz").write_bytes(packed)
    return study


@pytest.mark.parametrize("count", [12, 200])
def test_a_given_lines_range_is_students_interval(tmp_path, count):
    buyers = Buyers(count)
    result = forecast_of(buyers.study(tmp_path))
    earnings = SIZE * MARGIN * buyers.chances(SHELF)[0]
    half_width = stats.t.ppf(0.95, count - 1) * stats.sem(earnings)
    forecast = result.forecast
    assert forecast.profit.expected == pytest.approx(earnings.mean(), rel=1e-4)
    assert (forecast.profit.high - forecast.profit.low) / 2 == pytest.approx(half_width, rel=0.2)
    assert forecast.volumes[0].low == pytest.approx(forecast.profit.low / MARGIN)
    assert (forecast.respondents, forecast.basis, forecast.optimism) == (count, "table", None)
    assert "only resampled" in " ".join(str(result).split())
    assert forecast_of(tmp_path).forecast == forecast


def test_a_respondents_rows_are_one_respondent(tmp_path):
    once = forecast_of(Buyers().study(tmp_path)).forecast
    header, *rows = (tmp_path / "partworths.csv").read_text().splitlines()
    (tmp_path / "partworths.csv").write_text("\n".join([header, *rows * 4]))
    repeated = forecast_of(tmp_path).forecast
    assert repeated.respondents == 60
    assert vars(repeated.profit) == pytest.approx(vars(once.profit))


@pytest.mark.parametrize("settings", ["", "calibration.shares.Cheap = 0.3"])
def test_the_draws_of_a_plain_logit_give_the_range(tmp_path, settings):
    buyers, shifts = Buyers(), stats.norm.ppf(np.linspace(0.005, 0.995, 100))
    forecast = forecast_of(with_draws(buyers.study(tmp_path, settings), buyers, shifts, "mnl")).forecast

    def sold(shift):
        constant = 0.0
        for _ in range(40 * bool(settings)):
            constant += np.log(0.3 * SIZE / buyers.demand(SHELF[1:], [constant, 0, shift])[0])
        return buyers.demand(SHELF, [0, constant, 0, shift])[0]

    assert forecast.basis == "mnl"
    assert forecast.volumes[0].expected == pytest.approx(np.mean([sold(s) for s in shifts[2::5]]), rel=2e-3)
    assert forecast.volumes[0].low == pytest.approx(min(sold(1.645), sold(-1.645)), rel=0.05)


def test_a_changed_rival_is_calibrated_as_it_is_today_in_every_draw(tmp_path):
    buyers = Buyers()
    study = with_draws(buyers.study(tmp_path, "calibration.shares.Cheap = 0.05"), buyers, np.zeros(2), "mnl")
    changes = {"marketing": [Change(path=["competitors", "Cheap", "price"], value=6.0)]}
    result = evaluate(study, LINE, forecast=True, changes=changes)
    assert result.calibration == evaluate(study, LINE).calibration
    assert result.forecast.profit.expected == pytest.approx(result.profit, rel=1e-5)


def test_draws_of_another_fit_are_left_out_with_a_warning(tmp_path):
    result = forecast_of(with_draws(Buyers().study(tmp_path), Buyers(seed=1), np.zeros(3)))
    assert result.forecast.basis == "table"
    assert "belongs to other part-worths" in result.warnings[0]


@pytest.mark.parametrize(("count", "reason"), [(1, "one set of part-worths"), (9, "has 9 respondents")])
def test_too_few_respondents_get_no_range_and_the_reason(tmp_path, count, reason):
    result = forecast_of(Buyers(count).study(tmp_path))
    assert result.forecast is None
    assert reason in result.why_no_forecast
    assert "There is no forecast." in str(result)


def test_no_more_is_sold_than_the_plant_can_make(tmp_path):
    buyers = Buyers()
    most = 1.02 * buyers.demand(SHELF)[0]
    forecast = forecast_of(buyers.study(tmp_path, manufacturing=f"hours_per_machine = {most / 100}")).forecast
    assert forecast.volumes[0].high == pytest.approx(most)
    assert forecast.profit.high == pytest.approx(most * MARGIN)
    assert forecast.profit.expected == pytest.approx(forecast.volumes[0].expected * MARGIN)


def test_scenarios_existing_products_and_rivals_count_as_they_do_in_the_plan(tmp_path):
    settings = """competitors_respond = true
        existing = [{ name = "Old", litres = 5, price = 11, unit_cost = 4 }]
        scenarios.slump = { market_size = 40_000 }
        scenarios.war.competitors = [{ name = "Cheap", litres = 3, price = 6 }]"""
    result = forecast_of(Buyers(200).study(tmp_path, settings, ", unit_cost = 5"))
    profit = result.forecast.profit
    assert profit.expected == pytest.approx(result.profit, rel=2e-3)
    assert 0.85 * result.profit < profit.low < 0.99 * result.profit < result.profit < profit.high


def test_the_optimism_is_what_choosing_on_a_small_survey_costs(tmp_path):
    """A design is picked from a list, on each of many surveys of one population."""
    count, population, random = 20, Buyers(4000), np.random.default_rng(1)
    litres = np.linspace(2, 10, 9)
    population.litres = 2 * (population.litres - population.litres.mean(axis=1, keepdims=True))
    chances = np.array([population.chances([(each, 13), *RIVALS.values()])[0] for each in litres])
    surveys = random.integers(4000, size=(2000, count))
    seen = chances[:, surveys].mean(axis=-1)
    actual = 1 - chances.mean(axis=1)[seen.argmax(axis=0)].mean() / seen.max(axis=0).mean()

    tuning = Tuning(
        costs=np.zeros(1),
        making_costs=np.zeros(1),
        kinds=np.zeros(1),
        catalogue=litres[:, None],
        catalogue_costs=0 * litres,
        catalogue_kinds=0 * litres,
    )
    estimated = []
    for people, best in zip(surveys[:16], seen.argmax(axis=0), strict=False):
        sample = Buyers(count)
        sample.litres, sample.slopes, sample.none = (
            part[..., people] for part in (population.litres, population.slopes, population.none)
        )
        marketing = open_department("marketing", sample.study(tmp_path, "products.1.price = 13"), None)
        marketing.answer("setup", Setup(products=1).payload())
        line = Line(characteristics=litres[[[best]]], prices=np.array([13.0]))
        estimated.append(
            marketing.answer("resample", Resample(line=line, seed=0, tuning=tuning).payload())["optimism"]
        )
    assert actual > 0.08
    assert np.mean(estimated) == pytest.approx(actual, rel=0.4)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """With no machine owned, so that buying nothing makes nothing, and with one that only just pays."""
    folder, buyers = tmp_path_factory.mktemp("bucket"), Buyers()
    best = max(
        buyers.demand([(depth / 4, price), *RIVALS.values()])[0] * (price - 2 - 0.002 * depth**2 - RUNNING)
        for depth in range(8, 41, 4)
        for price in range(5, 13)
    )
    machines = f"name,purchase_cost,owned,machine_rate,operator_rate\nMoulder,{0.93 * best},0,10,20\n"
    study = Buyers().study(folder / "study", machines=machines)
    return study, folder / "out", solve_here(study, folder / "out", 1, forecast=True, effort="quick")


def test_a_plan_is_corrected_for_its_tuning_and_says_when_its_purchase_pays(planned):
    _, _, result = planned
    forecast, product = result.forecast, result.products[0]
    assert 0 < forecast.optimism < 0.1 * result.revenue
    assert forecast.profit.expected == pytest.approx(result.profit - forecast.optimism, rel=1e-3)
    contribution = forecast.profit.expected + result.purchase.outlay
    assert forecast.break_even_market_size == pytest.approx(
        SIZE * result.purchase.outlay / contribution, rel=1e-3
    )
    earnings = SIZE * (product.price - product.unit_cost - RUNNING) * Buyers().chances(shelf_of(result))[0]
    chance = stats.norm.cdf(forecast.profit.expected / stats.sem(earnings))
    assert 0.1 < chance < 0.97
    assert forecast.payback_chance == pytest.approx(chance, abs=0.1)


def test_the_purchase_stops_paying_where_a_solve_stops_making_it(tmp_path):
    machines = "name,purchase_cost,owned,machine_rate,operator_rate,max_bought\nMoulder,20000,1,10,20,1\n"
    study = Buyers(200).study(tmp_path, machines=machines, manufacturing="hours_per_machine = 110")
    result = solve_here(study, products=1, forecast=True, effort="quick")
    settings, size = (study / "marketing.toml").read_text(), result.forecast.break_even_market_size
    for factor, bought in ((0.85, 0), (1.15, 1)):
        (study / "marketing.toml").write_text(settings.replace(str(SIZE), str(factor * size)))
        assert search_here(study, products=1, effort="quick").machines["Moulder"].bought == bought


def test_the_forecast_is_written_and_survives_a_resume(planned):
    study, out, result = planned
    assert load_result(out).forecast == result.forecast
    page, headline = (out / "report.html").read_text(), " ".join(str(result).split("\n\n")[0].split())
    assert (
        "for a forecast profit of {} EUR (90% range {} to {}).".format(*rounded(result.forecast.profit))
        in headline
    )
    for words in (
        "rests on 60 respondents",
        "not whether people do as they answer",
        "It stops paying in a market",
    ):
        assert words in page
    assert "forecast,profit,expected," in (out / "findings.csv").read_text()
    resumed = solve_here(study, out, 1, forecast=True, effort="quick", resume=True)
    assert resumed.forecast == result.forecast
    assert "forecast" not in str(replace(result, forecast=None))


@pytest.mark.parametrize(
    ("estimate", "written"),
    [
        ((21_347_112, 18_120_000, 24_480_000), ("21M", "18M", "24M")),
        ((21_347_112, 20_120_000, 22_480_000), ("21.3M", "20.1M", "22.5M")),
        ((21_347, -4_120, 48_480), ("20,000", "0", "50,000")),
        ((0.021347, 0.01812, 0.02448), ("0.021", "0.018", "0.024")),
        ((-1_234_567, -1_234_567, -1_234_567), ("-1.235M",) * 3),
        ((0, 0, 0), ("0",) * 3),
    ],
)
def test_only_the_digits_that_the_range_supports_are_written(estimate, written):
    assert rounded(Estimate(*estimate)) == written


def test_a_department_of_the_users_own_charges_for_more_volume_and_may_forbid_it(tmp_path):
    buyers, settings = Buyers(), 'name = "Bucket"\nproducts = 1\n[departments.levy]\nmodel = "levy.py:levy"'
    study, sold = buyers.study(tmp_path, study=settings), buyers.demand(SHELF)[0]

    def with_limit(most):
        (study / "levy.py").write_text(
            "from lineplan import Subproblem, Variable\n"
            "def levy():\n"
            f"    links = {{'volume': Variable(0, {most})}}\n"
            "    return Subproblem(links=links, variables={}, cost=lambda v: 2 * v['volume'])\n"
        )
        return forecast_of(study).forecast

    free = with_limit(SIZE)
    assert free.volumes[0].high > 1.05 * sold
    assert free.profit.high == pytest.approx((MARGIN - 2) * free.volumes[0].high)
    assert with_limit(int(1.01 * sold)).volumes[0].high <= 1.01 * sold
