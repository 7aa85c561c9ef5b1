import re
from pathlib import Path

from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from lineplan_services.study_file import load_study_file

DOCS = Path(__file__).parents[2] / "docs"
PAGES = ("study-format.md", "marketing.md", "partworths.md", "manufacturing.md", "engineering.md")


def test_the_manual_s_examples_make_a_study(tmp_path):
    (tmp_path / "export").mkdir()
    manual = "".join((DOCS / page).read_text(encoding="utf-8") for page in PAGES)
    for name, text in re.findall(r'(?s)```\w+ title="(.*?)"\n(.*?)```', manual):
        with (tmp_path / name).open("a", encoding="utf-8") as file:
            file.write(text)
    assert list(load_study_file(tmp_path).cases) == ["compact"]
    for load in (load_markets, load_plants, load_products):
        assert {case: model.warnings for case, model in load(tmp_path).items()} == {"": (), "compact": ()}
    assert load_markets(tmp_path / "export")[""].price.levels.tolist() == [4.99, 14.99]
