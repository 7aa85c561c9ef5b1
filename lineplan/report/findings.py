"""What there is to say about one plan. The page and the terminal share these words."""

import math

from lineplan.report.blocks import Notice, Table
from lineplan.report.offers import naming, offers, unmade
from lineplan.report.wording import (
    amount,
    capital,
    counted,
    listed,
    money,
    number,
    percent,
    product_list,
    with_unit,
)
from lineplan.result import Result, Status

NOT_FEASIBLE = "This line is not a feasible plan"
NEAR_COPY_ADVICE = (
    "Logit demand gives each copy a share of its own, which real buyers may not, so the profit may be "
    "overstated. To keep products distinct, set min_distance = 0.2 or so in marketing.toml; the distance is "
    "measured in surveyed ranges."
)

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


def earnings(result: Result) -> str:
    return f"a {'loss' if result.profit < 0 else 'profit'} of {sum_of_money(result, abs(result.profit))}"


def market_share(result: Result) -> float:
    return sum(product.share for product in result.products)


def machines_bought(result: Result) -> int:
    return sum(machine.bought for machine in result.machines.values())


def headline(result: Result) -> str:
    if result.faults:
        return f"{NOT_FEASIBLE}: it breaks {counted(len(result.faults), 'rule')}."
    made, bought = len(result.products) - len(unmade(result)), machines_bought(result)
    if result.method == "evaluate":
        return f"The given line of {counted(len(result.products), 'product')} makes {earnings(result)}."
    make = f"Make {counted(made, 'product') if made else 'nothing'}"
    buy = f" and buy {counted(bought, 'machine') if bought else 'no machines'}" if result.machines else ""
    return f"{make}{buy}, for {earnings(result)}."


def on_paper(result: Result) -> str:
    return f"On paper, what the machines can make of it would show {earnings(result)}."


def product_table(result: Result, characteristics: int) -> Table:
    """What to make and charge, with as many as `characteristics` of what buyers see."""
    line = offers(result)
    names = list(result.products[0].characteristics)[:characteristics] if result.products else []
    sizes = {name: max(abs(product.characteristics[name]) for product in result.products) for name in names}
    most = max((offer.volume for offer in line), default=0.0)
    rows = [
        [
            offer.label,
            offer.prices,
            number(offer.volume, most, 3) if offer.volume > 0 else "not made",
            percent(offer.share),
            *(number(example.characteristics[name], sizes[name]) if example else "" for name in names),
        ]
        for offer, example in ((offer, offer.example) for offer in line)
    ]
    headers = ["Product", with_unit("Price", result.currency), "Units", "Share"]
    return Table("", [*headers, *(with_unit(name, result.units.get(name)) for name in names)], rows)


def is_spread(result: Result) -> bool:
    """Whether the period is charged something other than the machines' price."""
    return any(not math.isclose(machine.outlay, machine.investment) for machine in result.machines.values())


def purchase(result: Result) -> str:
    bought = [f"{machine.bought:,} x {name}" for name, machine in result.machines.items() if machine.bought]
    if not bought:
        if result.faults:
            return "No machine is bought."
        if any(machine.hours > 0 for machine in result.machines.values()):
            return "No machine is bought: those already owned are enough."
        return "No machine is needed."
    outlay = sum_of_money(result, sum(machine.outlay for machine in result.machines.values()))
    text = f"{'It would need' if result.faults else 'Buy'} {listed(bought)}, for {outlay}."
    if is_spread(result):
        charge = sum_of_money(result, result.costs.investment)
        text += f" The purchase is spread over years: {charge} of it is charged to this period."
    return text


def cost_lines(result: Result) -> list[tuple[str, float]]:
    costs = result.costs
    return [
        ("Materials", costs.material),
        ("Tooling", costs.tooling),
        ("Machines, this period's charge" if is_spread(result) else "Machines bought", costs.investment),
        ("Running the machines", costs.operating),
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
    if result.relaxed_profit is None or result.faults:
        return None
    relaxed, more = result.relaxed_profit, result.relaxed_profit - result.profit
    text = (
        f"If machines could be bought in fractions, the best relaxed profit found is "
        f"{sum_of_money(result, relaxed)}"
    )
    if not amount(more, turnover(result)).strip("0."):
        return f"{text}, the same as this plan's."
    return f"{text}, {sum_of_money(result, abs(more))} {'more' if more > 0 else 'less'} than this plan's."


def stage_table(result: Result) -> Table:
    rows = [[capital(name), amount(value, turnover(result))] for name, value in result.stage_profits.items()]
    return Table("Profit after each stage", ["Stage", with_unit("Profit", result.currency)], rows)


def stopped_early(result: Result) -> bool:
    return result.status not in (Status.CONVERGED, Status.COMPLETED)


def cautions(result: Result) -> list[Notice]:
    """What a planner should know before acting on the plan."""
    notices = []
    if result.profit < 0 and not result.faults:
        notices.append(Notice("This plan loses money.", "Its costs are more than its revenue."))
    if idle := unmade(result):
        which = capital(product_list(idle)) + (" is" if len(idle) == 1 else " are")
        verdict = "not made" if result.faults else "not worth making"
        notices.append(Notice(f"{which} {verdict}.", "The volume is 0, so no revenue or cost is counted."))
    if result.near_copies:
        notices.append(_near_copies(result.near_copies))
    return notices


def _near_copies(groups: list[list[int]]) -> Notice:
    copies = sum(map(len, groups))
    if copies > 8:
        which = f"{copies:,} products are near-copies of {counted(len(groups), 'design')}."
    else:
        first, *others = (product_list(group, 8) for group in groups)
        which = f"{capital(first)} are near-copies." + "".join(f" So are {other}." for other in others)
    return Notice(which, NEAR_COPY_ADVICE)
