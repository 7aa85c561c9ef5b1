"""Check `lineplan fit` on three real surveys, and time hierarchical Bayes on one.

    OPENBLAS_NUM_THREADS=1 python benchmarks/fit.py SURVEYS

SURVEYS is a folder with camera.csv, cars_us.csv and yogurt.csv; docs/fit.md credits and describes them.
The exit status is 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lineplan_services.marketing.fitting import Fit, fit

MOST_SECONDS = 60


@dataclass(frozen=True)
class Reference:
    file: str
    options: dict[str, Any]
    log_likelihood: float
    coefficients: dict[str, float]

    def fit(self, surveys: Path, out: Path, **options: Any) -> Fit:
        return fit(surveys / self.file, out, choice="choice", respondent="id", **self.options, **options)


_CARS = {
    "task": "obsnum",
    "linear": "hev,phev10,phev20,phev40,bev75,bev100,bev150,phevFastcharge,bevFastcharge,"
    "price,opCost,accelTime,american,japanese,chinese,skorean",
}
_CAMERA = {"task": "obsID", "linear": "canon,sony,nikon,panasonic,pixels,zoom,video,swivel,wifi,price"}
REFERENCES = {
    "cars": Reference(
        "cars_us.csv", _CARS, -4616.9518, {"price": -0.07388, "opCost": -0.12087, "accelTime": -0.12537}
    ),
    "cars, weighted": Reference("cars_us.csv", _CARS | {"weight": "weights"}, -3425.6303, {}),
    "yogurt": Reference(
        "yogurt.csv",
        {"task": "obsID", "linear": "price,feat"},
        -2656.8879,
        {
            "price": -0.366584,
            "feat": 0.491434,
            "brand:hiland": -3.715600,
            "brand:weight": -0.641184,
            "brand:yoplait": 0.734571,
        },
    ),
    "camera": Reference("camera.csv", _CAMERA, -6503.7465, {"price": -1.48555}),
}


def matches_references(surveys: Path, scratch: Path) -> bool:
    met = True
    for name, reference in REFERENCES.items():
        result = reference.fit(surveys, scratch / name, model="mnl", holdout=0)
        assert result.log_likelihood is not None
        gap = abs(result.log_likelihood - reference.log_likelihood)
        errors = [abs(result.coefficients[key] / value - 1) for key, value in reference.coefficients.items()]
        worst = f"; coefficients off by at most {max(errors):.4%} (target 0.1%)" if errors else ""
        print(f"{name}: log-likelihood {result.log_likelihood:.4f}, off by {gap:.5f} (target 0.001){worst}")
        met &= gap <= 1e-3 and all(error <= 1e-3 for error in errors)
    return met


def is_fast_and_beats_logit(surveys: Path, scratch: Path) -> bool:
    wall, processor = time.perf_counter(), time.process_time()
    result = REFERENCES["camera"].fit(surveys, scratch / "hb", model="hb")
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    print(f"\n{result}\n")
    print(
        f"Until settled, with reading, the hold-out fit and writing: {wall:.1f} s of wall time, "
        f"{processor:.1f} s of processor time (target {MOST_SECONDS} s)"
    )
    assert result.holdout and result.holdout.hb
    better = result.holdout.hb.log_likelihood_per_task > result.holdout.mnl.log_likelihood_per_task
    return better and not result.warnings and wall <= MOST_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description="Check and time lineplan fit on three real surveys.")
    parser.add_argument("surveys", type=Path, help="the folder with camera.csv, cars_us.csv and yogurt.csv")
    surveys = parser.parse_args().surveys
    if absent := sorted({each.file for each in REFERENCES.values() if not (surveys / each.file).is_file()}):
        print(f"Skipped: {surveys} lacks {', '.join(absent)}.")
        return 0
    with tempfile.TemporaryDirectory() as scratch:
        met = [check(surveys, Path(scratch)) for check in (matches_references, is_fast_and_beats_logit)]
    print("Every target is met." if all(met) else "A target is missed.")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
