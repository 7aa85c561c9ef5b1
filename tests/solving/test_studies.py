"""The search on studies that differ from the examples, and on studies that cannot work."""

import asyncio
import re

import pytest

from lineplan import StudyError, load_study
from lineplan.run.execute import open_firm
from solving.solving_tools import copy_of, departments, judged, solve_here, solved


def test_money_in_cents_gives_the_same_plan(tmp_path):
    study = copy_of("scale", tmp_path / "study")
    for name, pattern in [
        ("partworths.csv", r"(price:)(\d+)"),
        ("engineering.toml", r"(material_cost = )([\d.]+)"),
    ]:
        (study / name).write_text(
            re.sub(pattern, lambda m: f"{m[1]}{100 * float(m[2]):g}", (study / name).read_text())
        )
    header, *rows = (line.split(",") for line in (study / "machines.csv").read_text().split())
    money = [[f"{100 * float(c):.0f}" if i in (1, 3, 4) else c for i, c in enumerate(row)] for row in rows]
    (study / "machines.csv").write_text("\n".join(",".join(row) for row in [header, *money]))
    assert solve_here(study, products=1).profit == pytest.approx(
        100 * solved("scale", products=1).profit, rel=1e-5
    )


def test_a_small_market_is_served_by_the_machines_owned(tmp_path, referee):
    study = copy_of("scale", tmp_path / "study", ("marketing.toml", "5_000_000", "50_000"))
    result = solve_here(study, products=2)
    assert not any(machine.bought for machine in result.machines.values())
    assert all(product.fitted_to == ["Legacy-H01"] for product in result.products)
    assert judged(referee, study, result, tmp_path)["faults"] == []


def test_a_product_with_no_operations(tmp_path, referee):
    study = copy_of("kettle", tmp_path / "study", ("engineering.toml", "\noperations.", "\n# "))
    result = solve_here(study, products=2)
    assert (result.status, result.costs.operating) == ("converged", 0)
    assert judged(referee, study, result, tmp_path)["faults"] == []


def test_a_line_that_cannot_pay_makes_nothing(tmp_path, referee):
    study = copy_of(
        "kettle", tmp_path / "study", ("engineering.toml", "material_cost = 4.2", "material_cost = 90")
    )
    result = solve_here(study, products=2)
    assert (result.profit, [product.volume for product in result.products]) == (0, [0, 0])
    assert judged(referee, study, result, tmp_path)["faults"] == []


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
        asyncio.run(open_firm(departments(study), load_study(study), 3, ""))
    assert all(words in str(refusal.value) for words in named), refusal.value
