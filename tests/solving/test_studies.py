"""The search on studies that differ from the examples, and on studies that cannot work."""

import asyncio

import pytest

from lineplan import StudyError
from solving.solving_tools import BEST_KNOWN, copy_of, judged, problem_of, search_here
from solving.tins import NO_PLANT, best, explained, market, part, products


def test_the_kettle_reaches_its_best_known_plan(tmp_path, referee):
    result = search_here("kettle")
    assert result.profit >= BEST_KNOWN["kettle"] * (1 - 5e-4)
    assert judged(referee, "kettle", result, tmp_path)["faults"] == []


def test_a_small_market_is_served_by_the_machines_owned():
    result = best(market(market_size=20_000))
    assert not any(machine.bought for machine in result.machines.values())
    assert [product.fitted_to for product in result.products if product.design["width"] > 10.99] == [["Old"]]


def test_a_product_with_no_operations_earns_the_same_with_a_plant_or_without():
    idle, absent = best(part("body", operations=None)), best(NO_PLANT)
    assert (idle.status, idle.costs.operating, idle.costs.investment) == ("converged", 0, 0)
    assert (absent.status, absent.machines) == ("converged", {})
    assert absent.profit == pytest.approx(idle.profit, rel=1e-6)


@pytest.mark.parametrize(
    ("variation", "said"),
    [
        (part("body", material_cost=90), "highest surveyed price brings in 13"),
        (part("body", operations={"draw": {"tooling_cost": 2e6}}), "2e+06 for tooling"),
        (market(min_volume=190_000), "short of min_volume"),
    ],
)
def test_a_line_that_cannot_pay_makes_nothing_and_says_why(variation, said):
    result = explained(products(1), variation)
    assert (result.profit, [product.volume for product in result.products]) == (0, [0])
    assert said in result.stop_reason


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (("engineering.toml", "height <= 1.5 * diameter", "height >= 4 * diameter"), ["stands_firm"]),
        (
            ("engineering.toml", "machine.weld_speed >= 1", "machine.weld_speed >= 99"),
            ["weld", "no machine", ">= 99"],
        ),
        (
            ("engineering.toml", "height <= machine.stroke", "9*height <= machine.stroke"),
            ["draw", "no machine"],
        ),
        (("engineering.toml", ', requires = ["machine.weld_speed >= 1"]', ""), ["weld", "inf on Old press"]),
        (("engineering.toml", "\nlitres =", "\nliters ="), ['"litres"', 'Did you mean "liters"']),
        (("engineering.toml", "machine.stroke", "machine.strokes"), ['"strokes"', 'Did you mean "stroke"']),
        (("engineering.toml", "machine.stroke", "machine.purchase_cost"), ["never told the costs"]),
        (("engineering.toml", '"0.8 * pi', '"0.008 * pi'), ["lowest surveyed litres"]),
        (("engineering.toml", '"0.8 * pi', '"sqrt(-wall) * pi'), ["litres", "no finite number"]),
        (("engineering.toml", "speed + 0.04*height", "speed - 4*height"), ["draw", "seconds is negative"]),
        (("engineering.toml", "material_cost = 4.2", 'material_cost = "-wall * 99"'), ["material costs"]),
        (("marketing.toml", "market_size =", "min_distance = 3\nmarket_size ="), ["min_distance", "1.73"]),
        (("engineering.toml", "", "[products.9]\ndesign = { wall = 1 }"), ["product 9"]),
        (("marketing.toml", "", "[cases.boom]\nmarket_size = 9"), ["cases.boom", "study.toml"]),
    ],
)
def test_a_study_that_cannot_work_is_refused_with_the_cause(tmp_path, edit, named):
    study = copy_of("kettle", tmp_path / "study", edit)
    with pytest.raises(StudyError) as refusal:
        asyncio.run(problem_of(study))
    assert all(words in str(refusal.value) for words in named), refusal.value
