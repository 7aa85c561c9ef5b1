"""Which of 50 to 200 products to keep on sale: 70 public problems against their published references.

    python benchmarks/assortment.py [--only N,N] [--seed N]

The problems are other people's data: assortment/write_study.py, under LINEPLAN_SHARED, credits them.
Exits 1 if a plan is rejected, or is more than 0.01% short.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import SHARED, hardware, judge, numbers

import lineplan

WRITER = SHARED / "assortment" / "write_study.py"
PROBLEMS, MOST_SHORT = 70, 1e-4


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", type=numbers, metavar="N,N", default=range(PROBLEMS), help="counted from 0")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not WRITER.exists():
        print(f"Skipped: there is no {WRITER}. Set LINEPLAN_SHARED to the folder above `assortment`.")
        return 0
    print(hardware())
    shortfalls, failed = {}, []
    for number in options.only:
        with tempfile.TemporaryDirectory() as scratch:
            study, plan = Path(scratch) / "study", Path(scratch) / "result.json"
            reference = float(subprocess.check_output([sys.executable, "-B", WRITER, str(number), study]))
            began = time.perf_counter()
            try:
                result = lineplan.solve(study, seed=options.seed, forecast=False)
            except (lineplan.StudyError, lineplan.RunError) as error:
                failed.append(number)
                print(f"{number:2}  {error}", flush=True)
                continue
            seconds = time.perf_counter() - began
            plan.write_text(result.to_json(), encoding="utf-8")
            verdict = judge(study, plan)
        shortfalls[number] = 1 - result.profit / reference
        if verdict != "accepted" or shortfalls[number] > MOST_SHORT:
            failed.append(number)
        kept = sum(product.kept for product in result.existing.values())
        print(
            f"{number:2}  keeps {kept:3} of {len(result.existing):3}  reference {reference:9,.0f}  "
            f"short by {shortfalls[number]:+.4%}  {seconds:.1f} s  {verdict}",
            flush=True,
        )
    if shortfalls:
        worst = max(shortfalls, key=shortfalls.get)
        print(f"Worst: problem {worst}, short by {shortfalls[worst]:+.4%}.")
    print(f"Failed: {','.join(map(str, failed)) or 'none'}.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
