"""A change gives what editing the file would."""

import pytest

from lineplan_protocol.operations.common import Change
from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from lineplan_services.reading.fingerprint import fingerprint
from reading.small_study import assert_one_problem, refusal


@pytest.fixture
def study(study):
    study.prepend("engineering.toml", 'options.lid = "lids.csv"')
    study.write("lids.csv", "name,cost\nflip,1.5\nscrew,2.5\n")
    study.prepend("marketing.toml", 'existing = [{ name = "Old", cup_count = 2, price = 20, unit_cost = 8 }]')
    for name in ("marketing.toml", "manufacturing.toml", "engineering.toml"):
        study.append(name, "[cases.a]")
    return study


def changed(load, study, path, value):
    return load(study.folder, [Change(path=path.split("/") if path else [], value=value)])


@pytest.mark.parametrize(
    ("load", "path", "value", "file", "old", "new"),
    [
        (load_plants, "budget", 7.0, "manufacturing.toml", "# A", "budget = 7\n#"),
        (load_plants, "limits/speed", 500.0, "manufacturing.toml", "# A", "limits.speed = 500\n#"),
        (load_plants, "machines/kiln/purchase_cost", 7.0, "machines.csv", "75500", "7"),
        (load_markets, "competitors/Müller/Price", 30.0, "marketing.toml", "price = 25", "price = 30"),
        (load_markets, "existing/Old/unit_cost", 9.0, "marketing.toml", "cost = 8", "cost = 9"),
        (load_markets, "existing/Old/may_drop", "true", "marketing.toml", "= 8", "= 8, may_drop = true"),
        (load_markets, "products/2/price", 12.0, "marketing.toml", "# M", "products.2.price = 12\n#"),
        (load_products, "parameters/density", 3.0, "engineering.toml", "density = 2.5", "density = 3"),
        (load_products, "options/lid/screw/cost", 4.0, "lids.csv", "2.5", "4"),
        (load_products, "variables/width/max", 8.0, "engineering.toml", "max = 9", "max = 8"),
        (
            load_products,
            "products/1/design/lid",
            "flip",
            "engineering.toml",
            "# M",
            'products.1.design.lid = "flip"#',
        ),
    ],
)
def test_a_change_is_an_edit(study, load, path, value, file, old, new):
    before, after = fingerprint(load(study.folder)), fingerprint(changed(load, study, path, value))
    study.edit(file, old, new)
    assert before != after == fingerprint(load(study.folder))


def test_a_change_reads_the_survey_again_only_if_it_concerns_it(study):
    surveys, smaller = {}, [Change(path=["market_size"], value=7.0)]
    load_markets(study.folder, surveys=surveys)
    afresh = fingerprint(load_markets(study.folder, smaller))
    (study.folder / "partworths.csv").rename(study.folder / "moved.csv")
    assert fingerprint(load_markets(study.folder, smaller, surveys)) == afresh
    elsewhere = [Change(path=["partworths"], value="moved.csv")]
    assert load_markets(study.folder, elsewhere, surveys)[""].partworths_path.name == "moved.csv"


def test_a_change_also_holds_in_a_case_that_overrides_the_entry(study):
    study.append("engineering.toml", "parameters.density = 9\noptions.lid.flip.cost = 9")
    study.append("manufacturing.toml", "machines.Kiln.owned = 9")
    study.append("marketing.toml", 'competitors = [{ name = "Müller", cup_count = 4, price = 11 }]')
    assert changed(load_products, study, "parameters/density", 3.0)["a"].parameters["density"] == 3
    product = changed(load_products, study, "options/lid/flip/cost", 3.0)["a"]
    assert product.options[0].properties["lid.cost"][0] == 3
    assert changed(load_plants, study, "machines/Kiln/owned", 3.0)["a"].owned[2] == 3
    assert (
        changed(load_markets, study, "competitors/Müller/unit_cost", 3.0)["a"].competitors[0].unit_cost == 3
    )


def test_what_only_a_case_has_can_be_changed(study):
    study.write(
        "marketing.toml",
        'market_size = 9\ncases.a.competitors = [{ name = "New", cup_count = 4, price = 11 }]',
    )
    markets = changed(load_markets, study, "competitors/New/price", 12.0)
    assert (markets[""].competitors, markets["a"].competitors[0].values["price"]) == ((), 12)
    study.append("engineering.toml", 'constraints.low = "height <= 5"')
    products = changed(load_products, study, "constraints/low", "height <= 4")
    assert "low" not in products[""].constraints
    assert products["a"].constraints["low"].text == "height <= 4"


@pytest.mark.parametrize(
    ("load", "path", "phrase"),
    [
        (load_plants, "", "the path is empty"),
        (load_plants, "budjet", 'Did you mean "budget"?'),
        (load_plants, "machines/Kilm/owned", 'Did you mean "Kiln"?'),
        (load_plants, "machines/Kiln/colour", "no such numeric column"),
        (load_plants, "hours_per_machine/Kiln", "is a single value"),
        (load_markets, "competitors/Muller/price", 'Did you mean "Müller"?'),
        (load_markets, "competitors/Müller", "it has several keys"),
        (load_markets, "scenarios/boom/weight", 'no entry "boom"'),
        (load_products, "parameters/densty", 'Did you mean "density"?'),
        (load_products, "components/lid/per_product", 'no entry "lid"'),
        (load_products, "options/lid/flap/cost", 'Did you mean "flip"?'),
        (load_products, "options/lid/flip/mass", "no numeric property"),
    ],
)
def test_a_path_that_leads_nowhere_is_refused(study, load, path, phrase):
    assert_one_problem(refusal(changed, load, study, path, 1.0), phrase)


def test_a_change_that_would_do_nothing_is_refused(study):
    study.prepend("marketing.toml", "scenarios.boom.market_size = 9")
    assert_one_problem(
        refusal(changed, load_markets, study, "market_size", 1.0), "every scenario has its own"
    )
    (study.folder / "manufacturing.toml").unlink()
    assert_one_problem(refusal(changed, load_plants, study, "budget", 1.0), "no such file")
