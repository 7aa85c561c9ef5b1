"""What a plan should earn in the market, how sure that is, and what the survey was adjusted to."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lineplan.report import estimates, findings
from lineplan.report.blocks import Block, Table, Text
from lineplan.report.wording import amount, counted, number, percent, signed, trimmed, with_unit

if TYPE_CHECKING:
    from lineplan.result import Result


_FEW = 50  # respondents, below which a bootstrap's range is itself rough
_LEFT_OUT = {
    "table": "The table came without the draws that lineplan fit keeps, so its respondents were only "
    "resampled. "
    "That leaves out the error in each one's part-worths: the true range is wider, and the profit likely "
    "lower.",
    "mnl": "The fit is a plain logit, so the range leaves out how buyers differ. A fit with --model hb "
    "allows for that.",
}


def basis(result: Result) -> str | None:
    if (forecast := result.forecast) is None:
        return f"There is no forecast. {result.why_no_forecast}" if result.why_no_forecast else None
    return (
        f"The forecast rests on {counted(forecast.respondents, 'respondent')}. Its range covers the survey's "
        "sampling, not whether people do as they answer."
    )


def caveats(result: Result) -> str | None:
    if (forecast := result.forecast) is None:
        return None
    sentences = [_LEFT_OUT.get(forecast.basis)]
    if forecast.respondents < _FEW:
        sentences.append("With so few respondents, the range is itself rough.")
    if forecast.unsettled:
        sentences.append(
            f"In {counted(forecast.unsettled, 'replicate')} of the survey no equilibrium of competitors' "
            "prices was found, and the range leaves those out."
        )
    return " ".join(filter(None, sentences)) or None


def payback(result: Result) -> str | None:
    if (forecast := result.forecast) is None or (chance := forecast.payback_chance) is None:
        return None
    # A hundred replicates cannot tell finer chances apart.
    odds = (
        "over 95%" if chance > 0.95 else "under 5%" if chance < 0.05 else f"about {5 * round(20 * chance)}%"
    )
    text = f"The chance that the purchase pays back is {odds}."
    if (size := forecast.break_even_market_size) is None:
        return text
    change = f"{abs(size / result.market.size - 1):.0%}"
    units = trimmed(float(f"{size:.2g}"))
    if size <= result.market.size:
        return f"{text} It stops paying in a market of about {units} units, {change} below the study's."
    return f"{text} It would pay only in a market of about {units} units, {change} above the study's."


def without_response(result: Result) -> str | None:
    if result.profit_without_response is None:
        return None
    return (
        f"With their response the plan makes {findings.outcome(result, result.profit)}. If they kept their "
        f"listed prices, it would make {findings.outcome(result, result.profit_without_response)}."
    )


def calibration_note(result: Result) -> str | None:
    if (calibration := result.calibration) is None:
        return None
    sentences = []
    if calibration.utility_scale != 1:
        sentences.append(f"Every utility is multiplied by {trimmed(calibration.utility_scale)}.")
    if sizes := [abs(each.utility) for each in (*calibration.products.values(), calibration.none) if each]:
        sentences.append(
            f"The survey is calibrated to {counted(len(sizes), 'known share')}, by adjustments of up to "
            f"{max(sizes):.2f} in utility."
        )
    return " ".join(sentences)


def forecast_blocks(result: Result) -> list[Block]:
    if (forecast := result.forecast) is None:
        return []
    like, most = findings.turnover(result), max((each.volume for each in result.products), default=0.0)
    figures = [(with_unit("Profit", result.currency), forecast.profit, amount(result.profit, like))]
    figures += [
        (f"Product {index} (units)", estimate, number(product.volume, most, 3))
        for index, (product, estimate) in enumerate(zip(result.products, forecast.volumes, strict=True), 1)
        if product.volume > 0
    ]
    rows = [[name, estimates.rounded(each)[0], estimates.span(each), table] for name, each, table in figures]
    if forecast.optimism is None:
        tuning = (
            "The line was given, so nothing is taken off for tuning. If it was chosen on this survey, "
            "expect less."
        )
    else:
        taken = f"{trimmed(float(f'{forecast.optimism:.2g}'))} {result.currency}".rstrip()
        tuning = (
            f"A plan is tuned to its survey's noise, so it does better there than in the market. The "
            f"forecast takes off about {taken} for that."
        )
    held = "Designs, prices and machines are the plan's, so more demand is met only as far as the plant can."
    return [
        Table("", ["", "Forecast", "90% range", "On the survey's table"], rows, shown=findings.ROWS),
        Text(f"{tuning} {held}"),
        *(Text(text, aside=True) for text in [caveats(result)] if text),
    ]


def calibration_blocks(result: Result) -> list[Block]:
    if (calibration := result.calibration) is None:
        return []
    named = [*calibration.products.items(), ("Buying nothing", calibration.none)]
    rows = [
        [name, percent(each.surveyed_share), percent(each.known_share), signed(round(each.utility, 2), 1)]
        for name, each in named
        if each
    ]
    blocks: list[Block] = [Text(calibration_note(result) or "")]
    if rows:
        headers = ["Today", "Share by the survey", "Known share", "Added to its utility"]
        note = (
            "An adjustment of 0.69 doubles the odds of a choice. A large one stands for something that the "
            "survey left out, such as distribution. New products get none."
        )
        blocks += [Table("", headers, rows, shown=findings.ROWS), Text(note, aside=True)]
    return blocks
