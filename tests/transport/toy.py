"""A small department that misbehaves on request. As a script, it is a worker for the launcher."""

import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from lineplan_protocol.errors import StudyError


class Toy:
    def __init__(self, role="engineering", tag=0, fingerprint="toy", before=None):
        self.role, self.tag, self.fingerprint = role, tag, fingerprint
        self.before = before or (lambda operation: None)
        self.factor = 2
        self.asked = []

    def answer(self, operation, arguments):
        self.asked.append(operation)
        self.before(operation)
        return getattr(self, operation)(**arguments)

    def narrate(self, operation, arguments, reply):
        return [f"told of {operation}"]

    def setup(self, factor):
        if factor < 0:
            raise StudyError("toy.toml: the factor is negative")
        self.factor = factor
        return {"factor": factor}

    def scale(self, x, product=None):
        return {"y": self.factor * x, "by": self.tag if product is None else np.full(len(product), self.tag)}

    def object(self):
        raise StudyError("toy.toml: secret_rule cannot be met", "toy.toml: a second problem")

    def divide(self):
        return {"y": 1 / 0}

    def diverge(self):
        return {"y": np.array([np.nan])}

    def stall(self, marker, hold_gil=False):
        """The first process to be asked stalls, with a process of its own. Any later one answers."""
        if not Path(marker).exists():
            helper = subprocess.Popen(["sleep", "60"]).pid if hold_gil else 0
            Path(f"{marker}.new").write_text(f"{os.getpid()} {helper}")
            Path(f"{marker}.new").rename(marker)
            (ctypes.PyDLL(None) if hold_gil else time).sleep(60)
        return {"by": os.getpid()}

    def crash(self):
        print("the solver's last words", file=sys.stderr, flush=True)
        os._exit(7)

    def surroundings(self):
        print("chatter")
        return {
            "threads": [os.environ[name] for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")],
            "safe_path": bool(sys.flags.safe_path),
            "session": os.getsid(0),
            "input": sys.stdin.read(),
        }


def open_toy(role, folder, model):
    if model == "unreadable":
        raise StudyError("toy.toml, row 3: not a number", "toy.toml, row 4: empty")
    return Toy(role, os.getpid(), model or "toy")


if __name__ == "__main__":
    from lineplan_services.__main__ import main

    sys.exit(main(open_toy))
