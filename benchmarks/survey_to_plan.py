"""What a plan made from a survey is worth: simulate answers, fit them, solve, and judge on the truth.

    python benchmarks/survey_to_plan.py [TASKS [SEED]]

The truth is the scale study's synthetic respondents. Each volume is capped at their demand, and the
machines that the plan buys are paid for whether they are needed or not.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from quality import BEST_KNOWN
from simulated_survey import simulate_survey

import lineplan
from lineplan.study import EXAMPLES
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.files import load_markets


def true_profit(result: lineplan.Result, truth: Path) -> float:
    market, plant = load_markets(truth)[""], load_plants(truth)[""]
    demand, rates = Demand(market), dict(zip(plant.names, plant.hourly_cost, strict=True))
    offers = [
        [*(p.characteristics[a.name] for a in market.characteristics), p.price] for p in result.products
    ]
    profit = -result.costs.investment - result.costs.tooling
    for product, wanted in zip(
        result.products, demand.choices(demand.scaled(np.array(offers))).quantities, strict=True
    ):
        machining = sum(route.hours * rates[route.machine] for route in product.routing) / max(
            product.volume, 1e-9
        )
        profit += min(product.volume, wanted) * (product.price - product.unit_cost - machining)
    return profit


def main(tasks: int = 20, seed: int = 0) -> None:
    truth = EXAMPLES / "scale"
    with tempfile.TemporaryDirectory() as scratch:
        study, answers = shutil.copytree(truth, Path(scratch) / "study"), Path(scratch) / "answers.csv"
        simulate_survey(truth / "partworths.csv", answers, tasks=tasks, seed=seed)
        columns = ["--choice", "choice", "--task", "task", "--respondent", "respondent"]
        fit = ["fit", answers, "--out", Path(scratch) / "fit", "--model", "hb", *columns]
        subprocess.run([sys.executable, "-m", "lineplan", *fit], check=True, stdout=subprocess.DEVNULL)
        shutil.copy(Path(scratch) / "fit" / "partworths.csv", study)
        result = lineplan.solve(study)
    profit = true_profit(result, truth)
    print(
        f"{tasks} tasks for each respondent. The plan expects {result.profit:,.0f} and earns {profit:,.0f}:"
    )
    print(f"{profit / BEST_KNOWN['scale']:.1%} of the best known.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
