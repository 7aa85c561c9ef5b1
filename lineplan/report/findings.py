"""What there is to say about one plan. The page and the terminal share these words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from lineplan.report import estimates
from lineplan.report.blocks import Table
from lineplan.report.offers import naming, offers, unmade
from lineplan.report.wording import (
    alike,
    amount,
    capital,
    counted,
    listed,
    money,
    number,
    percent,
    product_list,
    trimmed,
    with_unit,
)

if TYPE_CHECKING:
    from lineplan.result import Result


NOT_FEASIBLE = "This line is not a feasible plan"
SEARCH_ERROR = 1e-3  # of the profit, as in `Sweep.recommended`
ROWS = 24  # of a table, before the rest is folded

_METHODS = {
    "atc": "The departments were coordinated by analytical target cascading.",
    "sequential": "Marketing, engineering and manufacturing each decided once, in that order.",
    "paper": "The departments were coordinated in the three stages of the published method.",
    "all-in-one": "All departments' decisions were solved as one problem.",
    "evaluate": "The designs and prices were given. Shares, plant and profit were worked out from them.",
}


def title(result: Result) -> str:
    return f"{result.study}, case {result.case}" if result.case else result.study


def method(result: Result) -> str:
    return _METHODS.get(result.method, f"The method was {result.method}.")


def turnover(result: Result) -> float:
    """The size of the plan's sums of money, which sets the decimals of them all."""
    return max(abs(result.revenue), abs(result.cost))


def sum_of_money(result: Result, value: float) -> str:
    return money(value, result.currency, turnover(result))


def is_negligible(result: Result, value: float) -> bool:
    return amount(value, turnover(result)) == "0"


def outcome(result: Result, profit: float, kind: str = "") -> str:
    return f"a {kind}{'loss' if profit < 0 else 'profit'} of {sum_of_money(result, abs(profit))}"


def earnings(result: Result) -> str:
    """For a headline: the forecast if there is one."""
    if (forecast := estimates.forecast_profit(result)) is None:
        return table_earnings(result)
    if counted_once(result) is None:
        return forecast
    return f"{forecast}; the survey's table shows {table_earnings(result)}"


def table_earnings(result: Result) -> str:
    text = outcome(result, result.profit, "mean " if result.scenarios else "")
    if (once := counted_once(result)) is not None:
        shown = sum_of_money(result, once) if min(once, result.profit) >= 0 else outcome(result, once)
        text += f", or {shown} with near-copies counted once"
    return text


def counted_once(result: Result) -> float | None:
    return result.profit_counted_once if result.near_copies else None


def market_share(result: Result) -> float:
    """Of all our products, new and existing."""
    existing = sum(product.volume for product in result.existing.values()) / result.market.size
    return sum(product.share for product in result.products) + existing


def machines_bought(result: Result) -> int:
    return sum(machine.bought for machine in result.machines.values())


def outlay(result: Result) -> float:
    return sum(machine.outlay for machine in result.machines.values())


def retired(result: Result) -> list[str]:
    return [name for name, product in result.existing.items() if not product.kept]


def headline(result: Result) -> str:
    if result.faults:
        return f"{NOT_FEASIBLE}: it breaks {counted(len(result.faults), 'rule')}."
    made, bought = len(result.products) - len(unmade(result)), machines_bought(result)
    noun = "new product" if result.existing and not any(each.held for each in result.products) else "product"
    if result.method == "evaluate":
        size = f"of {counted(len(result.products), noun)}" if result.products else "with no new product"
        return f"The given line {size} makes {earnings(result)}."
    actions = [f"Make {counted(made, noun) if made else 'no new product' if result.existing else 'nothing'}"]
    if gone := retired(result):
        named = len(gone) == 1 and len(gone[0]) <= 30
        actions.append(f"retire {gone[0] if named else counted(len(gone), 'existing product')}")
    if result.machines:
        actions.append(f"buy {counted(bought, 'machine') if bought else 'no machines'}")
    return f"{listed(actions)}, for {earnings(result)}."


def on_paper(result: Result) -> str:
    return f"On paper, what the machines can make of it would show {earnings(result)}."


def product_table(result: Result, features: int) -> Table:
    """What to make and charge, with as many as `features` of the options and of what buyers see."""
    line = offers(result)
    examples = [example for offer in line if (example := offer.example)]
    options = [name for first in examples[:1] for name in first.options]
    names = [name for first in examples[:1] for name in first.characteristics]
    options = options[: max(features // 2, features - len(names))]
    columns = [(name, [each.options[name] for each in examples]) for name in options]
    for name in names[: features - len(options)]:
        values = alike([each.characteristics[name] for each in examples])
        columns.append((with_unit(name, result.units.get(name)), values))
    cells = [iter(values) for _, values in columns]
    most = max((offer.volume for offer in line), default=0.0)
    rows = [
        [
            offer.label,
            offer.prices,
            number(offer.volume, most, 3) if offer.volume > 0 else "not made",
            percent(offer.share) if offer.volume > 0 else "",
            *(next(column) if offer.example else "" for column in cells),
        ]
        for offer in line
    ]
    headers = ["Product", with_unit("Price", result.currency), "Units", "Share"]
    return Table("", [*headers, *(name for name, _ in columns)], rows, (0, *range(4, 4 + len(options))))


def held(result: Result) -> str | None:
    numbers = [index for index, product in enumerate(result.products, 1) if product.held]
    if not numbers:
        return None
    rest = (
        "is made today, and is held as it is"
        if len(numbers) == 1
        else "are made today, and are held as they are"
    )
    return f"{capital(product_list(numbers))} {rest}."


def retailer(result: Result) -> str | None:
    if not result.market.retailer_margin:
        return None
    margin = trimmed(100 * result.market.retailer_margin)
    return f"Prices are what buyers pay. Revenue is counted after the retailer's margin of {margin}%."


def response(result: Result) -> str | None:
    prices = [
        f"{name} at {money(price, result.currency)}"
        for name, price in result.market.competitor_prices.items()
    ]
    return f"The figures allow for competitors' prices in response: {listed(prices)}." if prices else None


def starts(result: Result) -> str | None:
    if not result.starts or not result.starts_at_best:
        return None
    if result.starts == 1:
        return "The search had only one start."
    text = f"{result.starts_at_best:,} of {result.starts:,} independent starts reached this plan"
    if result.starts_at_best == 1:
        return f"Only {text}, so another seed or more effort may find a better one."
    return f"{text}."


def is_spread(result: Result) -> bool:
    """Whether the period is charged something other than the machines' price."""
    return any(not math.isclose(machine.outlay, machine.investment) for machine in result.machines.values())


def cost_lines(result: Result) -> list[tuple[str, float]]:
    costs, bought_in = result.costs, any(any(each.bought_in.values()) for each in result.products)
    return [
        ("Materials and parts bought in" if bought_in else "Materials", costs.material),
        ("Tooling", costs.tooling),
        ("Machines, this period's charge" if is_spread(result) else "Machines bought", costs.investment),
        ("Running the machines", costs.operating),
        ("Existing products", costs.existing),
        *((f"Department: {name}", cost) for name, cost in costs.departments.items()),
    ]


def compromises(result: Result, most: int) -> list[str]:
    """The fits that gain the most, in words."""
    return [
        f"Fitting {naming(result, fit.products)} to {fit.machine} gains "
        f"{sum_of_money(result, fit.gain)} over a plan made without that fit."
        for fit in sorted(result.compromises, key=lambda fit: -fit.gain)[:most]
    ]


def relaxed_profit(result: Result) -> str | None:
    if result.relaxed_profit is None or result.faults or not result.machines:
        return None
    relaxed, more = result.relaxed_profit, result.relaxed_profit - result.profit
    text = (
        f"If machines could be bought in fractions, the best relaxed profit found is "
        f"{sum_of_money(result, relaxed)}"
    )
    if is_negligible(result, more):
        return f"{text}, the same as this plan's."
    return f"{text}, {sum_of_money(result, abs(more))} {'more' if more > 0 else 'less'} than this plan's."


def stage_table(result: Result) -> Table:
    rows = [[capital(name), amount(value, turnover(result))] for name, value in result.stage_profits.items()]
    return Table("Profit after each stage", ["Stage", with_unit("Profit", result.currency)], rows)


def stopped_early(result: Result) -> bool:
    return result.status.is_early
