"""A plan, a comparison or a sweep as plain text for a terminal."""

import textwrap
import unicodedata
from collections.abc import Iterable

from lineplan.comparison import Comparison, Sweep
from lineplan.report import existing, findings, limits, plant, purchase, scenarios, verdicts
from lineplan.report.blocks import Notice, Table
from lineplan.report.cautions import cautions, warnings
from lineplan.report.wording import percent, plain
from lineplan.result import Result

_WIDTH = 100
_CELL = 40
_FAULTS = 20

# A list is a paragraph whose items each start a line.
Paragraph = list[str | None] | Notice | Table


def summarize(result: Result) -> str:
    revenue, cost = (findings.sum_of_money(result, value) for value in (result.revenue, result.cost))
    share = percent(findings.market_share(result))
    accounts = f"Revenue is {revenue} and cost is {cost}, with {share} of the market."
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
    return _text(
        [
            *opening,
            *warnings(result),
            _products(result),
            _purchase(result),
            *cautions(result),
            [findings.held(result), existing.fates(result), existing.gain_over_today(result)],
            [scenarios.spread(result), scenarios.gain_over_mean(result)],
            scenarios.scenario_table(result),
            [plant.overtime(result), plant.buying_in(result), *plant.sharing(result)],
            [*limits.binding_limits(result), *findings.compromises(result, 3)],
            [findings.response(result), findings.retailer(result)],
            findings.stage_table(result),
            [result.stop_reason, findings.starts(result), findings.relaxed_profit(result)],
        ]
    )


def summarize_comparison(comparison: Comparison) -> str:
    paragraphs: list[Paragraph] = [[verdicts.comparison_headline(comparison), verdicts.margin(comparison)]]
    if comparison.results:
        paragraphs.append(verdicts.case_ranking(comparison))
    if (best := verdicts.best_case(comparison)) is not None:
        described = comparison.descriptions.get(best)
        paragraphs.append([described and f"{best}: {described}", *_purchase(comparison.results[best])])
    return _text([*paragraphs, *verdicts.comparison_cautions(comparison)])


def summarize_sweep(sweep: Sweep) -> str:
    paragraphs: list[Paragraph] = [[verdicts.sweep_headline(sweep)]]
    if sweep.results:
        paragraphs = [
            [verdicts.sweep_headline(sweep), verdicts.sweep_reason(sweep)],
            verdicts.size_ranking(sweep),
        ]
    return _text([*paragraphs, *verdicts.sweep_cautions(sweep)])


def _purchase(result: Result) -> list[str | None]:
    return [
        purchase.what_to_buy(result),
        purchase.gain(result),
        purchase.terms(result),
        purchase.runner_up(result),
    ]


def _products(result: Result) -> Table:
    """With as many options and characteristics as fit the width."""
    for count in range(6, 0, -1):
        table = findings.product_table(result, count)
        if max(map(_columns, _table(table))) <= _WIDTH:
            return table
    return findings.product_table(result, 0)


def _text(paragraphs: Iterable[Paragraph]) -> str:
    return "\n\n".join(filter(None, ("\n".join(_lines(paragraph)) for paragraph in paragraphs)))


def _lines(paragraph: Paragraph) -> list[str]:
    if isinstance(paragraph, Table):
        return _table(paragraph) if paragraph.rows else []
    if isinstance(paragraph, Notice):
        title, text = paragraph.title, paragraph.text
        paragraph = [f"{title} {text}"] if title.endswith(":") else [title, text]
    return [line for item in paragraph if item for line in _wrap(plain(item))]


def _wrap(text: str) -> list[str]:
    # A setting is to be copied, so it stays on one line. `plain` has left no NUL to be confused with.
    lines = textwrap.wrap(
        text.replace(" = ", "\0=\0"),
        _WIDTH,
        subsequent_indent="  " if text.startswith("- ") else "",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def _table(table: Table) -> list[str]:
    rows = [[_shortened(plain(cell)) for cell in row] for row in (table.headers, *table.rows)]
    widths = [max(map(_columns, column)) for column in zip(*rows, strict=True)]

    def padded(index: int, cell: str) -> str:
        room = " " * (widths[index] - _columns(cell))
        return cell + room if index in table.words else room + cell

    return ["  " + "  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in rows]


def _shortened(cell: str) -> str:
    """Cut from the middle, since long names tend to differ at their ends."""
    return cell if len(cell) <= _CELL else f"{cell[: _CELL - 15]}...{cell[-12:]}"


def _columns(text: str) -> int:
    """The width in a terminal, where East Asian characters take two columns and accents none."""
    return sum(
        0
        if unicodedata.category(letter) in ("Mn", "Me", "Cf")
        else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )
