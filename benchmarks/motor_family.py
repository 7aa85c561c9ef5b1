"""Ten universal motors of 0.05 to 0.5 N m, with and without laminations and windings that they may share.

    python benchmarks/motor_family.py [--repeats 3] [--keep DIR]

Exits 1 unless the referee accepts every plan, and sharing earns more in at most 5 times the median time.
"""

import argparse
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path
from statistics import median

from measuring import hardware, solve
from study_files import write_toml

from lineplan.study import EXAMPLES

TORQUES = [0.05, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5]
# One die stamps the laminations for a stack of any length.
DEFINED_BY = {"laminations": ["ro", "t"], "armature": ["Nc", "Awa"], "field": ["Ns", "Awf"]}
MOST_SLOWER = 5


def write_family(motor: Path, folder: Path, shareable: bool) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for file in (*motor.glob("*.csv"), motor / "manufacturing.toml"):
        shutil.copyfile(file, folder / file.name)
    study, marketing, engineering = (
        tomllib.loads((motor / f"{name}.toml").read_text()) for name in ("study", "marketing", "engineering")
    )
    engineering["products"] = {
        str(number): {"constraints": {"rated_torque": f"torque == {torque}"}}
        for number, torque in enumerate(TORQUES, 1)
    }
    for name, variables in DEFINED_BY.items() if shareable else ():
        engineering["components"][name]["defined_by"] = variables
    write_toml(folder / "study.toml", study | {"products": len(TORQUES)})
    write_toml(
        folder / "marketing.toml", marketing | {"min_distance": 0}, "The torques keep the motors apart."
    )
    write_toml(folder / "engineering.toml", engineering)
    return folder


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3, help="each on the next seed")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the studies and plans here")
    options = parser.parse_args()
    print(hardware())
    runs = {"unshared": [], "shared": []}
    with tempfile.TemporaryDirectory() as scratch:
        folders = {
            name: write_family(EXAMPLES / "motor", (options.keep or Path(scratch)) / name, name == "shared")
            for name in runs
        }
        for seed in range(options.repeats):
            for name, folder in folders.items():
                run = solve(folder, folder / f"seed-{seed}", "--seed", seed, "--no-forecast")
                if not run.result or run.verdict != "accepted":
                    print(f"{name}, seed {seed}: {run.verdict}")
                    return 1
                runs[name].append(run)
                made = sum(product.volume > 0 for product in run.result.products)
                parts = {part.component: len(part.variants) for part in run.result.shared_parts}
                print(
                    f"{name:8} seed {seed}  {run.result.profit:12,.0f}  {run.seconds:.1f} s  {made} made  "
                    f"variants {parts or 'one each'}",
                    flush=True,
                )
    slower = median(run.seconds for run in runs["shared"]) / median(run.seconds for run in runs["unshared"])
    gain = min(b.result.profit - a.result.profit for a, b in zip(*runs.values(), strict=True))
    print(f"Sharing takes {slower:.2f} times as long, and on its worst seed gains {gain:,.0f}.")
    return int(slower > MOST_SLOWER or gain <= 0)


if __name__ == "__main__":
    sys.exit(main())
