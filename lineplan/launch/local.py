"""Worker processes on this machine: started early, restarted if they die, and never left behind.

    with start_workers(workers) as started:  # they load their files while this process imports its own
        async with Hub(started.bind, roles, keys=started.keys, log=log) as hub, local_workers(hub, started):
            await hub.wait_for_roles()

This module imports nothing heavy, so that it can run first.
"""

import asyncio
import os
import socket
import tempfile
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from lineplan.launch.child import Child, stop
from lineplan.launch.forks import PROGRAM, ForkServer
from lineplan.launch.open_files import make_room
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.roles import DEPARTMENTS
from lineplan_services.fork_server import WorkerRequest

if TYPE_CHECKING:
    from lineplan_coordinator.transport.hub import Hub

# A role, its study folder and, for a department of the user's own, FILE.py:FUNCTION.
WorkerPlan: TypeAlias = tuple[str, str | Path] | tuple[str, str | Path, str | None]

_SOCKET_PATH_BYTES = 100  # Linux allows 107, macOS 103
_TRIM_SECONDS = 0.1  # between looks at how much the workers have printed


@dataclass(frozen=True)
class StartedWorkers:
    """Workers that wait to be told of a hub. A hub with this `bind` and `keys` admits no other user."""

    bind: str
    keys: Path | None
    children: list[Child]
    server: ForkServer

    @property
    def pids(self) -> list[int]:
        return [pid for child in self.children if (pid := child.pid)]


@contextmanager
def start_workers(
    workers: Sequence[WorkerPlan], *, program: Sequence[str] = PROGRAM
) -> Iterator[StartedWorkers]:
    """Start the processes now, before there is a hub or an event loop. They end with the block."""
    make_room(len(workers))
    children: list[Child] = []
    kinds = [plan[0] if plan[0] in DEPARTMENTS else "own" for plan in workers]
    with tempfile.TemporaryDirectory(prefix="lineplan-") as private, closing(ForkServer(program)) as server:
        try:
            for plan, kind in zip(workers, kinds, strict=True):
                folder, model = str(Path(plan[1]).absolute()), plan[2] if len(plan) == 3 else None
                shared = kind if kinds.count(kind) > 1 else None
                children.append(Child(WorkerRequest(plan[0], folder, model, shared, None), server))
            bind, keys = _private_address(Path(private), {plan[0] for plan in workers})
            yield StartedWorkers(bind, keys, children, server)
        finally:
            stop(children)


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
        stack.callback(stop, workers.children)
        for child in workers.children:
            child.direct(hub.address, hub.keys)
        stack.enter_context(closing(_Supervisor(hub, workers, restarts)))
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


class _Supervisor:
    """Looks at the workers whenever their server has news, and now and then besides."""

    def __init__(self, hub: "Hub", workers: StartedWorkers, restarts: int) -> None:
        self._hub, self._workers, self._restarts = hub, workers, restarts
        self._loop = asyncio.get_running_loop()
        self._next_look: asyncio.Handle = self._loop.call_soon(self._look)
        self._news: int | None = None

    def close(self) -> None:
        self._next_look.cancel()
        if self._news is not None:
            self._loop.remove_reader(self._news)
            self._news = None

    def _look(self) -> None:
        self.close()  # a server that is replaced has another descriptor
        hub, server = self._hub, self._workers.server
        if hub.ended or not self._workers.children:
            return
        try:
            server.listen()
            for child in self._workers.children:
                if ending := child.fork.ending:
                    child.restart(self._restarts)
                    hub.log(f"The {child.role} worker died ({ending}). Starting it again.")
                    child.direct(hub.address, hub.keys)
                else:
                    child.trim_output()
        except (StudyError, RunError) as error:
            hub.abort(error)
        except OSError as error:
            hub.abort(RunError(f"Cannot keep the workers running: {error}."))
        else:
            self._next_look, self._news = self._loop.call_later(_TRIM_SECONDS, self._look), server.news
            if self._news is not None:
                self._loop.add_reader(self._news, self._look)
