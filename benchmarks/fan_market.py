"""Write a study of desk fans whose 1,000 invented buyers stand for a true market: fan_market.py FOLDER."""

import csv
import sys
from pathlib import Path

import numpy as np

FILES = {
    "study.toml": 'name = "Desk fan"\nproducts = 2\ncurrency = "EUR"\n',
    "marketing.toml": """market_size = 600_000
competitors = [
    { name = "Breeze", airflow = 25, noise = 50, price = 27 },
    { name = "Hush", airflow = 35, noise = 38, price = 62 },
]
""",
    "engineering.toml": """[variables]
blade = { min = 0.15, max = 0.45, start = 0.3 }
speed = { min = 600, max = 2200, start = 1200 }
damping = { min = 0, max = 8, start = 2 }

[characteristics]
airflow = "1.1 * speed * blade^3"
noise = "20 + 30 * log10(speed * blade / 50) - damping"

[components.body]
per_product = 1
material_cost = "6 + 110 * blade^2 + 0.002 * speed + 0.15 * damping^2"
operations.mould = { seconds = "25 + 90 * blade" }
""",
    "manufacturing.toml": "hours_per_machine = 2000\n",
    "machines.csv": "name,purchase_cost,owned,machine_rate,operator_rate\nMoulder,250000,1,20,30\n",
}
LEVELS = {"airflow": [15, 30, 45, 60], "noise": [32, 42, 52], "price": [20, 35, 50, 70]}
# For each group: its share, its ideal airflow, and what a decibel and a euro cost in utility.
GROUPS = np.array([[0.45, 28, 0.04, 0.09], [0.3, 32, 0.16, 0.04], [0.25, 55, 0.03, 0.055]])
BUYERS = 1000


def write_study(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in FILES.items():
        (folder / name).write_text(text)
    random = np.random.default_rng(0)
    tastes = GROUPS[random.choice(len(GROUPS), BUYERS, p=GROUPS[:, 0]), 1:]
    ideal, quiet, thrift = (tastes * random.lognormal(0, 0.25, tastes.shape)).T
    columns = {f"airflow:{level}": -(((level - ideal) / 22) ** 2) for level in LEVELS["airflow"]}
    columns |= {f"noise:{level}": -quiet * (level - 42) for level in LEVELS["noise"]}
    columns |= {f"price:{level}": -thrift * (level - 40) for level in LEVELS["price"]}
    columns["none"] = random.normal(0, 1, BUYERS)
    with (folder / "partworths.csv").open("w", newline="") as file:
        csv.writer(file).writerows([columns, *np.round(list(columns.values()), 6).T.tolist()])
    return folder


if __name__ == "__main__":
    write_study(Path(sys.argv[1]))
