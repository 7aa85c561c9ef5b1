"""The launcher's end of a fork server, from which workers start with their imports already made.

The command forks its server from itself, so that NumPy is imported once in all. A user's process may have
threads, whose locks a fork would copy while they are held, so there the server is a new interpreter.
"""

import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from lineplan.launch.threads import THREAD_VARIABLES
from lineplan_services.__main__ import fork_workers
from lineplan_services.fork_server import BORN, COMMON_MODULES, ENDED, LENGTH, NEWS, WorkerRequest, preload

PROGRAM = ("-m", "lineplan_services")

_forked_ahead: list["_Server"] = []


@dataclass
class Fork:
    """What is known of a worker process. It has no `pid` until the server has come to its request."""

    pid: int | None = None
    ending: str | None = None
    server_output: IO[bytes] | None = None  # if it ended because its server did

    def signal(self, number: int) -> None:
        if self.pid and not self.ending:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


class _Server:
    """One server process. With no `program` it is a fork of this one."""

    def __init__(self, program: Sequence[str] | None) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        with ExitStack() as ours, ExitStack() as theirs:
            self.output = ours.enter_context(tempfile.TemporaryFile())
            self.requests, requests = socket.socketpair()
            ours.enter_context(self.requests)
            theirs.enter_context(requests)
            self.news, news = os.pipe()
            ours.callback(os.close, self.news)
            theirs.callback(os.close, news)
            if program is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", *program, "--forks", str(requests.fileno()), str(news)],
                    stdin=subprocess.DEVNULL,
                    stdout=self.output,
                    stderr=self.output,
                    pass_fds=[requests.fileno(), news],
                    env={**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")},
                    start_new_session=True,  # out of reach of the terminal's Ctrl-C
                )
            self._pid = self._process.pid if self._process else _fork(self.output)
            self._held = (ours if self._pid else theirs).pop_all()
        if not self._pid:
            fork_workers(requests, news)

    def end(self) -> int:
        """Its exit status. Its output stays open."""
        if self._process:
            self._process.kill()
            return self._process.wait()
        with suppress(ProcessLookupError, ChildProcessError):  # reaped already, where SIGCHLD is ignored
            os.kill(self._pid, signal.SIGKILL)
            return os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
        return 0

    def close(self) -> None:
        self._held.close()


def _fork(output: IO[bytes]) -> int:
    """Fork, and give the new process the surroundings of one that was started afresh."""
    stops = {signal.SIGINT, signal.SIGTERM}
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, stops)  # a Ctrl-C must not unwind both processes
    try:
        if (pid := os.fork()) == 0:
            os.setsid()
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            with Path(os.devnull).open("rb") as nothing:
                for number, file in enumerate((nothing, output, output)):
                    os.dup2(file.fileno(), number)
            if not sys.flags.safe_path:  # a file in the current folder must not stand in for a module
                del sys.path[0]
        return pid
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def fork_ahead() -> None:
    """Fork the next run's server from this process, which must not have imported NumPy or opened anything.

    Workers leave through this call by SystemExit, so the caller must have nothing to clean up.
    """
    single = all(os.environ.get(name) == "1" for name in THREAD_VARIABLES) and threading.active_count() == 1
    if single and sys.stdin and sys.stdout and sys.stderr:  # else our files could take the streams' numbers
        preload(COMMON_MODULES)
        gc.freeze()
        launcher = os.getpid()
        try:
            _forked_ahead.append(_Server(None))
        except OSError:  # the run tries again with a new interpreter, and reports what stops that
            if os.getpid() != launcher:
                raise


def end_unused() -> None:
    while _forked_ahead:
        server = _forked_ahead.pop()
        server.end()
        server.close()


class ForkServer:
    """Starts workers, and hears of their ends. A server that dies is replaced, and so are its workers."""

    def __init__(self, program: Sequence[str] = PROGRAM) -> None:
        self._program = program
        self._server = _forked_ahead.pop() if _forked_ahead and program == PROGRAM else None
        self._dead: _Server | None = None
        self._running: dict[int, Fork] = {}
        self._tickets = 0

    @property
    def news(self) -> int | None:
        """A descriptor that is readable when `listen` has something to hear."""
        return self._server.news if self._server else None

    def start(self, request: WorkerRequest, files: list[int]) -> Fork:
        """Ask for a worker, without waiting for it. `files` are its three streams and its lifeline."""
        self._server = self._server or _Server(self._program)
        self._tickets += 1
        fork = self._running[self._tickets] = Fork()
        body = json.dumps([self._tickets, *request]).encode()
        with suppress(ConnectionError):  # the server has died, which `listen` will hear
            socket.send_fds(self._server.requests, [LENGTH.pack(len(body))], files)
            self._server.requests.sendall(body)
        return fork

    def listen(self, seconds: float = 0.0) -> None:
        """Bring the forks up to date, after waiting this long for any news."""
        if not (server := self._server):
            return
        waiting = select.poll()
        waiting.register(server.news, select.POLLIN)
        if not waiting.poll(1000 * max(seconds, 0)):
            return
        heard = os.read(server.news, 1024 * NEWS.size)
        for ticket, event, number in NEWS.iter_unpack(heard):
            if event == BORN:
                self._running[ticket].pid = number
            else:
                self._running.pop(ticket).ending = _ending(number) if event == ENDED else os.strerror(number)
        if not heard:
            if self._dead:
                self._dead.close()
            self._server, self._dead, ending = None, server, _ending(server.end())
            while self._running:
                fork = self._running.popitem()[1]
                fork.signal(signal.SIGKILL)  # since nobody would tell us of its end
                fork.ending, fork.server_output = f"its fork server's {ending}", server.output

    def close(self) -> None:
        if self._server:
            self._server.end()
        for server in filter(None, (self._server, self._dead)):
            server.close()
        self._server = self._dead = None


def _ending(status: int) -> str:
    return f"exit status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"
