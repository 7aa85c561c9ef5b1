"""A study means the same in any units, and an extreme number spoils nothing."""

import numpy as np
import pytest

from solving.solving_tools import evaluate_here
from solving.tins import TINS, best, design, machine, market, products, tins

RULES = {
    "stands_firm": "height <= 1.5 * width",
    "stacks": "width * height - least_section >= 0",
    "rim": "wall == width / 200",
}


def in_units(length, force, time, money):
    """The tins with a wall, which takes force to draw, and each quantity times its unit."""
    machines = {
        name: {
            "purchase_cost": row["purchase_cost"] * money,
            "machine_rate": row["machine_rate"] * money / time,
            "operator_rate": row["operator_rate"] * money / time,
            "speed": row["speed"] / time,
            "bed_width": row["bed_width"] * length,
            "force": most * force,
        }
        for (name, row), most in zip(TINS["machines"].items(), (55, 200), strict=True)
    }
    bounds = {"width": (7, 18), "height": (6, 30), "wall": (0.01, 0.2)}
    requires = ["width <= machine.bed_width", "strength * width * wall <= machine.force"]
    draw = {"seconds": "600/machine.speed + dwell*height", "requires": requires}
    return {
        "survey": {
            "litres": [n * length**3 for n in (1, 2, 3)],
            "price": [n * money for n in (4, 7, 10, 13)],
        },
        **market(
            competitors=[{"name": "Rival", "litres": 2 * length**3, "finish": "matt", "price": 9 * money}]
        ),
        "manufacturing": {"hours_per_machine": 800 * time, "budget": 60_000 * money},
        "machines": machines,
        **design(
            parameters={
                "sheet_price": 0.002 * money / length**2,
                "strength": 100 * force / length**2,
                "dwell": 0.2 * time / length,
                "least_section": 60 * length**2,
            },
            variables={
                name: {"min": low * length, "max": high * length} for name, (low, high) in bounds.items()
            },
            constraints=RULES,
            components={"body": {"operations": {"draw": draw}}},
        ),
    }


def drawn(seed):
    return (10.0 ** np.random.default_rng(seed).integers(-9, 10, 4)).tolist()


def outline(result, length=1.0, money=1.0):
    tins = sorted((p.design["width"] / length, p.price / money, p.volume) for p in result.products)
    return [*np.ravel(tins), *(each.bought for each in result.machines.values())]


@pytest.mark.parametrize("units", [drawn(0), drawn(1), drawn(2), [1e-9] * 4, [1e9] * 4], ids=str)
def test_other_units_give_the_same_plan(units):
    plain, other, (length, _, _, money) = best(in_units(1, 1, 1, 1)), best(in_units(*units)), units
    assert other.profit == pytest.approx(money * plain.profit, rel=5e-4)
    assert outline(other, length, money) == pytest.approx(outline(plain), rel=5e-4)


@pytest.mark.parametrize("units", [drawn(3), drawn(4), [1e-9] * 4, [1e9] * 4], ids=str)
@pytest.mark.parametrize(
    ("fault", "width", "height", "wall"),
    [
        ("stands_firm", 10, 15.015, 0.05),
        ("stacks", 10, 10.5, 0.05),
        ("rim", 10, 12, 0.05005),
        ("rim", 10, 12, 0.04995),
        ("no machine can do", 10.4933, 12, 10.4933 / 200),  # it needs a force of 55.055
        (None, 10, 15, 0.05),
    ],
)
def test_a_rule_that_is_broken_by_a_thousandth_is_caught_in_any_units(units, fault, width, height, wall):
    length, _, _, money = units
    section = design(parameters={"least_section": 105.105 * length**2})
    study = tins(in_units(*units), section, {"machines": {"New": None}})
    row = {"price": 7 * money, "width": width * length, "height": height * length, "wall": wall * length}
    line = tins({"line.csv": [{**row, "volume": 100}]}) / "line.csv"
    faults = evaluate_here(study, line).faults
    assert [fault in each for each in faults] == [True] * bool(fault), faults


def test_a_machine_priced_out_of_reach_is_as_one_that_is_not_sold():
    result = best(products(1), machine("Old", purchase_cost=1e12))
    assert result.profit == pytest.approx(best(products(1)).profit, rel=1e-6)
    assert result.profit <= result.relaxed_profit < 1.1 * result.profit
