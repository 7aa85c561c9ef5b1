"""A line of electric bicycles with 11 options, one of them a catalogue of 200 motors: do the seeds agree?

    python benchmarks/many_options.py [--keep DIR] [--seeds 0,1,2,3,4] [--write-only]

Every number is invented, and the respondents are synthetic. Exits 1 if a plan is rejected, or if a seed is
more than 0.1% short of the best of them.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import hardware, numbers, solve
from study_files import rounded, write_table

MOTORS, RESPONDENTS, MOST_SHORT = 200, 200, 1e-3
LEVELS = {
    "range_km": [35, 60, 90, 130],
    "gradient": [5, 9, 14, 20],
    "kg": [15, 20, 25, 31],
    "comfort": [2, 5, 9],
    "price": [900, 1500, 2200, 3000, 4000],
}
# For each segment: its share; what it gives for the best level of each attribute in LEVELS but the price; its
# loss from the lowest price to the highest; and its liking for some choices.
SEGMENTS = {
    "thrifty": (0.35, [1.5, 1.0, 0.8, 1.0], 13, {"lights:1": 0.3}),
    "commuter": (
        0.30,
        [2.2, 1.2, 1.5, 1.5],
        8,
        {"drive:belt": 1.2, "lights:1": 0.8, "mount:integrated": 0.5},
    ),
    "tourer": (
        0.20,
        [4.5, 4.0, 0.6, 3.0],
        6,
        {"brakes:hydraulic": 1.0, "display:colour": 0.6, "lights:1": 0.3},
    ),
    "sporting": (
        0.15,
        [1.5, 1.5, 6.5, 0.3],
        5,
        {"frame:carbon": 1.0, "brakes:hydraulic": 0.7, "mount:integrated": 1.0},
    ),
}
CHOICES = {
    "frame": ["steel", "aluminium", "carbon"],
    "drive": ["chain", "belt"],
    "brakes": ["rim", "cable_disc", "hydraulic"],
    "mount": ["rack", "integrated"],
    "display": ["lamps", "colour"],
    "lights": [0, 1],
}


def motors(random: np.random.Generator) -> list[dict]:
    """Torque costs weight and money, and so do efficiency and a place at the cranks, with some scatter."""
    rows = []
    for number in range(1, MOTORS + 1):
        mid = int(random.random() < 0.45)
        torque = random.uniform(45, 95) if mid else random.uniform(28, 70)
        efficiency, lightness = random.uniform(0.72, 0.87), random.uniform(-1, 1)
        cost = (55 + 1.6 * torque + 95 * mid) * np.exp(3 * (efficiency - 0.8) + 0.18 * lightness)
        rows.append(
            {
                "name": f"{'MID' if mid else 'HUB'}-{number:03}",
                "mid": mid,
                "torque": round(torque),
                "efficiency": rounded(efficiency),
                "volts": int(random.choice([36, 48])),
                "kg": rounded((1.1 + 0.03 * torque) * (1 - 0.18 * lightness)),
                "cost": round(cost * random.lognormal(0, 0.08)),
            }
        )
    return rows


def respondents(random: np.random.Generator) -> list[dict]:
    rows, segments = [], list(SEGMENTS.values())
    for number in range(1, RESPONDENTS + 1):
        _, worths, thrift, likings = segments[random.choice(len(segments), p=[each[0] for each in segments])]
        row = {}
        for (name, levels), worth in zip(LEVELS.items(), [*worths, -thrift], strict=True):
            along = (np.array(levels) - levels[0]) / np.ptp(levels)
            shape = {"price": along, "kg": 1 - along}.get(name, 1 - (1 - along) ** 2)
            drawn = worth * random.lognormal(0, 0.25)
            row |= {f"{name}:{level}": drawn * part for level, part in zip(levels, shape, strict=True)}
        for heading in (f"{name}:{level}" for name, levels in CHOICES.items() for level in levels):
            row[heading] = likings.get(heading, 0) + random.normal(0, 0.25)
        row["none"] = 0.7 * sum(worths) - 0.25 * thrift + random.normal(1, 0.7)
        rows.append(
            {"respondent": f"synthetic-{number}", **{key: round(cell, 3) for key, cell in row.items()}}
        )
    return rows


def write_study(folder: Path) -> Path:
    shutil.copytree(Path(__file__).parent / "bicycle", folder, dirs_exist_ok=True)
    random = np.random.default_rng(0)
    write_table(folder / "motors.csv", motors(random))
    write_table(folder / "partworths.csv", respondents(random))
    return folder


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the study and its plans here")
    parser.add_argument("--seeds", type=numbers, metavar="N,N", default=range(5))
    parser.add_argument("--write-only", action="store_true", help="do not run lineplan")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        study = write_study(options.keep or Path(scratch))
        if options.write_only:
            return 0
        print(hardware())
        profits = []
        for seed in options.seeds:
            run = solve(study, study / f"seed-{seed}", "--seed", seed, "--no-forecast")
            if not run.result or run.verdict != "accepted":
                print(f"seed {seed}: {run.verdict}")
                return 1
            profits.append(run.result.profit)
            chosen = ", ".join(product.options["motor"] for product in run.result.products if product.volume)
            print(f"seed {seed}  {profits[-1]:12,.0f}  {run.seconds:.1f} s  {chosen}", flush=True)
    spread = 1 - min(profits) / max(profits)
    print(f"The worst seed is {spread:.4%} short of the best.")
    return int(spread > MOST_SHORT)


if __name__ == "__main__":
    sys.exit(main())
