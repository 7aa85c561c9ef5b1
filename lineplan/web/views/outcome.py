"""What follows from a what-if, beside the plan that it started from."""

import shlex
from collections.abc import Mapping
from typing import NamedTuple

from lineplan.report import estimates, findings
from lineplan.report.blocks import Notice
from lineplan.report.cautions import cautions
from lineplan.report.charts import Bar, Bars, Tone
from lineplan.report.choice_pages import change_bar, columns
from lineplan.report.layout import block_html
from lineplan.report.markup import Content, Html, element
from lineplan.report.wording import amount, counted, percent, signed, with_unit
from lineplan.result import Result
from lineplan.web.views.parts import chip, complaints, fold
from lineplan.web.what_if import WhatIf

_DRIFT = 1e-4  # of the turnover: a plan's own line may come out this much apart
_MOST_PRODUCTS, _MOST_FAULTS = 12, 12


class _Level(NamedTuple):
    value: float
    tone: Tone
    note: str = ""


def verdict(asked: WhatIf) -> Content:
    plan, like = asked.draft.plan, findings.turnover(asked.draft.plan)

    def figure(label: str, value: str, unit: str = "", kind: str = "") -> Html:
        return element(
            "div",
            element("dt", label, " ", element("small", unit and f"({unit})")),
            element("dd", value),
            class_=kind,
        )

    planned = (
        figure("The plan", "not feasible")
        if plan.faults
        else figure("The plan", amount(plan.profit, like), plan.currency)
    )
    if asked.answered != asked.version or asked.answer is None:
        working = asked.answered != asked.version
        mark = (
            chip("The departments are working it out", "live")
            if working
            else chip("It cannot be worked out", "bad")
        )
        return element(
            "dl",
            figure("Profit", "…" if working else "none"),
            figure("Change", "…" if working else "none"),
            planned,
        ), mark
    result = asked.answer.result
    if result.faults:
        first, more = result.faults[0], len(result.faults) - 1
        shown = (
            figure("Profit", "not feasible", kind="grave"),
            figure("It breaks", counted(more + 1, "rule"), kind="grave"),
        )
        return element("dl", shown, planned), chip(first + f", and {more:,} more" * bool(more), "bad")
    change = signed(result.profit - plan.profit, like)
    tone = "" if change == "0" else "up" if result.profit > plan.profit else "down"
    return [
        element(
            "dl",
            figure("Profit", amount(result.profit, like), result.currency),
            figure("Change", "none") if plan.faults else figure("Change", change, result.currency, tone),
            planned,
        ),
        chip("Feasible: every department has checked it", "good"),
    ]


def outcome(asked: WhatIf) -> Content:
    if asked.answer is None:
        return complaints("This line cannot be worked out.", asked.problems) if asked.problems else None
    plan, result = asked.draft.plan, asked.answer.result
    parts: list[Content] = []
    if faults := result.faults:
        shown = faults[:_MOST_FAULTS] + [f"and {len(faults) - _MOST_FAULTS:,} more"] * (
            len(faults) > _MOST_FAULTS
        )
        paper = element("p", f"{findings.on_paper(result)} The figures below ignore these rules too.")
        parts.append(complaints("Broken rules", shown, paper))
    elif asked.draft.untouched and abs(result.profit - plan.profit) > _DRIFT * findings.turnover(plan):
        why = (
            "The study has changed since, or the plan was made on other terms, or its plant was not the best."
        )
        parts.append(block_html(Notice("The plan's own line now comes out differently.", why)))
    return element(
        "div",
        parts,
        _pairs("Shares", _shares(plan), _shares(result)),
        _pairs("Machine loads", _loads(plan), _loads(result), full=1.0),
        _effects(plan, result),
        element("p", "Figures are means over the scenarios.", class_="aside") if result.scenarios else None,
        _forecast(plan),
        [block_html(Notice("Warning:", warning)) for warning in result.warnings],
        fold(
            "Every figure, side by side",
            map(
                block_html,
                [
                    *columns({"The plan": plan, "What if": result}, "What if", products=True),
                    *cautions(result),
                ],
            ),
        ),
        class_=None if asked.answered == asked.version else "stale",
    )


def saved(asked: WhatIf, study: str) -> Content:
    if asked.saved is None:
        return None
    case = asked.draft.plan.case
    command = shlex.join(
        ["lineplan", "evaluate", study, str(asked.saved), *["--case", case or ""] * bool(case)]
    )
    return element("p", "Saved. This gives the same figures: ", element("code", command), class_="aside")


def _forecast(plan: Result) -> Content:
    if (forecast := estimates.forecast_profit(plan)) is None:
        return None
    text = f"These figures are on the survey's table. In the market, the plan has {forecast}."
    return element("p", text, " For this line's forecast, save it and evaluate it.", class_="aside")


def _shares(result: Result) -> dict[str, _Level]:
    market, products = result.market, result.products
    shares = {
        f"Product {n}": _Level(each.share, "main") for n, each in enumerate(products, 1) if each.volume > 0
    }
    if len(products) > _MOST_PRODUCTS:
        shares = {"New products": _Level(sum(each.share for each in products), "main")}
    for name, each in result.existing.items():
        if each.kept:
            shares[f"Existing: {name}"] = _Level(each.volume / market.size, "main")
    shares |= {
        f"Competitor: {name}": _Level(share, "rival") for name, share in market.competitor_shares.items()
    }
    shares["Buying nothing"] = _Level(market.none_share, "quiet")
    if (unserved := sum(max(each.demand - each.volume, 0.0) for each in products) / market.size) >= 5e-4:
        shares["Demand left unserved"] = _Level(unserved, "loss")
    return shares


def _loads(result: Result) -> dict[str, _Level]:
    return {
        name: _Level(each.hours / each.capacity, "main", f"buy {each.bought:,}" if each.bought else "")
        for name, each in result.machines.items()
        if each.capacity > 0
    }


def _pairs(
    title: str, before: Mapping[str, _Level], after: Mapping[str, _Level], full: float | None = None
) -> Content:
    """The report's bars for the what-if, each with a mark where the plan's ends."""
    names = list(after)
    for place, name in enumerate(before):
        if name not in after:
            names.insert(place, name)
    if not names:
        return None
    chart = Bars(title, [Bar("", each.value, "") for each in (*before.values(), *after.values())], full)

    def reach(value: float) -> str:
        return f"{chart.width(Bar('', value, ''))}%"

    def row(name: str) -> Html:
        was, now = before.get(name), after.get(name)
        drawing = element(
            "svg",
            element("rect", class_="track", width=reach(full), height="100%", rx=2) if full else None,
            element("rect", class_=now.tone, width=reach(now.value), height="100%", rx=2) if now else None,
            element("line", class_="planned", x1=reach(was.value), x2=reach(was.value), y1="-20%", y2="120%")
            if was
            else None,
            aria_hidden="true",
        )
        old, new = (percent(each.value) if each else "none" for each in (was, now))
        notes = [each.note if each else "" for each in (was, now)]
        label = (
            name,
            " ",
            element("small", element("s", notes[0]) if notes[0] != notes[1] else None, " ", notes[1]),
        )
        value = element(
            "span",
            element("s", old, aria_label=f"was {old}") if old != new else None,
            " ",
            new,
            class_="value",
        )
        return element("div", element("span", label), drawing, value, class_="row")

    caption = element("figcaption", title, " ", element("small", element("span", class_="mark"), " the plan"))
    return element("figure", caption, element("div", map(row, names), class_="rows"), class_="bars")


def _effects(plan: Result, result: Result) -> Content:
    like, costs = findings.turnover(plan), dict(findings.cost_lines(plan))
    changes = {"Revenue": result.revenue - plan.revenue}
    for (name, before), (_, after) in zip(costs.items(), findings.cost_lines(result), strict=False):
        changes[name] = before - after
    bars = [change_bar(name, change, like) for name, change in changes.items() if amount(change, like) != "0"]
    return block_html(Bars(with_unit("Effect on profit", plan.currency), bars)) if bars else None
