"""Cases, other methods, given lines, sweeps, and what an hour is worth."""

import asyncio
import json
from dataclasses import replace

import numpy as np
import pytest

import lineplan
from lineplan.study import EXAMPLES
from lineplan_coordinator.admm.coordination import coordinate
from lineplan_coordinator.line.problem import convene
from lineplan_coordinator.search.multistart import Cascade
from solving.solving_tools import copy_of, departments, judged, run, solve_here, solved


def test_the_papers_three_cases(tmp_path, referee):
    shrunk = {"none-shrunk": 0, "one-shrunk": 1, "two-shrunk": 2}
    comparison = lineplan.compare("scale", tmp_path, cases=list(shrunk))
    assert comparison.results["one-shrunk"].profit > comparison.results["none-shrunk"].profit
    assert json.loads((tmp_path / "comparison.json").read_text())["best"] == "one-shrunk"
    for case, count in shrunk.items():
        products = comparison.results[case].products
        assert all(max(p.design["length"], p.design["width"]) <= 10.5 + 1e-5 for p in products[:count])
        on_old = {
            route.component for p in products[count:] for route in p.routing if route.machine == "Legacy-H01"
        }
        assert not on_old & {"cover", "base"}
    for case in shrunk:
        assert referee(EXAMPLES / "scale", tmp_path / case / "result.json")["faults"] == []


def test_each_department_keeps_its_own_part_of_a_case(tmp_path):
    study = copy_of(
        "kettle",
        tmp_path / "study",
        ("study.toml", "", "[cases.lean]\nproducts = 2"),
        ("marketing.toml", "", "[cases.lean]\nmarket_size = 500_000\n[cases.lean.products.2]\nprice = 33.5"),
        ("manufacturing.toml", "", '[cases.lean.machines."Laser cell"]\nowned = 3'),
        ("engineering.toml", "", "[cases.lean.products.1]\ndesign = { diameter = 120 }"),
    )
    result = solve_here(study, case="lean")
    assert (result.market.size, result.machines["Laser cell"].owned) == (500_000, 3)
    assert (result.products[0].design["diameter"], result.products[1].price) == pytest.approx((120, 33.5))


@pytest.mark.parametrize("method", ["sequential", "paper"])
def test_other_methods_are_feasible_and_earn_no_more(tmp_path, referee, method):
    result = solve_here("kettle", method=method)
    assert 0.9 * solved("kettle").profit < result.profit <= solved("kettle").profit * (1 + 1e-9)
    if method == "paper":
        relaxed, limited, whole = result.stage_profits.values()
        assert relaxed > limited > whole == result.profit
    assert judged(referee, "kettle", result, tmp_path)["faults"] == []


def test_an_hours_value_agrees_with_a_solve_at_more_capacity(tmp_path):
    more = copy_of("kettle", tmp_path / "study", ("manufacturing.toml", "3800", "3810"))
    result = solved("kettle")
    # Longer hours also make each bought machine go further, which is the same value for each of its hours.

    async def relaxed_profits():
        search = Cascade(await convene(departments("kettle"), 3), seed=0)
        while search.progress.stage != "whole machines":
            await search.step()
        state, found = search.progress.relaxed[0].state, []
        for firm in (search.firm, await convene(departments(more), 3)):
            state = await coordinate(firm.departments, firm.network, replace(state, rounds=0), 1e-7, 400)
            found.append((-state.objective, firm.plant["owned"] + firm.bought(state)))
        return found

    (before, machines), (after, _) = asyncio.run(relaxed_profits())
    values = np.array([machine.relaxed_hour_value or 0 for machine in result.machines.values()])
    assert values @ machines * 10 == pytest.approx(after - before, rel=0.05)


def test_evaluating_a_plan_gives_its_own_profit(tmp_path):
    (tmp_path / "result.json").write_text(solved("kettle").to_json())
    result = lineplan.evaluate("kettle", tmp_path / "result.json")
    assert (result.status, result.faults) == ("completed", [])
    assert result.profit == pytest.approx(solved("kettle").profit, rel=1e-6)


def test_a_report_table_is_a_line_too_and_letter_case_counts(tmp_path):
    study = copy_of("kettle", tmp_path / "study", ("engineering.toml", "height", "Wall"))
    result = solve_here(study, tmp_path / "plan", products=1)
    assert lineplan.evaluate(study, result).profit == pytest.approx(result.profit, rel=1e-6)
    plain = solve_here("kettle", tmp_path / "plain", products=1)
    again = lineplan.evaluate("kettle", tmp_path / "plain" / "products.csv")
    assert again.profit == pytest.approx(plain.profit, rel=1e-6)


def test_table_6_is_evaluated_with_its_broken_rules_named():
    done = run("evaluate", "scale", "table6.csv")
    assert done.returncode == 1
    assert "product 3: breaks lowest surveyed capacity" in done.stdout


def test_a_given_line_with_a_mistyped_column(tmp_path):
    (tmp_path / "line.csv").write_text("Price;Diameter;Hieght;Wall;Power\n40;130;140;0,6;2000\n")
    with pytest.raises(lineplan.StudyError, match='Did you mean "height"'):
        lineplan.evaluate("kettle", tmp_path / "line.csv")


def test_tooling_and_set_up_make_a_short_line_the_best(tmp_path):
    costly = "weld = { tooling_cost = 4_000_000, setup_hours = 300, "
    study = copy_of("kettle", tmp_path / "study", ("engineering.toml", "weld = { ", costly))
    sweep = lineplan.sweep(study, tmp_path / "out", products=[1, 2, 3])
    assert sweep.recommended == 2
    assert (tmp_path / "out" / "report.html").exists()
    result = sweep.results[2]
    assert result.costs.tooling == 8_000_000
    for product in result.products:
        welds = [route for route in product.routing if route.operation == "weld"]
        speeds = {"TIG cell": 12, "Laser cell": 55}
        seconds = sum(r.units * (np.pi * product.design["diameter"] / speeds[r.machine] + 6) for r in welds)
        assert sum(route.hours for route in welds) == pytest.approx(seconds / 3600 + 300)
    assert all(machine.hours <= machine.capacity * (1 + 1e-6) for machine in result.machines.values())


def test_investment_spread_over_a_life(tmp_path):
    study = copy_of(
        "kettle", tmp_path / "study", ("manufacturing.toml", "", "life_years = 10\ninterest_rate = 0.08")
    )
    result = solve_here(study, products=1)
    outlay = sum(machine.outlay for machine in result.machines.values())
    assert outlay > 0
    assert result.costs.investment == pytest.approx(0.149029 * outlay, rel=1e-5)  # from an annuity table


def test_near_copies_are_named():
    result = solve_here("kettle", products=5)
    for group in result.near_copies:
        litres = [result.products[number - 1].characteristics["litres"] for number in group]
        assert max(litres) - min(litres) < 0.1
    assert result.near_copies and "min_distance" in str(result)


def test_a_rule_keeps_products_apart_and_no_further(tmp_path):
    rule = ("marketing.toml", "market_size =", "min_distance = 0.9\nmarket_size =")
    result = solve_here(copy_of("kettle", tmp_path / "study", rule), products=2)
    first, second = (np.array(list(p.characteristics.values())) / [1.6, 180, 850] for p in result.products)
    assert 0.9 <= np.linalg.norm(first - second) < 0.901
