"""A sweep over one number: finding it in the study, and reporting the plans."""

import csv
import json
import shutil

import pytest

import lineplan
from lineplan.comparison import Shift, ValueSweep
from lineplan.report import write_sweep_report
from lineplan.report.charts import plot
from lineplan.run.varied_number import checked_values, find_number, parse_vary
from lineplan.study import EXAMPLES
from lineplan_protocol.errors import StudyError
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from report.plans import budget_sweep, plan

KETTLE = EXAMPLES / "kettle"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = shutil.copytree(KETTLE, tmp_path_factory.mktemp("sweep") / "study")
    (folder / "parts.csv").write_text("name,Cost\nE-1.5,6\nE-2,8\n", encoding="utf-8")
    (folder / "engineering.toml").write_text(
        '[parameters]\nsteel_price = 0.004\np = 1\nP = 2\nmin_share = 3\n[options]\nelement = "parts.csv"\n'
        "[options.body]\nglass = { density = 2 }\n[cases.dear.parameters]\nduty = 2\n",
        encoding="utf-8",
    )
    return folder


@pytest.mark.parametrize(
    ("key", "department", "path"),
    [
        ("budget", "manufacturing", ["budget"]),
        ("manufacturing.budget", "manufacturing", ["budget"]),
        ("hours_per_machine", "manufacturing", ["hours_per_machine"]),
        ("steel_price", "engineering", ["parameters", "steel_price"]),
        ("engineering.steel_price", "engineering", ["parameters", "steel_price"]),
        ("P", "engineering", ["parameters", "P"]),
        ("machines.Old press.purchase_cost", "manufacturing", ["machines", "Old press", "purchase_cost"]),
        ("old press.max_bought", "manufacturing", ["machines", "Old press", "max_bought"]),
        ("competitors.Budget.price", "marketing", ["competitors", "Budget", "price"]),
        ("element.E-1.5.cost", "engineering", ["options", "element", "E-1.5", "cost"]),
        ("glass.density", "engineering", ["options", "body", "glass", "density"]),
    ],
)
def test_a_number_is_found_in_the_files(study, key, department, path):
    number = find_number(study, key)
    assert (number.department, list(number.path)) == (department, path)


def test_a_number_that_only_the_case_has(study):
    assert find_number(study, "duty", "dear").path == ("parameters", "duty")


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("price", 'could be any of "marketing.competitors.Budget.price", "marketing.competitors.Premium'),
        ("min_share", 'could be any of "marketing.min_share", "engineering.parameters.min_share"'),
        ("steel_prize", 'Did you mean "steel_price"'),
        ("marketing.budget", "no department's file has a number called"),
        ("duty", "no department's file has a number called"),
        ("products", "give --products"),
    ],
)
def test_an_unclear_key_is_refused(study, key, expected):
    with pytest.raises(StudyError, match=expected):
        find_number(study, key)


def test_the_departments_take_the_paths_found():
    def change(key, value):
        (changes,) = find_number(KETTLE, key).changes(value).values()
        return changes

    plant = load_plants(KETTLE, change("Old press.purchase_cost", 7.0) + change("budget", 9.0))[""]
    assert (plant.purchase_cost[plant.names.index("Old press")], plant.budget) == (7.0, 9.0)
    assert load_markets(KETTLE, change("market_size", 5.0))[""].market_size == 5.0


@pytest.mark.parametrize(
    ("text", "key", "values"),
    [
        ("budget=0:1.5e6:4", "budget", [0, 5e5, 1e6, 1.5e6]),
        ("a=b.c = 0.005, 0.004,0.005", "a=b.c", [0.004, 0.005]),
        ("gap=3e-9:1e-9:3,1", "gap", [1e-9, 2e-9, 3e-9, 1]),
        ("x=-0.3:0.3:7", "x", [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
    ],
)
def test_values_are_listed_or_spaced(text, key, values):
    found, given = parse_vary(text)
    assert (found, checked_values(given)) == (key, values)


@pytest.mark.parametrize(
    "text", ["budget", "=1", "a=", "a=1:2", "a=1:2:1", "a=0:1:0.1", "a=nan", "a=0:1:999"]
)
def test_bad_values_are_refused(text):
    with pytest.raises(StudyError, match="is not KEY=VALUES"):
        parse_vary(text)


@pytest.mark.parametrize("values", [[], 5, "12", ["1"], [float("inf")], range(999)])
def test_bad_values_from_python_are_refused(values):
    with pytest.raises(StudyError, match="A sweep"):
        checked_values(values)


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({"vary": "budget"}, "a key and its values"),
        ({"vary": ("budget", [1]), "products": [1, 2]}, "one thing"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(asked, expected, tmp_path):
    with pytest.raises(StudyError, match=expected):
        lineplan.sweep(KETTLE, tmp_path / "out", **asked)
    assert not (tmp_path / "out").exists()


def test_each_value_reaches_its_department_and_a_bad_one_loses_no_other(tmp_path):
    sweep = lineplan.sweep(
        KETTLE, tmp_path, vary=("market_size", [2e5, -1, 1e5]), products=[1], effort="quick"
    )
    assert [(value, plan.market.size) for value, plan in sweep.results.items()] == [(1e5, 1e5), (2e5, 2e5)]
    assert sweep.results[1e5].forecast.profit.expected < sweep.results[2e5].forecast.profit.expected
    assert "market_size" in sweep.failures[-1]
    assert lineplan.load_result(tmp_path / "value-200000").profit == sweep.results[2e5].profit
    assert json.loads((tmp_path / "sweep.json").read_text())["path"] == "marketing.market_size"


def test_a_sweep_says_where_the_plan_changes(tmp_path):
    sweep = budget_sweep()
    assert sweep.shifts == [Shift(4e5, 8e5, True, True), Shift(1.2e6, 1.6e6, False, True)]
    page = write_sweep_report(sweep, tmp_path).read_text("utf-8")
    for text in (
        "As budget goes from 400,000 to 1,600,000, profit goes from",
        "Between 400,000 and 800,000: buy 3 x New press in place of nothing; make 3 products in place of 2.",
        "Between 1,200,000 and 1,600,000: offer glass / E-1500 in place of steel / E-1500.",
        "There is no plan for budget = 0.",
    ):
        assert text in page
        assert text in " ".join(str(sweep).split())
    assert page.count('class="ring"') == 2
    with (tmp_path / "sweep.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [(row["value"], row["purchase_changed"], row["profit"]) for row in csv.DictReader(file)]
    assert rows[0] == ("0.0", "", "")
    assert rows[2] == ("800000.0", "1", repr(sweep.results[8e5].profit))
    stored = json.loads(sweep.to_json())
    assert (stored["profits"]["800000"], list(stored["failures"])) == (sweep.results[8e5].profit, ["0"])


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([], "No value of gap has a plan."),
        ([2e-9], "With gap at 2e-09, the plan makes"),
        ([1.00001, 1.00002], "from 1.00001 to 1.00002"),
    ],
)
def test_few_and_close_values(values, expected, tmp_path):
    sweep = ValueSweep("gap", "engineering.parameters.gap", dict.fromkeys(values, plan()))
    assert expected in str(sweep)
    assert expected in write_sweep_report(sweep, tmp_path).read_text("utf-8")


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1.0, 1e9])
def test_a_chart_places_values_in_any_units(unit):
    chart = plot("", "", [(unit * x, unit * x) for x in (4, 4.25, 5)], continuous=True)
    left, middle, right = (x for x, _ in chart.line)
    assert (middle - left) / (right - left) == pytest.approx(0.25, abs=1e-3)
    for ticks in (chart.x_ticks, chart.y_ticks):
        assert len({label for _, label in ticks}) == len(ticks) >= 3
