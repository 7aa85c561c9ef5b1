"""The three standard decomposition problems, over real processes, with default settings."""

import time

from measuring import hardware, markdown

import lineplan
from lineplan.study import EXAMPLES

PROBLEMS = {
    "geometric": (["top", "child_a", "child_b"], 17.5887119),
    "speed_reducer": (["gear", "shaft_1", "shaft_2"], 2994.357),
    "sellar": (["system", "discipline_1", "discipline_2"], 3.183394),
}

if __name__ == "__main__":
    rows = []
    for problem, (names, optimum) in PROBLEMS.items():
        began = time.perf_counter()
        found = lineplan.coordinate(
            {name: f"{EXAMPLES / 'hierarchies' / problem}.py:{name}" for name in names}
        )
        rows.append(
            {
                "problem": problem,
                "known optimum": str(optimum),
                "found": f"{found.cost:.9g}",
                "scaled gap": f"{found.gap:.0e}",
                "rounds": str(found.rounds),
                "s": f"{time.perf_counter() - began:.1f}",
            }
        )
    print(f"{hardware()}\n\n{markdown(rows)}")
