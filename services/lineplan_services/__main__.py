"""A worker as `lineplan solve` starts it, forked from `python -m lineplan_services --forks REQUESTS NEWS`.

`python -m lineplan_services ROLE FOLDER` is one such worker by itself. It loads its files at once, and only
then reads where to connect, as one line of JSON on standard input. So it can start before its coordinator
does. If it stops for a reason that it can name, it writes that as JSON on standard output; everything else
that it prints goes to standard error.
"""

import faulthandler
import fcntl
import gc
import json
import os
import select
import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, TypeAlias

from lineplan_protocol.errors import RunError, StudyError
from lineplan_services.exiting import exit_quickly
from lineplan_services.fork_server import serve_forks

if TYPE_CHECKING:
    from lineplan_protocol.department import Department

Opener: TypeAlias = "Callable[[str, Path, str | None], Department]"


def main(open_department: "Opener | None" = None) -> int:
    if sys.argv[1:2] == ["--forks"]:
        fork_workers(socket.socket(fileno=int(sys.argv[2])), int(sys.argv[3]), open_department)
    import argparse

    parser = argparse.ArgumentParser(prog="python -m lineplan_services", description=__doc__)
    parser.add_argument("role")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", help="FILE.py:FUNCTION, for a department of your own")
    parser.add_argument("--lifeline", type=int, help="a pipe's descriptor; the worker ends when it closes")
    options = parser.parse_args()
    if options.lifeline is not None:
        _end_with(options.lifeline)
    return _work(options.role, options.folder, options.model, open_department)


def fork_workers(requests: socket.socket, news: int, open_department: "Opener | None" = None) -> NoReturn:
    """Be a fork server, and in each of its forks a worker."""
    request, lifeline = serve_forks(requests, news, departments=open_department is None)
    _end_with(lifeline)
    faulthandler.enable(2)
    with suppress(OSError):  # a fork keeps its parent's command line, so only this tells them apart in `top`
        Path("/proc/self/comm").write_bytes(request.role.encode(errors="replace"))
    exit_quickly(_work(request.role, Path(request.folder), request.model, open_department))


def _work(role: str, folder: Path, model: str | None, open_department: "Opener | None") -> int:
    # Solvers and users' models print, and may read. They get neither of the launcher's channels.
    with os.fdopen(os.dup(0)) as orders, os.fdopen(os.dup(1), "w") as report:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        gc.disable()  # imports make many objects and no garbage
        from lineplan_services import roles
        from lineplan_services.worker import serve

        try:
            department = (open_department or roles.open_department)(role, folder, model)
            gc.freeze()
            gc.enable()
            if line := orders.readline():
                order = json.loads(line)
                keys = Path(order["keys"]) if order.get("keys") else None
                serve(department, order["connect"], keys=keys, patience=None, polite=True)
        except StudyError as error:
            json.dump({"study": True, "problems": error.problems}, report)
            return 2
        except RunError as error:
            json.dump({"study": False, "problems": [str(error)]}, report)
            return 1
    return 0


def _end_with(lifeline: int) -> None:
    """End this process, and any that it starts, when the launcher's end of the pipe closes."""
    target = -os.getpid() if os.getpgrp() == os.getpid() else os.getpid()

    def watch() -> None:
        os.read(lifeline, 1)
        os.kill(target, signal.SIGKILL)

    if sys.platform == "linux":
        # The kernel sends the signal itself, so it works even while a solver holds the GIL.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, target)
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, fcntl.fcntl(lifeline, fcntl.F_GETFL) | os.O_ASYNC)
        closed_already = select.poll()
        closed_already.register(lifeline, select.POLLIN)
        if closed_already.poll(0):
            watch()
    else:
        threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    sys.exit(main())
