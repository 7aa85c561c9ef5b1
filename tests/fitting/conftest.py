import csv
import os
import runpy
from pathlib import Path

import numpy as np
import pytest

from lineplan_services.marketing.fitting import fit

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def surveys():
    folder = ROOT / os.environ.get("LINEPLAN_SHARED", "../shared") / "surveys"
    if not folder.is_dir():
        pytest.skip(f"the real surveys are not in {folder}; LINEPLAN_SHARED names the folder above them")
    return folder


@pytest.fixture(scope="session")
def simulate_survey():
    return runpy.run_path(ROOT / "benchmarks" / "simulated_survey.py")["simulate_survey"]


@pytest.fixture(scope="session")
def fit_benchmark():
    return runpy.run_path(ROOT / "benchmarks" / "fit.py")


@pytest.fixture(scope="session")
def answer_rows():
    """A small synthetic survey as rows of text, header first: 40 people, 6 tasks, 3 products and "none"."""
    random = np.random.default_rng(0)
    brands, sizes, prices = (
        {"Acme": 0.0, "Café Noël": 0.8, "Zenith": -0.5},
        {"1.5": 0.0, "2": 0.6, "2.75": 0.9},
        {"950": 0.0, "1200.5": -0.5, "1800": -1.7},
    )
    rows = [("respondent", "task", "choice", "brand", "tank_size", "price")]
    for person in range(1, 41):
        for task in range(1, 7):
            shown = [[str(random.choice(list(each))) for each in (brands, sizes, prices)] for _ in range(3)]
            utility = [brands[brand] + sizes[size] + prices[price] for brand, size, price in shown]
            chosen = np.argmax(np.append(utility, 0) + random.gumbel(size=4))
            for index, cells in enumerate([*shown, ["", "", ""]]):
                rows.append((str(person), str(task), str(int(index == chosen)), *cells))
    return tuple(rows)


@pytest.fixture
def rows(answer_rows):
    return [list(row) for row in answer_rows]


@pytest.fixture
def write_rows(tmp_path):
    def write(rows, name="answers.csv"):
        with (tmp_path / name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        return tmp_path / name

    return write


@pytest.fixture
def run(tmp_path, write_rows):
    """Fit a file, or rows, whose columns have the usual names."""

    def run(survey, **options):
        usual = {"model": "mnl", "choice": "choice", "task": "task", "respondent": "respondent"}
        path = survey if isinstance(survey, Path) else write_rows(survey)
        return fit(path, tmp_path / "out", **usual | {"holdout": 0, "overwrite": True} | options)

    return run
