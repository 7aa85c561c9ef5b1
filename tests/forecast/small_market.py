"""A small invented study to forecast, and its demand worked out with SciPy alone."""

import csv

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import softmax

from solving.solving_tools import evaluate_here

SIZE = 100_000
LITRES, PRICES = [2.0, 6.0, 10.0], [5.0, 10.0, 15.0, 20.0]
RIVALS = {"Cheap": (3.0, 8.0), "Large": (9.0, 14.0)}
FILES = {
    "study.toml": 'name = "Bucket"\nproducts = 2\ncurrency = "EUR"\n',
    "engineering.toml": """
[variables]
depth = { min = 8, max = 40, start = 15 }
[characteristics]
litres = "depth / 4"
[components.tub]
per_product = 1
material_cost = "2 + 0.002*depth^2"
operations.mould = { seconds = "36" }
""",
    "manufacturing.toml": "hours_per_machine = 4000\n",
    "machines.csv": "name,purchase_cost,owned,machine_rate,operator_rate\nMoulder,50000,1,10,20\n",
}


class Buyers:
    """Their utility is linear in price."""

    def __init__(self, count=60, seed=0):
        random = np.random.default_rng(seed)
        self.litres = random.normal(size=(3, count)) + np.array([[-0.5], [0.3], [0.2]])
        self.slopes = -random.uniform(0.25, 0.5, count)
        self.none = random.normal(-4, 0.5, count)
        self.regions = ["north" if row % 3 else "south" for row in range(count)]

    def utility(self, litres, price):
        return CubicSpline(LITRES, self.litres, bc_type="natural")(litres) + self.slopes * price

    def chances(self, shelf, constants=0.0, scale=1.0):
        """Of each (litres, price) on the shelf and then of buying nothing, for each respondent."""
        utilities = scale * np.array([*(self.utility(*each) for each in shelf), self.none])
        return softmax(utilities + np.reshape(constants, (-1, 1)), axis=0)

    def demand(self, shelf, constants=0.0, scale=1.0):
        return SIZE * self.chances(shelf, constants, scale).mean(axis=1)

    def columns(self):
        return {
            **{f"litres:{level:g}": worths for level, worths in zip(LITRES, self.litres, strict=True)},
            **{f"price:{level:g}": self.slopes * level for level in PRICES},
            "none": self.none,
        }

    def study(self, folder, marketing="", rival="", **files):
        """`rival` is added to each competitor's entry, and `files` go by their stems."""
        folder.mkdir(parents=True, exist_ok=True)
        rivals = ", ".join(
            f'{{ name = "{name}", litres = {litres}, price = {price}{rival} }}'
            for name, (litres, price) in RIVALS.items()
        )
        settings = f'market_size = {SIZE}\nsegments = ["region"]\ncompetitors = [{rivals}]\n{marketing}\n'
        for name, text in {**FILES, "marketing.toml": settings}.items():
            (folder / name).write_text(files.get(name.partition(".")[0], text))
        columns = {"respondent": range(len(self.none)), "region": self.regions, **self.columns()}
        with (folder / "partworths.csv").open("w", newline="") as file:
            csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
        return folder


def evaluate(study, line, **options):
    """`line` has each product's depth and price."""
    (study / "line.csv").write_text("depth,price\n" + "".join(f"{p['depth']},{p['price']}\n" for p in line))
    return evaluate_here(study, study / "line.csv", **options)


def shelf_of(result):
    """Our products that are made, and then the competitors at their listed prices."""
    ours = [(each.characteristics["litres"], each.price) for each in result.products if each.volume > 0]
    return [*ours, *RIVALS.values()]
