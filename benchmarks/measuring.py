"""What the benchmarks share: timed commands, the referee, and larger surveys."""

import csv
import json
import os
import platform
import shutil
import subprocess
import sys
import time
import timeit
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from lineplan import Result, load_result
from lineplan.study import EXAMPLES

REFEREE = Path(os.environ.get("LINEPLAN_SHARED", Path(__file__).parents[2] / "shared")) / "referee.py"


@dataclass(frozen=True)
class Solved:
    seconds: float  # from the command's start to its end
    megabytes: float  # the peak of the resident memory of all its processes together
    result: Result | None
    verdict: str


def yardstick() -> str:
    """Milliseconds for a fixed sum. A shared machine's speed drifts, and this tells how it stands."""
    seconds = timeit.repeat("sum(i * i for i in range(1_000_000))", number=1, repeat=7)
    return f"{1000 * np.median(seconds):.0f}"


def hardware() -> str:
    name = platform.processor()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        name = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return (
        f"{name}, {psutil.cpu_count()} cores, Python {platform.python_version()}, yardstick {yardstick()} ms"
    )


def judge(study: Path, result: Path) -> str:
    if not REFEREE.exists():
        return "no referee"
    done = subprocess.run([sys.executable, "-B", REFEREE, study, result], capture_output=True, text=True)
    return "accepted" if done.returncode == 0 else f"REJECTED: {json.loads(done.stdout)['faults'][:3]}"


def solve(study: Path, out: Path, *options: object) -> Solved:
    command = [
        sys.executable,
        "-m",
        "lineplan",
        "solve",
        study,
        "--out",
        out,
        "--overwrite",
        "--quiet",
        *options,
    ]
    began, peak = time.perf_counter(), 0
    with psutil.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as run:
        while True:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(process.memory_info().rss for process in (run, *run.children(recursive=True)))
                )
            with suppress(subprocess.TimeoutExpired):
                errors = run.communicate(timeout=0.25)[1]
                break
    seconds = time.perf_counter() - began
    if run.returncode:
        return Solved(seconds, peak / 1e6, None, errors.strip())
    return Solved(seconds, peak / 1e6, load_result(out), judge(study, out / "result.json"))


def scale_with(respondents: int, folder: Path) -> Path:
    """The scale study, its synthetic respondents repeated with a little noise to make up the number."""
    shutil.copytree(EXAMPLES / "scale", folder)
    with (folder / "partworths.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    if respondents != len(rows):
        table = np.resize(np.array(rows, dtype=float), (respondents, len(header)))
        table += np.random.default_rng(0).normal(0, 0.05, table.shape)
        table[:, 0] = np.arange(respondents) + 1
        np.savetxt(folder / "partworths.csv", table, "%.6g", ",", header=",".join(header), comments="")
    return folder


def markdown(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
