"""A study that uses only the first release's keys keeps the fingerprint that its checkpoints hold."""

import os
from pathlib import Path

import pytest

from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from lineplan_services.reading.fingerprint import fingerprint
from lineplan_services.study_file import load_study_file

SHARED = Path(os.environ.get("LINEPLAN_SHARED", Path(__file__).parents[3] / "shared"))


def write_study(study):
    study.edit("engineering.toml", "[parameters]", "[parameters]\nmin = 1\nif = 2\ntanh = 3\nnumber = 4")
    study.edit("engineering.toml", "[definitions]", '[definitions]\nabs = "min + if * tanh / number"')
    study.append(
        "engineering.toml",
        """[simulation]
function = "model.py:run"
outputs = ["max"]
[cases.a]
parameters.min = 2
constraints.tall = "height >= abs - max"
products.2 = { design = { width = 3 }, barred = [{ component = "body", machine = "Kiln" }] }""",
    )
    study.write("model.py", "")
    study.write(
        "partworths.csv", "cup_count:2,cup_count:4,price:10,price:40,owner:a,owner:b\n0,1,2,0.1,0.2,0.3\n"
    )
    study.prepend("marketing.toml", 'categorical.owner = "a"\nproducts.1.price = 12')
    study.append("marketing.toml", 'owner = "b"\n[cases.a]\nmin_distance = 0.3\nproducts.2.price = 14')
    study.edit("machines.csv", "bed_width,speed", "hours,max_buy")
    study.append(
        "manufacturing.toml", "life_years = 8\n[cases.a]\ninterest_rate = 0.1\nmachines.Kiln.hours = 3"
    )


@pytest.mark.parametrize(
    ("load", "released"),
    [
        (load_markets, "bed8d4ec335d427ee03f32f57f36f827"),
        (load_plants, "e53d344d3da0ed830fe402b9b40e6c50"),
        (load_products, "39de25078b62f93e195d5de95c1dcd74"),
    ],
)
def test_the_fingerprint_is_the_released_one(study, load, released):
    write_study(study)
    assert fingerprint(load(study.folder)) == released


def test_every_shared_study_loads_without_a_warning():
    folders = sorted(path.parent for path in SHARED.glob("studies/*/study.toml"))
    if not folders:
        pytest.skip("the shared studies are absent")
    for folder in folders:
        assert load_study_file(folder).name
        for load in (load_markets, load_plants, load_products):
            assert load(folder)[""].warnings == ()
