"""Ending a process without taking the interpreter apart, which costs as much as a small search."""

import atexit
import os
import sys
import threading
from typing import NoReturn


def exit_quickly(status: int) -> NoReturn:
    """As `sys.exit`. A user's model may count on the teardown to close its files, so it still gets one."""
    busy = any(not thread.daemon for thread in threading.enumerate() if thread is not threading.main_thread())
    if (
        busy
        or sys.gettrace()
        or sys.getprofile()
        or any(n.startswith("lineplan_user_") for n in [*sys.modules])
    ):
        sys.exit(status)
    atexit._run_exitfuncs()
    try:
        for stream in (sys.stdout, sys.stderr):
            if stream:  # None if it was closed when we began
                stream.flush()
    except OSError:
        sys.exit(status)  # which tries again, and reports it
    os._exit(status)
