import re
from pathlib import Path

from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from lineplan_services.study_file import load_study_file

MANUAL = Path(__file__).parents[2] / "docs" / "study-format.md"


def test_the_manual_s_examples_make_a_study(tmp_path):
    (tmp_path / "export").mkdir()
    for name, text in re.findall(r'(?s)```\w+ title="(.*?)"\n(.*?)```', MANUAL.read_text(encoding="utf-8")):
        with (tmp_path / name).open("a", encoding="utf-8") as file:
            file.write(text)
    assert list(load_study_file(tmp_path).cases) == ["compact"]
    for load in (load_markets, load_plants, load_products):
        assert list(load(tmp_path)) == ["", "compact"]
    assert load_markets(tmp_path / "export")[""].price.levels.tolist() == [4.99, 14.99]
