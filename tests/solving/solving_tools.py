"""Copies of the examples to edit, and solves without processes, which start sooner."""

import asyncio
import shutil
import subprocess
import sys
from functools import cache

from lineplan import load_study
from lineplan.run.events import Watcher
from lineplan.run.execute import execute
from lineplan.run.given_line import read_line
from lineplan.run.outcome import assemble
from lineplan.run.request import RunRequest, line_size
from lineplan.run.setup import open_problem
from lineplan.study import EXAMPLES
from lineplan_coordinator.search.method import Options
from lineplan_coordinator.search.multistart import Multistart
from lineplan_coordinator.transport.direct import DirectDepartments
from lineplan_services.roles import open_department

BEST_KNOWN = {"scale": 70_676_257, "kettle": 23_034_615}
COMMAND = [sys.executable, "-m", "lineplan"]


def copy_of(example, folder, *edits):
    """Each edit is (file, old, new); with no old text, the new text is added at the end."""
    shutil.copytree(EXAMPLES / example, folder)
    for name, old, new in edits:
        text = (folder / name).read_text() if (folder / name).exists() else ""
        assert old in text
        (folder / name).write_text(text.replace(old, new) if old else f"{text}\n{new}\n")
    return folder


def departments(study, disguise=lambda department: department):
    study = load_study(study)
    own = study._file.departments
    roles = ("marketing", "manufacturing", "engineering", *own)
    return DirectDepartments([disguise(open_department(role, study.folder, own.get(role))) for role in roles])


def _request(study, out=None, products=None, case="", **options):
    study = load_study(study)
    return RunRequest(study, out, line_size(study, case, products), case, **{"forecast": False, **options})


async def problem_of(study, products=None, through=None):
    """`through` stands in for the study's own departments."""
    request = _request(study, products=products)
    return await open_problem(through or departments(study), request.study, request.brief())


def solve_here(study, out=None, products=None, case="", watcher=None, **options):
    here, request = departments(study), _request(study, out, products, case, **options)
    if out:
        out.mkdir(exist_ok=True)
    return asyncio.run(execute(here, here.fingerprints, request, watcher or Watcher(show=False)))


async def finished(method, until="done"):
    while method.progress.stage not in (until, "done"):
        await method.step()
    return method


def search_here(study, **options):
    """The default method without the side searches, which take most of a small study's time."""
    request = _request(study, **options)

    async def search():
        problem = await open_problem(departments(study), request.study, request.brief())
        method = await finished(Multistart(problem, Options(request.seed, request.effort)))
        assert method.progress.plan, method.progress.faults
        return assemble(problem, method.progress, request, method.ending())

    return asyncio.run(search())


def evaluate_here(study, line, **options):
    given = read_line(line, load_study(study).folder)
    return solve_here(study, products=len(given.prices), method="evaluate", line=given, **options)


solved = cache(solve_here)


def run(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def judged(referee, study, result, folder):
    (folder / "judged.json").write_text(result.to_json())
    return referee(load_study(study).folder, folder / "judged.json")
