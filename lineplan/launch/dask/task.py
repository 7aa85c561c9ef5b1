"""What runs on a Dask worker: a task that holds one slot, and keeps one engineering worker process in it.

A process, not the task's thread: a solver would hold the GIL against Dask's heartbeats and the other slots,
and a simulation that crashes would take the Dask worker with it.
"""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgpack

from lineplan.launch.child import Child, stop
from lineplan.launch.forks import ForkServer
from lineplan_protocol.connection import Connection
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.messages import Goodbye, pack
from lineplan_protocol.sockets import Pace
from lineplan_services.fork_server import WorkerRequest

ROLE = "engineering"
_RESTARTS = 3


def pack_order(folder: Path, files: Sequence[str], keys: Path, address: str, patience: float) -> bytes:
    """All that a task is given. `keys` is engineering's own folder of them."""
    paths = {f"study/{name}": folder / name for name in files}
    paths |= {f"keys/{path.name}": path for path in keys.iterdir()}
    order = {
        "connect": address,
        "patience": patience,
        "files": {name: path.read_bytes() for name, path in paths.items()},
        "programs": [name for name, path in paths.items() if os.access(path, os.X_OK)],
    }
    return bytes(msgpack.packb(order))


def fill_slot(coordinator_version: str, packed_order: bytes) -> str:
    """Work until the task is no longer wanted. Return, as JSON, any problems that stopped it sooner.

    Other versions of lineplan call this too, so its arguments and its answer must keep their form.
    """
    try:
        if (ours := version("lineplan")) != coordinator_version:
            raise RunError(
                f"lineplan is version {ours}, and the run's is {coordinator_version}. Install that one."
            )
        _work(msgpack.unpackb(packed_order))
    except StudyError as error:
        return json.dumps({"study": True, "problems": error.problems})
    except RunError as error:
        return json.dumps({"study": False, "problems": [str(error)]})
    return json.dumps({"study": False, "problems": []})


def _work(order: dict[str, Any]) -> None:
    from distributed import get_worker

    dask_worker = get_worker()
    key = dask_worker.get_current_task()

    def wanted() -> bool:
        # Dask cannot stop a running task. It only marks it, when its client cancels it or goes away.
        task = dask_worker.state.tasks.get(key)
        leaving = dask_worker.status.name in ("closing", "closed", "failed")
        return not leaving and task is not None and task.state != "cancelled"

    with _scratch_folder(dask_worker.local_directory) as scratch:
        for name, content in order["files"].items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_bytes(content)
            (scratch / name).chmod(0o700 if name in order["programs"] else 0o600)
        try:
            _keep_worker(scratch, order["connect"], order["patience"], wanted)
        except StudyError as error:  # the user knows the files by their names in the study
            raise StudyError(*(text.replace(f"{scratch}/study/", "") for text in error.problems)) from None


@contextmanager
def _scratch_folder(parent: str) -> Iterator[Path]:
    """A private folder. Another process removes it when our pipe closes, so even if we are killed."""
    with (
        tempfile.TemporaryDirectory(prefix="lineplan-", dir=parent, ignore_cleanup_errors=True) as folder,
        subprocess.Popen(
            ["/bin/sh", "-c", 'read -r _; rm -rf -- "$0"', folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ),
    ):
        yield Path(folder).absolute()


def _keep_worker(scratch: Path, address: str, patience: float, wanted: Callable[[], bool]) -> None:
    keys = scratch / "keys"
    # The process would wait for a coordinator for ever, so we keep a line of our own to see if one is there.
    # A goodbye from someone who never joined is the one greeting that a hub passes over in silence.
    with (
        closing(Connection(address, ROLE, pack(Goodbye()), keys, Pace())) as line,
        closing(ForkServer()) as server,
    ):
        study = str(scratch / "study")  # it works there, so that what a simulation writes is removed with it
        child = Child(WorkerRequest(ROLE, study, None, None, cwd=study), server)
        try:
            child.direct(address, keys)
            reached, heard = False, time.monotonic()
            while wanted():
                line.receive()  # a tenth of a second
                if line.connected:
                    reached, heard = True, time.monotonic()
                elif time.monotonic() - heard > patience:
                    if reached:  # if the run is still there, it sends another task
                        return
                    raise RunError(
                        f"cannot reach this run at {address} (tried for {patience:g} s). Give --bind "
                        "tcp://HOST:PORT with an address of this machine that the cluster can connect to."
                    )
                server.listen()
                if child.fork.ending:
                    child.restart(_RESTARTS)
                    child.direct(address, keys)
                else:
                    child.trim_output()
        finally:
            child.finish()  # at once, since the run may be waiting for this slot
            stop([child])
