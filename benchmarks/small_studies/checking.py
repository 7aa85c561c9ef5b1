"""The command that choices.py and sharing.py share: draw, enumerate, solve, compare."""

import argparse
import hashlib
import json
import tempfile
import time
from pathlib import Path

from measuring import hardware, judge, numbers, solve

from referee import Study
from small_studies.branching import best_plan
from small_studies.drawing import draw_study

MOST_SHORT = 1e-3


def reference_for(folder: Path, thoroughness: int) -> dict:
    """From the folder's reference.json, if that was made for these very files, and as thoroughly."""
    files = sorted([*folder.glob("*.toml"), *folder.glob("*.csv")])
    fingerprint = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    path = folder / "reference.json"
    kept = json.loads(path.read_text()) if path.exists() else {}
    if kept.get("fingerprint") == fingerprint and kept["thoroughness"] >= thoroughness:
        return kept
    began = time.process_time()
    plan = best_plan(Study(folder), thoroughness)
    plan |= {"fingerprint": fingerprint, "thoroughness": thoroughness, "seconds": time.process_time() - began}
    path.write_text(json.dumps(plan, indent=1))
    return plan


def main(description: str, studies: int, sharing: bool) -> int:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep the studies, references and plans here"
    )
    parser.add_argument("--only", type=numbers, metavar="N,N", default=range(1, studies + 1))
    parser.add_argument("--references-only", action="store_true", help="do not run lineplan")
    parser.add_argument("--thoroughness", type=int, default=1, help="multiplies the references' starts")
    parser.add_argument("--seed", type=int, default=0, help="lineplan's")
    options = parser.parse_args()
    print(hardware())
    shortfalls, failed = {}, []
    with tempfile.TemporaryDirectory() as scratch:
        for number in options.only:
            folder = (options.keep or Path(scratch)) / f"{number:02}"
            draw_study(folder, number, sharing)
            reference = reference_for(folder, options.thoroughness)
            verdict = judge(folder, folder / "reference.json")
            row = (
                f"{number:2}  reference {reference['profit']:16,.0f} ({len(reference['products'])} products, "
                f"{reference['search']['lines']} lines, {reference['seconds']:.1f} s)"
            )
            if verdict == "accepted" and not options.references_only:
                run = solve(folder, folder / "solved", "--seed", options.seed, "--no-forecast")
                verdict = run.verdict
                if run.result:
                    shortfalls[number] = 1 - run.result.profit / reference["profit"]
                    row += f"  lineplan {run.result.profit:16,.0f} ({run.seconds:.1f} s)"
                    row += f"  short by {shortfalls[number]:+.4%}"
            if verdict != "accepted" or shortfalls.get(number, 0) > MOST_SHORT:
                failed.append(number)
            print(f"{row}  {verdict}", flush=True)
    if shortfalls:
        worst = max(shortfalls, key=shortfalls.get)
        print(f"Worst: study {worst}, short by {shortfalls[worst]:+.4%}.")
    print(f"Failed: {','.join(map(str, failed)) or 'none'}.")
    return int(bool(failed))
