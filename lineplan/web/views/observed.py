"""The screen of a run that is only watched."""

from lineplan.report.blocks import Notice
from lineplan.report.layout import block_html
from lineplan.report.markup import Content, element
from lineplan.web.trace import Trace
from lineplan.web.views import hierarchy
from lineplan.web.views.parts import chip
from lineplan_protocol.roles import DEPARTMENTS

_LIMITS = (
    "An observer sees the run's status, and no design, price or volume. The plan is in the coordinator's "
    "folder."
)


def state(trace: Trace, silence: str | None) -> Content:
    return chip("Not connected", "idle") if silence is not None else chip("Watching, read-only", "live")


def observed_run(trace: Trace, silence: str | None) -> Content:
    status = trace.status
    if not status.run:
        return element("h1", "Waiting for a coordinator"), block_html(
            Notice("This page keeps asking.", silence or "")
        )
    gone = Notice(
        "The run has ended, or is out of reach. This is the last that was seen of it.", silence or ""
    )
    side = [*map(block_html, hierarchy.gap_plot(trace)), element("p", _LIMITS, class_="aside")]
    return [
        element(
            "h1", "The coordinator no longer answers" if silence is not None else hierarchy.stage(status)
        ),
        block_html(gone) if silence is not None else None,
        hierarchy.figures(status, ""),
        element(
            "div",
            hierarchy.hierarchy(status, DEPARTMENTS, silence is None),
            element("div", side),
            class_="running",
        ),
    ]
