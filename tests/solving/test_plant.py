"""Limits on the plant, make or buy, shared parts, and products that are made today."""

from itertools import pairwise

import pytest

from solving.tins import (
    FINISHES,
    ONE_MACHINE,
    RATES,
    best,
    design,
    explained,
    lid,
    machine,
    made,
    market,
    part,
    plant,
    products,
)

# One given tin, so that the plant's best use can be worked out by hand.
GIVEN = [
    products(1),
    market(products={"1": {"price": 7}}),
    design(products={"1": {"design": {"width": 10, "height": 20}}}),
]
MATERIAL, OLD_HOURS, NEW_HOURS, RATE = 2.0, 64 / 3600, 34 / 3600, 45


def test_tighter_limits_never_earn_more():
    floor = [machine("Old", floor=10), machine("New", floor=10)]
    busy = [*GIVEN, market(market_size=600_000), *floor]
    limits = [plant(budget=160_000), plant(limits={"floor": 30}), machine("New", max_bought=1)]
    results = [best(*busy, limit) for limit in (*limits, plant(budget=49_999))]
    assert [result.machines["New"].bought for result in results] == [3, 2, 1, 0]
    assert all(looser.profit >= tighter.profit for looser, tighter in pairwise(results))
    assert results[-1].profit == pytest.approx(800 / OLD_HOURS * (7 - MATERIAL) - 800 * RATE, rel=1e-6)


def test_the_figure_for_buying_nothing_is_that_of_a_solve_with_no_budget():
    case = explained().purchase
    assert case.outlay > 0 and case.gain == pytest.approx(explained().profit - case.profit_without)
    assert case.profit_without == pytest.approx(best(plant(budget=0)).profit, rel=1e-6)


def test_a_product_that_needs_a_new_machine_does_not_keep_the_others_from_being_made_without():
    wide = design(products={"2": {"constraints": {"wide": "width >= 13"}}})
    result = best(wide, plant(budget=0))
    assert [tin.volume > 0 for tin in result.products] == [True, False]
    assert result.profit == pytest.approx(best(products(1), plant(budget=0)).profit, rel=1e-5)


def test_a_dear_machine_that_is_mostly_idle_is_also_searched_without():
    wide = design(products={"2": {"constraints": {"wide": "width >= 13"}}})
    fast = machine("Wide", purchase_cost=60_000, owned=0, **RATES, speed=2000, bed_width=20)
    study = [FINISHES, wide, fast, machine("Old", owned=3), machine("New", speed=5, purchase_cost=70_000)]
    result, without = explained(*study), best(*study, machine("Wide", max_bought=0))
    assert result.machines["Wide"].bought == 1
    others = [other.profit for other in result.purchase.alternatives if "Wide" not in other.bought]
    assert max(others) == pytest.approx(without.profit, rel=1e-6)


def test_a_binding_limit_is_worth_what_the_plan_without_it_gains():
    (budget,) = explained(*GIVEN, plant(budget=0)).limits
    gain = best(*GIVEN).profit - best(*GIVEN, plant(budget=0)).profit
    assert gain > 0 and (budget.gain, budget.needed) == pytest.approx((gain, 50_000), rel=1e-6)


def test_overtime_is_worked_only_beyond_the_regular_hours():
    result = best(*GIVEN, plant(budget=0), machine("Old", overtime_hours=200, overtime_premium=15))
    assert result.machines["Old"].overtime_hours == pytest.approx(200)
    assert result.profit == pytest.approx(1000 / OLD_HOURS * (7 - MATERIAL) - 1000 * RATE - 3000, rel=1e-6)


@pytest.mark.parametrize(("price", "hours"), [(2.5, 0), (3.0, 800)])
def test_a_part_is_made_only_while_that_is_cheaper_than_buying_it(price, hours):
    """Making one costs 2.8 on the old press, and a new press would not pay."""
    result = best(*GIVEN, part("body", bought_cost=price))
    (tin,) = result.products
    own = hours / OLD_HOURS
    assert tin.bought_in["body"] == pytest.approx(tin.demand - own, rel=1e-6)
    assert result.profit == pytest.approx(
        7 * tin.demand - own * MATERIAL - hours * RATE - (tin.demand - own) * price, rel=1e-6
    )


def test_a_part_is_bought_when_its_tool_would_not_pay():
    result = best(ONE_MACHINE, lid(60_000, bought_cost=0.5))
    assert result.costs.tooling == 0
    assert [tin.bought_in["lid"] for tin in result.products] == pytest.approx(
        [tin.volume for tin in result.products]
    )


def test_free_tooling_gives_the_profit_of_parts_that_are_not_shared():
    shareable, apart = best(ONE_MACHINE, lid(0)), best(ONE_MACHINE, lid(0, defined_by=None))
    assert shareable.profit == pytest.approx(apart.profit, rel=1e-5)


def test_dear_tooling_gives_one_variant_as_a_common_part_does():
    dear, common = best(ONE_MACHINE, lid(100_000)), best(ONE_MACHINE, lid(0, common=True))
    assert [(each.variants, each.saving) for each in dear.shared_parts] == [([[1, 2]], 100_000)]
    assert dear.profit == pytest.approx(common.profit - 100_000, rel=1e-5)
    assert common.profit < best(ONE_MACHINE, lid(0)).profit


def test_the_variants_of_a_part_can_be_capped():
    result = best(ONE_MACHINE, lid(0, max_variants=2), products(3))
    assert len(made(result)) == 3 and len(result.shared_parts[0].variants) == 2


def test_a_held_product_breaks_no_rule_and_lends_its_tool():
    tall = {"width": 9, "height": 20}
    result = best(
        ONE_MACHINE, lid(400_000), design(products={"1": {"held": True, "design": tall}}), effort="normal"
    )
    held, new = result.products
    assert (held.held, held.design, new.design["width"]) == (True, tall, pytest.approx(9))
    assert held.volume > 0 and new.volume > 0 and result.costs.tooling == 0
