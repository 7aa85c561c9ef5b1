import asyncio
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import asynccontextmanager, closing

import pytest

import lineplan
from cluster.loopback_cluster import LoopbackCluster, alive, until
from lineplan.launch.dask.cluster import open_cluster
from lineplan.run.events import Watcher
from lineplan.study import EXAMPLES
from lineplan_coordinator.transport.hub import Hub
from lineplan_protocol.errors import RunError, StudyError

pytest.importorskip("distributed", reason="needs lineplan's dask extra")

SIMULATION = '\n[simulation]\nfunction = "model.py:analyse"\noutputs = ["spare"]\n'


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with closing(LoopbackCluster(tmp_path_factory.mktemp("dask"))) as cluster:
        yield cluster


@pytest.fixture
def dask(shared_cluster):
    """With one worker of one slot."""
    if not shared_cluster.workers:
        shared_cluster.add_worker()
    return shared_cluster


@pytest.fixture
def empty_dask(shared_cluster):
    shared_cluster.remove_workers()
    yield shared_cluster
    shared_cluster.remove_workers()


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def simulated(tmp_path, source):
    study = shutil.copytree(EXAMPLES / "kettle", tmp_path / "study")
    with (study / "engineering.toml").open("a") as file:
        file.write(SIMULATION)
    (study / "model.py").write_text(source)
    return study


@asynccontextmanager
async def engineering_on(scheduler, study=EXAMPLES / "kettle", workers=None, log=print, told_address=None):
    with open_cluster(scheduler, study, workers, ["engineering"], None) as cluster:
        async with Hub(cluster.bind, ["engineering"], keys=cluster.keys, log=log, wait_limit=120) as hub:
            hub.address = told_address or hub.address
            async with cluster.serving(hub):
                yield hub


def join(*arguments, **options):
    async def joining():
        async with engineering_on(*arguments, **options) as hub:
            await hub.wait_for_roles()

    asyncio.run(joining())


async def said(lines, words):
    await asyncio.to_thread(until, lambda: any(words in line for line in lines))


def plan(result):
    return json.loads(result.to_json()) | {"seconds": None}


def test_a_solve_loses_a_dask_worker_and_finds_the_local_plan(empty_dask, monkeypatch, capfd):
    dask, doomed = empty_dask, empty_dask.add_worker()
    local = lineplan.solve("kettle", products=2, effort="quick")
    seen, hear = {}, Watcher.hear

    def hear_and_kill(watcher, event):
        hear(watcher, event)
        # The only Dask worker goes, so the plan needs the work of both it and the one that joins late.
        if not seen and watcher.status.get("round", 0) >= local.convergence.rounds // 2:
            seen.update(hosts=dask.listening_hosts(), children=dask.children(), copies=dask.copies())
            doomed.kill()
            dask.add_worker(threads=2)

    monkeypatch.setattr(Watcher, "hear", hear_and_kill)
    remote = lineplan.solve("kettle", products=2, effort="quick", scheduler=dask.address, progress=True)

    assert plan(remote) == plan(local)
    printed = capfd.readouterr()
    assert printed.out == ""
    assert "Lost engineering worker" in printed.err
    assert "Traceback" not in printed.err
    assert seen["hosts"] == {"127.0.0.1"}
    assert seen["children"] and seen["copies"]
    until(lambda: not any(map(alive, seen["children"])))
    until(lambda: not (dask.tasks() or dask.children() or dask.copies()))


def test_an_empty_cluster_is_waited_for_asked_to_grow_and_filled_up_to_the_limit(empty_dask):
    dask, lines = empty_dask, []

    async def run():
        async with engineering_on(dask.address, workers=2, log=lines.append):
            await said(lines, "which has no workers")
            await asyncio.to_thread(
                until, lambda: dask.on_scheduler(lambda dask_scheduler: dask_scheduler.adaptive_target())
            )
            dask.add_worker(threads=3)
            await said(lines, "Engineering has 2 workers")
            assert len(dask.copies()) == 2
            assert len(await asyncio.to_thread(dask.tasks)) == 2

    asyncio.run(run())


def test_a_dask_worker_with_another_version_is_named(empty_dask, tmp_path):
    (tmp_path / "lineplan-0.0.1.dist-info").mkdir()
    (tmp_path / "lineplan-0.0.1.dist-info/METADATA").write_text("Name: lineplan\nVersion: 0.0.1\n")
    empty_dask.add_worker(PYTHONPATH=str(tmp_path))
    with pytest.raises(RunError, match=r"Dask worker tcp://127.0.0.1:\d+: lineplan is version 0.0.1"):
        join(empty_dask.address)


def test_a_sweep_with_a_noisy_simulation_matches_the_local_one(dask, tmp_path, capfd, monkeypatch):
    monkeypatch.setenv("LINEPLAN_CACHE", "off")  # or the cluster would find every call made
    study = simulated(
        tmp_path,
        "from pathlib import Path\nimport scaling\n"
        "FACTOR = float((Path(__file__).parent / 'tables' / 'factor.txt').read_text())\n"
        "def analyse(values):\n    print('chatter')\n    return {'spare': scaling.times(FACTOR, values)}\n",
    )
    (study / "scaling.py").write_text("def times(factor, values):\n    return factor * values['wall']\n")
    (study / "tables").mkdir()
    (study / "tables/factor.txt").write_text("2")
    options = {"products": [1, 2], "method": "sequential", "forecast": False}
    local, remote = (lineplan.sweep(study, scheduler=where, **options) for where in (None, dask.address))
    for size in (1, 2):  # the rest of a result tells of the calls that were found on disk
        there, here = remote.results[size], local.results[size]
        assert (there.products, there.profit) == (here.products, here.profit)
        assert there.simulation.calls == here.simulation.calls
    assert "chatter" not in capfd.readouterr().out + (dask.folder / "dask.log").read_text()


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["killed", "interrupted"])
def test_a_run_sends_only_engineering_and_leaves_nothing_however_it_ends(dask, tmp_path, stop):
    began = tmp_path / "began"
    study = simulated(tmp_path, f"import time\nopen({str(began)!r}, 'w').close()\ntime.sleep(300)\n")
    command = ["solve", study, "--out", tmp_path / "out", "--scheduler", dask.address]
    with subprocess.Popen(
        [sys.executable, "-m", "lineplan", *command],
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "TMPDIR": str(tmp_path)},
    ) as run:
        try:
            until(lambda: began.exists() or run.poll() is not None)
            assert run.poll() is None, run.stderr.read()
            (copy,) = dask.copies()
            sent = {path.relative_to(copy).as_posix() for path in copy.rglob("*") if path.is_file()}
            run.send_signal(stop)
            errors = run.communicate(timeout=120)[1]
        finally:
            run.kill()
    keys = {"keys/secret.key", "keys/public.key", "keys/coordinator.key"}
    assert sent == {"study/engineering.toml", "study/model.py", *keys}
    assert "Traceback" not in errors
    assert stop == signal.SIGKILL or (run.returncode == 1 and "interrupted" in errors)
    until(lambda: not (dask.tasks() or dask.children() or dask.copies()))


def test_a_simulation_that_cannot_be_imported_there_is_a_study_error(dask, tmp_path):
    with pytest.raises(StudyError, match=r"model.py, line 1: ModuleNotFoundError"):
        lineplan.solve(simulated(tmp_path, "import no_such_solver\n"), scheduler=dask.address)


def test_a_simulation_that_crashes_spares_the_dask_worker(dask, tmp_path):
    study = simulated(tmp_path, "import os\nprint('last words', flush=True)\nos._exit(7)\n")
    with pytest.raises(RunError, match=r"(?s)died 4 times, last with exit status 7.*last words"):
        lineplan.solve(study, scheduler=dask.address)
    assert dask.workers[0].poll() is None


def test_workers_that_cannot_reach_the_run_say_so(dask, closed_port, monkeypatch):
    from lineplan.launch.dask import cluster

    pack = cluster.pack_order
    monkeypatch.setattr(cluster, "pack_order", lambda *order: pack(*order[:-1], patience=0.3))
    with pytest.raises(RunError, match=f"cannot reach this run at {closed_port}.*--bind"):
        join(dask.address, told_address=closed_port)


def test_a_dask_worker_without_lineplan_is_named_and_passed_over(dask):
    lines = []

    async def run():
        async with engineering_on(dask.address, log=lines.append) as hub:
            await hub.wait_for_roles()
            dask.add_worker(**dask.without_lineplan)
            await said(lines, "lineplan is missing")
            await hub.wait_for_roles()  # raises if the run was aborted

    try:
        asyncio.run(run())
    finally:
        dask.remove_workers()
    assert sum(line.startswith("Going on without a Dask worker") for line in lines) == 1


def test_an_unreachable_scheduler_is_named(closed_port, monkeypatch):
    monkeypatch.setattr("lineplan.launch.dask.cluster.PATIENCE", 0.4)
    with pytest.raises(RunError, match=f"Cannot reach a Dask scheduler at {closed_port}"):
        join(closed_port)
