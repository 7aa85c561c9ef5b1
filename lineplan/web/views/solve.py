"""The screen on which a study is solved."""

from hashlib import sha256

from lineplan.report import findings
from lineplan.report.blocks import Block, Figures, Notice, Text
from lineplan.report.cautions import warnings
from lineplan.report.layout import block_html
from lineplan.report.markup import Content, Html, element
from lineplan.report.plan_page import key_figures
from lineplan.report.wording import counted
from lineplan.result import Result
from lineplan.study import Study
from lineplan.web.results import key_of
from lineplan.web.solving import Solve
from lineplan.web.study_watch import StudyWatch
from lineplan.web.trace import RunStatus
from lineplan.web.views import hierarchy
from lineplan.web.views.parts import button, complaints, link, options
from lineplan_coordinator.search.tuning import EFFORTS
from lineplan_protocol.roles import DEPARTMENTS

_INVITATION = (
    "Marketing and manufacturing set targets, and engineering answers with what it can build, until they "
    "agree. You can stop at any time, and keep the best plan so far."
)


def case_key(name: str) -> str:
    return sha256(name.encode()).hexdigest()[:12]


def solve_form(study: Study | None) -> Content:
    def labelled(label: str, tag: str, *choices: Content, **attributes: str | float) -> Html:
        name = label.lower()
        control = element(tag, choices, id=name, name=name, data_keep="yes", **attributes)
        return element("div", element("label", label, for_=name), control, class_="choice")

    cases = [
        (case_key(""), "base study"),
        *((case_key(name), name) for name in (study.cases if study else ())),
    ]
    sizes = (
        {study.products, *(c.products for c in study._file.cases.values() if c.products is not None)}
        if study
        else set()
    )
    usual = str(*sizes) if len(sizes) == 1 else "as set"
    controls = [
        labelled("Case", "select", options(cases, "")),
        labelled("Products", "input", type="number", min=0, placeholder=usual),
        labelled("Effort", "select", options(((each, each) for each in EFFORTS), "normal")),
        element("div", id="buttons", class_="buttons"),
    ]
    return element("form", controls, class_="toolbar", data_action="solve", novalidate="novalidate"), element(
        "div", id="run"
    )


def buttons(run: Solve | None, broken: bool) -> Content:
    running = bool(run and run.running)
    return [
        element("button", "Solve", class_="primary", aria_disabled="true" if running or broken else None),
        button("Stop", "stop", off=not running),
    ]


def run_view(run: Solve | None, watch: StudyWatch) -> Content:
    if run is None:
        if watch.problems:
            return None
        own = watch.study._file.departments if watch.study else {}
        return [
            element("h1", "Which products, at what prices, on which machines?"),
            element("p", _INVITATION, class_="lead"),
            complaints("Worth a look before solving:", watch.warnings, grave=False)
            if watch.warnings
            else None,
            hierarchy.hierarchy(RunStatus(), [*DEPARTMENTS, *own], live=False),
        ]
    status, shown = run.trace.status, run.result or run.best
    if run.result:
        opening = _ended(run, run.result)
    elif run.problems:
        opening = [element("h1", "The run ended without a plan"), complaints("Why:", run.problems)]
    else:
        title = hierarchy.stage(status) if status.run else "Starting the departments"
        opening = [element("h1", title), hierarchy.figures(status, run.request.study.currency)]
    side: list[Block] = []
    if shown and not run.problems:
        table = findings.product_table(shown, 1)
        table.title, table.shown = "The plan" if run.result else "The best checked plan so far", None
        side += [table] * bool(shown.products) + [Text(findings.headline(shown), aside=True)] * (
            not run.result
        )
    side += [*hierarchy.gap_plot(run.trace), *(Text(note, aside=True) for note in run.watcher.notes)]
    request = run.request
    terms = [f"Case {request.case}"] * bool(request.case) + [
        counted(request.products, "product"),
        f"{request.effort} effort",
    ]
    return [
        element("p", ", ".join(terms), class_="study"),
        opening,
        element(
            "div",
            hierarchy.hierarchy(status, run.hosting.roles, run.running),
            element("div", map(block_html, side)),
            class_="running",
        ),
    ]


def _ended(run: Solve, result: Result) -> list[Content]:
    assert run.request.out is not None
    key = key_of(run.request.out)
    notices = warnings(result) + [
        Notice("The run stopped early.", result.stop_reason)
    ] * findings.stopped_early(result)
    onward = [
        link("Ask what if", f"what-if/{key}", "button primary"),
        link("Read the report", f"plans/{key}"),
        element("span", f"Saved in {run.request.out}", class_="aside"),
    ]
    return [
        element("h1", findings.headline(result)),
        block_html(Figures(key_figures(result))),
        map(block_html, notices),
        element("div", onward, class_="buttons onward"),
    ]
