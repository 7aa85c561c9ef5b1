"""What a release has stored or named must keep working. The files in stored/ are never rewritten."""

import asyncio
import inspect
import json
import shutil
from pathlib import Path

import pytest

import lineplan
from lineplan.run.events import Watcher
from lineplan.run.execute import run_job
from lineplan.run.request import RunRequest
from solving.solving_tools import departments, solve_here, solved

STORED = Path(__file__).parent / "stored"


def test_the_public_names():
    assert lineplan.__all__ == [
        *("Agreement", "Comparison", "Result", "RunError", "Status", "Study", "StudyError", "Subproblem"),
        *("Sweep", "Variable", "compare", "coordinate", "evaluate", "load_result", "load_study", "serve"),
        *("solve", "sweep"),
    ]
    assert all(callable(getattr(lineplan, name)) for name in lineplan.__all__)
    assert list(inspect.signature(lineplan.solve).parameters) == [
        *("study", "out", "products", "case", "seed", "method", "workers", "time_limit", "resume"),
        *("overwrite", "scheduler", "bind", "progress"),
    ]


def test_a_format_1_result_opens_whole():
    stored = json.loads((STORED / "result-1.json").read_text())
    assert json.loads(lineplan.load_result(STORED / "result-1.json").to_json()) == stored


def test_a_format_1_checkpoint_resumes(tmp_path):
    shutil.copy(STORED / "checkpoint-1.npz", tmp_path / "checkpoint.npz")
    result = solve_here("kettle", tmp_path, products=1, resume=True)
    assert result.profit == pytest.approx(solved("kettle", products=1).profit, rel=1e-6)


@pytest.mark.parametrize(
    "content", [b"", b"junk", (STORED / "checkpoint-1.npz").read_bytes()[:-300]], ids=len
)
def test_a_damaged_checkpoint_is_refused_and_kept(tmp_path, content):
    (tmp_path / "checkpoint.npz").write_bytes(content)
    with pytest.raises(lineplan.StudyError, match="damaged"):
        solve_here("kettle", tmp_path, products=1, resume=True)
    assert (tmp_path / "checkpoint.npz").read_bytes() == content


def test_a_newer_result_asks_for_an_upgrade(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    with pytest.raises(lineplan.StudyError, match="Upgrade"):
        lineplan.load_result(tmp_path)


def test_a_run_stopped_at_its_time_limit_resumes_to_the_unbroken_plan(tmp_path):
    job = RunRequest(lineplan.load_study("kettle"), tmp_path, 3, time_limit=1e6)

    class Impatient(Watcher):
        def round(self, entry, rounds, best_profit):
            if entry.stage == "moves":
                object.__setattr__(job, "time_limit", 1e-9)

    here = departments("kettle")
    stopped = asyncio.run(run_job(here, here.fingerprints, job, Impatient(show=False)))
    assert (stopped.status, "best checked plan so far" in stopped.stop_reason) == ("time_limit", True)
    resumed = solve_here("kettle", tmp_path, resume=True)
    assert (resumed.status, resumed.products) == ("converged", solved("kettle").products)
