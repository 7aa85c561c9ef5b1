"""The coordinated method beside the undecomposed one, for longer lines and larger surveys.

    python benchmarks/scaling.py [--products 4,16,64,256,1000] [--respondents 1000,10000] [--cap 60]

Prints tables in Markdown. Run it on an idle machine.
"""

import argparse
import os
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from measuring import Solved, hardware, markdown, scale_with, solve, yardstick
from one_start import OneStart, median, one_start


def money(amount: float | None) -> str:
    return "none" if amount is None else f"{amount / 1e6:.3f}"


def start_row(found: OneStart) -> dict[str, str]:
    matched, capped = found.seconds_to_match, "" if found.baseline_converged else " (stopped)"
    faster = f"{found.baseline_seconds / matched:.1f}" if matched else "other optimum"
    return {
        "rounds": str(found.rounds),
        "s": f"{found.seconds:.2f}",
        "profit, $M": money(found.profit),
        "s to within 0.1%": f"{matched:.2f}" if matched else "never",
        "Ipopt, s": f"{found.baseline_seconds:.2f}{capped}",
        "Ipopt's profit": money(found.baseline_profit),
        "times faster": f"over {faster}" if capped else faster,
    }


def round_row(found: OneStart) -> dict[str, str]:
    shares = {name: f"{share:.1%}" for name, share in found.shares.items()}
    return {"ms a round": f"{1000 * found.seconds / found.rounds:.1f}", **shares}


def plan_row(method: str, found: Solved) -> dict[str, str]:
    result = found.result
    return {
        "method": method,
        "s": f"{found.seconds:.1f}",
        "MB": f"{found.megabytes:.0f}",
        "rounds": str(result.convergence.rounds or "") if result else "",
        "profit, $M": money(result.profit if result else None),
        "stopped": result.status if result else "no plan",
        "referee": found.verdict if result else "",
    }


def plot(times: dict[tuple[str, int], dict[int, Solved]], path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.rcParams["svg.fonttype"] = "none"
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for (method, respondents), runs in times.items():
        colour, dashes = (
            "C0" if method == "atc" else "C1",
            "-" if respondents == min(r for _, r in times) else "--",
        )
        seconds = [run.seconds for run in runs.values()]
        axes.loglog(list(runs), seconds, dashes, color=colour, label=f"{method}, {respondents:,} respondents")
        for products, run in runs.items():
            finished = run.result is not None and run.result.status != "time_limit"
            axes.plot(products, run.seconds, "o" if finished else "x", color=colour)
    sizes = sorted({products for runs in times.values() for products in runs})
    axes.set_xticks(sizes, map(str, sizes))
    axes.set(
        xlabel="products",
        ylabel="seconds for a full plan",
        title="A cross marks a run stopped by its time limit",
    )
    axes.legend()
    figure.savefig(path, metadata={"Date": None})


def main() -> None:
    def numbers(text: str) -> list[int]:
        return [int(part) for part in text.split(",")]

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=numbers, default="4,16,64,256,1000")
    parser.add_argument("--respondents", type=numbers, default="1000,10000")
    parser.add_argument("--cap", type=float, default=60, help="seconds for each of the baseline's runs")
    parser.add_argument("--only", choices=["starts", "plans"])
    parser.add_argument("--plot", type=Path, help="write the scaling plot here (needs matplotlib)")
    options = parser.parse_args()

    tables: dict[str, list[dict[str, str]]] = {"One relaxed start": [], "A round": [], "A full plan": []}
    times: dict[tuple[str, int], dict[int, Solved]] = {}

    def add(table: str, row: dict[str, str]) -> None:
        size = {"products": f"{products:,}", "respondents": f"{respondents:,}"}
        tables[table].append({**size, **row, "yardstick, ms": yardstick()})
        print(table, tables[table][-1], flush=True)

    with tempfile.TemporaryDirectory() as scratch:
        for respondents in options.respondents:
            study = scale_with(respondents, Path(scratch) / str(respondents))
            for products in options.products:
                if options.only != "plans":
                    repeats = 5 if products * respondents <= 64_000 else 1
                    found = median([one_start(study, products, options.cap) for _ in range(repeats)])
                    add("One relaxed start", start_row(found))
                    add("A round", round_row(found))
                for method, limit in [("atc", 600), ("all-in-one", options.cap)] * (options.only != "starts"):
                    asked = ("--products", products, "--method", method, "--time-limit", limit)
                    run = times.setdefault((method, respondents), {})[products] = solve(
                        study, Path(scratch) / "out", *asked
                    )
                    add("A full plan", plan_row(method, run))
    print(f"\n{hardware()}")
    for title, rows in tables.items():
        if rows:
            print(f"\n{title}\n\n{markdown(rows)}")
    if options.plot and times:
        plot(times, options.plot)


if __name__ == "__main__":
    main()
