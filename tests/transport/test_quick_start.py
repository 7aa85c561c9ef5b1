"""The command forks its workers from itself, and keeps every promise of workers that start afresh."""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec

import psutil
import pytest

from lineplan.launch.threads import THREAD_VARIABLES
from lineplan.study import EXAMPLES
from lineplan_services.fork_server import COMMON_MODULES, DEPARTMENT_MODULES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads processes as Linux shows them")

PLAIN = {name: value for name, value in os.environ.items() if name not in THREAD_VARIABLES}
# A simulation that tells of its process, in a file that it leaves to the interpreter to flush.
WITNESS = """
import json, os, sys
told = open({path!r}, "a")
told.write(json.dumps({{
    "threads": os.environ["OPENBLAS_NUM_THREADS"],
    "forked": "lineplan.launch.forks" in sys.modules,
    "path": sys.path,
    "leader": os.getsid(0) == os.getpid(),
    "input": sys.stdin.read(),
}}) + "\\n")
print("chatter")
def analyse(values):
    return {{"spare": values["wall"]}}
"""


def simulated(tmp_path, source):
    study = shutil.copytree(EXAMPLES / "kettle", tmp_path / "study")
    with (study / "engineering.toml").open("a") as file:
        file.write('\n[simulation]\nfunction = "model.py:analyse"\noutputs = ["spare"]\n')
    (study / "model.py").write_text(source)
    return study


def solve(study, tmp_path, *options):
    quick = ["--method", "sequential", "--products", "1", "--overwrite"]
    return [sys.executable, "-m", "lineplan", "solve", study, "--out", tmp_path / "out", *quick, *options]


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "what the test waits for never happened"
        time.sleep(0.01)


def test_the_modules_that_are_imported_ahead_exist():
    modules = [*COMMON_MODULES, *(module for group in DEPARTMENT_MODULES.values() for module in group)]
    assert [module for module in modules if find_spec(module) is None] == []


@pytest.mark.parametrize("threads", [None, "2"])
def test_a_simulation_has_one_thread_its_own_streams_and_a_proper_exit(tmp_path, threads):
    study = simulated(tmp_path, WITNESS.format(path=str(tmp_path / "told")))
    environment = PLAIN | ({"OPENBLAS_NUM_THREADS": threads} if threads else {})
    done = subprocess.run(
        solve(study, tmp_path), cwd=tmp_path, env=environment, input="typed", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.startswith("Starting ") and "chatter" not in done.stdout + done.stderr
    (told,) = map(json.loads, (tmp_path / "told").read_text().splitlines())
    assert str(tmp_path) not in told.pop("path")
    assert told == {"threads": "1", "forked": threads is None, "leader": True, "input": ""}


def test_a_command_that_is_killed_leaves_no_process(tmp_path):
    began = tmp_path / "began"
    study = simulated(
        tmp_path, f"import ctypes\nopen({str(began)!r}, 'w').close()\nctypes.PyDLL(None).sleep(90)\n"
    )
    with psutil.Popen(solve(study, tmp_path, "--quiet"), env=PLAIN | {"TMPDIR": str(tmp_path)}) as command:
        try:
            until(began.exists)
            (server,) = command.children()
            workers = server.children()
            assert {worker.name() for worker in workers} == {"marketing", "manufacturing", "engineering"}
            assert server.num_threads() == 1
        finally:
            command.kill()

    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(lambda: all(map(ended, [server, *workers])))


def test_a_low_limit_on_open_files_is_raised_or_named(tmp_path):
    def under(soft, hard):
        return subprocess.run(
            solve("kettle", tmp_path, "--workers", "9"),
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard)),
            capture_output=True,
            text=True,
        )

    refused = under(40, 40)
    assert refused.returncode == 2 and "Traceback" not in refused.stderr
    enough = int(re.search(r"`ulimit -n (\d+)`", refused.stderr)[1])
    raised = under(40, enough)
    assert raised.returncode == 0, raised.stderr
