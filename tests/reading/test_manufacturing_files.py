import pytest

from lineplan_services.manufacturing.files import load_plants
from reading.small_study import assert_one_problem, refusal

TOML, TABLE = "manufacturing.toml", "machines.csv"


def test_the_plant_holds_what_the_files_say(study):
    plant = load_plants(study.folder)[""]
    assert plant.names == ("Presse à découper", "Größe 2", "Kiln")
    assert plant.purchase_cost.tolist() == [335_000, 1_250_000, 75_500]
    assert plant.owned.tolist() == [2, 0, 1]
    assert plant.hourly_cost == pytest.approx([47.1, 44.45, 46.5])
    assert {name: values[0] for name, values in plant.specifications.items()} == {
        "bed_width": 10.5,
        "speed": 40,
    }
    assert (plant.hours_per_machine, plant.life_years) == (2000.5, None)


def test_a_cost_with_a_unit_in_its_heading_is_no_specification(study):
    study.edit(TABLE, "purchase_cost", "Purchase cost ($)")
    assert set(load_plants(study.folder)[""].specifications) == {"bed_width", "speed"}


def test_an_ignored_column_is_not_read(study):
    study.edit(TABLE, ",90", ",")
    study.append(TOML, 'ignore = ["Speed"]')
    assert set(load_plants(study.folder)[""].specifications) == {"bed_width"}


def test_cases_change_only_what_they_name(study):
    study.append(
        TOML,
        """
        life_years = 10
        period_years = 0.5
        [cases.shifts]
        hours_per_machine = 4000
        interest_rate = 0.08
        [cases.refit.machines.Kiln]
        owned = 5
        machine_rate = 10
        "Bed Width" = 12
        """,
    )
    base, shifts, refit = load_plants(study.folder).values()
    assert (shifts.hours_per_machine, shifts.life_years, shifts.interest_rate) == (4000, 10, 0.08)
    assert (refit.owned[2], refit.hourly_cost[2], refit.specifications["bed_width"][2]) == (5, 40.5, 12)
    assert (base.owned[2], base.specifications["bed_width"][2], base.period_years) == (1, 9, 0.5)


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("purchase_cost", "purchse_cost", ['Did you mean "purchse_cost"?']),
        ("75500", "-75500", ['row 4, column "purchase_cost"', "0 or more"]),
        ("75500,1", "75500,1.5", ['column "owned"', "whole number"]),
        ("Kiln", "GRÖSSE 2", ["row 4", "listed twice"]),
        ("Kiln", "", ['row 4, column "name"', "empty"]),
        (",90", ",fast", ['row 4, column "speed"', '"fast"']),
        (",90", "", ['row 4, column "speed"', "empty"]),
        ("speed", "bed/width", ["would both be bed_width"]),
    ],
)
def test_a_mistake_in_the_table_gets_one_message(study, old, new, phrases):
    study.edit(TABLE, old, new)
    assert_one_problem(refusal(load_plants, study.folder), TABLE, *phrases)


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("life_year = 5", ['Did you mean "life_years"?']),
        ("life_years = 5\ninterest_rate = 8", ["from 0 to 1"]),
        ("interest_rate = 0.08", ["life_years", "missing"]),
        ('decimal_mark = "comma"', ["decimal_mark"]),
        ("cases.a.machines.Klin.owned = 1", ["cases.a.machines.Klin", 'Did you mean "Kiln"?']),
        ("cases.a.machines.Kiln.ownd = 1", ['Did you mean "owned"?']),
        ("cases.a.machines.Kiln.owned = 0.5", ["whole number"]),
        ("cases.a = 3", ["a table"]),
    ],
)
def test_a_mistake_in_the_settings_gets_one_message(study, text, phrases):
    study.append(TOML, text)
    assert_one_problem(refusal(load_plants, study.folder), TOML, *phrases)


def test_all_problems_come_at_once(study):
    study.edit(TOML, "2000.5", "0")
    study.edit(TABLE, "22.1", "?")
    study.edit(TABLE, ",60", ",")
    assert len(refusal(load_plants, study.folder)) == 3
