"""How good the plans are: every seed against the best known, and the default method against the others.

    python benchmarks/quality.py [seeds] [variations] [methods]

Exits 1 if the referee rejects a plan, or if a seed misses the best known profit by more than 0.05%.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from measuring import hardware, markdown, solve

from lineplan.study import EXAMPLES

BEST_KNOWN = {"scale": 70_676_257, "kettle": 23_034_615}


def rewrite(file: Path, pattern: str, factor: float) -> None:
    """Multiply the number that follows each match of `pattern`."""
    text = re.sub(f"({pattern})([\\d._]+)", lambda m: f"{m[1]}{factor * float(m[2]):.10g}", file.read_text())
    file.write_text(text)


def runs(part: str, scratch: Path) -> list[tuple[str, Path, list[object]]]:
    if part == "seeds":
        return [(name, EXAMPLES / name, ["--seed", seed]) for name in BEST_KNOWN for seed in range(5)]
    if part == "methods":
        methods = ("atc", "all-in-one", "paper", "sequential")
        return [
            (name, EXAMPLES / name, ["--method", m]) for name in (*BEST_KNOWN, "trailer") for m in methods
        ]
    cents, small = (shutil.copytree(EXAMPLES / "scale", scratch / name) for name in ("cents", "small"))
    rewrite(small / "marketing.toml", "market_size = ", 0.01)
    rewrite(cents / "partworths.csv", "price:", 100)
    rewrite(cents / "engineering.toml", "material_cost = ", 100)
    for before in (1, 3, 4):  # the purchase cost and the two rates
        rewrite(cents / "machines.csv", f"\n(?:[^,\n]*,){{{before}}}", 100)
    sizes: list[tuple[str, Path, list[object]]] = [
        ("scale", EXAMPLES / "scale", ["--products", n]) for n in (1, 2, 3, 6, 8)
    ]
    return [*sizes, ("scale in cents", cents, []), ("scale, market / 100", small, [])]


def main() -> int:
    failed = False
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ["seeds", "variations", "methods"]:
            rows = []
            for name, study, options in runs(part, Path(scratch)):
                run = solve(study, Path(scratch) / "out", *options)
                profit = run.result.profit if run.result else float("nan")
                products = run.result.products if run.result else []
                failed |= run.verdict not in ("accepted", "no referee")
                failed |= part == "seeds" and not profit >= (1 - 5e-4) * BEST_KNOWN[name]
                rows.append(
                    {
                        "study": name,
                        "options": " ".join(map(str, options)),
                        "profit": f"{profit:,.0f}",
                        "fitted to a machine": str(sum(bool(product.fitted_to) for product in products)),
                        "stopped": run.result.status if run.result else "",
                        "s": f"{run.seconds:.1f}",
                        "referee": run.verdict,
                    }
                )
            print(f"\n{markdown(rows)}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
