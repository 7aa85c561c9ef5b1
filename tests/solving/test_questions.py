"""Cases, other methods, given lines, sweeps, and what an hour is worth."""

import asyncio

import numpy as np
import pytest

import lineplan
from lineplan_coordinator.search.method import Options
from lineplan_coordinator.search.multistart import MACHINES, Multistart
from lineplan_coordinator.search.progress import Level
from lineplan_coordinator.search.racing import Track
from solving.solving_tools import (
    BEST_KNOWN,
    copy_of,
    evaluate_here,
    finished,
    judged,
    problem_of,
    run,
    search_here,
    solve_here,
)
from solving.tins import NO_PLANT, ONE_MACHINE, best, explained, market, part, plant, tins

QUICK = {"effort": "quick", "forecast": False, "workers": 1}


@pytest.mark.parametrize(("case", "shrunk"), [("none-shrunk", 0), ("two-shrunk", 2)])
def test_the_papers_cases_shrink_as_many_scales_as_they_say(tmp_path, referee, case, shrunk):
    result = search_here("scale", case=case, effort="quick")
    assert all(max(p.design["length"], p.design["width"]) <= 10.5 + 1e-5 for p in result.products[:shrunk])
    on_old = {r.component for p in result.products[shrunk:] for r in p.routing if r.machine == "Legacy-H01"}
    assert not on_old & {"cover", "base"}
    assert 0.95 * BEST_KNOWN["scale"] < result.profit < BEST_KNOWN["scale"]
    assert judged(referee, "scale", result, tmp_path)["faults"] == []


def test_each_department_keeps_its_own_part_of_a_case():
    lean = {
        "study": {"products": 1},
        "marketing": {"market_size": 50_000, "products": {"1": {"price": 8.5}}},
        "manufacturing": {"machines": {"New": {"owned": 3}}},
        "engineering": {"products": {"1": {"design": {"width": 12}}}},
    }
    result = best({name: {"cases": {"lean": keys}} for name, keys in lean.items()}, case="lean")
    assert (result.market.size, result.machines["New"].owned) == (50_000, 3)
    assert [(p.design["width"], p.price) for p in result.products] == [pytest.approx((12, 8.5))]


@pytest.mark.parametrize("method", ["sequential", "paper"])
def test_other_methods_are_feasible_and_earn_no_more(method):
    result = explained(method=method)
    assert 0.9 * best().profit < result.profit <= best().profit * (1 + 1e-6)
    if method == "paper":
        relaxed, limited, whole = result.stage_profits.values()
        assert relaxed >= limited * (1 - 1e-4) and limited > whole == result.profit


async def test_an_hours_value_agrees_with_a_solve_at_more_capacity():
    """Longer hours also make each bought machine go further, at the same value for each of its hours."""
    search = await finished(Multistart(await problem_of(tins()), Options(effort="quick")), until=MACHINES)
    trials = search.progress.pools[Level.RELAXED][:1]
    (before,), (after,) = [
        await Track(problem).run("", trials, 1e-6, 300)
        for problem in (search.problem, await problem_of(tins(plant(hours_per_machine=804))))
    ]
    result = await asyncio.to_thread(explained)
    values = np.array([machine.relaxed_hour_value or 0 for machine in result.machines.values()])
    gain = values @ (search.problem.plant.owned + before.bought) * 4
    assert gain > 0 and gain == pytest.approx(after.profit - before.profit, rel=0.05)


def test_a_report_table_is_a_line_too_and_letter_case_counts(tmp_path):
    study = copy_of("kettle", tmp_path / "study", ("engineering.toml", "height", "Wall"))
    plan = solve_here(study, tmp_path / "plan", products=1, method="sequential")
    for line in ("products.csv", "result.json"):
        result = lineplan.evaluate(study, tmp_path / "plan" / line, forecast=line == "result.json")
        assert (result.status, result.faults) == ("completed", [])
        assert (result.forecast is None) == (line == "products.csv")
        assert result.profit == pytest.approx(plan.profit, rel=1e-6)


def test_table_6_is_evaluated_with_its_broken_rules_named():
    done = run("evaluate", "scale", "table6.csv")
    assert done.returncode == 1
    assert "product 3: breaks lowest surveyed capacity" in done.stdout


def test_a_given_line_with_a_mistyped_column(tmp_path):
    (tmp_path / "line.csv").write_text("Price;Diameter;Hieght;Wall;Power\n40;130;140;0,6;2000\n")
    with pytest.raises(lineplan.StudyError, match='Did you mean "height"'):
        evaluate_here("kettle", tmp_path / "line.csv")


def test_tooling_and_set_up_make_a_short_line_the_best(tmp_path):
    study = tins(ONE_MACHINE, part("body", operations={"draw": {"tooling_cost": 120_000, "setup_hours": 30}}))
    sweep = lineplan.sweep(study, tmp_path, products=[1, 2, 3], **QUICK)
    assert sweep.recommended == 2
    assert (tmp_path / "report.html").exists()
    result = sweep.results[2]
    assert result.costs.tooling == 240_000
    assert sweep.results[3].profit == pytest.approx(result.profit, rel=1e-5)
    for product in result.products:
        seconds = product.volume * (60 + 0.2 * product.design["height"])
        assert sum(route.hours for route in product.routing) == pytest.approx(seconds / 3600 + 30)


def test_investment_spread_over_a_life():
    result = evaluate_here(tins(plant(life_years=10, interest_rate=0.08)), best())
    outlay = sum(machine.outlay for machine in result.machines.values())
    assert outlay > 0
    assert result.costs.investment == pytest.approx(0.149029 * outlay, rel=1e-5)  # from an annuity table


def test_a_rule_keeps_products_apart_and_no_further():
    first, second = (p.characteristics["litres"] for p in best(NO_PLANT, market(min_distance=0.8)).products)
    assert 0.8 <= abs(first - second) / 2 < 0.801
