import shutil
from pathlib import Path

import pytest

from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from lineplan_services.reading.fingerprint import fingerprint
from lineplan_services.study_file import Case, StudyFile, load_study_file
from reading.small_study import assert_one_problem, refusal

EXAMPLES = Path(__file__).parents[2] / "lineplan" / "examples"
OWN_FILES = {
    load_study_file: ["study.toml"],
    load_markets: ["marketing.toml", "partworths.csv"],
    load_plants: ["manufacturing.toml", "machines.csv"],
    load_products: ["engineering.toml"],
}


def test_every_key(study):
    study.append(
        "study.toml",
        """
        units = { width = "cm" }
        cases.wide = { description = "A wider line", products = 5 }
        cases.plain = {}
        departments.freight = { model = "freight.py:declare" }
        departments.legal = {}
        """,
    )
    assert load_study_file(study.folder) == StudyFile(
        name="Théière",
        products=2,
        currency="€",
        cases={"wide": Case("A wider line", 5), "plain": Case("", None)},
        departments={"freight": "freight.py:declare", "legal": None},
        units={"width": "cm"},
    )


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("format = 1", "format = 2\nnovelty = true", "newer lineplan"),
        ("format = 1", "format = 0", "Give 1"),
        ("products = 2", "products = 2.5", "whole number"),
        ("products = 2", "prodcuts = 2", 'Did you mean "products"?'),
        ("format = 1", 'cases."../up" = {}', "folder"),
        ("format = 1", "cases = { a = {}, A = {} }", "letter case"),
        ("format = 1", "departments.marketing = {}", "your own"),
        ("format = 1", 'departments.freight.model = "freight"', "Python file"),
        ("format = 1", "units.width = 3", "text"),
    ],
)
def test_a_mistake_gets_one_message(study, old, new, phrase):
    study.edit("study.toml", old, new)
    assert_one_problem(refusal(load_study_file, study.folder), "study.toml", phrase)


@pytest.mark.parametrize("load", OWN_FILES)
@pytest.mark.parametrize("example", ["scale", "kettle"])
def test_each_part_of_an_example_loads_from_its_own_files_alone(example, load, tmp_path):
    for name in OWN_FILES[load]:
        shutil.copy(EXAMPLES / example / name, tmp_path)
    assert fingerprint(load(tmp_path)) == fingerprint(load(EXAMPLES / example))


@pytest.mark.parametrize(("case", "shrunk"), [("none-shrunk", 0), ("one-shrunk", 1), ("two-shrunk", 2)])
def test_the_paper_s_cases_shrink_some_products_and_bar_the_rest(case, shrunk):
    product = load_products(EXAMPLES / "scale")[case]
    for number in range(load_study_file(EXAMPLES / "scale").cases[case].products):
        rules = product.chosen.get(number)
        limits = {rule.text for rule in rules.constraints.values()} if rules else set()
        barred = {part for part, _, _ in rules.barred} if rules else set()
        barred |= {part.name for part in product.components if all(step.barred for step in part.operations)}
        if number < shrunk:
            assert (limits, barred) == ({"length <= 10.5", "width <= 10.5"}, set())
        else:
            assert (limits, barred) == (set(), {"cover", "base"})
