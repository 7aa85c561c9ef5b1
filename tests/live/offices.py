"""Real `lineplan` processes, each in a folder that holds only its own files."""

import json
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from lineplan.study import EXAMPLES
from lineplan_protocol.errors import RunError
from lineplan_protocol.keys import make_keys
from lineplan_protocol.status import ask_status

KETTLE = EXAMPLES / "kettle"
LINEPLAN = [sys.executable, "-m", "lineplan"]
BRIEFLY = ["--effort", "quick", "--no-forecast"]
LIMIT = 300  # seconds; reached only when a test fails
DEPARTMENTS = ("marketing", "manufacturing", "engineering")
FILES = {
    "coordinator": ["study.toml"],
    "marketing": ["marketing.toml", "partworths.csv"],
    "manufacturing": ["manufacturing.toml", "machines.csv"],
    "engineering": ["engineering.toml"],
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, explain=lambda: ""):
    deadline = time.monotonic() + LIMIT
    while not (found := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.01)
    return found


def status_at(address, keys):
    """None while no coordinator answers."""
    try:
        return ask_status(address, keys, timeout=1)
    except RunError:
        return None


def answers(status, role, product=None):
    """How many requests each such worker has answered."""
    return [w["answered"] for w in status["workers"] if (w["role"], w["product"]) == (role, product)]


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def plan_in(folder):
    result = json.loads((folder / "result.json").read_text())
    del result["seconds"]
    return result


class Process:
    def __init__(self, command, folder, log):
        self._log = log
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
        self.signal = self._process.send_signal

    @property
    def output(self):
        return self._log.read_text()

    @property
    def running(self):
        return self._process.poll() is None

    def says(self, text):
        until(lambda: text in self.output or not self.running, lambda: self.output)
        assert text in self.output

    def ends(self, status):
        assert self._process.wait(LIMIT) == status, self.output
        assert "Traceback" not in self.output
        return self.output

    def kill(self):
        self._process.kill()
        self._process.wait()

    @contextmanager
    def frozen(self):
        self.signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.signal(signal.SIGCONT)


class Offices:
    """The parties of one kettle run. Leaving the block kills whichever are left."""

    def __init__(self, root, keys):
        self.root, self.out, self.port = root, root / "out", free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.observer = root / "keys" / "observer" if keys else None
        self._keys, self._processes = ["--keys", "keys"] if keys else [], []
        for party, names in FILES.items():
            (root / party).mkdir()
            for name in names:
                shutil.copy(KETTLE / name, root / party)
        if keys:
            make_keys(root / "keys")
            for party in FILES:
                shutil.move(root / "keys" / party, root / party / "keys")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self._processes:
            process.kill()

    def start(self, *command, folder=""):
        log = self.root / f"{len(self._processes)}.log"
        self._processes.append(Process(list(map(str, command)), self.root / folder, log))
        return self._processes[-1]

    def coordinator(self, *options, folder="coordinator"):
        where = ["--bind", self.address, "--out", self.out, *self._keys]
        return self.start(*LINEPLAN, "coordinator", ".", *where, *BRIEFLY, *options, folder=folder)

    def worker(self, role, *options, folder=None, address=None):
        where = ["--connect", address or self.address, *self._keys]
        return self.start(*LINEPLAN, "worker", role, ".", *where, *options, folder=folder or role)

    def changed(self, party, name, old, new):
        """The name of a copy of a party's folder, with one file edited."""
        copy = shutil.copytree(self.root / party, self.root / f"changed-{party}")
        edit(copy / name, old, new)
        return copy.name

    def shows(self, coordinator, condition):
        """Wait for the coordinator's status to meet a condition."""

        def met():
            assert coordinator.running, coordinator.output
            status = status_at(self.address, self.observer)
            return status and condition(status) and status

        return until(met, lambda: coordinator.output)
