"""The screens of earlier results: their list, one report, and several side by side."""

import time
from collections.abc import Mapping, Sequence

from lineplan.report import findings
from lineplan.report.blocks import Page, Section, Table
from lineplan.report.cautions import premises
from lineplan.report.choice_pages import columns, profit_bars
from lineplan.report.layout import page_html
from lineplan.report.markup import Content, Html, element
from lineplan.report.plan_page import plan_page
from lineplan.report.wording import counted, listed
from lineplan.result import Result
from lineplan.web.results import Results, Stored
from lineplan.web.views.parts import chip, complaints, link


def when(stored: Stored) -> str:
    return time.strftime("%d %b %H:%M:%S", time.localtime(stored.written))


def _marks(result: Result) -> list[Html]:
    marks = [chip(f"case {result.case}", "idle")] * bool(result.case)
    if result.forecast:  # the headline then has the forecast, which not every plan has
        marks.append(chip(f"{findings.sum_of_money(result, result.profit)} on the survey's table", "idle"))
    if given := premises(result):
        marks.append(chip(f"what if {listed(given, 3)}", "live"))
    marks += [chip("stopped early", "idle")] * findings.stopped_early(result)
    return marks + [chip("not feasible", "bad")] * bool(result.faults)


def plan_list(found: Mapping[str, Stored], results: Results) -> Content:
    def entry(stored: Stored) -> Html:
        label = f"Choose {stored.folder}"
        about = element(
            "div", element("span", f"{when(stored)} · {stored.folder}"), _marks(stored.result), class_="aside"
        )
        return element(
            "li",
            element("input", type="checkbox", name=stored.key, aria_label=label, data_keep="yes"),
            element("div", link(findings.headline(stored.result), f"plans/{stored.key}", "headline"), about),
            link("What if", f"what-if/{stored.key}"),
        )

    unread = (
        complaints("These could not be read:", results.unreadable, grave=False)
        if results.unreadable
        else None
    )
    where = (
        f"Results are looked for in {results.out.absolute()}, in the study's folder, and in the current "
        "folder."
    )
    if not found:
        invitation = element(
            "div", link("Solve the study", "solve", "button primary"), class_="buttons onward"
        )
        return element("h1", "No plan yet"), element("p", where, class_="lead"), invitation, unread
    compare = element("div", element("button", "Set the ticked plans side by side"), class_="buttons onward")
    form = element("ul", map(entry, found.values()), class_="plans"), compare if len(found) > 1 else None
    return [
        element("h1", counted(len(found), "plan")),
        element("form", form, data_action="compare"),
        unread,
        element("p", where, class_="aside"),
    ]


def chosen_plans(chosen: Sequence[Stored]) -> Content:
    onward: list[Content] = [link("All plans", "plans")]
    if len(chosen) == 1:
        onward += [
            link("Ask what if", f"what-if/{chosen[0].key}", "button primary"),
            element("span", str(chosen[0].folder), class_="aside"),
        ]
    page = plan_page(chosen[0].result) if len(chosen) == 1 else _side_by_side(chosen)
    return element("div", element("div", onward, class_="buttons onward"), page_html(page), class_="report")


def _side_by_side(chosen: Sequence[Stored]) -> Page:
    results = {f"Plan {number}": each.result for number, each in enumerate(chosen, 1)}
    feasible = {name: result for name, result in results.items() if not result.faults}
    best = max(feasible, key=lambda name: feasible[name].profit, default=None)
    rows = [
        [name, when(each), f"{each.folder}{_assumptions(each.result)}"]
        for name, each in zip(results, chosen, strict=True)
    ]
    return Page(
        study=chosen[0].result.study,
        subject="Plans side by side",
        headline=f"{best} earns the most on the survey's table: {findings.table_earnings(results[best])}."
        if best
        else "None of these is feasible.",
        figures=[],
        opening=[profit_bars(results, best), Table("", ["Plan", "Written", "Folder"], rows, words=(0, 1, 2))],
        sections=[Section("Side by side", columns(results, best, products=True))],
        footer="Figures are for one planning period.",
        feasible=best is not None,
    )


def _assumptions(result: Result) -> str:
    case = f", case {result.case}" if result.case else ""
    return case + (f", given that {listed(given)}" if (given := premises(result)) else "")
