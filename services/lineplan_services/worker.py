"""The loop that puts a department behind a socket."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from lineplan_protocol.codec import WireError
from lineplan_protocol.connection import Connection
from lineplan_protocol.department import Department, Payload
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.messages import (
    SETUP,
    End,
    Failure,
    Goodbye,
    Hello,
    Message,
    Notice,
    Refusal,
    Reply,
    Request,
    Welcome,
    pack,
    printable,
    unpack,
)
from lineplan_protocol.sockets import Pace

_NARRATION_INTERVAL = 0.5
_REMEMBERED_ANSWERS = 4
_BAD_INPUT = ("fingerprint", "role", "product")  # refusals that the worker's own user can mend


def _to_stderr(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def serve(
    department: Department,
    connect: str,
    *,
    product: int | None = None,
    keys: Path | None = None,
    watch: bool = False,
    log: Callable[[str], None] = _to_stderr,
    patience: float | None = 600.0,
    stop: threading.Event | None = None,
    name: str | None = None,
    pace: Pace | None = None,
    polite: bool = False,
) -> None:
    """Answer a coordinator until its run ends, `stop` is set, or Ctrl-C or SIGTERM arrives.

    `product` counts from 0. After `patience` seconds without a coordinator the worker gives up; with None it
    never does. Raises StudyError or RunError if it gives up, is refused, or the run fails. A `polite`
    worker shares its cores with the coordinator.
    """
    pace = pace or Pace()
    name = name or f"{socket.gethostname()}:{os.getpid()}"
    hello = pack(Hello(department.role, department.fingerprint, product, name))
    with closing(Connection(connect, department.role, hello, keys, pace)) as connection:
        if polite and hasattr(os, "SCHED_BATCH"):
            # Waking this thread must not push aside the coordinator, which has more requests to send.
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        worker = _Worker(department, connection, log, watch, patience, pace)
        try:
            with _interrupting(worker):
                worker.work(stop or threading.Event())
        except KeyboardInterrupt:
            log("Leaving the run.")
        finally:
            connection.send(pack(Goodbye()))


class _Worker:
    def __init__(
        self,
        department: Department,
        connection: Connection,
        log: Callable[[str], None],
        watch: bool,
        patience: float | None,
        pace: Pace,
    ) -> None:
        self.interrupted = False
        self._department, self._connection, self._log = department, connection, log
        self._watch, self._patience, self._pace = watch, patience, pace
        self._where = connection.address.text
        self._joined = False
        self._heard = self._greeted = time.monotonic()
        self._next_reminder = self._heard + min(pace.heartbeat, pace.reminder)
        self._next_narration: dict[str, float] = {}
        self._answers: dict[tuple[str, int], bytes] = {}

    def work(self, stop: threading.Event) -> None:
        while not (stop.is_set() or self.interrupted):
            frame = self._connection.receive()
            if frame is None:
                self._idle()
                continue
            message = self._read(frame)
            if isinstance(message, Request):
                self._connection.send(self._answer_once(message))
            elif isinstance(message, End):
                if message.error is not None:
                    raise RunError(f"The run failed: {printable(message.error)}")
                self._log("The run has ended.")
                return
            elif message is not None:
                self._heed(message)
            self._heard = time.monotonic()

    def _read(self, frame: bytes) -> Message | None:
        try:
            return unpack(frame)
        except WireError as error:
            if error.code == "type":  # from a later release of this version
                return None
            raise RunError(
                f"Cannot read the coordinator at {self._where}: {printable(str(error))}."
            ) from None

    def _heed(self, message: Message) -> None:
        if isinstance(message, Welcome) and not self._joined:
            self._joined = True
            self._log(f"Joined the run at {self._where} as {self._department.role}.")
        elif isinstance(message, Notice):
            self._log(printable(message.text))
        elif isinstance(message, Refusal):
            reason = printable(message.reason)
            if message.final:
                kind = StudyError if message.code in _BAD_INPUT else RunError
                raise kind(f"The coordinator refused this {self._department.role} worker. {reason}")
            if message.code != "unknown":  # that one follows a reconnection, which `_idle` deals with
                self._log(f"The coordinator refused a message. {reason}")

    def _idle(self) -> None:
        now, connection = time.monotonic(), self._connection
        quiet = now - self._heard
        if self._joined and not connection.connected:
            self._joined, self._next_reminder = False, now + self._pace.reminder
            self._log(f"Lost the coordinator at {self._where}. Will rejoin when it is back.")
        if connection.connected and min(quiet, now - self._greeted) > 3 * self._pace.heartbeat:
            self._greeted = now
            connection.greet()
        if self._joined and quiet < self._pace.silence:
            return
        hint = f" {connection.unknown_host}" if connection.unknown_host else ""
        if self._patience is not None and quiet > self._patience:
            raise RunError(
                f"Gave up after {self._patience:g} s without word from a coordinator at {self._where}."
                + (hint or " Its run may have ended, or it has not started, or the address is wrong.")
            )
        if now >= self._next_reminder:
            self._next_reminder = now + self._pace.reminder
            self._log(f"Waiting for the coordinator at {self._where} ({quiet:.0f} s so far).{hint}")

    def _answer_once(self, request: Request) -> bytes:
        """The coordinator repeats a request that takes long, which must not make it take twice as long."""
        if request.operation == SETUP:  # it changes the department, so it is never skipped
            return self._answer(request)
        key = (request.run, request.id)
        if key not in self._answers:
            if len(self._answers) >= _REMEMBERED_ANSWERS:
                del self._answers[next(iter(self._answers))]
            self._answers[key] = self._answer(request)
        return self._answers[key]

    def _answer(self, request: Request) -> bytes:
        began = time.perf_counter()
        try:
            result = self._department.answer(request.operation, request.arguments)
            seconds = time.perf_counter() - began
            if not isinstance(result, dict):
                raise RunError(f"its answer is of type {type(result).__name__}, not a map")
            frame = pack(Reply(request.run, request.id, result, seconds))
        except (Exception, SystemExit) as error:
            # A solver may turn our interrupt into an error of its own, which must not fail the run.
            if self.interrupted:
                raise KeyboardInterrupt from None
            problems = [printable(problem) for problem in _problems(error)]
            self._log(f"Failed in {printable(request.operation)}: {' '.join(problems)}")
            return pack(Failure(request.run, request.id, problems, isinstance(error, StudyError)))
        if self.interrupted:  # or swallow it, and return a half-solved answer
            raise KeyboardInterrupt
        if self._watch:
            self._narrate(request, result)
        return frame

    def _narrate(self, request: Request, result: Payload) -> None:
        now = time.monotonic()
        if now < self._next_narration.get(request.operation, 0.0):
            return
        self._next_narration[request.operation] = now + _NARRATION_INTERVAL
        try:
            lines = self._department.narrate(request.operation, request.arguments, result)
        except Exception as error:  # watching must not change the run
            lines = [f"Cannot tell of {request.operation}: {type(error).__name__}: {error}"]
        for line in lines:
            self._log(printable(line))


def _problems(error: BaseException) -> list[str]:
    if isinstance(error, StudyError) and error.problems:
        return [str(problem) for problem in error.problems]
    if isinstance(error, WireError):
        return [f"its answer cannot be sent: {error}"]
    return [str(error) if isinstance(error, RunError) else f"{type(error).__name__}: {error}"]


@contextmanager
def _interrupting(worker: _Worker) -> Iterator[None]:
    """Make SIGTERM act as Ctrl-C does, and leave a mark of either. Only the main thread gets signals."""

    def interrupt(number: int, frame: object) -> None:
        worker.interrupted = True
        raise KeyboardInterrupt

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                previous[number] = signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
