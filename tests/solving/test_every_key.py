"""The keys of a study in the other questions: evaluate, compare, sweep, and the other methods."""

import pytest

import lineplan
from lineplan.report import write_report
from solving.solving_tools import evaluate_here, solve_here
from solving.tins import (
    FINISHES,
    FUTURES,
    NO_PLANT,
    best,
    design,
    existing,
    explained,
    lid,
    machine,
    market,
    part,
    plant,
    products,
    tins,
)

QUICK = {"effort": "quick", "forecast": False, "workers": 1}
ONE_TIN = [NO_PLANT, FINISHES, products(1)]
ON_SALE = market(existing=[existing("Caddy", 1.1, 5, 4.5, may_drop=True), existing("Pot", 3, 11, 3)])
RIVAL = {"name": "Rival", "litres": 2, "finish": "matt", "price": 9, "unit_cost": 2}


@pytest.mark.parametrize(
    "study",
    [
        [FINISHES, FUTURES, ON_SALE, lid(30_000), part("body", bought_cost="0.0035 * area"), plant(budget=0)],
        [NO_PLANT, market(min_distance=0.8), products(3)],
        [NO_PLANT, ON_SALE, products(0)],
    ],
    ids=["everything", "a product that is not made", "no new product"],
)
def test_a_plan_and_its_table_evaluate_to_its_own_profit(tmp_path, study):
    plan = best(*study)
    if FUTURES in study:
        assert plan.shared_parts[0].saving and not plan.existing["Caddy"].kept
        assert any(0 < tin.bought_in["body"] < tin.volume for tin in plan.products)
    write_report(plan, tmp_path)
    for line in (plan, tmp_path / "products.csv"):
        again = evaluate_here(tins(*study), line)
        assert (again.faults, again.profit) == ([], pytest.approx(plan.profit, rel=1e-6))


def test_compare_gives_each_case_what_its_own_study_earns(tmp_path):
    changes = {
        "retail": market(retailer_margin=0.2, price_points=[6, 8]),
        "gloss": design(prohibited=[{"finish": "matt"}]),
    }
    cases = [
        {"study": {"cases": {name: {}}}, **{file: {"cases": {name: keys}} for file, keys in change.items()}}
        for name, change in changes.items()
    ]
    comparison = lineplan.compare(tins(*ONE_TIN, *cases), tmp_path, **QUICK)
    profits = {name: best(*ONE_TIN, each).profit for name, each in {"base": {}, **changes}.items()}
    assert {name: each.profit for name, each in comparison.results.items()} == pytest.approx(
        profits, rel=1e-6
    )
    assert len(set(profits.values())) == 3 and '"best": "base"' in (tmp_path / "comparison.json").read_text()


def test_a_sweep_gives_each_value_what_its_own_study_earns():
    swept = lineplan.sweep(tins(*ONE_TIN), vary=("finish.matt.cost", [0.1, 3]), **QUICK)
    dear = best(*ONE_TIN, design(options={"finish": {"matt": {"cost": 3}}}))
    assert {tin.options["finish"] for tin in dear.products} == {"gloss"}
    assert [each.profit for each in swept.results.values()] == pytest.approx(
        [best(*ONE_TIN).profit, dear.profit], rel=1e-6
    )


KEYS = {
    "[options]": FINISHES,
    "[scenarios]": FUTURES,
    "[[existing]]": ON_SALE,
    "min_volume": market(min_volume=1),
    "min_margin": market(min_margin=0.1),
    "min_share": market(min_share=0.1),
    "defined_by": lid(1),
    "bought_cost": part("body", bought_cost=9),
    "whole": design(variables={"width": {"whole": True}}),
    "values": design(variables={"width": {"min": None, "max": None, "values": [10, 12]}}),
    "held": design(products={"1": {"held": True, "design": {"width": 10, "height": 12}}}),
}


@pytest.mark.parametrize("method", ["paper", "sequential"])
def test_another_method_refuses_by_name_what_it_cannot_handle(method):
    keys = dict(KEYS)
    if method == "paper":
        keys |= {"budget": plant(budget=9), "price_points": market(price_points=[6, 7])}
    for key, variation in keys.items():
        with pytest.raises(lineplan.StudyError, match=f"The {method} method cannot handle") as refusal:
            solve_here(tins(variation), method=method)
        assert key in str(refusal.value)


@pytest.mark.parametrize(
    ("method", "more"),
    [("paper", []), ("sequential", [market(price_points=[6, 7, 8]), plant(budget=50_000)])],
)
def test_the_referee_accepts_what_another_method_does_handle(method, more):
    keys = market(retailer_margin=0.1, competitors=[RIVAL], competitors_respond=True, market_size=400_000)
    old = machine("Old", overtime_hours=100, overtime_premium=5, hours_per_machine=500, max_bought=0)
    result = explained(products(1), keys, old, machine("New", max_bought=1), *more, method=method)
    assert result.profit > 0 and result.market.competitor_prices["Rival"] < 9
    assert result.machines["New"].bought == 1
