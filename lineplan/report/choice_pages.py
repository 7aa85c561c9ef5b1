"""The pages that choose between plans: a comparison of cases, and a sweep of line sizes."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby
from typing import TYPE_CHECKING

from lineplan.report import findings, side_by_side, verdicts
from lineplan.report.blocks import Block, Page, Section, Table, Text
from lineplan.report.charts import Bar, Bars, plot
from lineplan.report.offers import SHORT_LINE
from lineplan.report.plan_page import key_figures, what_to_do
from lineplan.report.side_by_side import Row
from lineplan.report.wording import alike, amount, counted, listed, percent, signed, with_unit

if TYPE_CHECKING:
    from lineplan.comparison import Comparison, Sweep
    from lineplan.result import Result


_FITTED = "†"
FOOTER = "Figures are for one planning period, and for the most profitable plans found. Every digit is in {}."


def comparison_page(comparison: Comparison, sheet: str) -> Page:
    results, best = comparison.results, verdicts.best_case(comparison)
    opening: list[Block] = [Text(text) for text in [verdicts.margin(comparison)] if text]
    sections = []
    if results:
        opening.append(profit_bars(results, best))
        sections = [
            Section("The cases", _cases(comparison)),
            Section("Where the difference comes from", _trades(results)),
            Section("Side by side", columns(results, best, products=True)),
        ]
    if best is not None:
        sections.append(Section(f'The plan of case "{best}"', what_to_do(results[best])))
    return Page(
        study=next((result.study for result in results.values()), ""),
        subject="Comparison of cases",
        headline=verdicts.comparison_headline(comparison),
        figures=[] if best is None else key_figures(results[best]),
        opening=[*opening, *verdicts.comparison_cautions(comparison)],
        sections=[section for section in sections if section.blocks],
        footer=FOOTER.format(sheet),
        feasible=best is not None,
    )


def sweep_page(sweep: Sweep, sheet: str) -> Page:
    opening: list[Block] = [*verdicts.sweep_cautions(sweep)]
    sections = []
    chosen = sweep.results[sweep.recommended] if sweep.results else None
    if chosen:
        label = counted(sweep.recommended, "product")
        named = {counted(size, "product"): result for size, result in sweep.results.items()}
        curve = plot(
            with_unit("Profit", chosen.currency) + ", with the recommended line ringed",
            "Products in the line",
            [(size, result.profit) for size, result in sweep.results.items()],
            marked=[(sweep.recommended, chosen.profit)],
        )
        opening = [Text(verdicts.sweep_reason(sweep)), *opening, curve]
        sections = [
            Section("What more products add", _steps(sweep)),
            Section(f"The line of {label}", what_to_do(chosen)),
            Section("Side by side", columns(named, label, products=False)),
        ]
    return Page(
        study=findings.title(chosen) if chosen else "",
        subject="How many products?",
        headline=verdicts.sweep_headline(sweep),
        figures=key_figures(chosen) if chosen else [],
        opening=opening,
        sections=[section for section in sections if section.blocks],
        footer=FOOTER.format(sheet),
        feasible=chosen is not None,
    )


def profit_bars(results: Mapping[str, Result], best: str | None) -> Bars:
    like = max(map(findings.turnover, results.values()))
    bars = [
        Bar(name, 0.0, "not feasible")
        if result.faults
        else Bar(
            name,
            result.profit,
            amount(result.profit, like),
            "main" if name == best else "quiet",
            total=name == best,
        )
        for name, result in results.items()
    ]
    return Bars(with_unit("Profit", next(iter(results.values())).currency), bars)


def _cases(comparison: Comparison) -> list[Block]:
    names, blocks = [*comparison.results, *comparison.failures], list[Block]()
    if any(comparison.descriptions.get(name) for name in names):
        rows = [[name, comparison.descriptions.get(name, "")] for name in names]
        blocks.append(Table("", ["Case", "What it is"], rows, words=(0, 1)))
    stopped: dict[str, list[str]] = {}
    for name, result in comparison.results.items():
        stopped.setdefault(result.stop_reason, []).append(name)
    notes = [f"Why the run stopped for {listed(cases)}: {reason}" for reason, cases in stopped.items()]
    return [*blocks, *(Text(note, aside=bool(blocks)) for note in notes)]


def change_bar(label: str, change: float, like: float, *, total: bool = False) -> Bar:
    return Bar(label, change, signed(change, like), "loss" if change < 0 else "gain", total=total)


def _trades(results: Mapping[str, Result]) -> list[Block]:
    """Each case against the first, which in a study is the one that the others vary."""
    plans = [(name, result) for name, result in results.items() if not result.faults]
    if len(plans) < 2:
        return []
    (base_name, base), like, bars = plans[0], findings.turnover(plans[0][1]), []
    for name, result in plans[1:]:
        saved = base.cost - result.cost
        bars += [
            change_bar(f"{name}: revenue", result.revenue - base.revenue, like),
            change_bar(f"{name}: {'extra cost' if saved < 0 else 'cost saved'}", saved, like),
            change_bar(f"{name}: profit", result.profit - base.profit, like, total=True),
        ]
    return [Bars(with_unit(f'Effect on profit, against case "{base_name}"', base.currency), bars)]


def _steps(sweep: Sweep) -> list[Block]:
    gains, chosen = verdicts.steps(sweep), sweep.results[sweep.recommended]
    if not gains:
        return []
    bars = [
        change_bar(f"From {before:,} to {size:,}", gain, findings.turnover(chosen))
        for before, (size, gain) in zip(sweep.results, gains.items(), strict=False)
    ]
    return [Bars(with_unit("Change in profit", chosen.currency), bars)]


def columns(results: Mapping[str, Result], best: str | None, *, products: bool) -> list[Block]:
    plans, notes = list(results.values()), []
    rows = [row for row in side_by_side.totals(plans) if row.section == "Outcome" or any(row.values)]
    if products and max(len(plan.products) for plan in plans) <= SHORT_LINE:
        rows += side_by_side.by_product(plans, side_by_side.key_variables(plans))
        if any(product.fitted_to for plan in plans for product in plan.products):
            notes.append(f"{_FITTED} This product's design is fitted to a machine's limit.")
        notes.append("Each plan numbers its own products, so a row may hold quite different ones.")
    elif products:
        notes.append("The lines are too long to show product by product. Each plan's products.csv has them.")
    like, cells = max(map(findings.turnover, plans)), []
    for section, members in groupby(rows, key=lambda row: row.section):
        written = [[with_unit(row.item, row.unit), *_cells(row, plans, like)] for row in members]
        if filled := [row for row in written if any(row[1:])]:
            cells += [[section], *filled]
    names = [f"{name} (not feasible)" if result.faults else name for name, result in results.items()]
    marked = None if best is None else list(results).index(best) + 1
    table = Table("", ["", *names], cells, marked=marked)
    return [*table.in_parts(), *(Text(note, aside=True) for note in notes)]


def _cells(row: Row, plans: list[Result], like: float) -> list[str]:
    numbers = [value for value in row.values if isinstance(value, int | float)]
    written = dict(zip(numbers, alike(numbers), strict=True))

    def cell(value: float | str, plan: Result) -> str:
        if row.product and plan.method != "evaluate" and plan.products[row.product - 1].volume <= 0:
            return "not made" if row.style == "share" else ""
        if isinstance(value, str):
            return value
        match row.style:
            case "sum":
                return amount(value, like)
            case "price":
                return amount(value)
            case "count":
                return f"{value:,}"
            case "share":
                return percent(value)
            case "number" | "text":
                fitted = row.product and plan.products[row.product - 1].fitted_to
                return (f"{_FITTED} " if fitted else "") + written[value]

    return ["" if value is None else cell(value, plan) for value, plan in zip(row.values, plans, strict=True)]
