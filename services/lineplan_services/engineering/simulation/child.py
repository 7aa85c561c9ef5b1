"""Running the user's function in a process of its own, so that a call can be ended at its time limit."""

import json
import os
import queue
import select
import signal
import subprocess
import sys
import threading
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from lineplan_protocol.errors import StudyError
from lineplan_services.engineering.simulation.function import Call, Outcome, load, run


class Child:
    """It leads a process group, so ending it also ends the programs that the function started."""

    def __init__(self) -> None:
        (asked, asking), (answers, answering) = os.pipe(), os.pipe()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(asked), str(answering)],
            stdin=subprocess.DEVNULL,
            pass_fds=(asked, answering),
            start_new_session=True,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
        os.close(asked)
        os.close(answering)
        self._asking, self._answers = os.fdopen(asking, "wb", 0), os.fdopen(answers, "rb", 0)
        self._end = weakref.finalize(self, _end, self._process, self._asking, self._answers)

    @property
    def alive(self) -> bool:
        return self._end.alive

    def run(self, call: Call, seconds: float) -> Outcome:
        """The clock starts once the function is loaded."""
        try:
            self._asking.write(json.dumps(call).encode() + b"\n")
            if problems := self._answer(None):
                raise StudyError(*problems)
            values, failure, files = self._answer(seconds)
            return Outcome(values, failure, tuple(files))
        except TimeoutError:
            self._end()
            why = f"gave no answer within its time_limit of {seconds:g} s, and was ended"
        except (EOFError, BrokenPipeError):
            self._end()
            why = f"ended its process, with status {self._process.returncode}"
        except KeyboardInterrupt:
            self._end()
            raise
        return Outcome(None, f"{call.path}: {call.function} {why}")

    def _answer(self, seconds: float | None) -> Any:
        if not select.select([self._answers], [], [], seconds)[0]:
            raise TimeoutError
        if not (line := self._answers.readline()):
            raise EOFError
        return json.loads(line)


def _end(process: "subprocess.Popen[bytes]", *pipes: IO[bytes]) -> None:
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    for pipe in pipes:
        pipe.close()


def _serve(asked: int, answering: int) -> None:
    calls: queue.SimpleQueue[Call] = queue.SimpleQueue()

    def listen() -> None:
        for line in os.fdopen(asked):
            calls.put(Call(*json.loads(line)))
        os.killpg(os.getpid(), signal.SIGKILL)  # the worker has gone, perhaps in the middle of a call

    for descriptor in (asked, answering):
        os.set_inheritable(descriptor, False)
    threading.Thread(target=listen, daemon=True).start()
    with os.fdopen(answering, "w", 1) as answers:
        while call := calls.get():
            try:
                load(Path(call.path), call.function)
            except StudyError as error:
                print(json.dumps(error.problems), file=answers)
                continue
            print("[]", file=answers)
            outcome = run(call)
            sys.stdout.flush()
            print(json.dumps(outcome), file=answers)


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))
