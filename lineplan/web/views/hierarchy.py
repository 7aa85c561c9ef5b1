"""The hierarchy of a run: each department with its workers, and the links that hang between them."""

import math
from collections.abc import Sequence

from lineplan.report.blocks import Block, Figures
from lineplan.report.charts import plot
from lineplan.report.layout import block_html
from lineplan.report.markup import Content, Html, element
from lineplan.report.wording import amount, capital, counted, listed
from lineplan.web.trace import RunStatus, Trace, WorkerStatus
from lineplan.web.views.parts import chip
from lineplan_coordinator.line.problem import PLATFORM
from lineplan_protocol.roles import ENGINEERING, MANUFACTURING, MARKETING

_DECADES = 6  # of gap that a link's track spans
_CLOSE = 1e-3
_MOST_LINKS, _MOST_WORKERS = 10, 16
_DUTIES = {
    MARKETING: "prices, and targets for what buyers see",
    MANUFACTURING: "the purchase, and each machine's hours",
    ENGINEERING: "each product's design and routing",
    PLATFORM: "the coordinator's targets for shared parts",
}
_STAGES = {
    "starts": "Trying several starts",
    "moves": "Improving the best lines",
    "whole machines": "Choosing whole machines",
    "rounding": "Rounding prices and whole numbers",
    "exact plan": "Closing the last gaps",
    "explaining": "Explaining the plan",
    "done": "The run has ended",
}

_Links = dict[str, dict[str, list[tuple[str, float | None]]]]  # by setter, and then by responder


def stage(status: RunStatus) -> str:
    return _STAGES.get(status.progress.stage, capital(status.progress.stage))


def figures(status: RunStatus, currency: str) -> Html:
    progress, best = status.progress, status.progress.best_profit
    shown = [
        ("Best checked profit", "none yet" if best is None else amount(best), currency * (best is not None)),
        ("Largest gap", _gap(progress.gap), ""),
        ("Rounds", f"{progress.round or 0:,}", ""),
        *([("Simulation calls", f"{progress.calls:,}", "")] if progress.calls else []),
        ("Time", f"{status.seconds:,.0f}", "s"),
    ]
    return block_html(Figures(shown))


def gap_plot(trace: Trace) -> list[Block]:
    points = [(round_, max(gap, 1e-9)) for round_, gap in trace.gaps]
    if len(points) < 2:
        return []
    return [
        plot(
            "Largest gap in the leading line. Each new line opens it again.",
            "Round",
            points,
            logarithmic=True,
        )
    ]


def hierarchy(status: RunStatus, roles: Sequence[str], live: bool) -> Html:
    links: _Links = {}
    for key, gap in status.progress.links.items():
        setter, _, rest = key.partition(" -> ")
        responder, _, name = rest.partition(": ")
        links.setdefault(setter, {}).setdefault(responder, []).append((name, gap))
    everyone = dict.fromkeys([*roles, *links, *(worker.role for worker in status.workers)])
    upper = [
        role
        for role in everyone
        if role in (MARKETING, MANUFACTURING) or (role in links and role != ENGINEERING)
    ]

    def branch(role: str) -> Html:
        workers = [worker for worker in status.workers if worker.role == role]
        hanging = [_links(responder, gaps) for responder, gaps in links.get(role, {}).items()]
        stem = element("div", hanging, class_="links") if hanging or role in upper else None
        return element("div", _department(role, workers, live), stem, class_="branch")

    legend: list[Content] = [
        element("span", class_="target"),
        " a target and ",
        element("span", class_="response"),
        " its response, in the leading line. They meet as the departments agree. A gap is a fraction of the "
        "link's scale.",
    ]
    return element(
        "div",
        element(
            "div", branch(upper[0]), element("div", map(branch, upper[1:]), class_="stack"), class_="tier"
        ),
        element("div", [branch(role) for role in everyone if role not in upper], class_="tier"),
        element("p", legend, class_="aside key") if links else None,
        element("p", f"Waiting for {listed(status.waiting_for)}.", class_="aside")
        if status.waiting_for and live
        else None,
        class_="hierarchy",
    )


def _department(role: str, workers: list[WorkerStatus], live: bool) -> Html:
    def worker_line(worker: WorkerStatus) -> Html:
        tone = {"working": "live", "late": "bad"}.get(worker.state, "idle") if live else "idle"
        name = worker.name if worker.product is None else f"{worker.name}, product {worker.product + 1}"
        cells = element("span", name, class_="name"), element("span", counted(worker.answered, "answer"))
        return element("li", chip(worker.state if live else "gone", tone), cells)

    listing: list[Content] = [*map(worker_line, workers[:_MOST_WORKERS])]
    if len(workers) > _MOST_WORKERS:
        listing.append(element("li", f"and {len(workers) - _MOST_WORKERS:,} more"))
    if live and not workers and role != PLATFORM:
        listing.append(element("li", chip("no worker yet", "idle")))
    title = element("h3", capital(role), " ", element("small", _DUTIES.get(role, "")))
    return element("div", title, element("ul", listing), class_="department", data_role=role)


def _links(responder: str, gaps: list[tuple[str, float | None]]) -> Html:
    if len(gaps) > _MOST_LINKS:
        rest = gaps[_MOST_LINKS - 1 :]
        widest = max((gap for _, gap in rest if gap is not None), default=None)
        gaps = [*gaps[: _MOST_LINKS - 1], (f"{len(rest):,} more", widest)]
    title = element("p", f"Targets for {responder}", class_="aside")
    return element("div", title, element("div", [_link(*each) for each in gaps], class_="gaps"))


def _link(name: str, gap: float | None) -> Html:
    apart = 1.0 if gap is None else min(max(1 + math.log10(max(gap, 1e-99)) / _DECADES, 0.0), 1.0)
    left, right = f"{50 - 46 * apart:.1f}%", f"{50 + 46 * apart:.1f}%"
    track = element(
        "svg",
        element("line", x2="100%", y1="50%", y2="50%", class_="rail"),
        element("line", x1=left, x2=right, y1="50%", y2="50%", class_="span"),
        element("circle", cx=left, cy="50%", r=5.5, class_="target"),
        element("circle", cx=right, cy="50%", r=3.5, class_="response"),
        aria_hidden="true",
    )
    cells = (
        element("span", name.replace("hours:", "hours on ", 1)),
        track,
        element("span", _gap(gap), class_="value"),
    )
    return element("div", cells, class_="gap close" if gap is not None and gap <= _CLOSE else "gap")


def _gap(gap: float | None) -> str:
    return (
        "not yet"
        if gap is None
        else "0"
        if gap < 1e-12
        else f"{gap:.0e}".replace("e-0", "e-").replace("e+0", "e")
    )
