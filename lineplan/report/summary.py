"""A plan, a comparison or a sweep as plain text for a terminal.

A solve waits for its summary, so what only the others need is imported when they are asked for.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from lineplan.report import estimates, existing, findings, forecast, limits, plant, purchase, scenarios
from lineplan.report.blocks import Table
from lineplan.report.cautions import cautions, warnings
from lineplan.report.terminal import Paragraph, as_text, fits
from lineplan.report.wording import percent

if TYPE_CHECKING:
    from lineplan.comparison import Comparison, Sweep, ValueSweep
    from lineplan.result import Result

_FAULTS = 20


def summarize(result: Result) -> str:
    revenue, cost = (findings.sum_of_money(result, value) for value in (result.revenue, result.cost))
    share = percent(findings.market_share(result))
    accounts = f"Revenue is {revenue} and cost is {cost}, with {share} of the market."
    if estimates.forecast_profit(result):
        profit = findings.outcome(result, result.profit, "mean " if result.scenarios else "")
        accounts = f"On the survey's table it makes {profit}. {accounts}"
    opening: list[Paragraph] = [[findings.title(result), findings.headline(result), accounts]]
    if result.faults:
        hidden = len(result.faults) - _FAULTS
        opening = [
            [
                findings.headline(result),
                *(f"- {fault}" for fault in result.faults[:_FAULTS]),
                f"- and {hidden:,} more, which report.html lists" if hidden > 0 else None,
            ],
            [findings.title(result), findings.on_paper(result), accounts],
        ]
    return as_text(
        [
            *opening,
            *warnings(result),
            _products(result),
            _purchase(result),
            [forecast.basis(result), forecast.caveats(result), forecast.calibration_note(result)],
            *cautions(result),
            [findings.held(result), existing.fates(result), existing.gain_over_today(result)],
            [scenarios.spread(result), scenarios.gain_over_mean(result)],
            scenarios.scenario_table(result),
            [plant.overtime(result), plant.buying_in(result), *plant.sharing(result)],
            [*limits.binding_limits(result), *findings.compromises(result, 3)],
            [findings.response(result), forecast.without_response(result), findings.retailer(result)],
            findings.stage_table(result),
            [result.stop_reason, findings.starts(result), findings.relaxed_profit(result)],
        ]
    )


def summarize_comparison(comparison: Comparison) -> str:
    from lineplan.report import verdicts

    paragraphs: list[Paragraph] = [[verdicts.comparison_headline(comparison), verdicts.margin(comparison)]]
    if comparison.results:
        paragraphs += [verdicts.case_ranking(comparison), verdicts.forecasts("Case", comparison.results)]
    if (best := verdicts.best_case(comparison)) is not None:
        described = comparison.descriptions.get(best)
        paragraphs.append([described and f"{best}: {described}", *_purchase(comparison.results[best])])
    return as_text([*paragraphs, *verdicts.comparison_cautions(comparison)])


def summarize_sweep(sweep: Sweep) -> str:
    from lineplan.report import verdicts

    paragraphs: list[Paragraph] = [[verdicts.sweep_headline(sweep)]]
    if sweep.results:
        paragraphs = [
            [verdicts.sweep_headline(sweep), verdicts.sweep_reason(sweep)],
            verdicts.size_ranking(sweep),
            verdicts.forecasts("Products", {f"{size:,}": each for size, each in sweep.results.items()}),
        ]
    return as_text([*paragraphs, *verdicts.sweep_cautions(sweep)])


def summarize_value_sweep(sweep: ValueSweep) -> str:
    from lineplan.report import value_sweep

    table = [value_sweep.value_table(sweep), value_sweep.forecasts(sweep)] if sweep.results else []
    shifts: Paragraph = [*value_sweep.shifts(sweep)]
    return as_text([[value_sweep.headline(sweep)], *table, shifts, *value_sweep.cautions(sweep)])


def _purchase(result: Result) -> list[str | None]:
    return [
        purchase.what_to_buy(result),
        purchase.gain(result),
        forecast.payback(result),
        purchase.terms(result),
        purchase.runner_up(result),
    ]


def _products(result: Result) -> Table:
    """With as many options and characteristics as fit the width."""
    for count in range(6, 0, -1):
        table = findings.product_table(result, count)
        if fits(table):
            return table
    return findings.product_table(result, 0)
