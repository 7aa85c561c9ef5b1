"""How the study stands, which every screen shows."""

from lineplan.report.markup import Content, element
from lineplan.report.wording import counted
from lineplan.web.solving import Solve
from lineplan.web.study_watch import StudyWatch
from lineplan.web.views.parts import chip, complaints


def state(watch: StudyWatch, run: Solve | None) -> Content:
    if run and run.running:
        return chip("Stopping" if run.watcher.interrupted else "Solving", "live")
    if watch.checking:
        return chip("Checking the study", "live")
    return (
        chip(counted(len(watch.problems), "problem"), "bad")
        if watch.problems
        else chip("Study checked", "good")
    )


def problems(watch: StudyWatch) -> Content:
    if not watch.problems:
        return None
    advice = element(
        "p", "Mend the file and save it. This page checks the study again by itself.", class_="aside"
    )
    return complaints(f"The study has {counted(len(watch.problems), 'problem')}.", watch.problems, advice)
