"""From a relaxed line to a plan: whole machines, rounding, and the closing passes."""

from dataclasses import replace

import numpy as np
import pytest

from lineplan_coordinator.line.settling import exact_sheet, settle
from lineplan_coordinator.search import closing
from lineplan_coordinator.search.method import Options
from lineplan_coordinator.search.multistart import Multistart
from lineplan_coordinator.search.purchases import allowed, around, purchases_for, under_purchases
from lineplan_coordinator.search.racing import Track
from lineplan_coordinator.search.rounding import rounded
from lineplan_protocol.operations.common import SolverStatus
from solving.given_lines import line_of, start_of
from solving.solving_tools import problem_of
from solving.tins import NO_PLANT, ONE_MACHINE, best, design, lid, market, plant, tins


def listed(purchases):
    return [each.tolist() for each in purchases]


async def test_the_first_purchase_offered_is_the_one_that_earns_most():
    problem = await problem_of(tins(market(market_size=500_000)), 1)
    trial = await line_of(problem, [2.0])
    offered = await purchases_for(problem, trial, 2)
    starts = await under_purchases(problem, trial, [(each, each) for each in offered])
    ended = await Track(problem).run("", starts, 3e-3, 40)
    assert len(set(map(tuple, listed(offered)))) == 3 and trial.bought[1] % 1
    assert trial.profit > ended[0].profit > max(each.profit for each in ended[1:])


async def test_purchases_nearby_are_one_machine_away_and_within_the_budget():
    nearby = around(np.array([0.0, 2.0]), np.array([0.0, 2.4]))
    assert sorted(listed(nearby)) == [[0, 0], [0, 1], [0, 3], [1, 1]]
    problem = await problem_of(tins(plant(budget=139_000)))
    assert sorted(listed(await allowed(problem, nearby))) == [[0, 0], [0, 1]]


async def test_a_product_that_a_smaller_plant_cannot_make_is_redesigned():
    problem, nothing = await problem_of(tins(), 1), np.zeros(2)
    wide = await start_of(problem, [2.3])
    (narrow,) = await under_purchases(problem, wide, [(nothing, nothing)])
    widths = [(await exact_sheet(problem, each)).design[0, 0] for each in (wide, narrow)]
    assert widths[0] > 11.1 and widths[1] == pytest.approx(11) and not narrow.terms.withdrawn.any()


async def test_prices_are_rounded_to_the_points_beside_them():
    problem = await problem_of(tins(NO_PLANT, market(price_points=[4, 6, 7, 8, 12])))
    trial = await line_of(problem, [1.1, 2.3])
    sets = listed(each.terms.prices for each in await rounded(problem, [trial], 3))
    assert sets[0] == problem.prices(trial.state).round().tolist()
    assert len(set(map(tuple, sets))) == 3 and np.isin(sets, [6, 7, 8]).all()


async def test_products_that_share_a_whole_number_round_it_alike():
    whole = design(
        variables={"millimetres": {"min": 70, "max": 180, "whole": True}, "width": None}, definitions=None
    )
    width = design(definitions={"width": "millimetres / 10", "area": "2*width^2 + 4*width*height"})
    problem = await problem_of(tins(ONE_MACHINE, lid(9, defined_by=["millimetres"]), whole, width))
    trial = await line_of(problem, [1.1, 2.3], ties=[[0], [0]])
    starts, relaxed = await rounded(problem, [trial], 1), trial.line(problem).defining.mean()
    assert relaxed % 1 and all(start.terms.rounded for start in starts)
    down, up = np.floor(relaxed), np.ceil(relaxed)
    assert listed(start.start.defining[:, 0] for start in starts) == [[down, down], [up, up]]


async def test_tied_values_are_exactly_equal_in_the_plan():
    problem = await problem_of(tins(ONE_MACHINE, lid(5000)))
    trial = await line_of(problem, [1.1, 2.3], ties=[[0], [0]])
    plan = await settle(problem, trial)
    assert np.ptp(trial.line(problem).defining) > 0
    assert (plan.faults, np.ptp(plan.designs[:, 0]), plan.tooling.tolist()) == ([], 0, [2500, 2500])


@pytest.fixture(scope="module")
def optimum():
    return best(NO_PLANT).profit


async def test_closing_takes_a_rough_line_to_agreement_and_the_optimum(optimum):
    method = Multistart(await problem_of(tins(NO_PLANT)), Options())
    rough = await start_of(method.problem, [1.3, 2.5])
    await method.settle(rough)
    assert method.progress.plan.profit < 0.999 * optimum and method.ending().status == "round_limit"
    assert await closing.reopened(method.problem, method.progress.plan, rough)
    await closing.close(method, [rough], 80)
    plan, source = method.progress.plan, method.progress.source
    assert (plan.profit, method.ending().status) == (pytest.approx(optimum, rel=1e-7), "converged")

    for status in (SolverStatus.STALLED, SolverStatus.FAILED):
        method.progress.source = replace(source, state=replace(source.state, status=status))
        assert method.ending().status == "round_limit" and status.name.lower() in method.ending().reason


async def test_a_leader_that_closing_shows_to_be_overrated_has_its_moves_raced_again(optimum):
    method = Multistart(await problem_of(tins(NO_PLANT)), Options())
    line, pool = await line_of(method.problem, [1.3, 2.5]), method.progress.pools[method.levels[-1]]
    overrated = replace(line.state, objective=1.01 * line.state.objective)
    pool[:] = [replace(line, state=overrated, explored=1)]
    assert await method.close() == "moves"
    assert (pool[0].explored, pool[0].profit) == (0, pytest.approx(optimum, rel=1e-6))
    assert await method.close() == "done"
