import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from promises.release import ROOT, environment, unpack

LIMIT = 300  # seconds; reached only when a test fails


class Version:
    """Runs Python on one version of the code, in a folder from which no other can be imported."""

    def __init__(self, source, empty):
        self.source, self.kettle = source, source / "lineplan" / "examples" / "kettle"
        self._how = {"env": environment(source), "cwd": empty, "text": True, "stdin": subprocess.DEVNULL}

    def python(self, *arguments):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, timeout=LIMIT, **self._how)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def lineplan(self, *arguments):
        return self.python("-m", "lineplan", *arguments)

    def start(self, *arguments, output):
        command = [sys.executable, "-m", "lineplan", *map(str, arguments)]
        return subprocess.Popen(command, stdout=output, stderr=output, **self._how)


class Parties:
    """The processes of one run apart, on a free port of this machine."""

    def __init__(self, folder, stack):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
        self._folder, self._stack, self._processes = folder, stack, {}
        self.out = folder / "out"

    def _start(self, name, version, *arguments):
        with (self._folder / f"{name}.log").open("w") as log:
            self._processes[name] = self._stack.enter_context(version.start(*arguments, output=log))
        self._stack.callback(self._processes[name].kill)

    def coordinator(self, version, study, *options):
        self._start(
            "coordinator", version, "coordinator", study, "--bind", self.address, "--out", self.out, *options
        )

    def worker(self, version, role, study):
        self._start(role, version, "worker", role, study, "--connect", self.address)

    def output(self, name):
        return (self._folder / f"{name}.log").read_text()

    def status(self, name):
        return self._processes[name].wait(LIMIT)


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    try:
        source = unpack(tmp_path_factory.mktemp("release"))
    except LookupError as absent:
        pytest.skip(str(absent))
    return Version(source, tmp_path_factory.mktemp("empty"))


@pytest.fixture(scope="session")
def today(tmp_path_factory):
    return Version(ROOT, tmp_path_factory.mktemp("empty"))


@pytest.fixture
def parties(tmp_path):
    with ExitStack() as stack:
        yield Parties(tmp_path, stack)


@pytest.fixture(scope="session")
def stored(release, tmp_path_factory):
    """What the release writes for two kettles: `stopped` in mid-search, and `whole` at its end."""
    folder = tmp_path_factory.mktemp("stored")
    release.python(ROOT / "tests" / "promises" / "release_runs.py", release.kettle, folder)
    return folder
