import pytest

from lineplan_services.engineering.files import load_products
from lineplan_services.engineering.slips import unread_variables
from reading.small_study import assert_one_problem

FILE = "engineering.toml"


def load(study):
    return load_products(study.folder)[""]


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("[parameters]", "[parameters]\nspare = 1", 'parameters: nothing reads "spare"'),
        ("[definitions]", '[definitions]\narea = "width^2"', 'definitions: nothing reads "area"'),
        ("# M", "curves.wear.points = [[0, 1], [1, 2]]\n#", 'curves: nothing reads "wear"'),
        ("# M", "options.lid.flip.cost = 1\n#", 'options.lid: nothing reads "lid.cost"'),
        ("per_product = 1", 'per_product = 1\ndefined_by = ["width"]', 'depends on "height"'),
    ],
)
def test_a_slip_is_warned_of(study, old, new, phrase):
    assert load(study).warnings == ()
    study.edit(FILE, old, new)
    assert_one_problem(load(study).warnings, FILE, phrase)


def test_what_only_a_case_reads_is_read(study):
    study.edit(FILE, "[parameters]", "[parameters]\nshelf = 5")
    study.append(FILE, '[cases.a]\nconstraints.fits = "height <= shelf"')
    assert load(study).warnings == ()


def test_a_variable_is_unread_unless_something_depends_on_it(study):
    study.edit(FILE, "[variables]", "[variables]\ntilt = { min = 0, max = 1 }\nlid = { values = [0, 1] }")
    study.edit(FILE, "[definitions]", '[definitions]\nlean = "2 * tilt"')
    assert unread_variables(load(study)) == {"tilt", "lid"}
    study.append(FILE, "when = { lid = 1 }")
    assert unread_variables(load(study)) == {"tilt"}


def test_a_simulation_reads_every_variable_and_parameter(study):
    study.edit(FILE, "[parameters]", "[parameters]\nspare = 1")
    study.edit(FILE, "[variables]", "[variables]\ntilt = { min = 0, max = 1 }")
    study.append(FILE, '[simulation]\nfunction = "model.py:run"\noutputs = ["load"]\ntime_limit = 30')
    study.write("model.py", "")
    product = load(study)
    assert (product.warnings, unread_variables(product), product.simulation.time_limit) == ((), set(), 30)
