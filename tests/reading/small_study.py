"""A small study with accents, large sums and decimals, in which every form of file makes a difference."""

import pytest

from lineplan_protocol.errors import StudyError

FILES = {
    "study.toml": """\
# Étude
format = 1
name = "Théière"
products = 2
currency = "€"
""",
    "marketing.toml": """\
# Marché
market_size = 50_000
partworths = "partworths.csv"
price = "price"

[[competitors]]
name = "Müller"
cup_count = 3
price = 25
""",
    "manufacturing.toml": """\
# Atelier de découpe
hours_per_machine = 2000.5
machines = "machines.csv"
""",
    "engineering.toml": """\
# Modèle
[parameters]
density = 2.5

[variables]
width = { min = 1, max = 9, start = 4 }
height = { min = 2, max = 6 }

[definitions]
volume = "width^2 * height"

[characteristics]
cup_count = "volume / 20"

[constraints]
"stabilité" = "height <= 2 * width"

[components.body]
per_product = 1
material_cost = "0.01 * density * volume"
operations.cast = { seconds = "60 / machine.speed", requires = ["width <= machine.bed_width"] }
operations.glaze = { seconds = 4 }
""",
    "machines.csv": """\
name,purchase_cost,owned,machine_rate,operator_rate,bed_width,speed
Presse à découper,335000,2,22.1,25,10.5,40
Größe 2,1250000,0,19.45,25,26,60
Kiln,75500,1,16,30.5,9,90
""",
    "partworths.csv": """\
respondent,weight,cup_count:2,cup_count:4.5,price:10,price:20,price:40,none
Zoë,1500,-1.25,1.25,2.125,0.5,-2.625,0.75
René,500,0.5,-0.5,1,0,-1,-1.5
Ann,2000,-3,3,0.25,0.125,-0.375,2
""",
}


class Study:
    def __init__(self, folder):
        self.folder = folder
        for name, text in FILES.items():
            self.write(name, text)

    def write(self, name, content):
        (self.folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())

    def text(self, name):
        return (self.folder / name).read_text(encoding="utf-8")

    def edit(self, name, old, new):
        assert old in self.text(name)
        self.write(name, self.text(name).replace(old, new))

    def append(self, name, text):
        self.write(name, self.text(name) + text + "\n")

    def prepend(self, name, text):
        self.write(name, text + "\n" + self.text(name))


def refusal(load, *arguments, **options):
    """The problems with which a call is refused."""
    with pytest.raises(StudyError) as caught:
        load(*arguments, **options)
    return caught.value.problems


def assert_one_problem(problems, *phrases):
    assert len(problems) == 1, problems
    for phrase in phrases:
        assert phrase in problems[0]
