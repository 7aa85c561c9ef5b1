"""One worker process on this machine, through all its restarts."""

import json
import os
import signal
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from lineplan.launch.forks import ForkServer
from lineplan_protocol.errors import RunError, StudyError
from lineplan_services.fork_server import WorkerRequest

_OUTPUT_BYTES = 4 * 2**20
_HEALTHY_SECONDS = 60.0  # a process that lived this long has its earlier deaths forgiven
_GRACE_SECONDS = 0.5  # between SIGTERM and SIGKILL
_KILL_SECONDS = 5.0  # to hear of a killed process's end, which takes this long only if its server is frozen


class Child:
    def __init__(self, request: WorkerRequest, server: ForkServer) -> None:
        self.role, self.server, self._request = request.role, server, request
        self._deaths, self._finished = 0, False
        self._start()

    @property
    def pid(self) -> int | None:
        """Waits for the process to exist. None if it never came to."""
        while not (self.fork.pid or self.fork.ending):
            self.server.listen(1.0)
        return self.fork.pid

    def direct(self, address: str, keys: Path | None) -> None:
        order = {"connect": address, "keys": str(keys.absolute()) if keys else None}
        with self._orders, suppress(BrokenPipeError):  # it has died already, which the supervisor will see
            self._orders.write(json.dumps(order).encode() + b"\n")

    def trim_output(self) -> None:
        if os.fstat(self._output.fileno()).st_size > _OUTPUT_BYTES:
            self._output.truncate(0)

    def restart(self, restarts: int) -> None:
        """Start a worker that has died again, unless it named a reason or has died too often."""
        if error := self._named_error():
            raise error
        self._deaths = 1 if time.monotonic() - self._born > _HEALTHY_SECONDS else self._deaths + 1
        if self._deaths > restarts:
            lines = "".join(f"\n  {line}" for line in self._last_lines())
            raise RunError(
                f"The {self.role} worker died {self._deaths} times, last with {self.fork.ending}."
                + (f" It printed:{lines}" if lines else "")
            )
        self.finish()
        self._start()

    def finish(self) -> None:
        """Kill the process and whatever it started, and release its files."""
        if not self._finished:
            self._finished = True
            self.fork.signal(signal.SIGKILL)  # it may not have a group of its own yet
            if self.fork.pid:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self.fork.pid, signal.SIGKILL)
            self._held.close()

    def _start(self) -> None:
        try:
            with ExitStack() as held, ExitStack() as sent:
                # Files, not pipes: a child that prints much must not stall until we read.
                self._report = held.enter_context(tempfile.TemporaryFile())
                self._output = held.enter_context(tempfile.TemporaryFile("a+b", buffering=0))
                lifeline, ours = os.pipe()
                sent.callback(os.close, lifeline)
                held.callback(os.close, ours)
                orders, ours = os.pipe()
                sent.callback(os.close, orders)
                self._orders = held.enter_context(os.fdopen(ours, "wb", buffering=0))
                files = [orders, self._report.fileno(), self._output.fileno(), lifeline]
                self.fork = self.server.start(self._request, files)
                self._held = held.pop_all()
        except OSError as error:
            raise RunError(f"Cannot start a {self.role} worker: {error}.") from None
        self._born, self._finished = time.monotonic(), False

    def _named_error(self) -> StudyError | RunError | None:
        self._report.seek(0)
        try:
            report = json.load(self._report)
            return (StudyError if report["study"] else RunError)(*report["problems"])
        except (ValueError, KeyError, TypeError):
            return None

    def _last_lines(self) -> list[str]:
        output = (self.fork.server_output or self._output).fileno()
        tail = os.pread(output, 4000, max(0, os.fstat(output).st_size - 4000))
        return tail.decode(errors="replace").strip().splitlines()[-12:]


def stop(children: Sequence[Child]) -> None:
    """End workers of one server, gently if they allow. It never awaits, so cancelling cannot cut it short."""
    try:
        unasked = list(children)
        deadline = time.monotonic() + _GRACE_SECONDS
        while any(not child.fork.ending for child in children) and (left := deadline - time.monotonic()) > 0:
            for child in unasked:
                child.fork.signal(signal.SIGTERM)
            unasked = [child for child in unasked if not child.fork.pid]
            children[0].server.listen(left)
    finally:
        for child in children:
            child.finish()
    deadline = time.monotonic() + _KILL_SECONDS
    while (
        any(c.fork.pid and not c.fork.ending for c in children) and (left := deadline - time.monotonic()) > 0
    ):
        children[0].server.listen(left)
