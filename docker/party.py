"""A Compose container's first process: keeps one party's command running, and ends when the run does.

Docker's own restart policy cannot tell a crash, which is worth another try, from bad input, which is not.
"""

import json
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import board

PARTY = Path("/party")
_BAD_INPUT = 2
_GLANCE_SECONDS = 0.1
_LAST_WORDS_SECONDS = 1.0
_RESTARTS = 5


def command(role: str) -> list[str]:
    keys = ["--keys", str(PARTY / "keys")]
    if role != "coordinator":
        return ["lineplan", "worker", role, ".", "--connect", "tcp://coordinator:5555", *keys]
    fixed = ["--bind", "tcp://0.0.0.0:5555", "--out", "/results", "--resume", "--wait-limit", "600"]
    return ["lineplan", role, ".", *fixed, *keys, *json.loads((PARTY / "options.json").read_bytes())]


def follow(ending: board.Ending) -> int:
    if ending.status:
        print(f"The run failed. The cause is in the log of {ending.party}.", file=sys.stderr)
    else:
        print("The run has ended.")
    return ending.status


def run(role: str) -> int:
    """The command's exit status, or minus the signal that it crashed with."""
    if ending := board.announced():
        return follow(ending)
    child, stopped = subprocess.Popen(command(role), cwd=PARTY / "study"), False

    def pass_on(number: int, frame: object) -> None:
        nonlocal stopped
        stopped = True
        child.send_signal(number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, pass_on)
    while child.poll() is None:
        ending = board.announced()
        with suppress(subprocess.TimeoutExpired):
            child.wait(_LAST_WORDS_SECONDS if ending else _GLANCE_SECONDS)
        if ending and child.poll() is None:
            child.kill()
            return follow(ending)
    status = child.returncode
    if stopped:
        return status if status >= 0 else 128 - status
    if status == _BAD_INPUT or (role == "coordinator" and status >= 0):
        board.announce(role, status)
    return status


def keep_running(role: str) -> int:
    for left in range(_RESTARTS, -1, -1):
        if (status := run(role)) >= 0:
            return status
        then = "Starting it again." if left else "Giving up."
        print(f"The {role} process died ({signal.strsignal(-status)}). {then}", file=sys.stderr)
    if role == "coordinator":
        board.announce(role, 1)
    return 1


if __name__ == "__main__":
    with board.attend():
        sys.exit(keep_running(sys.argv[1]))
