"""Engineering's workers on a Dask cluster. Dask only places them: they speak our own protocol, with keys.

with open_cluster(scheduler, folder, workers, roles, bind) as cluster:
    async with Hub(cluster.bind, roles, keys=cluster.keys, log=log) as hub, cluster.serving(hub):
        await hub.wait_for_roles()
"""

import asyncio
import logging
import socket
import tempfile
import threading
import warnings
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lineplan.launch.dask.files import engineering_files
from lineplan.launch.dask.task import ROLE, pack_order
from lineplan_protocol.addresses import Address
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.keys import make_keys
from lineplan_services.reading.names import listing

if TYPE_CHECKING:
    from lineplan_coordinator.transport.hub import Hub

PATIENCE = 20.0  # seconds without word, between us and the scheduler or between a task and us
_CLOSING_SECONDS = 3.0
# They log a lost connection with a traceback, and we report it in words.
_DASK_LOGGERS = ("distributed.client", "distributed.batched", "distributed.core", "distributed.comm")


@dataclass(frozen=True)
class Cluster:
    """A hub with this `bind` and `keys` can be reached from the cluster, at `host`."""

    scheduler: str
    bind: str
    host: str
    keys: Path
    folder: Path
    files: Sequence[str]
    workers: int | None

    @asynccontextmanager
    async def serving(self, hub: "Hub") -> AsyncIterator[None]:
        """Keep engineering workers serving an open hub. If the cluster can run none, the run is aborted."""
        from lineplan.launch.dask.slots import Slots

        loop = asyncio.get_running_loop()

        def on_our_loop(action: Callable[[Any], None]) -> Callable[[Any], None]:
            def relay(argument: object) -> None:
                with suppress(RuntimeError):  # the run is over, and its loop closed
                    loop.call_soon_threadsafe(action, argument)

            return relay

        address = _tcp(self.host, Address.parse(hub.address).port)
        order = pack_order(self.folder, self.files, self.keys / ROLE, address, PATIENCE)
        slots = Slots(
            self.scheduler, order, self.workers, PATIENCE, on_our_loop(hub.log), on_our_loop(hub.abort)
        )

        async def count_workers() -> None:
            while True:
                slots.joined = sum(worker["role"] == ROLE for worker in hub.status()["workers"])
                await asyncio.sleep(0.2)

        hub.log(f"Sending {listing(self.files)} to the Dask cluster, whose workers will join at {address}.")
        # Dask gets a thread and a loop of its own, so that it can neither delay a round nor outstay the run.
        thread = threading.Thread(target=slots.run, name="lineplan-dask", daemon=True)
        thread.start()
        counting = asyncio.create_task(count_workers())
        try:
            yield
        finally:
            counting.cancel()
            slots.stop()
            await asyncio.to_thread(thread.join, _CLOSING_SECONDS)


@contextmanager
def open_cluster(
    scheduler: str, folder: Path, workers: int | None, roles: Sequence[str], bind: str | None
) -> Iterator[Cluster]:
    """Check what can be checked here, and make keys that last as long as the block. Nothing is sent yet."""
    scheduler = scheduler if "://" in scheduler else f"tcp://{scheduler}"
    bind, host = _meeting_point(scheduler, bind)
    files = engineering_files(folder)
    try:
        import_module("distributed")
    except ImportError:
        raise StudyError(
            '--scheduler needs Dask, which is not installed. Install lineplan with its "dask" extra: '
            'pip install "lineplan[dask]".'
        ) from None
    with tempfile.TemporaryDirectory(prefix="lineplan-") as keys, _dask_quietened():
        make_keys(Path(keys), roles)
        yield Cluster(scheduler, bind, host, Path(keys), folder, files, workers)


def _meeting_point(scheduler: str, bind: str | None) -> tuple[str, str]:
    """Where to listen, and the host by which the cluster knows that place."""
    scheme, _, place = scheduler.partition("://")
    try:
        remote = Address.parse(f"tcp://{place.partition('/')[0]}")
    except StudyError:
        raise StudyError(
            f"{scheduler!r} is not a Dask scheduler's address. Write it as Dask prints it, as in "
            "tcp://127.0.0.1:8786."
        ) from None
    remote = Address(f"{scheme}://{place}", remote.host, remote.port)
    if bind is None:
        host = _our_host_towards(remote)
        return _tcp(host, 0), host
    given = Address.parse(bind, listening=True)
    if given.path:
        raise StudyError(f"A cluster cannot reach {bind}. Give --bind as tcp://HOST:PORT.")
    return bind, _our_host_towards(remote) if given.resolve().is_unspecified else given.host


def _our_host_towards(scheduler: Address) -> str:
    number = scheduler.resolve()
    if number.is_loopback:
        return "127.0.0.1" if number.version == 4 else "::1"
    try:
        with socket.socket(
            socket.AF_INET if number.version == 4 else socket.AF_INET6, socket.SOCK_DGRAM
        ) as s:
            s.connect((str(number), scheduler.port))  # this sends nothing: it only picks a route
            return str(s.getsockname()[0])
    except OSError as error:
        raise RunError(f"Cannot reach the Dask scheduler at {scheduler.text}: {error.strerror}.") from None


def _tcp(host: str, port: int) -> str:
    return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"


@contextmanager
def _dask_quietened() -> Iterator[None]:
    with ExitStack() as restoring, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # its advice is for Dask's own users
        for logger in map(logging.getLogger, _DASK_LOGGERS):
            restoring.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield
