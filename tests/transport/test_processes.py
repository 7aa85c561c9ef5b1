"""Real processes that are killed, frozen and restarted, and the launcher that looks after them."""

import asyncio
import json
import os
import re
import signal
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest

from lineplan.launch.local import local_workers, start_workers
from lineplan_protocol.errors import RunError, StudyError
from transport.rig import TOY, anything, pace, said, scenario, until
from transport.toy import Toy

ENGINEER = ("engineering", ".")

COORDINATOR = """
import asyncio, sys
from lineplan.launch.local import local_workers
from lineplan_coordinator.transport.hub import Hub

async def main(toy, marker, count):
    async with (
        Hub("tcp://127.0.0.1:0", ["engineering"], log=lambda line: None) as hub,
        local_workers(hub, [("engineering", ".")] * int(count), program=[toy]),
    ):
        print(hub.address, flush=True)
        await hub.setup("engineering", {"factor": 9}, bool)
        if int(count):
            await hub.call("engineering", "stall", {"marker": marker, "hold_gil": True}, bool)
        await asyncio.sleep(60)

asyncio.run(main(*sys.argv[1:]))
"""


def spawn(rig, *arguments, **options):
    process = subprocess.Popen([sys.executable, "-P", *arguments], text=True, **options)
    rig.enter_context(process)
    rig.callback(process.kill)
    return process


def spawn_worker(rig):
    process = spawn(rig, *TOY, *ENGINEER, stdin=subprocess.PIPE)
    print(json.dumps({"connect": rig.hub.address}), file=process.stdin, flush=True)
    return process


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


async def stalled(rig, marker, **options):
    call = asyncio.ensure_future(
        rig.hub.call("engineering", "stall", {"marker": str(marker), **options}, bool)
    )
    await until(marker.exists)
    return call, *map(int, marker.read_text().split())


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
@scenario
async def test_a_worker_that_ends_mid_answer_is_replaced_without_any_timeout(rig, tmp_path, number):
    await rig.open(pace=pace(heartbeat=600))
    process = spawn_worker(rig)
    call, *_ = await stalled(rig, tmp_path / "marker")
    await rig.join()
    process.send_signal(number)
    assert await call == {"by": os.getpid()}
    await until(lambda: process.poll() is not None)
    polite = number == signal.SIGTERM
    assert (process.returncode == 0) == said(rig.log, "left") == (not said(rig.log, "Lost")) == polite


@scenario
async def test_a_frozen_worker_is_replaced_and_rejoins_when_thawed(rig):
    hub = await rig.open(pace=pace(silence=1))
    process = spawn_worker(rig)
    await hub.wait_for_roles()
    process.send_signal(signal.SIGSTOP)
    await until(lambda: psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
    call = rig.ask()
    spare = rig.start(Toy(tag=1))
    assert (await call)["by"] == 1
    await spare.leave()
    process.send_signal(signal.SIGCONT)
    assert (await rig.ask())["by"] == process.pid


@scenario
async def test_a_worker_rejoins_a_coordinator_that_was_killed(rig):
    first = spawn(rig, "-c", COORDINATOR, *TOY, "", "0", stdout=subprocess.PIPE)
    address = first.stdout.readline().strip()
    worker = rig.start(address=address)
    await until(lambda: worker.toy.factor == 9)
    first.kill()
    first.wait()
    hub = await rig.open(bind=address)
    await hub.setup("engineering", {"factor": 3}, anything)
    assert (await rig.ask())["y"] == 3


@scenario
async def test_the_worker_in_the_specification_takes_part(rig):
    page = (Path(__file__).parents[2] / "protocol/SPECIFICATION.md").read_text()
    source = re.search(r"```python\n(.*?)```", page, re.S)[1]
    assert set(re.findall(r"import (\w+)", source)) == {"struct", "sys", "msgpack", "zmq"}
    async with rig.new_hub() as hub:
        process = spawn(rig, "-c", source, hub.address)
        await hub.setup("engineering", {}, anything)
        rows = {"product": np.arange(2.0), "x": np.array([[1.0, 2.0], [3.0, 4.0]])}
        reply = await hub.call_rows("engineering", "double", {}, rows, {"y": (2,)})
    assert reply["y"].tolist() == [[2, 4], [6, 8]]
    assert process.wait(30) == 0


@scenario
async def test_local_workers_start_first_keep_to_themselves_and_end_with_the_block(rig, tmp_path, capfd):
    with start_workers([ENGINEER, ("freight", ".", "own.py:build")], program=TOY) as started:
        folder = Path(started.bind.removeprefix("ipc://")).parent
        assert started.keys or stat.S_IMODE(folder.stat().st_mode) == 0o700
        hub = await rig.open(["engineering", "freight"], started.bind, keys=started.keys, quiet=True)
        async with local_workers(hub, started):
            await hub.wait_for_roles()
            found = await hub.call("freight", "surroundings", {}, anything)
            call, _, helper = await stalled(rig, tmp_path / "marker", hold_gil=True)
            call.cancel()
        assert all(map(gone, started.pids))
    await until(lambda: gone(helper))
    assert found == {"threads": ["1", "1"], "safe_path": True, "session": started.pids[1], "input": ""}
    assert hub.fingerprints["freight"] == "own.py:build"
    assert started.keys or not folder.exists()
    assert capfd.readouterr() == ("", "")


@scenario
async def test_where_a_socket_file_cannot_be_made_a_local_run_uses_keys(rig, tmp_path, monkeypatch):
    (deep := tmp_path / ("x" * 110)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    with start_workers([ENGINEER], program=TOY) as started:
        assert started.keys and started.bind.startswith("tcp://127.0.0.1")
        async with rig.new_hub(bind=started.bind, keys=started.keys) as hub, local_workers(hub, started):
            assert await rig.who([0]) == started.pids
    assert not any(deep.iterdir())


@scenario
async def test_a_local_worker_is_restarted_until_it_has_died_too_often(rig):
    hub = await rig.open()
    async with local_workers(hub, [ENGINEER], restarts=1, program=TOY) as started:
        await hub.setup("engineering", {"factor": 3}, anything)
        (first,) = started.pids
        os.kill(first, signal.SIGKILL)
        assert await rig.ask() == {"y": 3, "by": started.pids[0]} and started.pids != [first]
        with pytest.raises(RunError, match=r"(?s)died 2 times, last with exit status 7.*last words"):
            await hub.call("engineering", "crash", {}, anything)


@scenario
async def test_a_fork_server_that_is_killed_is_replaced_with_its_workers(rig):
    hub = await rig.open()
    async with local_workers(hub, [ENGINEER], program=TOY) as started:
        await hub.setup("engineering", {"factor": 3}, anything)
        (first,) = started.pids
        server = psutil.Process(first).parent()
        assert server.ppid() == os.getpid() and server.num_threads() == 1
        server.kill()
        await until(lambda: said(rig.log, "died (its fork server's signal 9") and gone(first))
        assert await rig.ask() == {"y": 3, "by": started.pids[0]}
        server = psutil.Process(started.pids[0]).parent()
    assert not server.is_running()


@scenario
async def test_a_fork_server_that_cannot_start_is_quoted(rig):
    hub = await rig.open()
    with pytest.raises(
        RunError, match=r"(?s)died 2 times, last with its fork server's exit status 1.*no NumPy"
    ):
        async with local_workers(
            hub, [ENGINEER], restarts=1, program=["-Sc", "raise SystemExit('no NumPy')"]
        ):
            await hub.wait_for_roles()


@scenario
async def test_a_local_worker_that_cannot_read_its_files_raises_their_problems(rig):
    hub = await rig.open()
    with pytest.raises(StudyError) as caught:
        async with local_workers(hub, [(*ENGINEER, "unreadable")], program=TOY):
            await hub.wait_for_roles()
    assert caught.value.problems == ("toy.toml, row 3: not a number", "toy.toml, row 4: empty")


@pytest.mark.skipif(
    sys.platform != "linux", reason="only Linux can end a process that holds the GIL this way"
)
@scenario
async def test_local_workers_end_when_their_parent_is_killed_even_in_a_solve(rig, tmp_path):
    marker = tmp_path / "marker"
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    parent = spawn(rig, "-c", COORDINATOR, *TOY, marker, "1", stdout=subprocess.PIPE, env=environment)
    await until(marker.exists)
    parent.kill()
    await until(lambda: all(gone(int(pid)) for pid in marker.read_text().split()))
    assert parent.wait() == -signal.SIGKILL
