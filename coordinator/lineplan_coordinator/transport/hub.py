"""The departments as the coordinator reaches them: workers in other processes, behind one socket."""

import asyncio
import math
import time
import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from lineplan_coordinator.transport.dispatch import Dispatcher
from lineplan_coordinator.transport.jobs import Batch, Call, Job
from lineplan_coordinator.transport.listener import Listener
from lineplan_coordinator.transport.logbook import Logbook
from lineplan_coordinator.transport.team import Team, Worker
from lineplan_protocol.codec import WireError
from lineplan_protocol.department import Array, Payload
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.messages import (
    SETUP,
    End,
    Failure,
    Goodbye,
    Hello,
    Message,
    Refusal,
    Reply,
    Report,
    Status,
    Welcome,
    pack,
    printable,
    unpack,
)
from lineplan_protocol.roles import COORDINATOR, OBSERVER
from lineplan_protocol.sockets import Pace

_LONGEST_FINGERPRINT = 256


class Hub:
    """`Departments` over a ROUTER socket, open for the length of an `async with` block.

    Workers of a role in `pools` share its work; of any other role, the newest does it all. `fingerprints`
    names the models that a resumed run began with. If nobody can take some work for `wait_limit` seconds, the
    run is aborted. `products`, if given, refuses a worker that asks for a product beyond the line. `quiet`
    leaves routine comings and goings out of the log.

    Leaving the block tells the workers that the run has ended, and with an exception that it has failed.
    Set `dismiss` to False to have them wait for a coordinator to come back instead.
    """

    def __init__(
        self,
        bind: str,
        roles: Sequence[str],
        *,
        keys: Path | None = None,
        insecure: bool = False,
        fingerprints: Mapping[str, str] | None = None,
        log: Callable[[str], None],
        wait_limit: float | None = None,
        products: int | None = None,
        pools: Collection[str] = ("engineering",),
        quiet: bool = False,
        pace: Pace | None = None,
    ) -> None:
        self.address, self.keys, self.log = bind, keys, log
        self.fingerprints = dict(fingerprints or {})
        self.progress: dict[str, Any] = {}
        self.dismiss = True
        self.ended = False
        self._insecure, self._wait_limit, self._products, self._quiet = insecure, wait_limit, products, quiet
        self._pace, self._logbook, self._run = pace or Pace(), Logbook(log), uuid.uuid4().hex[:16]
        self._teams = {role: Team(role, role in pools) for role in roles}
        self.timings = {role: team.timings for role, team in self._teams.items()}
        self._futures: set[asyncio.Future[Any]] = set()
        self._roll_calls: set[asyncio.Future[None]] = set()
        self._error: BaseException | None = None
        self._ending: BaseException | None = None
        self._pings_soon: list[asyncio.TimerHandle] = []
        self._absent_since: dict[str, float] = {}
        self._said_waiting: list[str] = []
        self._parting: dict[bytes, Worker] = {}  # who has yet to answer the end with a goodbye

    async def __aenter__(self) -> Self:
        self._loop, self._opened = asyncio.get_running_loop(), time.monotonic()
        self._next_reminder = self._opened + self._pace.reminder
        self._listener = Listener(
            self.address, self.keys, self._insecure, self._pace, self._logbook, self._receive, self._ping_soon
        )
        self.address = self._listener.address
        self._dispatcher = Dispatcher(self._teams.values(), self._listener.send, self._logbook, self._pace)
        self._watch = asyncio.create_task(self._keep_watch())
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.ended, self._ending = True, error or self._error
        self.abort(RunError("The run has ended."))
        self._watch.cancel()
        for timer in self._pings_soon:
            timer.cancel()
        try:
            if self.dismiss:
                await self._see_off()
        finally:
            self._listener.close()
            self._logbook.turn_page(force=True)

    async def wait_for_roles(self) -> None:
        """Return once every role has a worker."""
        if self._error:
            raise self._error
        if all(team.workers for team in self._teams.values()):
            return
        future: asyncio.Future[None] = self._loop.create_future()
        self._roll_calls.add(future)
        try:
            self._review_waiting()
            await future
        finally:
            self._roll_calls.discard(future)

    async def setup(self, role: str, arguments: Payload, check: Callable[[Payload], object]) -> Payload:
        call = self._new_call(role, SETUP)
        self._dispatcher.set_up(self._teams[role], Job(call, arguments, check))
        reply: Payload = await self._outcome(call)
        return reply

    async def call(
        self, role: str, operation: str, arguments: Payload, check: Callable[[Payload], object]
    ) -> Payload:
        if operation == SETUP:
            return await self.setup(role, arguments, check)
        call = self._new_call(role, operation)
        self._dispatcher.submit(self._teams[role], Job(call, arguments, check))
        reply: Payload = await self._outcome(call)
        return reply

    async def call_rows(
        self,
        role: str,
        operation: str,
        shared: Payload,
        rows: Mapping[str, Array],
        shapes: Mapping[str, tuple[int, ...]],
    ) -> dict[str, Array]:
        batch = Batch(self._new_call(role, operation), shared, rows, shapes)
        if batch.count:
            self._dispatcher.submit_batch(self._teams[role], batch, alone=not self._futures)
            await self._outcome(batch.call)
        return batch.answers

    def abort(self, error: BaseException) -> None:
        """Fail every call, present and future. The first cause is the one that is kept."""
        self._error = self._error or error
        for future in self._futures | self._roll_calls:
            if not future.done():
                future.set_exception(self._error)

    def status(self) -> Payload:
        """What `lineplan status` is told."""
        return {
            "run": self._run,
            "seconds": time.monotonic() - self._opened,
            "progress": _sendable(self.progress),
            "workers": [
                {
                    "role": worker.role,
                    "name": worker.name,
                    "product": worker.product,
                    "state": worker.state,
                    "answered": worker.answered,
                }
                for team in self._teams.values()
                for worker in reversed(team.workers)
            ],
            "waiting_for": self._absent() + self._late(),
        }

    def _new_call(self, role: str, operation: str) -> Call:
        if self._error:
            raise self._error
        if (team := self._teams.get(role)) is None:
            raise RunError(f"This run has no {role} department.")
        if team.setup_error and operation != SETUP:
            raise team.setup_error
        setup = None if operation == SETUP else team.setup
        return Call(self._run, role, operation, setup, self._loop.create_future())

    async def _outcome(self, call: Call) -> Any:
        self._futures.add(call.future)
        try:
            return await call.future
        finally:
            self._futures.discard(call.future)

    def _send(self, peer: bytes, message: Message) -> bool:
        return self._listener.send(peer, pack(message))

    def _receive(self, peer: bytes, key_role: str | None, frame: bytes | None) -> None:
        worker = self._dispatcher.workers.get(peer)
        try:
            if worker and key_role not in (None, worker.role):  # a departed worker's routing id, reused
                self._dispatcher.remove(worker)
                worker = None
            try:
                if frame is None:
                    raise WireError("a message must be exactly one frame")
                self._handle(peer, key_role, worker, unpack(frame))
            except WireError as error:
                reason = printable(f"It cannot be read: {error}.", 500)
                if worker is None:
                    self._refuse(peer, "a message", error.code, reason, final=error.code == "version")
                elif not self.ended:
                    self._dispatcher.reject(worker, error.code, reason)
        except Exception as error:  # a fault of ours, which the event loop would only print
            self.abort(error)

    def _handle(self, peer: bytes, key_role: str | None, worker: Worker | None, message: Message) -> None:
        if isinstance(message, Reply | Failure):
            if worker is None:
                self._send(peer, Refusal("unknown", "This connection has not joined the run. Say hello."))
            elif message.run == self._run and not self.ended:
                self._dispatcher.take(worker, message)
        elif isinstance(message, Hello):
            self._admit(peer, key_role, worker, message)
        elif isinstance(message, Goodbye):
            if self.ended:
                self._part_with(peer)
            elif worker:
                self._announce(f"The {worker} left.")
                self._dispatcher.remove(worker)
        elif not isinstance(message, Status):
            raise WireError(f"only a coordinator sends {type(message).__name__.lower()}", "type")
        elif key_role in (None, OBSERVER, COORDINATOR):
            self._send(peer, Report(self.status()))
        else:
            reason = f"The key is for {key_role}, and status needs the {OBSERVER}'s."
            self._refuse(peer, "a request for status", "key", reason, final=worker is None)

    def _admit(self, peer: bytes, key_role: str | None, known: Worker | None, hello: Hello) -> None:
        name = printable(hello.name, 60) or f"#{peer.hex()[-4:]}"
        worker = Worker(peer, printable(hello.role, 64), name, hello.product)
        objection = self._objection(hello, key_role)
        if known and (known.role, known.product) != (worker.role, worker.product):
            objection = ("role", "One connection cannot change its role or product. Connect afresh.")
        if self.ended:
            if self.dismiss and not objection:
                self._tell_end(worker)
        elif objection and known:
            self._dispatcher.expel(known, *objection)
        elif objection:
            self._refuse(peer, f"the {worker}", *objection, final=True)
        elif self._send(peer, Welcome(self._run)) and not known:
            self.fingerprints.setdefault(hello.role, hello.fingerprint)
            self._announce(f"The {worker} joined.")
            self._dispatcher.join(worker)
            if all(team.workers for team in self._teams.values()):
                for future in self._roll_calls:
                    if not future.done():
                        future.set_result(None)

    def _objection(self, hello: Hello, key_role: str | None) -> tuple[str, str] | None:
        role, product = printable(hello.role, 64), hello.product
        if key_role not in (None, hello.role):
            return "key", f"Its key is for {key_role}, not for {role}. Use the keys made for {role}."
        if hello.role not in self._teams:
            return "role", f"This run has no role {role}. Its roles are {', '.join(self._teams)}."
        if product is not None and not self._teams[role].pooled:
            return "product", f"A {role} worker serves the whole line, so it cannot take one product."
        if product is not None and not 0 <= product < (self._products or math.inf):
            line = f"products 1 to {self._products}" if self._products else "products from 1"
            return "product", f"There is no product {product + 1}: this line has {line}."
        if not 0 < len(hello.fingerprint) <= _LONGEST_FINGERPRINT:
            return "malformed", f"A fingerprint has 1 to {_LONGEST_FINGERPRINT} characters."
        if self.fingerprints.get(role, hello.fingerprint) != hello.fingerprint:
            return "fingerprint", (
                f"Its model differs from the {role} model that this run began with. Give it the same files, "
                "or restart the run without --resume to use the new model."
            )
        return None

    def _refuse(self, peer: bytes, what: str, code: str, reason: str, final: bool) -> None:
        self._logbook.note(f"refusals ({code})", f"Refused {what}. {reason}")
        self._send(peer, Refusal(code, reason, final))

    def _announce(self, line: str) -> None:
        if not self._quiet:
            self._logbook.note("workers joining and leaving", line, allowance=100)

    async def _see_off(self) -> None:
        """Stay until the workers have heard of the end, since one that misses it would wait for us to return.

        A worker whose line has just broken gets the same time to dial again.
        """
        now, grace = time.monotonic(), self._pace.farewell
        self._parting = {worker.peer: worker for worker, when in self._dispatcher.lost if now - when < grace}
        for worker in self._dispatcher.workers.values():
            self._tell_end(worker)
        while self._parting and time.monotonic() < now + grace:
            await asyncio.sleep(0.002)

    def _tell_end(self, worker: Worker) -> None:
        self._parting[worker.peer] = worker
        self._send(worker.peer, self._farewell(worker.role))

    def _part_with(self, peer: bytes) -> None:
        """A worker that has dialled again is also listed under its earlier connections."""
        if leaver := self._parting.get(peer):
            self._parting = {at: other for at, other in self._parting.items() if str(other) != str(leaver)}

    def _farewell(self, role: str) -> End:
        error = self._ending
        if error is None:
            return End()
        if not isinstance(error, Exception):
            return End("The coordinator was interrupted.")
        cause = str(error) if isinstance(error, StudyError | RunError) else f"{type(error).__name__}: {error}"
        # A department's problems may quote its formulas or prices, which the others must not see.
        for owner, problem in sorted(self._dispatcher.confidences, key=lambda told: -len(told[1])):
            if owner != role and problem:
                cause = cause.replace(problem, f"({owner} reported a problem, which the coordinator shows)")
        return End(printable(" ".join(dict.fromkeys(cause.splitlines()))))

    def _ping_soon(self) -> None:
        """Somebody hung up. ZeroMQ does not say who, and takes a moment to forget the route."""
        for timer in self._pings_soon:
            timer.cancel()
        if not self.ended:
            self._pings_soon = [self._loop.call_later(delay, self._ping) for delay in (0.005, 0.05)]

    def _ping(self) -> None:
        self._listener.read()  # first, so that a goodbye is not taken for a loss
        self._dispatcher.ping()

    async def _keep_watch(self) -> None:
        try:
            while True:
                await asyncio.sleep(self._pace.heartbeat)
                self._ping()
                self._dispatcher.check_deadlines()
                self._review_waiting()
                self._logbook.turn_page()
        except Exception as error:
            self.abort(error)

    def _absent(self) -> list[str]:
        absent = []
        for role, team in self._teams.items():
            absent += [role] if self._roll_calls and not team.workers else team.missing()
        return absent

    def _late(self) -> list[str]:
        now = time.monotonic()
        return [
            f"an answer from {worker} ({now - worker.busy_since:.0f} s)"
            for worker in self._dispatcher.workers.values()
            if worker.deadlines_missed and any(job.wanted for job, _ in worker.pending.values())
        ]

    def _review_waiting(self) -> None:
        now, absent = time.monotonic(), self._absent()
        self._absent_since = {whom: self._absent_since.get(whom, now) for whom in absent}
        longest = now - min(self._absent_since.values(), default=now)
        if self._wait_limit is not None and longest > self._wait_limit:
            whom = ", ".join(absent)
            self.abort(
                RunError(f"Gave up after waiting {self._wait_limit:g} s for {whom} at {self.address}.")
            )
        elif not (waiting := absent + self._late()):
            self._said_waiting, self._next_reminder = [], now + self._pace.reminder
        elif (absent != self._said_waiting and not self._quiet) or now >= self._next_reminder:
            self._said_waiting, self._next_reminder = absent, now + self._pace.reminder
            self._logbook.say(f"Waiting at {self.address} for {', '.join(waiting)}.")


def _sendable(value: Any) -> Any:
    """Progress as the wire can carry it: a gap that is not measured yet may well be infinite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _sendable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_sendable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
