"""Each family of moves, from a line whose one fault is known."""

import numpy as np
import pytest

from lineplan_coordinator.search.moves import neighbours
from lineplan_coordinator.search.moves.choice import choices
from lineplan_coordinator.search.moves.neighbourhood import Neighbourhood
from lineplan_coordinator.search.moves.parts import shared_parts
from lineplan_coordinator.search.moves.refitting import refits
from lineplan_coordinator.search.moves.replacement import replacements
from lineplan_coordinator.search.moves.retirement import retirements
from lineplan_coordinator.search.moves.withdrawal import withdrawals
from lineplan_coordinator.search.sharing import with_few_variants
from solving.given_lines import designs_of, line_of, litres_of, start_of
from solving.solving_tools import problem_of
from solving.tins import FINISHES, NO_PLANT, ONE_MACHINE, design, existing, lid, machine, market, part, tins


async def best_move(family, variations, litres, line=start_of, **terms):
    """The move with the highest estimate, and the start that it leads to."""
    problem = await problem_of(tins(*variations), len(litres))
    trial, catalogue = await line(problem, litres, **terms), await designs_of(problem, [1.1, 2, 2.7])
    near = Neighbourhood(problem, trial, catalogue, wanted=4, seed=0)
    move = max((move for ranking in await family(near) for move in ranking), key=lambda move: move.gain)
    return move, near.start(move)


async def test_a_product_that_does_not_earn_its_tool_is_withdrawn():
    dear = part("body", operations={"draw": {"tooling_cost": 150_000}})
    move, start = await best_move(withdrawals, [ONE_MACHINE, dear], [1.1, 2.0, 3.0])
    assert move.gain > 0 and start.terms.withdrawn.tolist() == [0, 0, 1]


async def test_a_crowded_product_is_replaced_by_one_for_other_buyers():
    move, start = await best_move(replacements, [NO_PLANT], [2.3, 3.0])
    assert move.gain > 0 and litres_of(start.line) == pytest.approx([2.3, 1.1], abs=0.05)


async def test_an_empty_place_is_filled():
    move, start = await best_move(replacements, [NO_PLANT], [2.3, 2.3], withdrawn=[0.0, 1.0])
    assert move.gain > 0 and not start.terms.withdrawn.any()
    assert litres_of(start.line) == pytest.approx([2.3, 1.1], abs=0.05)


@pytest.mark.parametrize(("unit_cost", "retired"), [(4.9, 0.0), (0.1, 1.0)])
async def test_an_existing_product_is_retired_or_brought_back(unit_cost, retired):
    caddy = market(existing=[existing("Caddy", 1, 5, unit_cost, may_drop=True)])
    move, start = await best_move(retirements, [NO_PLANT, caddy], [2.0], retired=[retired])
    assert move.gain > 0 and start.terms.retired.tolist() == [1 - retired]


async def test_a_choice_changes_to_the_level_that_earns_more():
    dear_matt = design(options={"finish": {"matt": {"cost": 2.0}}})
    move, start = await best_move(choices, [NO_PLANT, FINISHES, dear_matt], [2.0])
    assert move.gain > 0 and start.line.characteristics[0] == pytest.approx([2, 1], abs=0.2)


async def test_a_product_is_fitted_to_a_cheaper_machine():
    plant = [machine("Old", machine_rate=1, operator_rate=1), machine("New", owned=1)]
    problem = await problem_of(tins(*plant, market(market_size=50_000)), 1)
    trial = await start_of(problem, [2.0])
    near = Neighbourhood(problem, trial, trial.line(problem), wanted=4, seed=0)
    move = (await refits(near))[0][0]
    assert trial.line(problem).hours[0].astype(bool).tolist() == [False, True]
    assert move.gain > 0 and near.start(move).line.hours[0].astype(bool).tolist() == [True, False]


async def test_products_join_to_save_a_tool():
    move, start = await best_move(shared_parts, [ONE_MACHINE, lid(100_000)], [1.3, 2.0])
    assert move.gain == pytest.approx(100_000, rel=0.2) and start.terms.tied.all()


async def test_products_that_pull_apart_may_leave_a_shared_part():
    move, start = await best_move(shared_parts, [ONE_MACHINE, lid(1)], [1.1, 2.6], line_of, ties=[[0], [0]])
    assert move.gain > 0 and not start.terms.tied.any()


async def test_the_nearest_variants_merge_to_keep_within_the_cap():
    problem = await problem_of(tins(ONE_MACHINE, lid(1, max_variants=2)), 3)
    (trial,) = await with_few_variants(problem, [await start_of(problem, [1.0, 2.3, 2.8])])
    assert trial.terms.tied[:, 0].tolist() == [False, True, True]


async def test_neighbours_are_distinct_and_few_and_know_their_parent():
    problem = await problem_of(tins(NO_PLANT, FINISHES))
    trial = await line_of(problem, [1.2, 2.3])
    found = await neighbours(problem, trial, await designs_of(problem, np.linspace(1, 3, 9)), 4, seed=0)
    keys = {(each.start.characteristics.tobytes(), each.terms.withdrawn.tobytes()) for each in found}
    assert len(keys) == len(found) == 4 and {each.parent for each in found} == {trial.number}
