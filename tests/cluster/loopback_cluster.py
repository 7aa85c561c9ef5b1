"""A real Dask cluster whose every socket is on 127.0.0.1, with processes that a test can kill."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil

# Dask serves HTTP even without a dashboard, by default on every interface.
_ON_LOOPBACK = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "what the test waits for never happened"
        time.sleep(0.05)
    return outcome


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class LoopbackCluster:
    def __init__(self, folder):
        self.folder, self.workers = folder, []
        (folder / "bare").mkdir()
        (folder / "bare/sitecustomize.py").write_text("import sys\nsys.modules['lineplan'] = None\n")
        self.without_lineplan = {"PYTHONPATH": str(folder / "bare")}
        options = ("--port=0", f"--scheduler-file={folder / 'scheduler.json'}")
        self.scheduler = self._start("scheduler", *options, **self.without_lineplan)

    @property
    def address(self):
        def announced():
            with suppress(OSError, ValueError):
                return json.loads((self.folder / "scheduler.json").read_text())["address"]

        return until(announced)

    def add_worker(self, threads=1, **environment):
        options = ("--no-nanny", f"--nthreads={threads}", f"--local-directory={self.folder}")
        self.workers.append(self._start("worker", self.address, *options, **environment))
        return self.workers[-1]

    def remove_workers(self):
        while self.workers:
            self.workers[-1].kill()
            self.workers.pop().wait()

    def close(self):
        self.remove_workers()
        self.scheduler.kill()
        self.scheduler.wait()

    def on_scheduler(self, question):
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            return client.run_on_scheduler(question)

    def tasks(self):
        return self.on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))

    def children(self):
        running = [psutil.Process(worker.pid) for worker in self.workers if worker.poll() is None]
        return [child for worker in running for child in worker.children(recursive=True)]

    def copies(self):
        """The folders that runs have made on the cluster."""
        return list(self.folder.glob("dask-*/*/lineplan-*"))

    def listening_hosts(self):
        """Of the cluster, and of this process."""
        pids = [os.getpid(), *(p.pid for p in (self.scheduler, *self.workers) if p.poll() is None)]
        sockets = [found for pid in pids for found in psutil.Process(pid).net_connections()]
        return {found.laddr.ip for found in sockets if found.status == psutil.CONN_LISTEN}

    def _start(self, program, *options, **environment):
        with (self.folder / "dask.log").open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.dask_{program}", *options, *_ON_LOOPBACK],
                cwd=self.folder,
                env={**os.environ, **environment},
                stdout=log,
                stderr=log,
            )
