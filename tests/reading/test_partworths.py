import numpy as np
import pytest

from lineplan_services.marketing.partworths import read_survey
from lineplan_services.reading.settings import Section
from reading.small_study import assert_one_problem

TABLE = """\
respondent,region,Cluster,body:steel,body:glass,gauge:18,gauge:20,price:10,price:20
Ann,north,1,1,-1,0.5,-0.5,2,-2
Bob,south,2,-1,1,0.25,-0.25,1,-1
Cy,north,2,0,0,0,0,3,-3
"""


@pytest.fixture
def read(tmp_path):
    def reader(table, **keys):
        (tmp_path / "partworths.csv").write_text(table, encoding="utf-8")
        settings = Section(tmp_path / "marketing.toml", keys)
        return read_survey(settings), list(settings.problems)

    return reader


def test_words_make_an_attribute_categorical_and_texts_make_segments(read, tmp_path):
    survey, problems = read(TABLE, segments=["cluster"])
    assert (problems, survey.path) == ([], tmp_path / "partworths.csv")
    assert (list(survey.numeric), list(survey.categorical)) == (["gauge", "price"], ["body"])
    assert survey.categorical["body"]["glass"].tolist() == [-1, 1, 0]
    assert survey.segments == {"Cluster": ("1", "2", "2"), "region": ("north", "south", "north")}


def test_numbers_may_be_labels(read):
    survey, problems = read(TABLE, ignore=["Cluster"], chosen=["Gauge"])
    assert (problems, list(survey.categorical["gauge"])) == ([], ["18", "20"])


@pytest.mark.parametrize(
    ("table", "keys", "phrase"),
    [
        (TABLE.replace("gauge:20", "gauge:thin"), {}, "levels that are not numbers"),
        (TABLE.replace("price:10,price:20", "price:low,price:high"), {}, "[levels.price]"),
        (TABLE.replace("region", "lid:none").replace("north", "1").replace("south", "2"), {}, "second level"),
        (TABLE, {"chosen": ["guage"]}, 'Did you mean "gauge"?'),
        (TABLE, {"chosen": ["price"]}, "price_points"),
        (TABLE, {"chosen": ["gauge"], "categorical": {"gauge": 18}}, "Remove one entry"),
        (TABLE, {"segments": ["age"]}, 'no column "age"'),
    ],
)
def test_a_mistake_gets_one_message(read, table, keys, phrase):
    assert_one_problem(read(table, ignore=["Cluster"], **keys)[1], phrase)


@pytest.mark.parametrize(
    "heading",
    ["None: I would buy no bucket", "NONE (would not buy)", "No choice", "ASC_optout", "Buy: neither"],
)
def test_the_none_column_s_headings(read, heading):
    survey, problems = read(f"lid:none,lid:flat,price:5,price:25,{heading}\n-1,1,2,-2,0.5")
    assert (problems, survey.warnings, survey.none_utility.tolist()) == ([], [], [0.5])
    assert list(survey.categorical["lid"]) == ["none", "flat"]


def test_none_fitted_as_a_brand_is_warned_of(read):
    survey, _ = read("brand:Moss,brand:None of these,price:0,price:25\n-1,1,2,-2")
    assert_one_problem(survey.warnings, '"None of these" of brand', "fit again")


SLOPES = "id,litres:2.5,litres:10,price,none\n1,-1.5,1.5,-0.25,0.5\n2,-1.2,1.2,-0.5,0.8"


@pytest.mark.parametrize(
    ("entry", "first", "warned"),
    [
        ([5, 25], [2.5, -2.5], True),
        ([25, 5, 6], [1.75, -3.25], True),
        ({"from": 5, "to": 25, "zero_at": 0}, [-1.25, -6.25], False),
        ({"from": 5, "to": 25, "zero_at": 5, "per": 10, "column": "PRICE"}, [0, -0.5], False),
    ],
)
def test_a_slope_with_its_range(read, entry, first, warned):
    survey, problems = read(SLOPES, linear={"price": entry})
    price = survey.numeric["price"]
    assert (problems, price.levels.tolist(), bool(survey.warnings)) == ([], [5, 25], warned)
    assert price.partworths == pytest.approx(np.outer(first, [1, 2]))


@pytest.mark.parametrize(
    ("linear", "phrase"),
    [
        ({}, 'linear = { "price" = [LOWEST, HIGHEST] }'),
        ({"price": [5]}, "range is empty"),
        ({"price": "5-25"}, "surveyed levels"),
        ({"price": {"from": 5}}, "linear.price.to"),
    ],
)
def test_a_slope_without_a_range_gets_one_message(read, linear, phrase):
    survey, problems = read(SLOPES, linear=linear)
    assert_one_problem(problems, phrase)
    assert "price" in survey.names


def test_utilities_off_the_logit_scale_are_warned_of(read):
    raw = np.random.default_rng(0).normal(size=(24, 3, 2)) + np.array([1, -1])
    raw -= raw.mean(axis=2, keepdims=True)
    spans = np.ptp(raw, axis=2).sum(axis=1)[:, None, None]
    diffs = 300 * raw / spans

    def warnings(utilities):
        rows = utilities.reshape(len(utilities), -1).round(3)
        headers = ["price:5", "price:25", "litres:2", "litres:9", "grams:1", "grams:2"][: rows.shape[1]]
        survey, problems = read("\n".join(",".join(map(str, row)) for row in [headers, *rows]))
        assert problems == []
        return survey.warnings

    assert warnings(raw) == warnings(5 * raw) == []
    assert_one_problem(warnings(diffs[:, :2]), "zero-centered diffs", "raw")
    assert_one_problem(warnings(diffs.reshape(2, 12, 3, 2).mean(axis=1)), "zero-centered diffs")
    assert_one_problem(warnings(raw / spans), "normalized")
    assert_one_problem(warnings(np.exp(raw) / np.exp(raw).sum(axis=2, keepdims=True)), "add up to 1")
