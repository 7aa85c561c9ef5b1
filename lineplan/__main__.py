"""The `lineplan` command. Exit status: 0 with a checked plan, 2 for bad input, 1 otherwise."""

import gc
import io
import os
import signal
import sys

from lineplan.launch.threads import THREAD_VARIABLES
from lineplan.run.methods import METHODS
from lineplan_protocol.errors import RunError, StudyError
from lineplan_services.exiting import exit_quickly

_WITH_WORKERS = {"solve", "compare", "sweep", "evaluate", "check"}
_UNDECOMPOSED = [name for name, listing in METHODS.items() if not listing.decomposed]
_WITHOUT_WORKERS = {"--help", *_UNDECOMPOSED, *(f"--method={name}" for name in _UNDECOMPOSED)}
# At Python's 700, the collector walks the modules again and again while they are imported.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for name in THREAD_VARIABLES:  # before NumPy loads: more threads only fight the other processes
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    for stop in (signal.SIGINT, signal.SIGTERM):  # `docker stop` too keeps the best plan so far
        signal.signal(stop, signal.default_int_handler)
    command = sys.argv[1] if len(sys.argv) > 1 else ""
    # Only a guess, made before the arguments are parsed. A wrong one costs time and nothing else.
    if command not in _WITH_WORKERS or not _WITHOUT_WORKERS.isdisjoint(sys.argv):
        exit_quickly(_run())
    launcher = os.getpid()
    try:
        from lineplan.launch import forks

        forks.fork_ahead()
    except KeyboardInterrupt:
        if os.getpid() != launcher:
            raise
        exit_quickly(_fail(1, "Interrupted."))
    try:
        status = _run()
    finally:
        forks.end_unused()
    exit_quickly(status)


def _run() -> int:
    try:
        from lineplan.commands.app import run

        run(sys.argv[1:])
    except StudyError as error:
        return _fail(2, *error.problems)
    except RunError as error:
        return _fail(1, str(error))
    except BrokenPipeError:  # our reader has seen enough, as `head` has
        for stream in (1, 2):  # or the flush at exit would fail again
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        return 1
    except OSError as error:
        return _fail(1, f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except KeyboardInterrupt:
        return _fail(1, "Interrupted.")
    except SystemExit as ending:
        if not isinstance(ending.code, int):
            raise
        return _fail(1, "Interrupted.") if ending.code == 130 else ending.code
    return 0


def _fail(status: int, *problems: str) -> int:
    for problem in problems:
        text = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in problem)
        print(f"Error: {text}", file=sys.stderr)
    return status


if __name__ == "__main__":
    main()
