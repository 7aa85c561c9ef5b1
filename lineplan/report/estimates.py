"""A forecast's numbers, in only the digits that their range supports."""

from __future__ import annotations

import math
from dataclasses import astuple, replace
from typing import TYPE_CHECKING

from lineplan.report.wording import amount

if TYPE_CHECKING:
    from lineplan.result import Estimate, Result


_UNITS = ((1e9, "bn"), (1e6, "M"))
_MOST_DIGITS = 4  # however narrow the range


def rounded(estimate: Estimate) -> tuple[str, str, str]:
    """The expected value and the range's ends, in steps of which the range holds 4 to 40."""
    values = (estimate.expected, estimate.low, estimate.high)
    size = max(map(abs, values))
    if not size:
        return "0", "0", "0"
    power = math.floor(math.log10(max((estimate.high - estimate.low) / 4, size * 10.0 ** (1 - _MOST_DIGITS))))
    unit, suffix = next((each for each in _UNITS if size >= each[0]), (1.0, ""))
    decimals = max(round(math.log10(unit)) - power, 0)

    def written(value: float) -> str:
        value = round(value, -power)
        if not value or decimals > 9:
            return amount(value)
        return f"{value / unit:,.{decimals}f}{suffix}"

    expected, low, high = map(written, values)
    return expected, low, high


def span(estimate: Estimate) -> str:
    return "{1} to {2}".format(*rounded(estimate))


def with_range(estimate: Estimate) -> str:
    return f"{rounded(estimate)[0]} ({span(estimate)})"


def forecast_profit(result: Result) -> str | None:
    """As in "a forecast profit of 21M EUR (90% range 18M to 24M)"."""
    if result.forecast is None or not any(astuple(result.forecast.profit)):  # nothing is sold
        return None
    profit, noun = result.forecast.profit, "profit"
    if profit.high < 0:
        profit, noun = replace(profit, expected=-profit.expected, low=-profit.high, high=-profit.low), "loss"
    expected = f"{rounded(profit)[0]} {result.currency}".rstrip()
    return f"a forecast {noun} of {expected} (90% range {span(profit)})"
