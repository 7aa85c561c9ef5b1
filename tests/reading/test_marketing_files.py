import numpy as np
import pytest

from lineplan_services.marketing.files import load_markets
from lineplan_services.reading.spreadsheet import write_csv
from reading.small_study import assert_one_problem, refusal

TOML, TABLE = "marketing.toml", "partworths.csv"
EXPORT = """\
Individual utilities (raw)
sys_RespNum,RLH,Number of Parameters,Acme,Zenith,Small,Large,$40,$9.50,NONE,Segment
1001,612,7,0.5,-0.5,-1,1,-2,2,0.25,1
1002,480,7,-1.5,1.5,-3,3,-1,1,-0.75,2
"""
MAPPING = """\
market_size = 100
ignore = ["segment"]
categorical = { Brand = "acme" }
competitors = [{ name = "Rival", brand = "Zenith", "Cup Count" = 3, price = 20 }]

[levels]
brand = ["Acme", "Zenith"]
cup_count = { Small = 2, Large = 6 }
price = { "$40" = 40, "$9.50" = 9.5 }
"""


@pytest.fixture
def export(study):
    study.write(TABLE, EXPORT)
    study.write(TOML, MAPPING)
    return study


def test_the_market_holds_what_the_files_say(study):
    market = load_markets(study.folder)[""]
    (cups,) = market.characteristics
    assert (market.market_size, market.min_distance, market.fixed_prices) == (50_000, 0, {})
    assert (cups.name, cups.levels.tolist()) == ("cup_count", [2, 4.5])
    assert market.price.partworths[:, 0].tolist() == [2.125, 0.5, -2.625]
    assert market.weights == pytest.approx([0.375, 0.125, 0.5])
    assert market.none_utility.tolist() == [0.75, -1.5, 2]
    assert market.competitors[0].values == {"cup_count": 3, "price": 25}
    assert not market.categorical_utility.any()


def test_weight_and_none_are_optional_and_levels_are_sorted(study):
    study.write(TABLE, "price:30,price:$10,cup_count:1,cup_count:4\n-1,1,0,0\n-2,2,0,0")
    market = load_markets(study.folder)[""]
    assert market.price.levels.tolist() == [10, 30]
    assert market.price.partworths.tolist() == [[1, 2], [-1, -2]]
    assert (market.weights.tolist(), market.none_utility.tolist()) == ([0.5, 0.5], [0, 0])


def test_a_conjoint_tool_s_export(export):
    market = load_markets(export.folder)[""]
    assert market.price.levels.tolist() == [9.5, 40]
    assert market.price.partworths.tolist() == [[2, 1], [-2, -1]]
    assert market.characteristics[0].levels.tolist() == [2, 6]
    assert market.none_utility.tolist() == [0.25, -0.75]
    assert market.categorical_utility.tolist() == [0.5, -1.5]
    assert market.competitors[0].categorical_utility.tolist() == [-0.5, 1.5]


def test_a_categorical_attribute_may_have_numbers_for_levels(study):
    study.append(TOML, "[categorical]\ncup_count = 4.5")
    study.edit(TOML, "cup_count = 3", "cup_count = 2")
    market = load_markets(study.folder)[""]
    assert market.characteristics == ()
    assert market.categorical_utility.tolist() == [1.25, -0.5, 3]


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ('"acme"', '"Acne"', ["categorical.Brand", 'Did you mean "Acme"?']),
        ('brand = "Zenith", ', "", ["competitors[1].brand", "missing"]),
        ('ignore = ["segment"]', "", ['column "Segment"', "unknown"]),
        ("Large = 6", "Large = 2", ['"Small" and "Large" are the same level']),
        ('"Zenith"]', '"Zenith", "Acme"]', ["mapped twice"]),
    ],
)
def test_a_bad_mapping_gets_its_cause(export, old, new, phrases):
    export.edit(TOML, old, new)
    assert_one_problem(refusal(load_markets, export.folder), *phrases)


def test_a_mistyped_label_gets_the_near_match(export):
    export.edit(TOML, "Large", "Larg")
    assert 'no column "Larg". Did you mean "Large"?' in refusal(load_markets, export.folder)[0]


def test_an_unmapped_export_is_told_what_to_do(export):
    export.write(TOML, "market_size = 100")
    assert_one_problem(refusal(load_markets, export.folder), "[levels]")


def test_zero_centered_diffs_are_refused(study):
    raw = np.random.default_rng(0).normal(size=(20, 2, 3))
    raw -= raw.mean(axis=2, keepdims=True)
    diffs = 100 * raw / np.ptp(raw, axis=2).mean(axis=1)[:, None, None]
    headers = [f"{name}:{level}" for name in ("price", "cup_count") for level in (1, 20, 30)]
    write_csv(study.folder / TABLE, headers, diffs.round(2).reshape(20, 6))
    assert_one_problem(refusal(load_markets, study.folder), "zero-centered diffs", "logit scale", "raw")
    write_csv(study.folder / TABLE, headers, 10 * raw.reshape(20, 6))
    assert len(load_markets(study.folder)[""].weights) == 20


def test_cases_change_only_what_they_name(study):
    study.append(
        TOML,
        """
        [products.1]
        price = 12
        [cases.alone]
        competitors = []
        min_distance = 0.1
        [cases.boom]
        market_size = 90_000
        products.2.price = 30
        """,
    )
    base, alone, boom = load_markets(study.folder).values()
    assert (base.fixed_prices, boom.fixed_prices) == ({0: 12}, {0: 12, 1: 30})
    assert (alone.competitors, alone.min_distance, alone.market_size) == ((), 0.1, 50_000)
    assert (len(boom.competitors), boom.min_distance, boom.market_size) == (1, 0, 90_000)


@pytest.mark.parametrize(
    ("name", "old", "new", "phrases"),
    [
        (TOML, "market_size", "market_sise", ['Did you mean "market_size"?']),
        (TOML, "50_000", "0", ["market_size", "above 0"]),
        (TOML, "50_000", "inf", ["market_size", "inf"]),
        (TOML, "50_000", "true", ["market_size", "true"]),
        (TOML, "50_000", '"50,000"', ["without quotes"]),
        (TOML, '"price"', '"prize"', ['Did you mean "price"?']),
        (TOML, "cup_count", "cup_cont", ["competitors[1].cup_cont", 'Did you mean "cup_count"?']),
        (TOML, "price = 25", "price = 41", ["outside the surveyed range, 10 to 40"]),
        (TOML, "price = 25", "price = 25\n[products.0]\nprice = 20", ["from 1"]),
        (TOML, "price = 25", "price = 25\n[cases.a.products.1]\nprice = 5", ["cases.a.products.1.price"]),
        (TABLE, "weight", "wieght", ['Did you mean "weight"?']),
        (TABLE, "price:20", "prise:20", ['Did you mean "price"?']),
        (TABLE, "price:20", "price:2O", ['"2O"']),
        (TABLE, "price:20", "price:10.0", ["same level"]),
        (TABLE, "price:20", "Price : 10", ["appears twice"]),
        (TABLE, ",500,", ",-500,", ['row 3, column "weight"', "0 or more"]),
        (TABLE, ",0.125,", ",,", ['row 4, column "price:20"', "empty"]),
    ],
)
def test_a_mistake_gets_one_message(study, name, old, new, phrases):
    study.edit(name, old, new)
    assert_one_problem(refusal(load_markets, study.folder), name, *phrases)


def test_all_problems_come_at_once(study):
    study.edit(TOML, "50_000", "-1")
    study.edit(TOML, "price = 25", "price = 99")
    study.edit(TABLE, "2.125", "x")
    study.edit(TABLE, "0.75", "")
    assert len(refusal(load_markets, study.folder)) == 4
