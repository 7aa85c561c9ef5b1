"""The calls that the kettle and the scale take as Python functions, and what their plans earn.

python benchmarks/simulation_calls.py [--seeds 0,1,2] [--only kettle,scale]
"""

import argparse
import json
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from measuring import hardware, markdown, numbers

import lineplan
from lineplan.study import EXAMPLES

BEST_KNOWN = {"kettle": 23_034_615, "scale": 70_676_257}
# Each run's example, what is done to every output, the most calls, and the greatest loss of profit.
RUNS = {
    "kettle": ("kettle", "value", 1000, 0.001),
    "kettle-rounded": ("kettle", 'float(f"{value:.4g}")', None, 0.005),
    "kettle-noisy": ("kettle", "value * (1 + 0.001 * random.gauss(0, 1))", None, 0.005),
    "scale": ("scale", "value", 10_000, 0.001),
}


def as_function(example: str, folder: Path, spoilt: str) -> Path:
    """A copy of an example in which a function gives all the definitions and characteristics."""
    shutil.copytree(EXAMPLES / example, folder)
    text = (folder / "engineering.toml").read_text()
    section = text[text.index("[definitions]") : text.index("[constraints]")]
    formulas = dict(line.split(" = ") for line in section.splitlines() if " = " in line)
    steps = "".join(f"    v.{name} = {as_python(formula)}\n" for name, formula in formulas.items())
    (folder / "model.py").write_text(
        "import random\nfrom math import pi, tan\nfrom types import SimpleNamespace\n\n\n"
        f"def model(values):\n    v = SimpleNamespace(**values)\n{steps}"
        f"    return {{name: {spoilt} for name, value in vars(v).items() if name not in values}}\n"
    )
    declared = f'[simulation]\nfunction = "model.py:model"\noutputs = {json.dumps(list(formulas))}\n\n'
    (folder / "engineering.toml").write_text(text.replace(section, declared))
    return folder


def as_python(formula: str) -> str:
    return re.sub(r"\b(?!pi\b|tan\b)[a-z_]+\b", r"v.\g<0>", formula.strip('"')).replace("^", "**")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=numbers, default=[0, 1, 2])
    parser.add_argument("--only", default=",".join(RUNS))
    options, rows = parser.parse_args(), []
    os.environ["LINEPLAN_CACHE"] = "off"
    print(hardware())
    for name in options.only.split(","):
        example, spoilt, most, loss = RUNS[name]
        with tempfile.TemporaryDirectory() as scratch:
            study = as_function(example, Path(scratch, name), spoilt)
            for seed in options.seeds:
                result = lineplan.solve(study, seed=seed)
                assert result.simulation
                rows.append(
                    {
                        "study": name,
                        "seed": str(seed),
                        "calls": f"{result.simulation.calls:,}",
                        "at most": f"{most:,}" if most else "",
                        "profit": f"{result.profit / BEST_KNOWN[example] - 1:+.3%}",
                        "at least": f"{-loss:.1%}",
                        "status": result.status,
                        "seconds": f"{result.seconds:.1f}",
                    }
                )
                print(*rows[-1].values(), file=sys.stderr)
    print(markdown(rows))


if __name__ == "__main__":
    main()
