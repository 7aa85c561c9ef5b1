"""Where a run's departments work: processes started here, a Dask cluster, or workers that join by themselves.

It imports nothing heavy before the workers have been started, so that they load while this process does.
"""

import asyncio
import os
import threading
from collections.abc import Awaitable, Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import AsyncExitStack, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from lineplan.launch.local import local_workers, start_workers
from lineplan.launch.open_files import make_room
from lineplan.run.events import Watcher

if TYPE_CHECKING:
    from lineplan_coordinator.transport.hub import Hub

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Hosting:
    """`local` lists the workers to start here, as (role, folder, model). Other roles join at `bind`."""

    roles: Sequence[str]
    local: Sequence[tuple[str, Path, str | None]] = ()
    bind: str | None = None
    keys: Path | None = None
    insecure: bool = False
    wait_limit: float | None = None
    cluster: "tuple[str, Path, int | None] | None" = None  # engineering on Dask: scheduler, folder, workers


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def interruptibly(work: Callable[[], Awaitable[Outcome]], watcher: Watcher) -> Outcome:
    """Run `work` on a loop of its own, even from a notebook. Ctrl-C asks it to stop; a second one insists."""
    outcome: Future[Outcome] = Future()
    ended = threading.Event()

    async def main() -> Outcome:
        return await work()

    def run() -> None:
        try:
            outcome.set_result(asyncio.run(main()))
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            ended.set()

    threading.Thread(target=run, daemon=True).start()
    try:
        while not ended.wait(0.2):  # a signal that reaches another thread does not end a wait
            pass
    except KeyboardInterrupt:
        watcher.interrupted = True
        watcher.log("Stopping. Press Ctrl-C again to leave without the result.")
        while not ended.wait(0.2):
            pass
    finally:
        watcher.clear()
    return outcome.result()


def host(
    hosting: Hosting,
    work: "Callable[[Hub], Awaitable[Outcome]]",
    watcher: Watcher,
    fingerprints: Callable[[], Mapping[str, str]] = dict,
    products: int | None = None,
) -> Outcome:
    """Open a hub, keep its workers running, and do `work` with it."""
    with ExitStack() as stack:
        if hosting.bind or hosting.cluster:
            make_room(len(hosting.local), open_to_others=True)
        started = stack.enter_context(start_workers(hosting.local))
        if hosting.local:
            watcher.log(f"Starting {', '.join(dict.fromkeys(role for role, _, _ in hosting.local))}.")
        from lineplan_coordinator.transport.hub import Hub
        from lineplan_protocol.sockets import Pace

        bind, keys = (hosting.bind, hosting.keys) if hosting.bind else (started.bind, started.keys)
        if hosting.cluster:
            from lineplan.launch.dask.cluster import open_cluster

            cluster = stack.enter_context(open_cluster(*hosting.cluster, hosting.roles, hosting.bind))
            bind, keys = cluster.bind, cluster.keys

        async def hosted() -> Outcome:
            hub = Hub(
                bind,
                hosting.roles,
                keys=keys,
                insecure=hosting.insecure,
                fingerprints=fingerprints(),
                log=watcher.log,
                wait_limit=hosting.wait_limit,
                products=products,
                quiet=hosting.bind is None,
                # Our own workers gain nothing from a second copy of a slow request, and need no dismissal.
                pace=None if hosting.bind or hosting.cluster else Pace(deadline=30, farewell=0),
            )
            async with AsyncExitStack() as running:
                await running.enter_async_context(hub)
                await running.enter_async_context(local_workers(hub, started))
                if hosting.cluster:
                    await running.enter_async_context(cluster.serving(hub))
                watcher.status = hub.progress
                return await work(hub)

        return interruptibly(hosted, watcher)
