"""The page for one plan: the decision first, then the evidence for it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lineplan.report import (
    estimates,
    existing,
    findings,
    forecast,
    limits,
    market,
    plant,
    purchase,
    scenarios,
    sensitivity,
)
from lineplan.report.blocks import Block, Notice, Page, Section, Table, Text
from lineplan.report.cautions import cautions, warnings
from lineplan.report.charts import Bar, Bars, Tone
from lineplan.report.search import search_blocks
from lineplan.report.sheets import PLAN_SHEETS
from lineplan.report.wording import amount, listed, percent, signed, with_unit

if TYPE_CHECKING:
    from lineplan.result import Result


_FEATURES = 4  # columns of options and characteristics, beside each product's price and volume


def plan_page(result: Result) -> Page:
    buys = "The case for the purchase" if findings.machines_bought(result) else "Why nothing is bought"
    sections = [
        Section("The forecast", forecast.forecast_blocks(result)),
        Section(buys, purchase.purchase_blocks(result)),
        Section("Scenarios", scenarios.scenario_blocks(result)),
        Section("Products already on sale", existing.existing_blocks(result)),
        Section("Products and shares", market.share_blocks(result) + market.design_blocks(result)),
        Section("Calibration", forecast.calibration_blocks(result)),
        Section("Demand and price", sensitivity.price_blocks(result)),
        Section("Who buys, and why", sensitivity.buyer_blocks(result)),
        Section("From revenue to profit", _accounts(result)),
        Section("What moves the profit", sensitivity.tornado_blocks(result)),
        Section("Machines and routing", plant.plant_blocks(result)),
        Section("Shared parts", plant.shared_part_blocks(result)),
        Section("Designs fitted to machines", limits.fit_blocks(result)),
        Section("What holds the profit back", limits.limit_blocks(result)),
        Section("How the run went", search_blocks(result)),
    ]
    return Page(
        study=findings.title(result),
        subject="Evaluation of a given line" if result.method == "evaluate" else "Product line plan",
        headline=findings.headline(result),
        # A line that cannot be made gets no profit in large print.
        figures=[] if result.faults else key_figures(result),
        opening=_decision(result),
        sections=[section for section in sections if section.blocks],
        footer=f"Figures are for one planning period. Every digit is in {listed(list(PLAN_SHEETS))}.",
        feasible=not result.faults,
    )


def key_figures(result: Result) -> list[tuple[str, str, str]]:
    like, currency = findings.turnover(result), result.currency
    figures = [("Mean profit" if result.scenarios else "Profit", amount(result.profit, like), currency)]
    if result.forecast and estimates.forecast_profit(result):
        figures = [
            ("Forecast profit", estimates.rounded(result.forecast.profit)[0], currency),
            ("90% range", estimates.span(result.forecast.profit), currency),
            ("On the survey's table", *figures[0][1:]),
        ]
    if (once := findings.counted_once(result)) is not None:
        figures.append(("With copies counted once", amount(once, like), currency))
    if result.existing and result.profit_today is not None:
        figures.append(("Against today", signed(result.profit - result.profit_today, like), currency))
    figures.append(("Revenue", amount(result.revenue, like), currency))
    figures.append(("Cost", amount(result.cost, like), currency))
    return [
        *figures[:3],  # four fit a row
        ("Market share", percent(findings.market_share(result)), ""),
    ]


def _paragraph(*sentences: str | None, aside: bool = False) -> list[Block]:
    return [Text(" ".join(filter(None, sentences)), aside)] if any(sentences) else []


def _line(result: Result) -> list[Block]:
    return [findings.product_table(result, _FEATURES)] if result.products else []


def _actions(result: Result) -> list[Block]:
    return [
        *_paragraph(purchase.what_to_buy(result), purchase.gain(result), forecast.payback(result)),
        *_paragraph(findings.held(result), existing.fates(result), existing.gain_over_today(result)),
        *_paragraph(*limits.binding_limits(result)[:1], *findings.compromises(result, 1)),
    ]


def _assumptions(result: Result) -> list[Block]:
    return _paragraph(
        forecast.basis(result),
        scenarios.spread(result),
        findings.response(result),
        forecast.without_response(result),
        findings.retailer(result),
        aside=True,
    )


def what_to_do(result: Result) -> list[Block]:
    """A plan in brief, for a page that chooses between plans."""
    making = _paragraph(plant.overtime(result), plant.buying_in(result), *plant.sharing(result))
    terms = _paragraph(purchase.terms(result), aside=True)
    return [*_line(result), *_actions(result), *making, *terms, *_assumptions(result)]


def _decision(result: Result) -> list[Block]:
    blocks: list[Block] = []
    if result.faults:
        blocks.append(Table("", ["Broken rules"], [[fault] for fault in result.faults], shown=findings.ROWS))
        advice = "The figures below ignore them too: the line cannot be made and sold as it stands."
        blocks.append(Notice(findings.on_paper(result), advice, grave=True))
    blocks += warnings(result)
    if findings.stopped_early(result):
        blocks.append(Notice("The run stopped early.", result.stop_reason))
    return [*blocks, *_line(result), *_actions(result), *cautions(result), *_assumptions(result)]


def _accounts(result: Result) -> list[Block]:
    like, left = findings.turnover(result), result.revenue
    bars = [Bar("Revenue", left, amount(left, like), total=True)]
    if 0 < result.market.retailer_margin < 1:
        sales = left / (1 - result.market.retailer_margin)
        bars[:0] = [
            Bar("What buyers pay", sales, amount(sales, like), "quiet"),
            Bar("Retailer's margin", left, amount(left - sales, like), "loss", start=sales),
        ]
    for name, cost in findings.cost_lines(result):
        if cost:
            bars.append(
                Bar(name, left - cost, amount(-cost, like), "loss" if cost > 0 else "gain", start=left)
            )
            left -= cost
    tone: Tone = "loss" if result.profit < 0 or result.faults else "gain"
    label = "Profit if no rule applied" if result.faults else "Profit"
    bars.append(Bar(label, result.profit, amount(result.profit, like), tone, total=True))
    return [Bars(with_unit("Revenue less each cost", result.currency), bars)]
