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
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil

from lineplan import Result, load_result
from lineplan.study import EXAMPLES

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("LINEPLAN_SHARED", ROOT.parent / "shared")).resolve()
REFEREE = SHARED / "referee.py"  # a second opinion, where it is present

sys.path.append(str(ROOT / "tests"))
from referee import judge_file  # noqa: E402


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


def judge(study: Path, result: Path, min_distance: float | None = None, second_opinion: bool = True) -> str:
    """The second referee knows no case, curve or simulation: leave it out for a study that has one."""
    faults = judge_file(study, result, min_distance)["faults"]
    if second_opinion and REFEREE.exists() and not faults:
        done = subprocess.run([sys.executable, "-B", REFEREE, study, result], capture_output=True, text=True)
        faults = json.loads(done.stdout)["faults"] if done.stdout else done.stderr.splitlines()[-1:]
    return f"REJECTED: {faults[:3]}" if faults else "accepted"


def timed(
    command: list[object], environment: dict[str, str] | None = None
) -> tuple[float, float, str | None]:
    """A command's seconds, its peak megabytes, and its error if it failed."""
    began, peak = time.perf_counter(), 0
    with psutil.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=environment
    ) as run:
        while True:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(process.memory_info().rss for process in (run, *run.children(recursive=True)))
                )
            with suppress(subprocess.TimeoutExpired):
                errors = run.communicate(timeout=0.25)[1]
                break
    return time.perf_counter() - began, peak / 1e6, errors.strip() if run.returncode else None


def solve(study: Path, out: Path, *options: object, second_opinion: bool = True) -> Solved:
    command = [sys.executable, "-m", "lineplan", "solve", study, "--out", out, "--overwrite", "--quiet"]
    seconds, megabytes, error = timed([*command, *options])
    if error is not None:
        return Solved(seconds, megabytes, None, error)
    flags = dict(pairwise(map(str, options)))
    distance = float(flags["--min-distance"]) if "--min-distance" in flags else None
    verdict = judge(study, out / "result.json", distance, second_opinion)
    return Solved(seconds, megabytes, load_result(out), verdict)


def numbers(text: str) -> list[int]:
    """A list on the command line, such as `0,3,4`."""
    return [int(part) for part in text.split(",")]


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
