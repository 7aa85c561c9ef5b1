"""A Compose container's first process: runs one party's command, and ends when the run does."""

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
_TOLD = Path("/tmp/told")  # outlives a restart of this container


def command(role: str) -> list[str]:
    keys = ["--keys", str(PARTY / "keys")]
    if role != "coordinator":
        return ["lineplan", "worker", role, ".", "--connect", "tcp://coordinator:5555", *keys]
    fixed = ["--bind", "tcp://0.0.0.0:5555", "--out", "/results", "--resume", "--wait-limit", "600"]
    return ["lineplan", role, ".", *fixed, *keys, *json.loads((PARTY / "options.json").read_bytes())]


def follow(ending: board.Ending, role: str) -> int:
    """Docker restarts a container that failed, which should not bury the cause under repeats."""
    if not (_TOLD.exists() and _TOLD.read_text() == repr(ending)):
        _TOLD.write_text(repr(ending))
        if ending.status == 0:
            print("The run has ended.")
        elif ending.party != role:
            print(f"The run failed. The cause is in the log of {ending.party}.", file=sys.stderr)
    return ending.status


def run(role: str) -> int:
    if ending := board.announced():
        return follow(ending, role)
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
            return follow(ending, role)
    status = child.returncode
    if status < 0:
        print(f"The {role} process died: {signal.strsignal(-status)}.", file=sys.stderr)
        return 128 - status  # Docker starts it again, and it rejoins or resumes
    if not stopped and (role == "coordinator" or status == _BAD_INPUT):
        board.announce(role, status)
    if status and (ending := board.announced()):
        return follow(ending, role)
    return status


if __name__ == "__main__":
    with board.attend():
        sys.exit(run(sys.argv[1]))
