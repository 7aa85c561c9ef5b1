import pytest

from lineplan_services.engineering.files import load_products
from lineplan_services.engineering.product import Variable
from lineplan_services.reading.fingerprint import fingerprint
from reading.small_study import assert_one_problem, refusal

TOML = "engineering.toml"
SOURCE = "raise SystemExit('imported')\ndef run(values): ...\n"


@pytest.fixture
def simulated(study):
    study.write("model.py", SOURCE)
    study.edit(TOML, 'volume = "width^2 * height"', "")
    study.append(
        TOML, '[simulation]\nfunction = "model.py:run"\noutputs = ["volume"]\nderivatives = "slopes"'
    )
    return study


def test_the_product_holds_what_the_file_says(study):
    study.edit(TOML, "seconds = 4", 'seconds = 4, tooling_cost = 900, setup_hours = 6, barred = ["Kiln"]')
    product = load_products(study.folder)[""]
    assert product.variables == (Variable("width", 1, 9, 4), Variable("height", 2, 6, 4))
    assert product.constraints["stabilité"].names == {"height", "width"}
    cast, glaze = product.components[0].operations
    assert cast.requires[0].larger.names == {"machine.bed_width"}
    assert (cast.tooling_cost, cast.setup_hours, cast.barred) == (0, 0, frozenset())
    assert (glaze.tooling_cost, glaze.setup_hours, glaze.barred) == (900, 6, {"Kiln"})


def test_cases_add_to_the_base_study(study):
    study.append(
        TOML,
        """
        [products.1]
        design = { width = 3 }
        [cases.light]
        parameters = { density = 1 }
        constraints = { low = "height <= 5" }
        barred = [{ component = "body", machine = "Kiln" }]
        [cases.light.products.1]
        design = { height = 2 }
        [cases.light.products.2]
        constraints = { narrow = "width <= 2" }
        barred = [{ component = "body", operation = "cast", machine = "Old" }]
        """,
    )
    base, light = load_products(study.folder).values()
    assert (base.parameters, light.parameters) == ({"density": 2.5}, {"density": 1})
    assert (list(base.constraints), list(light.constraints)) == (["stabilité"], ["stabilité", "low"])
    assert [step.barred for step in base.components[0].operations] == [set(), set()]
    assert [step.barred for step in light.components[0].operations] == [{"Kiln"}, {"Kiln"}]
    assert (base.chosen[0].fixed, light.chosen[0].fixed) == ({"width": 3}, {"width": 3, "height": 2})
    assert (list(light.chosen[1].constraints), light.chosen[1].barred) == (
        ["narrow"],
        {("body", "cast", "Old")},
    )
    assert 1 not in base.chosen


def test_a_simulation_is_digested_and_never_run(simulated):
    product = load_products(simulated.folder)[""]
    simulation = product.simulation
    assert (simulation.function, simulation.outputs, simulation.derivatives) == ("run", ("volume",), "slopes")
    assert simulation.path == simulated.folder / "model.py"
    simulated.write("model.py", SOURCE.replace("\n", "\r\n"))
    assert fingerprint(load_products(simulated.folder)[""]) == fingerprint(product)
    simulated.append("model.py", "changed = True")
    assert fingerprint(load_products(simulated.folder)[""]) != fingerprint(product)


@pytest.mark.parametrize("line", ["", 'cup_count = "cup_count"'])
def test_an_output_may_be_a_characteristic(simulated, line):
    simulated.edit(TOML, '["volume"]', '["volume", "cup_count"]')
    simulated.edit(TOML, 'cup_count = "volume / 20"', line)
    assert load_products(simulated.folder)[""].characteristics["cup_count"].names == {"cup_count"}


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("model.py:run", "modle.py:run", ["no such file", 'Did you mean "model.py"?']),
        ("model.py:run", "model.py", ["simulation.function", "model.py:evaluate"]),
        ('["volume"]', '["volume", "cup_count"]', ["characteristics.cup_count", "defined twice"]),
        ('["volume"]', '["volume", "width"]', ["simulation.outputs", "defined twice"]),
        ('"slopes"', '"other.py:slopes"', ["simulation.derivatives"]),
    ],
)
def test_a_mistake_in_a_simulation_gets_one_message(simulated, old, new, phrases):
    simulated.edit(TOML, old, new)
    assert_one_problem(refusal(load_products, simulated.folder), TOML, *phrases)


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("width^2", "widht^2", ["definitions.volume", 'Did you mean "width"?']),
        ("width^2", "cup_count", ["used before it is defined"]),
        ("width^2", "volume", ["defined by itself"]),
        ("width^2", "machine.speed", ["seconds and requires"]),
        ("width^2", "width^", ["definitions.volume", "at character"]),
        ("density = 2.5", "density = 2.5\nwidth = 1", ["variables.width", "defined twice", "[parameters]"]),
        ("density = 2.5", "density = 2.5\npi = 3", ["already has a meaning"]),
        ("density = 2.5", 'density = 2.5\n"wall gap" = 3', ["cannot use"]),
        ("density = 2.5", "density = nan", ["parameters.density", "nan"]),
        ("min = 2, max = 6", "min = 7, max = 6", ["variables.height", "above max"]),
        ("min = 2, max = 6", "min = 2", ["variables.height.max", "missing"]),
        ("{ min = 2, max = 6 }", "4", ["variables.height", "a table"]),
        ("start = 4", "start = 10", ["variables.width.start", "from 1 to 9"]),
        ("[constraints]", "[constraint]", ['Did you mean "constraints"?']),
        ("height <= 2", "height < 2", ["a <= b"]),
        ("per_product = 1", "per_product = 0", ["above 0"]),
        ('"0.01 * density * volume"', "-2", ["material_cost", "negative"]),
        ("seconds = 4", 'seconds = "1/0"', ["no finite value"]),
        ("seconds = 4", "second = 4", ["operations.glaze.second", 'Did you mean "seconds"?']),
        ("seconds = 4", "seconds = 4, setup_hours = -1", ["setup_hours", "0 or more"]),
        ("seconds = 4", "seconds = 4, requires = [3]", ["list of texts"]),
    ],
)
def test_a_mistake_gets_one_message(study, old, new, phrases):
    study.edit(TOML, old, new)
    assert_one_problem(refusal(load_products, study.folder), TOML, *phrases)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("parameters.densty = 1", 'Did you mean "density"?'),
        ('constraints."stabilité" = "width <= 3"', "defined twice"),
        ('barred = [{ component = "bodi", machine = "Kiln" }]', 'Did you mean "body"?'),
        ('barred = [{ component = "body", operation = "cats", machine = "Kiln" }]', 'Did you mean "cast"?'),
        ('barred = ["Kiln"]', "list of tables"),
        ("products.1.design.volume = 3", "Only variables"),
        ("products.1.design.width = 30", "from 1 to 9"),
        ("products.first.design.width = 3", "numbers, from 1"),
    ],
)
def test_a_mistake_in_a_case_gets_one_message(study, text, phrase):
    study.append(TOML, f"[cases.trial]\n{text}")
    assert_one_problem(refusal(load_products, study.folder), "cases.trial", phrase)


def test_all_problems_come_at_once(study):
    study.edit(TOML, "start = 4", 'start = "four"')
    study.edit(TOML, "volume / 20", "volum / 20")
    study.edit(TOML, "per_product", "per_produkt")
    assert len(refusal(load_products, study.folder)) == 3


def test_a_flood_of_problems_is_cut_short(study):
    study.edit(TOML, "[constraints]", "[constraints]\n" + "".join(f'r{n} = "?"\n' for n in range(500)))
    problems = refusal(load_products, study.folder)
    assert len(problems) == 201
    assert "stopped" in problems[-1]
