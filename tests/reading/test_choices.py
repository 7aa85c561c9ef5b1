"""Options, discrete variables, conditions and curves in engineering.toml."""

import itertools
import random
import time

import openpyxl
import pytest

from lineplan_services.engineering.files import load_products
from lineplan_services.engineering.product import Curve, Variable
from lineplan_services.engineering.sections.combinations import Combinations
from lineplan_services.reading.fingerprint import fingerprint
from reading.small_study import assert_one_problem, refusal

FILE = "engineering.toml"
ENGINEERING = """\
prohibited = [{ body = "Plastic", element = "E-3000" }]

[parameters]
scrap = 1.3

[options]
element = "elements.csv"
colour = ["red", "white"]
body.steel = { density = 7.9 }
body.plastic = { density = 0.9 }

[variables]
wall = { min = 0.4, max = 3 }
ribs = { min = 0.5, max = 6.5, whole = true }
keep_warm = { values = [1, 0] }

[curves]
loss = { points = [[3, 1], [0, 4]] }

[constraints]
rated = "element.Watts == 1000 * loss(wall)"
dents = { rule = "wall >= 1", when = { body = "steel", ribs = [1, 2] } }

[components.shell]
per_product = 1
material_cost = "scrap * body.density * wall"
defined_by = ["body", "wall"]

[components.shell.operations.draw]
when = { body = "steel" }
seconds = 4
requires = ["machine.speed >= 1", { rule = "machine.force >= 9", when = { keep_warm = 1 } }]

[components.thermostat]
when = { keep_warm = 1 }
per_product = 1
material_cost = "element.cost"
bought_cost = 3
"""
ELEMENTS = "Name,Watts,Cost (€),Supplier\nE-1500,1500,6.1,Größe\nE-3000,3000,12.5,Acme\n"


@pytest.fixture
def study(study):
    study.write(FILE, ENGINEERING)
    study.write("elements.csv", ELEMENTS)
    return study


def load(study, case=""):
    return load_products(study.folder)[case]


def test_options_in_each_form(study):
    element, colour, body = load(study).options
    assert element.levels == ("E-1500", "E-3000")
    assert {name: list(values) for name, values in element.properties.items()} == {
        "element.watts": [1500, 3000],
        "element.cost": [6.1, 12.5],
    }
    assert (colour.levels, colour.properties) == (("red", "white"), {})
    assert list(body.properties["body.density"]) == [7.9, 0.9]


def test_variables_curves_and_conditions(study):
    product = load(study)
    assert product.variables[1:] == (
        Variable("ribs", 1, 6, 3, True),
        Variable("keep_warm", 0, 1, 0, values=(0, 1)),
    )
    assert product.curves == {"loss": Curve((0, 3), (4, 1), "monotone")}
    assert product.prohibited == ({"body": {"plastic"}, "element": {"E-3000"}},)
    rated, dents = product.constraints.values()
    assert rated.equal
    assert rated.names == {"element.watts", "wall"}
    assert dents.when == {"body": {"steel"}, "ribs": {1.0, 2.0}}
    shell, thermostat = product.components
    assert [rule.when for rule in shell.operations[0].requires] == [{}, {"keep_warm": {1.0}}]
    assert (shell.defined_by, shell.bought_cost, thermostat.bought_cost.text) == (("body", "wall"), None, "3")
    assert product.warnings == ()


def test_a_catalogue_is_the_same_in_any_form(study):
    clean = fingerprint(load(study))
    study.write(
        "elements.csv", ("Elements\n\n" + ELEMENTS.replace(",", ";").replace(".", ",")).encode("utf-16")
    )
    assert fingerprint(load(study)) == clean
    book = openpyxl.Workbook()
    for sheet, watts in (("Old", 1), ("New", 1500)):
        for row in (["name", "watts", "cost", "stock"], ["E-1500", watts, 6.1, 4], ["E-3000", 3000, 12.5, 5]):
            (book[sheet] if sheet in book else book.create_sheet(sheet)).append(row)
    book.save(study.folder / "parts.xlsx")
    study.edit(FILE, '"elements.csv"', '{ table = "parts.xlsx", sheet = "New", ignore = ["stock"] }')
    assert fingerprint(load(study)) == clean


def test_a_level_may_be_called_table_and_a_study_may_have_only_options(study):
    study.write(
        FILE,
        "options.top = { table = {}, shelf = {} }\ncomponents.top = { per_product = 1, bought_cost = 2 }",
    )
    product = load(study)
    assert (product.variables, product.options[0].levels) == ((), ("table", "shelf"))
    assert (product.components[0].material_cost.text, product.components[0].bought_cost) == ("2", None)


def test_a_held_product_may_lie_outside_the_bounds(study):
    design = 'wall = 9, ribs = 0, keep_warm = 0, body = "PLASTIC", element = "E-3000", colour = "red"'
    study.append(FILE, f"[products.2]\nheld = true\ndesign = {{ {design} }}")
    rules = load(study).chosen[1]
    assert (rules.held, rules.fixed["wall"], rules.levels["body"]) == (True, 9, "plastic")
    study.append(FILE, "[cases.free]\nproducts.2.held = false")
    assert "products.2.design.wall: 9 does not fit" in refusal(load, study)[0]


def test_a_case_changes_each_kind_of_entry(study):
    study.append(
        FILE,
        """[scenarios]
dear = { parameters = { scrap = 2 } }
[cases.a]
prohibited = [{ body = "steel" }]
options.element.E-1500.cost = 5
variables.wall.max = 1
curves.loss.interpolation = "linear"
components.shell = { common = true, bought_cost = "2 * wall", operations.draw.tooling_cost = 7 }
components.thermostat.bought_cost = false
scenarios.cheap.parameters.scrap = 1""",
    )
    base, case = load(study), load(study, "a")
    assert (base.scenarios, case.scenarios) == ({"dear": {"scrap": 2}}, {"cheap": {"scrap": 1}})
    assert case.prohibited == (*base.prohibited, {"body": {"steel"}})
    assert [p.options[0].properties["element.cost"][0] for p in (base, case)] == [6.1, 5]
    assert (case.variables[0].high, case.curves["loss"]) == (1, Curve((0, 3), (4, 1), "linear"))
    shell, thermostat = case.components
    assert (shell.max_variants, shell.bought_cost.text, thermostat.bought_cost) == (1, "2 * wall", None)
    assert (shell.operations[0].tooling_cost, shell.operations[0].when) == (7, {"body": {"steel"}})
    assert base.components[0].max_variants is None


def test_a_case_may_take_away_what_a_condition_names(study):
    study.append(FILE, '[cases.a]\noptions.body = ["steel"]\nvariables.keep_warm.values = [0]')
    case = load(study, "a")
    assert (case.options[2].levels, list(case.options[2].properties["body.density"])) == (("steel",), [7.9])
    assert (case.prohibited, case.components[1].when) == ((), {"keep_warm": set()})


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ('body = "Plastic"', 'body = "plastik"', ["prohibited[1].body", 'Did you mean "plastic"?']),
        ('body = "Plastic"', 'bdy = "plastic"', ["no such option", 'Did you mean "body"?']),
        ('body = "Plastic"', "wall = 1", ["wall is continuous"]),
        ("ribs = [1, 2]", "ribs = 7", ["dents.when.ribs", "a whole number from 1 to 6"]),
        ("ribs = [1, 2]", "ribs = []", ["nothing can match"]),
        ("when = { keep_warm = 1 }\n", "when = { keep_warm = true }\n", ["thermostat.when", "one of 0, 1"]),
        (
            "when = { keep_warm = 1 } }",
            'when = { body = "plastic" } }',
            ["requires[2].when", "both this and"],
        ),
        (
            "when = { keep_warm = 1 }\n",
            'when = { body = "plastic", element = "E-3000" }\n',
            ["is prohibited"],
        ),
        ("prohibited = [", 'prohibited = [{ colour = "red" }, { colour = "white" }, ', ["every product"]),
        ("prohibited = [", "prohibited = [{}, ", ["names no choice"]),
        ("body.density *", "body.densty *", ["material_cost", 'Did you mean "density"?']),
        ("body.density *", "bodi.density *", ['no option "bodi"', 'Did you mean "body"?']),
        ("body.density *", "body *", ["is an option, not a number"]),
        ("element.cost", "element.supplier", ["no numeric property"]),
        ("{ density = 0.9 }", "{}", ["options.body.plastic.density", "same properties"]),
        ('["red", "white"]', '["red", "Red"]', ["there twice"]),
        ('["red", "white"]', "[]", ["at least one level"]),
        ('colour = ["red", "white"]', 'machine = ["a"]', ["already has a meaning"]),
        ('colour = ["red", "white"]', "gauge.1.5 = { area = 2 }", ["in quotes"]),
        ("elements.csv", "element.csv", ['Did you mean "elements.csv"?']),
        ("[1, 0]", "[1, 0, 1]", ["listed twice"]),
        ("[1, 0]", "[1, 0], start = 0.5", ["keep_warm.start", "one of 0, 1"]),
        ("[1, 0]", "[1, 0], min = 0", ["Remove min, or values"]),
        ("max = 6.5", "max = 0.7", ["no whole number"]),
        ("[[3, 1], [0, 4]]", "[[3, 1], [3, 4]]", ["two points are at 3"]),
        ("[[3, 1], [0, 4]]", "[[3, 1], [0, 4, 5]]", ["point 2"]),
        ("[0, 4]]", '[0, 4]], interpolation = "cubic"', ['"monotone" or "linear"']),
        ("loss(wall)", "loss", ["Write loss(...)"]),
        ('["body", "wall"]', '["body", "wal"]', ['Did you mean "wall"?']),
        ("bought_cost = 3", "common = true", ["thermostat.defined_by", "missing"]),
        ('"wall"]', '"wall"]\ncommon = true\nmax_variants = 2', ["Remove one"]),
    ],
)
def test_a_mistake_gets_one_message(study, old, new, phrases):
    study.edit(FILE, old, new)
    assert_one_problem(refusal(load, study), *phrases)


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("products.1 = { held = true, design = { wall = 1 } }", ['Add "ribs", "keep_warm", "element"']),
        ('products.1.design = { body = "plastic", element = "E-3000" }', ["is prohibited"]),
        ("products.1.design.keep_warm = 2", ["one of 0, 1"]),
        ("components.shel.common = true", ['Did you mean "shell"?']),
        ("components.shell.max_variants = 0", ["components.shell.max_variants"]),
        ("options.element.E-9.cost = 1", ["no level"]),
        ('prohibited = [{ body = "steel" }, { element = "E-1500" }]', ["every product"]),
        ("scenarios.dear.parameters.scarp = 2", ['Did you mean "scrap"?']),
    ],
)
def test_a_mistake_in_a_case_names_the_case(study, text, phrases):
    study.append(FILE, f"[cases.a]\n{text}")
    assert_one_problem(refusal(load, study), "cases.a.", *phrases)


def test_a_repeated_part_is_named_by_its_row(study):
    study.append("elements.csv", "e-1500,1600,7,Acme")
    assert_one_problem(refusal(load, study), "elements.csv, row 4", "listed twice")


def test_prohibitions_that_leave_nothing_are_found_among_thousands_of_parts(study):
    study.append("elements.csv", "\n".join(f"P{row},1,1,Acme" for row in range(3000)))
    study.edit(FILE, "[options]\n", "[options]\n" + "".join(f'o{n} = ["a", "b", "c"]\n' for n in range(10)))
    parts = ["E-1500", "E-3000", *(f"P{row}" for row in range(3000))]
    pairs = "".join(
        f'{{ element = "{part}", colour = "{c}" }},\n' for part in parts for c in ("red", "white")
    )
    study.edit(FILE, "prohibited = [", f"prohibited = [{pairs}")
    started = time.process_time()
    assert_one_problem(refusal(load, study), "prohibit every product")
    assert time.process_time() - started < 5


@pytest.mark.parametrize("seed", range(5))
def test_combinations_agree_with_trying_them_all(seed):
    draw, sizes = random.Random(seed), {"a": 2, "b": 3, "c": 3, "d": 4}
    designs = [dict(zip(sizes, row, strict=True)) for row in itertools.product(*map(range, sizes.values()))]

    def condition():
        names = draw.sample(list(sizes), draw.randint(1, 3))
        return {name: frozenset(draw.sample(range(sizes[name]), draw.randint(1, 2))) for name in names}

    def meets(design, wanted):
        return all(design[name] in levels for name, levels in wanted.items())

    for _ in range(40):
        prohibited = [condition() for _ in range(draw.randint(0, 8))]
        combinations = Combinations(sizes, prohibited)
        legal = [design for design in designs if not any(meets(design, entry) for entry in prohibited)]
        for wanted in ({}, condition(), condition(), condition()):
            assert combinations.allow(wanted) == any(meets(design, wanted) for design in legal)
