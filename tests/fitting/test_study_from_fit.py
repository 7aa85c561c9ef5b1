import tomllib

import numpy as np
import pytest

from lineplan.commands.studies import init
from lineplan.study import EXAMPLES
from lineplan_protocol.errors import StudyError
from lineplan_services.engineering.files import load_products
from lineplan_services.marketing.draws import read_draws
from lineplan_services.marketing.files import load_markets
from lineplan_services.reading.names import fold

LEVELS = {
    "Brand": ['Acme "Pro"', "Zenith"],
    "Body Material": ["steel", "grès 1.5"],
    "gauge": ["18", "20"],
    "4K": ["0", "1"],
    "seats": ["2", "3", "4"],
    "log": ["-5", "10", "40"],
    "length": ["1", "2.5", "3"],
    "Retail price": ["10", "20", "30"],
}


@pytest.fixture
def fitted(run):
    random = np.random.default_rng(0)
    rows = [["respondent", "task", "choice", *LEVELS, "solar", "crank"]]
    for task in range(150):
        for slot in range(3):
            power = np.eye(3, 2, dtype=int)[random.integers(3)]
            rows.append(
                [task // 10, task, int(slot == task % 3), *map(random.choice, LEVELS.values()), *power]
            )
    return run(rows, categorical="gauge", linear="length").partworths.parent


def test_a_study_for_a_fit_is_refused_until_its_costs_are_filled_in(fitted, tmp_path, capsys):
    study = tmp_path / "study"
    init(study, fitted=fitted)
    assert "from 10 to 30" in capsys.readouterr().out
    with pytest.raises(StudyError, match=r'parameters.base_cost: the text "FILL IN"'):
        load_products(study)
    engineering = study / "engineering.toml"
    engineering.write_bytes(engineering.read_bytes().replace(b'"FILL IN"', b"2"))

    market, product = load_markets(study)[""], load_products(study)[""]
    assert (market.price.name, market.labels) == ("retail_price", {"brand": 'Acme "Pro"'})
    assert {each.name for each in market.characteristics} == {fold(each.name) for each in product.variables}
    assert {each.name: each.levels for each in product.options} == {
        each.name: each.levels for each in market.categories
    }
    assert [each.name for each in market.categories] == ["body_material", "gauge"]
    written = tomllib.loads(engineering.read_text(encoding="utf-8"))
    assert written["variables"] == {
        "_4k": {"values": [0, 1]},
        "seats": {"values": [2, 3, 4]},
        "log_": {"min": -5, "max": 40},
        "length": {"min": 1, "max": 3},
        "solar": {"values": [0, 1]},
        "crank": {"values": [0, 1]},
    }
    assert list(written["constraints"].values()) == ["solar + crank <= 1"]
    assert "log__cost * (log_ + 5)" in written["components"]["product"]["material_cost"]
    assert read_draws(market.partworths_path).respondents == 15
    assert not (study / "manufacturing.toml").exists()


def test_what_cannot_start_a_study_is_named_and_nothing_is_written(fitted, tmp_path):
    (tmp_path / "costs.csv").write_text("size:1,size:2,fee:5,fee:9\n1,-1,1,-1")
    for options, message in [
        ({"fitted": tmp_path}, "no such file"),
        ({"fitted": tmp_path / "answers.csv"}, "no table of part-worths"),
        ({"fitted": tmp_path / "costs.csv"}, r'"fee", "size" with --price'),
        ({"fitted": fitted, "price": "gauge"}, "no numeric attribute"),
        ({"fitted": fitted, "example": "scale"}, "either"),
        ({"price": "fee"}, "goes with --from"),
    ]:
        with pytest.raises(StudyError, match=message):
            init(tmp_path / "study", **options)
    (fitted / "fit.json").write_text("[1")
    with pytest.raises(StudyError, match="damaged"):
        init(tmp_path / "study", fitted=fitted)
    assert not (tmp_path / "study").exists()
    init(tmp_path / "study", fitted=tmp_path / "costs.csv", price="Fee")
    assert load_markets(tmp_path / "study")[""].price.levels.tolist() == [5, 9]


@pytest.mark.parametrize("example", [path.parent.name for path in EXAMPLES.glob("*/marketing.toml")])
def test_a_copied_example_is_monotone_unless_it_says_otherwise(example, tmp_path):
    init(tmp_path, example)
    copy, original = (
        tomllib.loads((f / "marketing.toml").read_text()) for f in (tmp_path, EXAMPLES / example)
    )
    assert copy == {"interpolation": "monotone"} | original
