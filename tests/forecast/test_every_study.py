"""Every kind of study, and every method, gets a forecast that agrees with its plan."""

import csv
import shutil

import numpy as np
import pytest

from lineplan.report import write_report
from lineplan_protocol.operations.forecasting import Line, Resample
from lineplan_protocol.operations.marketing import Setup
from lineplan_services.marketing.draws import pack_draws
from lineplan_services.roles import open_department
from solving.solving_tools import solve_here
from solving.tins import FINISHES, FUTURES, NO_PLANT, existing, market, products, tins

OLD = market(
    existing=[existing("Small", 1.2, 8, 3, may_drop=True), existing("Big", 2.8, 6, 5.5, may_drop=True)]
)
STUDIES = {
    "options, price points and no plant": ([FINISHES, NO_PLANT, market(price_points=[5, 7, 9, 11])], "atc"),
    "only existing products": ([OLD, products(0)], "atc"),
    "scenarios": ([FUTURES, OLD, products(1)], "atc"),
    "in sequence": ([products(1)], "sequential"),
    "all in one": ([products(1), market(calibration={"none": 0.5})], "all-in-one"),
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_range_and_the_curves_hold_the_plan(name, tmp_path):
    variations, method = STUDIES[name]
    result = solve_here(tins(*variations), method=method, effort="quick", forecast=True)
    forecast = result.forecast
    assert forecast.profit.low < forecast.profit.expected <= result.profit * 1.01
    assert forecast.profit.expected + forecast.optimism == pytest.approx(result.profit, rel=0.08)
    for estimate, product in zip(forecast.volumes, result.products, strict=True):
        assert estimate.low <= product.volume <= estimate.high * 1.01
    for curve in result.sensitivity.price_curves:
        planned = np.interp(result.products[curve.product - 1].price, curve.prices, curve.profit)
        assert planned == pytest.approx(result.profit)
    assert "90% range" in write_report(result, tmp_path).read_text()


def test_draws_that_repeat_the_table_change_nothing(tmp_path):
    """So each level of each attribute, of ours and of others' products, is read from its own column."""
    study = shutil.copytree(tins(FINISHES, FUTURES, OLD), tmp_path / "study")
    line = Line(characteristics=np.array([[1.5, 0], [2.5, 1]]), prices=np.array([8.0, 10.0]))

    def replicates():
        marketing = open_department("marketing", study, None)
        marketing.answer("setup", Setup(products=2).payload())
        return marketing.answer("resample", Resample(line=line, seed=0).payload())

    without = replicates()
    with (study / "partworths.csv").open() as file:
        rows = list(csv.DictReader(file))
    table = {
        name: np.array([float(row[name]) for row in rows])
        for name in rows[0]
        if ":" in name or name == "none"
    }
    table = dict(
        sorted(table.items(), key=lambda column: column[0] == "finish:matt")
    )  # the columns were moved
    assert [name for name in table if "finish" in name] != [name for name in rows[0] if "finish" in name]
    draws = np.tile(np.transpose(list(table.values())), (7, 1, 1)).astype("f4")
    (study / "draws.npz").write_bytes(
        pack_draws(table, draws, model="hb", respondents=len(rows), has_none=True)
    )
    drawn = replicates()
    assert (without["basis"], drawn["basis"]) == ("table", "hb")
    for name in ("demand", "existing"):
        assert drawn["sales"][0][name] == pytest.approx(without["sales"][0][name], rel=1e-5)
