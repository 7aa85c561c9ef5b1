"""The Dask client of a run: it keeps one task in each slot of the cluster, as Dask workers come and go."""

import asyncio
import json
import operator
import pkgutil
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import distributed

from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.messages import printable

# By name, for the standard library to look up on the worker. So the scheduler needs no lineplan, and a worker
# that lacks it fails in a way that we can read.
_TASK = "lineplan.launch.dask.task:fill_slot"
_MOST_SLOTS = 256
_REVIEW_SECONDS = 0.25
_START_SECONDS = 8.0  # a worker that takes longer than this to join is worth a word


class Slots:
    """`run` is for a thread of its own. Another may call `stop`, and set `joined`, the workers at the hub."""

    def __init__(
        self,
        scheduler: str,
        order: bytes,
        wanted: int | None,
        patience: float,
        log: Callable[[str], None],
        abort: Callable[[BaseException], None],
    ) -> None:
        self.joined = 0
        self._scheduler, self._order, self._wanted, self._patience = scheduler, order, wanted, patience
        self._log, self._abort = log, abort
        self._version, self._stopping = version("lineplan"), threading.Event()
        self._tasks: dict[Any, str] = {}  # each future's Dask worker
        self._vacancies: list[Any] = []
        self._unfit: dict[str, StudyError | RunError] = {}  # Dask workers that are not asked again
        self._told_unfit: set[str] = set()
        self._news, self._last_served = "", time.monotonic()

    def run(self) -> None:
        asyncio.run(self._until_stopped())

    def stop(self) -> None:
        self._stopping.set()

    async def _until_stopped(self) -> None:
        client = None
        try:
            client = distributed.Client(  # type: ignore[no-untyped-call]
                self._scheduler,
                asynchronous=True,
                set_as_default=False,
                timeout=self._patience / 2,
                name="lineplan",
            )
            keeping = asyncio.create_task(self._keep_filled(client))
            while not (keeping.done() or self._stopping.is_set()):
                await asyncio.wait([keeping], timeout=0.05)
            if not keeping.cancel():
                keeping.result()
        except (StudyError, RunError) as error:
            self._abort(error)
        except Exception as error:
            self._abort(RunError(f"Cannot use the Dask cluster at {self._scheduler}: {_described(error)}."))
        finally:
            if client is not None:
                # The scheduler drops the tasks of a client that has gone, whether or not it says goodbye.
                with suppress(Exception):
                    await asyncio.wait_for(client.close(), 2)  # type: ignore[no-untyped-call]

    async def _keep_filled(self, client: Any) -> None:
        try:
            await asyncio.wait_for(client, self._patience)
        except OSError:
            raise RunError(
                f"Cannot reach a Dask scheduler at {self._scheduler}. Check that it is running, and that "
                "this is the address that it printed, not its dashboard's."
            ) from None
        for topic in ("print", "warn"):  # else we would print for any task on the cluster, whosever it is
            client.unsubscribe_topic(topic)
        heard = time.monotonic()
        while True:
            with suppress(OSError):  # the client reconnects by itself
                if client.status == "running":
                    await asyncio.wait_for(self._review(client), self._patience)
                    heard = time.monotonic()
            if client.status == "closed" or time.monotonic() - heard > self._patience:
                raise RunError(
                    f"Lost the Dask scheduler at {self._scheduler}. When it is back, go on with --resume."
                )
            await asyncio.sleep(_REVIEW_SECONDS)

    async def _review(self, client: Any) -> None:
        threads: dict[str, int] = await client.nthreads()
        for future, worker in list(self._tasks.items()):
            if worker in threads and not future.done():
                continue
            if worker in threads and (failure := await _failure(future, worker)):
                self._unfit.setdefault(worker, failure)
            del self._tasks[future]
            future.release()
        self._unfit = {worker: failure for worker, failure in self._unfit.items() if worker in threads}
        await self._fill(client, {worker: n for worker, n in threads.items() if worker not in self._unfit})
        if self._unfit and not self._tasks:
            raise next(iter(self._unfit.values()))
        self._advertise(client, (self._wanted or 1) - len(self._tasks))
        self._tell()

    async def _fill(self, client: Any, threads: dict[str, int]) -> None:
        ours = Counter(self._tasks.values())
        free = [(worker, slot) for worker, count in threads.items() for slot in range(ours[worker], count)]
        room = (self._wanted or _MOST_SLOTS) - len(self._tasks)
        if 0 < room < len(free):  # we have the choice, so keep out of other people's way
            busy = {worker: len(keys) - ours[worker] for worker, keys in (await client.processing()).items()}
            free.sort(key=lambda place: (place[1] + max(0, busy.get(place[0], 0))) / threads[place[0]])
        for worker, _ in free[:room]:
            # Tied to one worker: left to itself, Dask may queue a task behind another that never ends.
            key = _new_key()
            task = (operator.call, (pkgutil.resolve_name, _TASK), self._version, self._order)
            self._tasks[client.get({key: task}, key, workers=[worker], sync=False)] = worker

    def _advertise(self, client: Any, count: int) -> None:
        """An adaptive cluster grows for tasks that wait. These need a resource that no worker has."""
        self._vacancies = [future for future in self._vacancies if not future.done()]
        while len(self._vacancies) > max(0, count):
            self._vacancies.pop().release()
        while len(self._vacancies) < count:
            self._vacancies.append(client.submit(int, key=_new_key(), resources={"lineplan-vacancy": 1}))

    def _tell(self) -> None:
        now, news = time.monotonic(), self._news
        if self.joined:
            self._last_served = now
            for worker in self._unfit.keys() - self._told_unfit:
                self._told_unfit.add(worker)
                self._log(f"Going on without a Dask worker. {self._unfit[worker]}")
            if self.joined == len(self._tasks) or news.startswith("Waiting"):
                news = f"Engineering has {self.joined} worker{'s' * (self.joined > 1)} on the Dask cluster."
        elif not self._tasks:
            self._last_served = now
            news = f"Waiting for the Dask cluster at {self._scheduler}, which has no workers."
        elif now - self._last_served > _START_SECONDS:
            news = (
                f"Waiting for the Dask cluster at {self._scheduler} to start an engineering worker. "
                "Its slots may be busy with other work."
            )
        if news != self._news:
            self._news = news
            self._log(news)


def _new_key() -> str:
    return f"lineplan-engineering-{uuid.uuid4().hex}"


async def _failure(future: Any, worker: str) -> StudyError | RunError | None:
    """Why a task ended, if another on the same Dask worker would end the same way."""
    if future.cancelled():
        return None
    where = f"On the Dask worker {worker}"
    try:
        # Fetching waits for ever if the worker goes just now.
        report = json.loads(await asyncio.wait_for(future, 5))
    except (TimeoutError, distributed.KilledWorker, distributed.CancelledError):
        return None
    except ImportError as error:
        return RunError(
            f"{where}: lineplan is missing, or is not version {version('lineplan')} ({_described(error)}). "
            "Install that version where the Dask workers run."
        )
    except Exception as error:
        return RunError(f"{where}: cannot start an engineering worker ({_described(error)}).")
    problems = [f"{where}: {problem}" for problem in report["problems"]]
    return (StudyError if report["study"] else RunError)(*problems) if problems else None


def _described(error: BaseException) -> str:
    return printable(f"{type(error).__name__}: {error}", 500)
