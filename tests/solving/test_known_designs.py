"""Formulas as engineers write them, in studies whose best design is known."""

import math

import pytest
from scipy.interpolate import PchipInterpolator

from solving.tins import NO_PLANT, best, design, market, part, products

POINTS = [[0, 3.0], [1, 1.2], [2.5, 0.4], [4, 2.0]]
# The tin's size and price are fixed, so the best design is the one with the least cost.
FIXED = [
    NO_PLANT,
    products(1),
    market(products={"1": {"price": 8}}),
    design(variables=None, parameters=None, definitions=None, characteristics=None, constraints=None),
    design(variables={"litres": {"values": [2]}, "x": {"min": 0.1, "max": 4, "start": 3.5}}),
]


def cheapest(cost, **tables):
    result = best(*FIXED, part("body", material_cost=cost), design(**tables))
    assert result.status == "converged"
    return result.products[0]


@pytest.mark.parametrize(
    ("cost", "x", "least"),
    [
        ("1 + abs(x - 1.7)", 1.7, 1),
        ("max(2/x, x/2, 0.3)", 2, 1),
        ("4 - min(x, 6 - 2*x)", 2, 2),
        ("1 + if(x > 2, (x - 1)^2, 2*(x - 1.5)^2 + 0.5)", 1.5, 1.5),
        ("1 + x/2 - log10(x)", 2 / math.log(10), 1 + 1 / math.log(10) - math.log10(2 / math.log(10))),
        ("2 + x/5 - atan(x)", 2, 2.4 - math.atan(2)),
        ("2 + 0.36*x - tanh(x)", math.atanh(0.8), 1.2 + 0.36 * math.atanh(0.8)),
        ("2 + asin(x/5) - x/4", 3, 1.25 + math.asin(0.6)),
        ("3 - acos(x/5) - x/4", 3, 2.25 - math.acos(0.6)),
    ],
)
def test_the_optimum_of_a_function_is_found_even_at_its_corner(cost, x, least):
    found = cheapest(cost)
    assert (found.design["x"], found.unit_cost) == (
        pytest.approx(x, rel=5e-3),
        pytest.approx(least, rel=1e-3),
    )


def test_a_linear_curve_is_least_at_one_of_its_points():
    found = cheapest("1 + wear(x) + 0.3*x", curves={"wear": {"points": POINTS, "interpolation": "linear"}})
    assert (found.design["x"], found.unit_cost) == pytest.approx((2.5, 2.15), rel=2e-3)


def test_a_monotone_curve_is_scipys():
    curve = PchipInterpolator(*zip(*POINTS, strict=True))
    (x,) = curve.derivative().solve(-0.3, extrapolate=False)
    found = cheapest("1 + wear(x) + 0.3*x", curves={"wear": {"points": POINTS}})
    assert found.design["x"] == pytest.approx(x, rel=1e-3)
    assert found.unit_cost == pytest.approx(1 + curve(x) + 0.3 * x, rel=1e-6)


@pytest.mark.parametrize(
    "rules",
    [
        ["x * y == 2"],
        ["x * y == 2", "2 * y * x == 4"],
        ["x * y == 2", "log(x) + log(y) == log(2)", "x * y >= 2"],
        ["1e-9 * x * y == 2e-9"],
        ["max(x, 3) * y == 3", "x * y >= 2"],
    ],
    ids=", ".join,
)
def test_equalities_hold_even_if_they_depend_on_each_other(rules):
    constraints = {f"rule_{number}": rule for number, rule in enumerate(rules)}
    found = cheapest("x/2 + y", variables={"y": {"min": 0.1, "max": 5}}, constraints=constraints)
    assert (found.design["x"], found.design["y"]) == pytest.approx((2, 1), rel=1e-3)
    assert found.unit_cost == pytest.approx(2, rel=1e-5)
