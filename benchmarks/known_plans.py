"""Studies whose best plans are known, on several seeds, judged by both referees.

    python benchmarks/known_plans.py [--only camera-1,motor] [--seeds 0,1,2,3,4] [--no-forecast] [--keep DIR]

The studies are under LINEPLAN_SHARED. Exits 1 if a plan is rejected, or is further short than allowed.
"""

import argparse
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from measuring import REFEREE, SHARED, Solved, hardware, numbers, solve


@dataclass(frozen=True)
class Known:
    folder: str
    profit: float
    most_short: float
    options: tuple[object, ...] = ()
    buys_nothing: bool = False


CHOICES = {
    "camera-1": Known("studies/camera", 20_326_636, 1e-4, ("--products", 1)),
    "camera-2": Known("studies/camera", 24_847_383, 1e-4, ("--products", 2)),
    "camera-3": Known("studies/camera", 29_249_282, 1e-4, ("--products", 3)),
    "camera-5": Known("studies/camera", 33_301_131, 5e-4, ("--products", 5)),
    "kettle-range": Known("studies/kettle-range", 21_034_809, 1e-3),
    "motor": Known("studies/motor", 11_141_950, 1e-3),
    "four-clones": Known("cases/four-clones", 1_685_238, 1e-3, buys_nothing=True),
    "min-distance-press": Known("cases/min-distance-press", 1_685_238, 1e-3, buys_nothing=True),
    "scale": Known("studies/scale", 70_676_257, 5e-4),
    "kettle": Known("studies/kettle", 23_034_615, 5e-4),
}
KNOWN = {
    **CHOICES,
    "kettle-platform": Known("studies/kettle-platform", 24_253_826, 1e-3),
    "kettle-futures": Known("studies/kettle-futures", 22_394_250, 1e-3),
    "kettle-rivals": Known("studies/kettle-rivals", 10_337_728, 0),
}


def failure(known: Known, run: Solved) -> str:
    if not run.result or run.verdict != "accepted":
        return run.verdict
    if run.result.profit < (1 - known.most_short) * known.profit:
        return f"SHORT by more than {known.most_short:.2%}"
    if known.buys_nothing and any(machine.bought for machine in run.result.machines.values()):
        return "BUYS machines"
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default=",".join(KNOWN), metavar="NAME,NAME", help=", ".join(KNOWN))
    parser.add_argument("--seeds", type=numbers, metavar="N,N", default=range(5))
    parser.add_argument("--no-forecast", action="store_true")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the plans here")
    options = parser.parse_args()
    names = options.only.split(",")
    if unknown := set(names) - set(KNOWN):
        parser.error(f"there is no {', '.join(sorted(unknown))}; choose among {', '.join(KNOWN)}")
    if not REFEREE.exists():
        print(f"Skipped: there is no {REFEREE}. Set LINEPLAN_SHARED to the folder that holds it.")
        return 0
    print(hardware())
    failed, flags = [], ["--no-forecast"] * options.no_forecast
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            known = KNOWN[name]
            for seed in options.seeds:
                out = (options.keep or Path(scratch)) / f"{name}-seed-{seed}"
                run = solve(SHARED / known.folder, out, *known.options, "--seed", seed, *flags)
                profit = run.result.profit if run.result else float("nan")
                if fault := failure(known, run):
                    failed.append(out.name)
                print(
                    f"{name:18} seed {seed}  {profit:12,.0f}  short by {1 - profit / known.profit:+.4%}  "
                    f"{run.seconds:5.1f} s  {fault or 'accepted'}",
                    flush=True,
                )
    print(f"Failed: {', '.join(failed) or 'none'}.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
