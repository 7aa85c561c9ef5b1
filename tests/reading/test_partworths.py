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
        (TABLE, {"chosen": ["guage"]}, 'Did you mean "gauge"?'),
        (TABLE, {"chosen": ["price"]}, "price_points"),
        (TABLE, {"chosen": ["gauge"], "categorical": {"gauge": 18}}, "Remove one entry"),
        (TABLE, {"segments": ["age"]}, 'no column "age"'),
    ],
)
def test_a_mistake_gets_one_message(read, table, keys, phrase):
    assert_one_problem(read(table, ignore=["Cluster"], **keys)[1], phrase)
