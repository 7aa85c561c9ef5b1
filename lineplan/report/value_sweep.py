"""A sweep over one of the study's numbers: how the profit moves, and where the plan changes."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

from lineplan.report import estimates, findings, verdicts
from lineplan.report.blocks import Block, Notice, Page, Section, Table, Text
from lineplan.report.charts import plot
from lineplan.report.choice_pages import FOOTER, columns
from lineplan.report.purchase import bought, machine_list
from lineplan.report.wording import amount, counted, listed, percent, signed, trimmed, with_unit

if TYPE_CHECKING:
    from lineplan.comparison import Shift, ValueSweep
    from lineplan.result import Result


def labels(sweep: ValueSweep) -> dict[float, str]:
    """Each value in the fewest digits, from 4, that tell them all apart."""
    values = sorted({*sweep.results, *sweep.failures})
    for digits in range(4, 16):
        texts = {value: trimmed(value, digits) for value in values}
        if len(set(texts.values())) == len(values):
            return texts
    return {value: repr(value) for value in values}


def headline(sweep: ValueSweep) -> str:
    if not sweep.results:
        return f"No value of {sweep.key} has a plan."
    names, low, high = labels(sweep), min(sweep.results), max(sweep.results)
    first, last = sweep.results[low], sweep.results[high]
    if low == high:
        return f"With {sweep.key} at {names[low]}, the plan makes {findings.earnings(first)}."
    before, after = (findings.sum_of_money(plan, plan.profit) for plan in (first, last))
    what = "profit"
    if first.forecast and last.forecast:
        what = f"the forecast {with_unit('profit', first.currency)}"
        before, after = (estimates.with_range(each.profit) for each in (first.forecast, last.forecast))
    return f"As {sweep.key} goes from {names[low]} to {names[high]}, {what} goes from {before} to {after}."


def forecasts(sweep: ValueSweep) -> Table:
    names = labels(sweep)
    return verdicts.forecasts(sweep.key, {names[value]: plan for value, plan in sweep.results.items()})


def shifts(sweep: ValueSweep) -> list[str]:
    if len(sweep.results) < 2:
        return []
    names = labels(sweep)
    return [
        f"Between {names[shift.before]} and {names[shift.after]}: {'; '.join(_changes(sweep, shift))}."
        for shift in sweep.shifts
    ] or ["The purchase, the number of products and their options are the same at every value."]


def _changes(sweep: ValueSweep, shift: Shift) -> list[str]:
    before, after = sweep.results[shift.before], sweep.results[shift.after]
    changes = []
    if shift.purchase:
        changes.append(f"buy {_purchase(after)} in place of {_purchase(before)}")
    if shift.line:
        fates = {"retire": _only(after, before), "keep": _only(before, after)}
        changes += [f"{verb} {listed(names)}" for verb, names in fates.items() if names]
        if _made(before) != _made(after):
            changes.append(f"make {counted(_made(after), 'product')} in place of {_made(before):,}")
        elif before.offered() != after.offered():
            changes.append(f"offer {_kinds(after, before)} in place of {_kinds(before, after)}")
    return changes


def _only(plan: Result, other: Result) -> list[str]:
    """The existing products that `plan` retires and `other` keeps."""
    return [name for name in findings.retired(plan) if name not in findings.retired(other)]


def _kinds(plan: Result, other: Result) -> str:
    """The sets of options that `plan` offers more often than `other`."""
    return listed([" / ".join(levels) for levels in (plan.offered() - other.offered()).elements()], 3)


def _made(plan: Result) -> int:
    return sum(product.volume > 0 for product in plan.products)


def _purchase(plan: Result) -> str:
    return machine_list(bought(plan)) or "nothing"


def cautions(sweep: ValueSweep) -> list[Notice]:
    names = {value: f"{sweep.key} = {name}" for value, name in labels(sweep).items()}
    return verdicts.shared_cautions(
        {names[value]: result for value, result in sweep.results.items()},
        {names[value]: reason for value, reason in sweep.failures.items()},
    )


def value_table(sweep: ValueSweep) -> Table:
    plans = list(sweep.results.values())
    like, plant = max(map(findings.turnover, plans)), any(plan.machines for plan in plans)
    steps = {
        after: sweep.results[after].profit - sweep.results[before].profit
        for before, after in pairwise(sweep.results)
    }
    rows = [
        [
            name,
            amount(plan.profit, like),
            signed(steps[value], like) if value in steps else "",
            percent(findings.market_share(plan)),
            f"{_made(plan):,}",
            *[_purchase(plan)] * plant,
        ]
        if (plan := sweep.results.get(value))
        else [name, "no plan", *[""] * (3 + plant)]
        for value, name in labels(sweep).items()
    ]
    headers = [
        sweep.key,
        with_unit("Profit", plans[0].currency),
        "Change",
        "Share",
        "Products",
        *["Buy"] * plant,
    ]
    return Table("", headers, rows, (0, 5) if plant else (0,))


def value_sweep_page(sweep: ValueSweep, sheet: str) -> Page:
    opening: list[Block] = [*map(Text, shifts(sweep)), *cautions(sweep)]
    sections = []
    first = next(iter(sweep.results.values()), None)
    if first:
        profits = {value: result.profit for value, result in sweep.results.items()}
        rings = [(shift.after, profits[shift.after]) for shift in sweep.shifts]
        title = with_unit(
            "Profit", first.currency
        ) + ", ringed where the purchase or the line has changed" * bool(rings)
        opening.insert(0, plot(title, sweep.key, list(profits.items()), continuous=True, marked=rings))
        note = (
            f"The number varied is {sweep.path}. Each value has a search of its own, so a change of under "
            "0.1% is within the search's error. Prices and sizes may move at every step."
        )
        names = labels(sweep)
        named = {names[value]: result for value, result in sweep.results.items()}
        sections = [
            Section(
                "Value by value",
                [
                    value_table(sweep),
                    Text(note, aside=True),
                    *(each for each in [forecasts(sweep)] if each.rows),
                ],
            ),
            Section("Side by side", columns(named, None, products=True)),
        ]
    return Page(
        study=findings.title(first) if first else "",
        subject=f"What if {sweep.key} changes?",
        headline=headline(sweep),
        figures=[],
        opening=opening,
        sections=sections,
        footer=FOOTER.format(sheet),
        feasible=first is not None,
    )
