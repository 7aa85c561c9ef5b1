"""The written format, and resuming from every stage."""

import asyncio
import json
import time
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from lineplan import StudyError
from lineplan.run.events import Watcher
from lineplan_coordinator import checkpoint
from lineplan_coordinator.events import RoundEnded
from lineplan_coordinator.search.explaining import Cascade
from lineplan_coordinator.search.method import Options
from lineplan_coordinator.search.progress import Compromise, Easing, Findings
from lineplan_protocol.operations.record import Record
from solving.solving_tools import problem_of, solve_here
from solving.tins import FINISHES, NO_PLANT, explained, lid, machine, market, tins

STUDY = [
    FINISHES,
    lid(20_000),
    market(price_points=[6, 7, 8, 9]),
    machine("Old", owned=9, speed=30, bed_width=20),
]
STAGES = ["starts", "moves", "whole machines", "rounding", "exact plan", "explaining", "done"]
# Changing these needs a new format, and a migration.
KEYS = {
    "": "stage steps trials catalogue pools starts best_start restarts earlier widened plan source "
    "purchases faults shortfall findings revisions relaxed_profit stage_profits history",
    "pools": "relaxed whole_machines rounded",
    "catalogue": "memory characteristics unit_costs own_costs hours untooled absent defining kinds",
    "source": "number parent origin explored branched state terms start",
    "source state": "values multipliers weights scales money boosts memory notes objective gap dual_residual "
    "misfit status rounds",
    "source state notes": "bought hour_values hour_premiums own_costs",
    "source terms": "fewest most withdrawn retired rounded prices ties",
    "plan": "designs prices retired bought volumes units bought_in characteristics unit_costs extra_costs "
    "hours binding bent tooling own_costs faults variants market plant",
    "findings": "compromises easings plan_buying_nothing profit_buying_nothing profit_counted_once "
    "why_nothing",
}


def plain(value):
    """Every field, by Python's names, so that one which the format forgets is missed."""
    if isinstance(value, Record):
        return plain(value.payload())
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.dtype.kind, value.shape, value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """A file and the progress in it, from before each step and after the last."""
    folder, saved = tmp_path_factory.mktemp("steps"), []

    async def search():
        method = Cascade(await problem_of(tins(*STUDY)), Options(effort="quick"))
        while not (saved and saved[-1][1].stage == "done"):
            saved.append((folder / f"{len(saved)}.npz", method.progress.snapshot()))
            checkpoint.save(saved[-1][0], {"seed": 0}, {"marketing": "digest"}, method.progress)
            if not method.done:
                await method.step()

    asyncio.run(search())
    return saved


async def test_all_that_is_saved_is_read_back(unbroken, tmp_path):
    problem = await problem_of(tins(*STUDY))
    findings = Findings([Compromise([0], 1, 2.0)], [Easing(0, 3.0, 4.0)], 5.0, 6.0, "why")
    full = replace(
        unbroken[-1][1], findings=findings, faults=["a fault"], shortfall=0.1, widened=[[0.0, 1.0]]
    )
    checkpoint.save(tmp_path / "full.npz", {"seed": 0}, {"marketing": "digest"}, full)
    for path, progress in [*unbroken, (tmp_path / "full.npz", full)]:
        loaded = checkpoint.load(path)
        assert (loaded.settings, loaded.fingerprints) == ({"seed": 0}, {"marketing": "digest"})
        assert plain(loaded.progress(problem)) == plain(progress)


def test_the_formats_keys_are_fixed(unbroken):
    with np.load(unbroken[-1][0]) as archive:
        assert archive.files == ["tree", "numbers"]
        document = json.loads(archive["tree"].tobytes())
    assert (document["format"], [*document["checkpoint"]]) == (
        2,
        ["settings", "fingerprints", "progress", "sample"],
    )
    for path, keys in KEYS.items():
        entry = document["checkpoint"]["progress"]
        for key in path.split():
            entry = entry[key]
        assert set(entry) == set(keys.split()), path


@pytest.mark.parametrize("stage", STAGES[:-1])
async def test_with_fresh_departments_a_stage_goes_on_as_it_did_unbroken(unbroken, stage):
    at = [progress.stage for _, progress in unbroken].index(stage)
    problem = await problem_of(tins(*STUDY))
    method = Cascade(problem, Options(effort="quick"), checkpoint.load(unbroken[at][0]).progress(problem))
    await method.step()
    assert plain(method.progress) == plain(unbroken[at + 1][1])


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    np.savez(tmp_path / "new.npz", tree=np.frombuffer(b'{"format": 99}', np.uint8), numbers=np.zeros(0))
    with pytest.raises(StudyError, match="Upgrade"):
        checkpoint.load(tmp_path / "new.npz")


def test_a_run_that_is_stopped_within_a_step_resumes_to_the_unbroken_plan(tmp_path):
    watcher = Watcher(show=False)

    def interrupt(event):
        if isinstance(event, RoundEnded) and event.leader.stage == "moves":
            watcher.interrupted = True
            time.sleep(0.06)  # until the run next looks

    watcher.listeners.append(interrupt)
    stopped = solve_here(tins(NO_PLANT, FINISHES), tmp_path, watcher=watcher, effort="quick")
    assert (stopped.status, "best checked plan so far" in stopped.stop_reason) == ("interrupted", True)
    resumed = solve_here(tins(NO_PLANT, FINISHES), tmp_path, resume=True, effort="quick")
    assert replace(resumed, seconds=0) == replace(explained(NO_PLANT, FINISHES), seconds=0)
