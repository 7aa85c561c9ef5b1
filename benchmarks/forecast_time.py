"""What the forecast adds to a solve's time, and what 10 scenarios cost against one.

forecast_time.py [--repeats N]

The forecast is timed on the bundled studies' tables, and on the kettle with the draws of a short fit.
"""

import argparse
import shutil
import statistics
import tempfile
from pathlib import Path

import numpy as np
from measuring import hardware, markdown, solve

from lineplan import fit
from lineplan.study import EXAMPLES

MOST_ADDED, MOST_FOR_SCENARIOS = 1.5, 5.0


def fitted_kettle(folder: Path) -> Path:
    shutil.copytree(EXAMPLES / "kettle", folder)
    (folder / "partworths.csv").unlink()
    # The chain's length changes the draws, and not how many there are.
    fit(
        folder / "answers.csv",
        out=folder,
        choice="choice",
        task="task",
        respondent="respondent",
        model="hb",
        holdout=0,
        iterations=1000,
        decreasing=["price"],
    )
    return folder


def kettle_in_scenarios(count: int, folder: Path) -> Path:
    shutil.copytree(EXAMPLES / "kettle", folder)
    sizes = 2e6 * (np.linspace(0.5, 1.5, count) if count > 1 else np.ones(1))
    with (folder / "marketing.toml").open("a") as file:
        file.writelines(
            f"\n[scenarios.future{n}]\nmarket_size = {size:.0f}\n" for n, size in enumerate(sizes)
        )
    return folder


def row(what: str, runs: list[tuple[object, ...]], most: float, repeats: int, out: Path) -> dict[str, str]:
    """Two runs take turns, so that a machine whose speed drifts is fair to both."""
    seconds: list[list[float]] = [[], []]
    for _ in range(repeats):
        for times, (study, *options) in zip(seconds, runs, strict=True):
            solved = solve(study, out, *options, second_opinion=False)
            if solved.verdict != "accepted":
                raise SystemExit(f"{what}: {solved.verdict}")
            times.append(solved.seconds)
    without, with_it = map(statistics.median, seconds)
    ratio = with_it / without
    return {
        "what is added": what,
        "without (s)": f"{without:.2f}",
        "with (s)": f"{with_it:.2f}",
        "ratio": f"{ratio:.2f}",
        "at most": f"{most:g}{' MISSED' * (ratio > most)}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        studies = {each: EXAMPLES / each for each in ("scale", "kettle")}
        studies["kettle, with draws"] = fitted_kettle(scratch / "fitted")
        pairs = [
            (f"the forecast: {each}", [(study, "--no-forecast"), (study,)], MOST_ADDED)
            for each, study in studies.items()
        ]
        futures = [(kettle_in_scenarios(count, scratch / f"futures{count}"),) for count in (1, 10)]
        pairs.append(("10 scenarios in place of one: kettle", futures, MOST_FOR_SCENARIOS))
        print(f"{hardware()}\n\n{markdown([row(*pair, repeats, scratch / 'out') for pair in pairs])}")


if __name__ == "__main__":
    main()
