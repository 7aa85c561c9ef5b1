"""Copies of a product are worked out once, and get what each would get by itself."""

from dataclasses import replace

import numpy as np
import pytest

from lineplan_coordinator.line.copies import made_equal, originals
from lineplan_coordinator.line.starts import Start, hour_value_range, seat
from lineplan_coordinator.line.subproblems import Subproblems
from lineplan_coordinator.line.trial import Terms
from lineplan_coordinator.search.racing import Track
from lineplan_protocol.operations import engineering
from lineplan_protocol.roles import ENGINEERING
from lineplan_services import copies
from lineplan_services.copies import Copies
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.files import load_markets
from solving.given_lines import designs_of
from solving.solving_tools import problem_of
from solving.tins import FUTURES, best, existing, market, products, tins

ANY_DISTANCE = market(min_distance=0)
RIVAL = {"name": "Rival", "litres": 2, "finish": "matt", "price": 9, "unit_cost": 3}
BUSY = market(competitors_respond=True, competitors=[RIVAL], existing=[existing("Old", 1.5, 8, 2)])
PLACES = np.arange(18) % 3


@pytest.mark.parametrize("variations", [(), (FUTURES, BUSY)])
def test_demand_and_its_derivatives_are_those_of_the_whole_line(variations):
    demand, random = Demand(load_markets(tins(*variations))[""]), np.random.default_rng(0)
    places = np.array([PLACES, np.arange(18) % 5])
    offers, withdrawn = random.random((5, 2))[places], (places == 1).astype(float)
    margins = random.uniform(2, 6, (5, len(demand.sizes)))[places].mT
    retired, found = np.zeros((2, len(demand.existing_costs))), Copies.among(offers)
    assert found.counts.tolist() == [[6, 6, 6, 0, 0], [4, 4, 4, 3, 3]]
    whole, merged = (demand.choices(offers, demand.range(withdrawn, retired, each)) for each in (None, found))
    assert merged.quantities == pytest.approx(whole.quantities, rel=1e-9)
    assert merged.existing == pytest.approx(whole.existing, rel=1e-9)
    assert merged.gradient(margins) == pytest.approx(whole.gradient(margins), rel=1e-7)
    assert merged.curvature(margins) == pytest.approx(whole.curvature(margins), rel=1e-7)


def test_rows_that_differ_in_one_bit_are_no_copies():
    rows = np.array([[1.0, 1e9], [np.nextafter(1.0, 2), 1e9], [1.0, 1e9]])
    assert [part.tolist() for part in copies.originals(rows)] == [[0, 1], [0, 1, 0]]


async def long_line(*variations):
    problem = await problem_of(tins(products(len(PLACES)), *variations))
    line = await designs_of(problem, np.array([1.2, 2.0, 2.8])[PLACES] + 1e-4 * np.arange(len(PLACES)))
    idle, _ = await hour_value_range(problem)
    return problem, Start(line, np.linspace(6, 9, len(PLACES)), idle, Terms.open(problem))


async def test_near_copies_are_made_equal_only_where_no_distance_is_asked_for():
    problem, start = await long_line(ANY_DISTANCE)
    assert originals(problem, start.line, start.terms.withdrawn).tolist() == PLACES.tolist()
    line, prices = made_equal(problem, start.line, start.prices, start.terms.withdrawn)
    assert len(np.unique(np.column_stack([line.memory, line.hours, prices]), axis=0)) == 3
    assert line.hours.sum(axis=0) == pytest.approx(start.line.hours.sum(axis=0))
    apart, _ = await long_line(market(min_distance=0.01))
    assert originals(apart, start.line, start.terms.withdrawn).tolist() == list(range(len(PLACES)))


async def test_engineering_answers_copies_to_the_last_bit_as_it_does_each_alone():
    problem, start = await long_line(ANY_DISTANCE)
    rows = Subproblems.of(problem, await seat(problem, [start]))
    rows.goal[5, 0] *= 1.1
    together = await problem.engineering.ask(engineering.Respond(**rows.fields(problem)))
    for row in range(len(PLACES)):
        alone = await problem.engineering.ask(engineering.Respond(**rows.take([row]).fields(problem)))
        assert np.array_equal(alone.values[0], together.values[row])
        assert np.array_equal(alone.memory[0], together.memory[row])


async def test_rounds_with_copies_go_as_they_do_if_each_is_solved(monkeypatch):
    """Only for a while: left to themselves, copies may part by rounding errors that grow."""
    problem, start = await long_line(ANY_DISTANCE)
    terms = replace(start.terms, withdrawn=(np.arange(len(PLACES)) == 4) * 1.0)
    starts = await seat(problem, [start._replace(terms=terms)])
    (merged,) = await Track(problem).run("", starts, 1e-6, 6)
    monkeypatch.setattr(copies, "_FEWEST_PRODUCTS", 100)
    (whole,) = await Track(problem).run("", starts, 1e-6, 6)
    assert merged.state.values == pytest.approx(whole.state.values, rel=1e-5, abs=1e-6)
    assert len(np.unique(merged.state.memory[ENGINEERING], axis=0)) < len(PLACES) / 2


def test_a_long_line_of_copies_keeps_a_price_that_the_study_fixes():
    result = best(products(16), ANY_DISTANCE, market(products={"7": {"price": 12.5}}))
    prices = [product.price for product in result.products]
    assert result.status == "converged" and prices.count(12.5) == 1 and prices[6] == 12.5
