"""Worker processes on this machine: started early, restarted if they die, and never left behind.

    with start_workers(workers) as started:  # they load their files while this process imports its own
        async with Hub(started.bind, roles, keys=started.keys, log=log) as hub, local_workers(hub, started):
            await hub.wait_for_roles()

This module imports nothing heavy, so that it can run first.
"""

import asyncio
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from lineplan_protocol.errors import RunError, StudyError

if TYPE_CHECKING:
    from lineplan_coordinator.transport.hub import Hub

# A role, its study folder and, for a department of the user's own, FILE.py:FUNCTION.
WorkerPlan: TypeAlias = tuple[str, str | Path] | tuple[str, str | Path, str | None]

PROGRAM = ("-m", "lineplan_services")
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
# glibc would hand each large temporary array back to the kernel, and fault it in again a moment later.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 * 2**20), "MALLOC_TRIM_THRESHOLD_": str(128 * 2**20)}
_SOCKET_PATH_BYTES = 100  # Linux allows 107, macOS 103
_OUTPUT_BYTES = 4 * 2**20
_HEALTHY_SECONDS = 60.0  # a process that lived this long has its earlier deaths forgiven
_GRACE_SECONDS = 0.5


class Child:
    """One worker, through all its restarts."""

    def __init__(self, plan: WorkerPlan, program: Sequence[str]) -> None:
        self.role, self.deaths = plan[0], 0
        model = [f"--model={plan[2]}"] if len(plan) == 3 and plan[2] else []
        self._command = [sys.executable, "-P", *program, self.role, str(Path(plan[1]).absolute()), *model]
        self.start()

    def start(self) -> None:
        with ExitStack() as held:
            # Files, not pipes: a child that prints much must not stall until we read.
            self._report = held.enter_context(tempfile.TemporaryFile())
            self._output = held.enter_context(tempfile.TemporaryFile("a+b", buffering=0))
            theirs, ours = os.pipe()
            held.callback(os.close, ours)
            try:
                self.process = subprocess.Popen(
                    [*self._command, f"--lifeline={theirs}"],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=self._report,
                    stderr=self._output,
                    pass_fds=[theirs],
                    env={
                        **_KEEP_MEMORY,
                        **os.environ,
                        **dict.fromkeys(THREAD_VARIABLES, "1"),
                        "PYTHONFAULTHANDLER": "1",
                    },
                    start_new_session=True,  # out of reach of the terminal's Ctrl-C
                )
            except OSError as error:
                raise RunError(f"Cannot start a {self.role} worker: {error}.") from None
            finally:
                os.close(theirs)
            assert self.process.stdin
            self._orders = held.enter_context(self.process.stdin)
            self._held = held.pop_all()
        self.born, self._finished = time.monotonic(), False

    def direct(self, address: str, keys: Path | None) -> None:
        order = {"connect": address, "keys": str(keys.absolute()) if keys else None}
        with suppress(BrokenPipeError):  # it has died already, which the supervisor will see
            self._orders.write(json.dumps(order).encode() + b"\n")

    def named_error(self) -> StudyError | RunError | None:
        """Why the process stopped, if it could say. Starting it again would not help."""
        self._report.seek(0)
        try:
            report = json.load(self._report)
            return (StudyError if report["study"] else RunError)(*report["problems"])
        except (ValueError, KeyError, TypeError):
            return None

    def ending(self) -> str:
        status = self.process.returncode
        return f"exit status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"

    def last_lines(self) -> list[str]:
        size = os.fstat(self._output.fileno()).st_size
        tail = os.pread(self._output.fileno(), 4000, max(0, size - 4000))
        return tail.decode(errors="replace").strip().splitlines()[-12:]

    def trim_output(self) -> None:
        if os.fstat(self._output.fileno()).st_size > _OUTPUT_BYTES:
            self._output.truncate(0)

    def finish(self) -> None:
        """Kill the process and whatever it started, and release its files."""
        if not self._finished:
            self._finished = True
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            self._held.close()


@dataclass(frozen=True)
class StartedWorkers:
    """Workers that wait to be told of a hub. A hub with this `bind` and `keys` admits no other user."""

    bind: str
    keys: Path | None
    children: list[Child]

    @property
    def pids(self) -> list[int]:
        return [child.process.pid for child in self.children]


@contextmanager
def start_workers(
    workers: Sequence[WorkerPlan], *, program: Sequence[str] = PROGRAM
) -> Iterator[StartedWorkers]:
    """Start the processes now, before there is a hub or an event loop. They end with the block."""
    children: list[Child] = []
    with tempfile.TemporaryDirectory(prefix="lineplan-") as private:
        try:
            children.extend(Child(plan, program) for plan in workers)
            yield StartedWorkers(*_private_address(Path(private), {plan[0] for plan in workers}), children)
        finally:
            _stop(children)


@asynccontextmanager
async def local_workers(
    hub: "Hub",
    workers: Sequence[WorkerPlan] | StartedWorkers,
    *,
    restarts: int = 3,
    program: Sequence[str] = PROGRAM,
) -> AsyncIterator[StartedWorkers]:
    """Keep workers serving an open hub for the length of the block. One that keeps dying aborts the run."""
    with ExitStack() as stack:
        if not isinstance(workers, StartedWorkers):
            workers = stack.enter_context(start_workers(workers, program=program))
        stack.callback(_stop, workers.children)
        stack.callback(asyncio.create_task(_supervise(hub, workers.children, restarts)).cancel)
        for child in workers.children:
            child.direct(hub.address, hub.keys)
        yield workers


def _private_address(folder: Path, roles: set[str]) -> tuple[str, Path | None]:
    """A Unix socket in a folder that only we can enter, which is faster than encrypting; else keys."""
    path = folder / "hub"
    if len(os.fsencode(path)) <= _SOCKET_PATH_BYTES:
        with suppress(OSError), socket.socket(socket.AF_UNIX) as trial:  # not every file system has sockets
            trial.bind(str(path))
            path.unlink()
            return f"ipc://{path}", None
    from lineplan_protocol.keys import make_keys

    make_keys(folder, roles)
    return "tcp://127.0.0.1:0", folder


async def _supervise(hub: "Hub", children: Sequence[Child], restarts: int) -> None:
    try:
        while not hub.ended:
            for child in children:
                if child.process.poll() is None:
                    child.trim_output()
                else:
                    _revive(hub, child, restarts)
            await asyncio.sleep(0.1)
    except (StudyError, RunError) as error:
        hub.abort(error)
    except OSError as error:
        hub.abort(RunError(f"Cannot keep the workers running: {error}."))


def _revive(hub: "Hub", child: Child, restarts: int) -> None:
    if error := child.named_error():
        raise error
    child.deaths = 1 if time.monotonic() - child.born > _HEALTHY_SECONDS else child.deaths + 1
    if child.deaths > restarts:
        lines = "".join(f"\n  {line}" for line in child.last_lines())
        raise RunError(
            f"The {child.role} worker died {child.deaths} times, last with {child.ending()}."
            + (f" It printed:{lines}" if lines else "")
        )
    hub.log(f"The {child.role} worker died ({child.ending()}). Starting it again.")
    child.finish()
    child.start()
    child.direct(hub.address, hub.keys)


def _stop(children: Sequence[Child]) -> None:
    """Without awaiting, so that a cancelled task cannot leave it half done."""
    try:
        for child in children:
            child.process.terminate()
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline and any(child.process.poll() is None for child in children):
            time.sleep(0.002)
    finally:
        for child in children:
            child.finish()
