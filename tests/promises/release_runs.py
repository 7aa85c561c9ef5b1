"""Run under the release, whose inner names it uses: release_runs.py STUDY FOLDER.

It interrupts a search as its moves begin, which Ctrl-C from outside could not do at the same point each time.
It then resumes a copy, which in the release gives the unbroken run's plan.
"""

import asyncio
import shutil
import sys
from pathlib import Path

from lineplan.jobs import Job
from lineplan.running import run_job
from lineplan.watching import Watcher
from lineplan_coordinator.direct import DirectDepartments

from lineplan import load_study
from lineplan_services.roles import open_department

study, folder = load_study(sys.argv[1]), Path(sys.argv[2])


class Interrupter(Watcher):
    def round(self, entry, rounds, best_profit):
        self.interrupted |= entry.stage == "moves"


def run(out, watcher, resume):
    roles = ("marketing", "manufacturing", "engineering")
    departments = DirectDepartments([open_department(role, study.folder, None) for role in roles])
    asyncio.run(run_job(departments, departments.fingerprints, Job(study, out, 2, resume=resume), watcher))


(folder / "stopped").mkdir()
run(folder / "stopped", Interrupter(show=False), resume=False)
run(shutil.copytree(folder / "stopped", folder / "whole"), Watcher(show=False), resume=True)
