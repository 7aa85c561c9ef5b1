"""A process that imports what workers need once, and forks a worker for each request of its launcher.

It has no thread and no ZeroMQ socket, and runs none of a study's code, so it is always safe to fork.
"""

import ctypes
import gc
import json
import os
import select
import signal
import socket
import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from typing import NamedTuple

# A request is its length, sent with the worker's descriptors, then a ticket and a WorkerRequest as JSON.
LENGTH = struct.Struct("=I")
# News is a request's ticket, one of these events, and a number that goes with it.
NEWS = struct.Struct("=iii")
BORN, ENDED, NOT_FORKED = range(3)  # with the process's id, its exit status, and errno

# What the coordinator needs as well as every worker.
COMMON_MODULES = (
    "lineplan_services.worker",
    "lineplan_services.study_file",
    "lineplan_protocol.operations.marketing",
    "lineplan_protocol.operations.manufacturing",
    "lineplan_protocol.operations.engineering",
)
# Manufacturing is absent on purpose: its HiGHS would clash with another that a user's simulation links to.
DEPARTMENT_MODULES = {
    "marketing": ("lineplan_services.marketing.department", "lineplan_services.marketing.files"),
    "engineering": ("lineplan_services.engineering.department", "lineplan_services.engineering.files"),
    "own": ("lineplan_services.own.department",),
}
# glibc would hand each large temporary array back to the kernel, and fault it in again a moment later.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": (-3, 32 * 2**20), "MALLOC_TRIM_THRESHOLD_": (-1, 128 * 2**20)}


class WorkerRequest(NamedTuple):
    role: str
    folder: str
    model: str | None
    shared: str | None  # a key of DEPARTMENT_MODULES, to import here for several workers
    cwd: str | None  # where it works, if not where the server does


def preload(modules: Iterable[str]) -> None:
    for module in modules:
        with suppress(Exception):  # the worker that needs the module meets the same error, and reports it
            import_module(module)


def serve_forks(requests: socket.socket, news: int, departments: bool) -> tuple[WorkerRequest, int]:
    """Return only in a new worker, with its request and its lifeline. The server ends with its launcher.

    A worker gets the first three descriptors of its request as its standard streams. `departments` says
    whether workers will use the built-in departments' modules.
    """
    gc.disable()  # imports make many objects and no garbage
    _keep_memory()
    preload(COMMON_MODULES if departments else COMMON_MODULES[:1])
    woken, waker = os.pipe()
    os.set_blocking(waker, False)
    signal.set_wakeup_fd(waker)
    signal.signal(signal.SIGCHLD, lambda number, frame: None)
    events = select.poll()
    for descriptor in (requests.fileno(), woken):
        events.register(descriptor, select.POLLIN)
    # A command forks its server before it has read its arguments, which leaves time to import ahead.
    likely = [*DEPARTMENT_MODULES["engineering"], *DEPARTMENT_MODULES["marketing"]] * departments
    tickets: dict[int, int] = {}
    while True:
        ready = dict(events.poll(0 if likely else None))
        if woken in ready:
            os.read(woken, 4096)
            while tickets and (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] in tickets:
                    _tell(news, tickets.pop(ended[0]), ENDED, os.waitstatus_to_exitcode(ended[1]))
        if requests.fileno() not in ready:
            preload(likely[:1])
            del likely[:1]
            continue
        likely.clear()
        ticket, request, descriptors = _receive(requests)
        if departments and request.shared:
            preload(DEPARTMENT_MODULES.get(request.shared, ()))
        gc.freeze()  # or the workers' collectors would write to, and so copy, every shared page
        try:
            pid = os.fork()
        except OSError as error:
            _tell(news, ticket, NOT_FORKED, error.errno or 0)
        else:
            if pid == 0:
                break
            tickets[pid] = ticket
            _tell(news, ticket, BORN, pid)
        for descriptor in descriptors:
            os.close(descriptor)

    os.setsid()  # a group of its own, so that whatever it starts can be ended with it
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.set_wakeup_fd(-1)
    *streams, lifeline = descriptors
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
    requests.close()
    for descriptor in (*streams, news, woken, waker):
        os.close(descriptor)
    os.set_inheritable(lifeline, False)
    if request.cwd:
        os.chdir(request.cwd)
    if random := sys.modules.get("numpy.random"):  # or every worker's simulation would draw the same noise
        random.seed()
    return request, lifeline


def _receive(requests: socket.socket) -> tuple[int, WorkerRequest, list[int]]:
    with suppress(ConnectionResetError):
        head, descriptors, _, _ = socket.recv_fds(requests, LENGTH.size, 4)
        if head:
            (length,) = LENGTH.unpack(head)
            if len(body := requests.recv(length, socket.MSG_WAITALL)) == length:
                ticket, *fields = json.loads(body)
                return ticket, WorkerRequest(*fields), descriptors
    os._exit(0)  # the launcher has gone, and each worker's lifeline has closed with it


def _tell(news: int, ticket: int, event: int, number: int) -> None:
    try:
        os.write(news, NEWS.pack(ticket, event, number))
    except BrokenPipeError:
        os._exit(0)


def _keep_memory() -> None:
    """By a call, since a process that is forked does not read these variables again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for variable, setting in _KEEP_MEMORY.items():
            if variable not in os.environ:
                mallopt(*setting)
