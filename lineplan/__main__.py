"""The `lineplan` command. Exit status: 0 with a checked plan, 2 for bad input, 1 otherwise."""

import io
import os
import signal
import sys

from lineplan_protocol.errors import RunError, StudyError


def main() -> None:
    from lineplan.launch.local import THREAD_VARIABLES

    for name in THREAD_VARIABLES:  # before NumPy loads: more threads only fight the other processes
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    for stop in (signal.SIGINT, signal.SIGTERM):  # `docker stop` too keeps the best plan so far
        signal.signal(stop, signal.default_int_handler)
    from lineplan.commands.app import app

    try:
        app(prog_name="lineplan")
    except StudyError as error:
        _fail(2, *error.problems)
    except RunError as error:
        _fail(1, str(error))
    except OSError as error:
        _fail(1, f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except SystemExit as ending:
        if ending.code == 130:
            _fail(1, "Interrupted.")
        raise


def _fail(status: int, *problems: str) -> None:
    for problem in problems:
        text = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in problem)
        print(f"Error: {text}", file=sys.stderr)
    sys.exit(status)


if __name__ == "__main__":
    main()
