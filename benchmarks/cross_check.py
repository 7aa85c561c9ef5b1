"""The default method against the undecomposed one, on the examples with their markets and plants redrawn.

python benchmarks/cross_check.py [STUDIES]
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import solve
from quality import rewrite

from lineplan.study import EXAMPLES

STUDIES = ("kettle", "scale", "trailer")  # the examples with no discrete choices, which both methods solve


def redrawn(example: str, folder: Path, random: np.random.Generator) -> Path:
    shutil.copytree(EXAMPLES / example, folder)
    rewrite(folder / "marketing.toml", "market_size = ", float(np.exp(random.uniform(-3, 1))))
    header, *machines = (line.split(",") for line in (folder / "machines.csv").read_text().splitlines())
    for machine in machines:
        for column in map(header.index, ("purchase_cost", "machine_rate")):
            machine[column] = f"{float(machine[column]) * np.exp(random.normal(0.3, 0.7)):.1f}"
        owned = header.index("owned")
        machine[owned] = random.choice(["0", "1", machine[owned]], p=[0.4, 0.15, 0.45])
    (folder / "machines.csv").write_text("\n".join(",".join(row) for row in (header, *machines)))
    return folder


def main(studies: int = 30) -> None:
    differences, rejected = [], 0
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(studies):
            random, example = np.random.default_rng(seed), STUDIES[seed % len(STUDIES)]
            study, products = redrawn(example, Path(scratch) / str(seed), random), int(random.integers(1, 6))
            runs = [
                solve(study, Path(scratch) / "out", "--products", products, "--method", m)
                for m in ("atc", "all-in-one")
            ]
            ours, theirs = (run.result.profit if run.result else np.nan for run in runs)
            differences.append((ours - theirs) / max(abs(theirs), 1))
            rejected += sum(run.verdict not in ("accepted", "no referee") for run in runs)
            print(f"{seed}: {example}, {products} products, {ours:,.0f} ({differences[-1]:+.3%})", flush=True)
    found = np.array(differences)
    better, worse = (found > 5e-4).sum(), (found < -5e-4).sum()
    print(f"{(abs(found) <= 5e-4).sum()} within 0.05%, {better} better, {worse} worse")
    print(f"From {found.min():+.3%} to {found.max():+.3%}. Plans rejected or missing: {rejected}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
