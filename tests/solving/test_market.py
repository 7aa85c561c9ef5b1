"""Distinct products, goals and scenarios, with continuous designs."""

import numpy as np
import pytest
from scipy.optimize import minimize

from lineplan import RunError
from referee import Study
from solving.solving_tools import evaluate_here, search_here, solve_here
from solving.tins import FUTURES, NO_PLANT, best, design, explained, made, market, products, tins

COPIES = [NO_PLANT, products(3), design(constraints={"small": "litres <= 1.05"})]


def scipy_best(folder, start, rule=lambda shares, margins: 1.0):
    """The best line near `start`, a row of litres and price for each product. The cheapest tin is a cube."""
    study = Study(folder)
    rivals = [study.market.offer(rival) for rival in study.marketing["competitors"]]

    def outcome(flat):
        litres, prices = flat.reshape(-1, 2).T
        line = [study.market.offer({"litres": v, "price": p}) for v, p in zip(litres, prices, strict=True)]
        return study.market.shares(line + rivals)[: len(line)], prices - 1.2 * litres ** (2 / 3), prices

    def slack(flat):
        shares, margins, prices = outcome(flat)
        return rule(shares, margins / prices)

    found = minimize(
        lambda flat: -np.dot(*outcome(flat)[:2]),
        np.ravel(start),
        method="SLSQP",
        bounds=[(1, 3), (4, 13)] * len(start),
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12},
    )
    assert found.success
    return -200_000 * found.fun


def test_the_best_line_is_scipys():
    assert best(NO_PLANT).profit == pytest.approx(scipy_best(tins(NO_PLANT), [[1.2, 8], [2.6, 8]]), rel=1e-7)


@pytest.mark.parametrize(
    ("goal", "rule"),
    [
        (market(min_share=0.8), lambda shares, margins: shares.sum() - 0.8),
        (market(min_volume=60_000), lambda shares, margins: shares - 0.3),
        (market(min_margin=0.75), lambda shares, margins: margins - 0.75),
    ],
    ids=["min_share", "min_volume", "min_margin"],
)
def test_a_goal_is_met_at_the_least_loss(goal, rule):
    expected = scipy_best(tins(NO_PLANT), [[1.2, 8], [2.6, 8]], rule)
    assert expected < 0.999 * best(NO_PLANT).profit
    assert best(NO_PLANT, goal).profit == pytest.approx(expected, rel=5e-4)


def test_a_goal_that_cannot_be_met_is_named_with_the_amount():
    study = tins(NO_PLANT, products(1), market(min_share=0.99, products={"1": {"price": 7}}))
    buyers = Study(study).market
    rival = buyers.offer({"litres": 2, "price": 9})
    shelves = ([buyers.offer({"litres": litres, "price": 7}), rival] for litres in np.linspace(1, 3, 41))
    short = 99 - 100 * max(buyers.shares(shelf)[0] for shelf in shelves)
    with pytest.raises(RunError, match="points short of min_share") as refusal:
        solve_here(study, effort="quick")
    assert float(str(refusal.value).split(" points")[0].split()[-1]) == pytest.approx(short, rel=0.02)


def test_one_more_product_never_earns_less():
    results = [best(NO_PLANT, market(min_distance=0.8), products(n), effort="normal") for n in (1, 2, 3)]
    assert [len(made(result)) for result in results] == [1, 2, 2]
    assert results[0].profit < results[1].profit <= results[2].profit * (1 + 1e-5)


def test_copies_are_not_made_by_default():
    assert len(made(best(*COPIES))) == 1


def test_with_no_distance_copies_are_named_and_counted_once():
    result = explained(*COPIES, market(min_distance=0))
    assert result.near_copies == [[1, 2, 3]] and "min_distance" in str(result)
    assert result.profit > 1.1 * result.profit_counted_once
    assert result.profit_counted_once == pytest.approx(best(*COPIES).profit, rel=0.01)


def test_evaluate_only_warns_of_copies_unless_the_study_sets_a_distance():
    copies = explained(*COPIES, market(min_distance=0))
    warned = evaluate_here(tins(*COPIES), copies)
    assert (warned.status, warned.profit) == ("completed", pytest.approx(copies.profit))
    assert any("near-copy" in warning for warning in warned.warnings)
    refused = evaluate_here(tins(*COPIES, market(min_distance=0.2)), copies)
    assert refused.status == "infeasible" and "within min_distance" in refused.faults[0]


def test_the_distance_of_a_run_takes_the_place_of_the_studys():
    result = search_here(tins(NO_PLANT, market(min_distance=0.1)), min_distance=0.8, effort="quick")
    assert result.profit == best(NO_PLANT, market(min_distance=0.8)).profit


def test_without_a_plant_scenarios_earn_what_their_mean_does():
    assert best(NO_PLANT, FUTURES).profit == pytest.approx(0.8 * best(NO_PLANT).profit, rel=1e-6)


def test_a_scenario_has_its_own_competitors_and_parameters():
    rival = {"name": "Upstart", "litres": 1.2, "finish": "gloss", "price": 5}
    harder = [
        market(scenarios={"slump": {"competitors": [rival]}}),
        design(scenarios={"slump": {"parameters": {"sheet_price": 0.004}}}),
    ]
    result, plain = explained(products(1), FUTURES, *harder), best(products(1), FUTURES)
    slump, boom = result.scenarios.values()
    assert result.profit == pytest.approx((slump.profit + 2 * boom.profit) / 3)
    assert slump.profit < 0.8 * plain.scenarios["slump"].profit
    assert 0 < result.profit_planning_for_mean < result.profit


def test_a_plan_that_expects_competitors_to_respond_earns_more_than_one_that_does_not():
    rival = {"name": "Rival", "litres": 2, "finish": "matt", "price": 9, "unit_cost": 2}
    responding = [NO_PLANT, market(competitors=[rival], competitors_respond=True)]
    result = best(*responding)
    assert result.market.competitor_prices["Rival"] < 8
    rows = [{"price": tin.price, **tin.design} for tin in best(NO_PLANT).products]
    naive = evaluate_here(tins(*responding), tins({"line.csv": rows}) / "line.csv")
    assert naive.faults == [] and naive.profit < 0.999 * result.profit
