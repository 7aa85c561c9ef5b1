"""A plant's budget, limits, hours and overtime, and a study with no plant."""

import math

import pytest

from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.reading.fingerprint import fingerprint
from lineplan_services.study_file import load_study_file
from reading.small_study import assert_one_problem, refusal

FILE = "manufacturing.toml"


def add_column(study, header, *cells):
    lines = zip(study.text("machines.csv").splitlines(), (header, *cells), strict=True)
    study.write("machines.csv", "".join(f"{line},{cell}\n" for line, cell in lines))


def load(study, case=""):
    return load_plants(study.folder)[case]


def test_the_plant_s_own_columns_are_read_and_kept_from_engineering(study):
    add_column(study, "Max bought", 0, "", "")
    add_column(study, "hours_per_machine", "", 4000, "")
    add_column(study, "overtime_hours", 500, "", 0)
    add_column(study, "overtime_premium", 18, "", 0)
    add_column(study, "Floor space", 0.1, 5, 0.1)
    study.append(FILE, 'budget = 9e5\nlimits = { "floor space" = 0.3 }')
    plant = load(study)
    assert list(plant.max_bought) == [0, math.inf, math.inf]
    assert list(plant.hours_by_kind) == [2000.5, 4000, 2000.5]
    assert (list(plant.overtime_hours), list(plant.overtime_premium)) == ([500, 0, 0], [18, 0, 0])
    assert (plant.budget, plant.limits[0].column, plant.limits[0].most) == (9e5, "floor_space", 0.3)
    assert (list(plant.specifications), plant.warnings) == (["bed_width", "speed"], ())


def test_a_case_sets_and_lifts_limits(study):
    study.append(
        FILE,
        """budget = 5
limits = { bed_width = 99, speed = 999 }
[cases.a]
budget = inf
hours_per_machine = 100
limits = { speed = inf }
machines.Kiln = { max_bought = 2, hours_per_machine = 50 }""",
    )
    base, case = load(study), load(study, "a")
    assert (base.max_bought, base.hours_by_kind, len(base.limits)) == (None, None, 2)
    assert (case.budget, [limit.column for limit in case.limits]) == (None, ["bed_width"])
    assert (case.max_bought[2], list(case.hours_by_kind)) == (2, [100, 100, 50])


def test_the_table_may_give_all_the_hours(study):
    study.write(FILE, "")
    add_column(study, "hours_per_machine", 1, 3, 2)
    assert list(load(study).hours_by_kind) == [1, 3, 2]


def test_a_column_without_numbers_changes_nothing(study):
    before = fingerprint(load(study))
    add_column(study, "max_bought", "", "", "")
    add_column(study, "overtime_hours", "no", "yes", "no")
    assert fingerprint(load(study)) == before
    assert_one_problem(load(study).warnings, "overtime_hours", "holds no number")


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("budget = -1", ["budget", "0 or more"]),
        ("limits.bed_widht = 99", ['Did you mean "bed_width"?']),
        ("limits.bed_width = 29", ["limits.bed_width", "already take 30"]),
        ("limits.bed_width = 30\ncases.a.machines.Kiln.owned = 2", ["in cases.a already take 39"]),
        ("cases.a.machines.Kiln.max_bought = 1.5", ["whole number"]),
    ],
)
def test_a_mistake_gets_one_message(study, text, phrases):
    study.append(FILE, text)
    assert_one_problem(refusal(load, study), FILE, *phrases)


def test_a_word_among_the_limits_on_buying_is_refused(study):
    add_column(study, "max_bought", 1, "any", "")
    assert_one_problem(refusal(load, study), "row 3", '"any" is not a number')


@pytest.mark.parametrize(
    ("header", "meant"),
    [("max_buy", "max_bought"), ("Hours", "hours_per_machine"), ("overtime_premum", "overtime_premium")],
)
def test_a_column_that_looks_like_one_of_ours_is_warned_of(study, header, meant):
    add_column(study, header, 1, 2, 3)
    assert_one_problem(load(study).warnings, f"If you mean {meant}")


@pytest.mark.parametrize("header", ["max_bore", "max_height", "max_weight", "cure_hours"])
def test_a_specification_is_not_taken_for_one_of_ours(study, header):
    add_column(study, header, 1, 2, 3)
    assert load(study).warnings == ()


def test_more_hours_than_the_period_has_are_warned_of(study):
    add_column(study, "overtime_hours", 0, 0, 7000)
    add_column(study, "overtime_premium", 0, 0, 1)
    assert_one_problem(load(study).warnings, '"Kiln"', "overtime included")
    study.edit(FILE, "2000.5", "38000")
    assert_one_problem(load(study).warnings, "hours_per_machine: 38,000 hours")
    study.append(FILE, "period_years = 10")
    assert load(study).warnings == ()


def test_a_study_may_have_no_plant_and_no_new_product(study):
    for name in (FILE, "engineering.toml"):
        (study.folder / name).unlink()
    assert_one_problem(load(study).warnings, "machines.csv: nothing reads this table")
    (study.folder / "machines.csv").unlink()
    study.edit("study.toml", "products = 2", "products = 0\ncases.a.products = 0")
    assert (load(study).names, load(study).warnings) == ((), ())
    assert load_products(study.folder)[""].components == ()
    assert (load_study_file(study.folder).products, load_study_file(study.folder).cases["a"].products) == (
        0,
        0,
    )


@pytest.mark.parametrize("name", ["manufacturing.toml.txt", "manufactoring.toml"])
def test_a_misnamed_file_is_not_taken_for_an_absent_one(study, name):
    (study.folder / FILE).rename(study.folder / name)
    assert_one_problem(refusal(load, study), f'Did you mean "{name}"?')
