"""What the terminal, the page and the tables say of choices, existing products, the plant and scenarios."""

import csv
import html
import json
import re
from dataclasses import replace

import pytest

from lineplan.comparison import Comparison, Sweep
from lineplan.report import write_comparison_report, write_report, write_sweep_report
from lineplan.report.markup import element
from lineplan.result import load_result
from report.plans import EDGES, SCRIPT, in_units, only_existing, plan, with_platform, with_range

RANGE, PLATFORM, SCENARIOS = (EDGES[name] for name in ("range", "platform", "scenarios"))


def words(text):
    return " ".join(text.split())


def read(page):
    body = page.read_text("utf-8").partition("<body>")[2]
    return words(html.unescape(re.sub("<[^>]*>", " ", body)))


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def buying(**changes):
    return replace(PLATFORM, purchase=replace(PLATFORM.purchase, **changes))


SAID = [
    (RANGE, "Make 3 products, retire Classic and buy 3 machines"),
    (RANGE, "Product 3 is made today, and is held as it is."),
    (RANGE, "glass E-2000"),
    (RANGE, "Product 4 n/a not made"),
    (RANGE, "Retire Classic. Keep Family. Sales of today's products fall by 220,000 units, from 290,000"),
    (RANGE, f"so this plan gains {RANGE.profit - 3_611_000:,.0f} EUR over changing nothing"),
    (RANGE, "after the retailer's margin of 15%"),
    (RANGE, "Product 2 has the highest price and the lowest capacity surveyed."),
    (RANGE, "Premium at 31.10 EUR"),
    (RANGE, "3 of 8 independent starts reached this plan."),
    (with_range(starts_at_best=1), "Only 1 of 8 independent starts"),
    (only_existing(), "Make no new product and retire Classic, for a profit of 1,771,000 EUR."),
    (plan(warnings=["The model failed 3 times."]), "Warning: The model failed 3 times."),
    (plan(explained=False), "before the side searches"),
    (plan(near_copies=[[1, 2]], profit_counted_once=7e6), "EUR, or 7,000,000 EUR with near-copies counted"),
    (plan(near_copies=[[1, 2]], profit_counted_once=-5e4), "or a loss of 50,000 EUR with near-copies"),
    (PLATFORM, "Buy in 30,000 x lid for product 4."),
    (PLATFORM, "Work overtime: 400 hours on Old press."),
    (PLATFORM, "Products 1, 2 and 4 share one lid, which saves 320,000 EUR of tooling and 16 hours of"),
    (PLATFORM, "(900,000 EUR) binds: the best plan found without it earns 64,000 EUR more, and needs 1,000,"),
    (PLATFORM, f"buys nothing makes a profit of {PLATFORM.profit - 412_500:,.0f} EUR, so the purchase adds"),
    (PLATFORM, "It pays back in 1.25 years."),
    (PLATFORM, "net present value is 1,645,626 EUR, over a life of 5 years at 8% interest"),
    (PLATFORM, "2 x New press and 1 x Spare press, earns 3,900 EUR less"),
    (buying(life_years=None, net_present_value=None), "The whole price is charged to one period of 1 year."),
    (buying(payback_years=None), "It never pays back."),
    (buying(payback_years=7.0), "7 years, after the machines wear out"),
    (buying(profit_without=None, gain=None), "No plan was found that buys nothing"),
    (SCENARIOS, "for a mean profit of"),
    (SCENARIOS, f'a profit of {SCENARIOS.scenarios["slump"].profit:,.0f} EUR in "slump"'),
    (SCENARIOS, "planning for all of them gains 250,000 EUR"),
]


@pytest.mark.parametrize(("result", "expected"), SAID, ids=[text[:40] for _, text in SAID])
def test_the_terminal_and_the_page_both_say(result, expected, tmp_path):
    assert expected in words(str(result))
    assert expected in read(write_report(result, tmp_path))


@pytest.mark.parametrize(
    ("result", "absent"),
    [
        (EDGES["infeasible"], "stopped early"),
        (EDGES["bare"], "machine is"),
        (only_existing(), "No rule binds"),
        (replace(buying(profit_without=None, gain=None), explained=False), "No plan was found"),
    ],
)
def test_what_does_not_apply_is_not_said(result, absent, tmp_path):
    assert absent not in str(result) + read(write_report(result, tmp_path))


def test_warnings_edges_and_the_purchase_come_before_the_detail(tmp_path):
    page = read(write_report(EDGES["odd everything"], tmp_path))
    order = [
        "Warning:",
        "Product 1",
        "edge of the survey",
        "The case for the purchase",
        "Products and shares",
    ]
    assert sorted(order, key=page.index) == order


def test_whole_numbers_have_no_decimals(tmp_path):
    assert "turns 400 425 450 keep_warm 0 1 0" in read(write_report(RANGE, tmp_path))


@pytest.mark.parametrize("factor", [1e-9, 1e-6, 1e-3, 1e9])
@pytest.mark.parametrize("result", [RANGE, PLATFORM], ids=["range", "platform"])
def test_no_figure_vanishes_in_other_units(result, factor, tmp_path):
    def zeros(subject):
        return len(re.findall(r"(?<![\d.,e-])0(?:\.0+)?(?![\d.,])", read(write_report(subject, tmp_path))))

    result = replace(result, convergence=replace(result.convergence, path=[]))  # its axes vary
    assert zeros(in_units(result, factor)) == zeros(result)


def test_the_other_figures_are_in_findings_csv(tmp_path):
    write_report(with_platform(warnings=["Mind."], scenarios={}), tmp_path)
    found = {tuple(row[:3]): row[3] for row in rows(tmp_path / "findings.csv")}
    assert found["warning", "1", "text"] == "Mind."
    assert found["purchase", "", "payback_years"] == "1.25"
    assert found["other_purchase", "2 x New press", "outlay"] == "500000.0"
    assert found["limit", "budget", "gain"] == "64000.0"
    assert found["shared_part", "lid", "variant:1"] == "1; 2; 4"
    assert rows(tmp_path / "machines.csv")[1][-2:] == ["400.0", "500.0"]


def test_unlike_plans_are_set_side_by_side(tmp_path):
    results = {"range": RANGE, "none": only_existing(), "platform": with_platform(warnings=["Mind."])}
    page = read(write_comparison_report(Comparison(results), tmp_path))
    table = {tuple(row[:2]): row[3:] for row in rows(tmp_path / "comparison.csv")}
    assert table["Options", "Product 2, body"] == ["glass", "", ""]
    assert table["Existing products", "Classic"] == ["retired", "retired", ""]
    assert table["The purchase", "Payback"] == ["", "", "1.25"]
    assert all(text in page for text in ('Warning for case "platform": Mind.', "Gain over today", "glass"))


def test_a_sweep_may_recommend_no_new_product(tmp_path):
    sweep = Sweep({0: only_existing(), 4: with_range(profit=1e6)})
    assert "Adding no new product is recommended" in read(write_sweep_report(sweep, tmp_path))
    headers, first, _ = rows(tmp_path / "sweep.csv")
    assert (first[:2], first[headers.index("retired")]) == (["0", "1"], "Classic")


def test_a_result_with_only_the_first_release_s_fields_renders(tmp_path):
    stored = json.loads(plan().to_json())
    names = list(stored)
    stored = {name: stored[name] for name in names[: names.index("faults") + 1]}
    (tmp_path / "result.json").write_text(json.dumps(stored), encoding="utf-8")
    assert read(write_report(load_result(tmp_path), tmp_path)) == read(write_report(plan(), tmp_path))


def test_markup_escapes_children_and_attributes():
    source = element("p", [SCRIPT, element("b", "&")], title='"><x').source
    assert source == f'<p title="&#34;&gt;&lt;x">{html.escape(SCRIPT, quote=False)}<b>&amp;</b></p>'
