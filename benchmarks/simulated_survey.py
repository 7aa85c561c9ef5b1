"""Simulate a choice survey from a part-worths table.

    python benchmarks/simulated_survey.py PARTWORTHS ANSWERS [--tasks 20] [--alternatives 4] [--seed 0]

Each row of the table answers by the logit rule. The answers are synthetic, and `lineplan fit` reads them with
`--choice choice --task task --respondent respondent`, and `--weight weight` if the table has weights.
"""

import argparse
from pathlib import Path

import numpy as np

from lineplan_services.reading.spreadsheet import write_csv
from lineplan_services.reading.tables import read_table


def simulate_survey(
    partworths: Path,
    answers: Path,
    *,
    tasks: int = 20,
    alternatives: int = 4,
    none: bool = True,
    seed: int = 0,
) -> None:
    """Each task shows `alternatives` products with levels drawn at random, then an empty row for "none"."""
    table, random = read_table(partworths), np.random.default_rng(seed)
    attributes: dict[str, list[str]] = {}
    for header in table.headers:
        if ":" in header:
            attributes.setdefault(header.partition(":")[0], []).append(header)

    shape = (len(table), tasks, alternatives + none)
    person, task, position = np.indices(shape)
    utility = np.zeros(shape)
    columns = {"respondent": person + 1, "task": task + 1}
    for attribute, headers in attributes.items():
        shown = random.integers(len(headers), size=shape)
        utility += np.array([table.numbers(header) for header in headers])[shown, person]
        labels = np.array([header.partition(":")[2] for header in headers])
        columns[attribute] = np.where(position < alternatives, labels[shown], "")
    if none:
        utility[:, :, -1] = table.numbers("none")[:, None] if table.find("none") else 0
    chosen = (utility + random.gumbel(size=shape)).argmax(axis=2, keepdims=True)
    columns["choice"] = (position == chosen).astype(int)
    if table.find("weight"):
        columns["weight"] = table.numbers("weight")[person]
    write_csv(
        answers, list(columns), zip(*(cells.ravel().tolist() for cells in columns.values()), strict=True)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulate a choice survey from a part-worths table.")
    parser.add_argument("partworths", type=Path)
    parser.add_argument("answers", type=Path, help="the CSV file to write")
    parser.add_argument("--tasks", type=int, default=20, help="for each respondent")
    parser.add_argument("--alternatives", type=int, default=4, help="products in each task")
    parser.add_argument("--no-none", dest="none", action="store_false", help="force a choice of product")
    parser.add_argument("--seed", type=int, default=0)
    simulate_survey(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
