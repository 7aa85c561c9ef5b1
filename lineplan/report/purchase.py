"""The case for the purchase: what the machines add over buying nothing, and what else could be bought."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from lineplan.report import findings
from lineplan.report.blocks import Block, Figures, Table, Text
from lineplan.report.wording import amount, listed, percent, signed, trimmed, with_unit

if TYPE_CHECKING:
    from lineplan.result import PurchaseCase, Result


def machine_list(bought: Mapping[str, int], most: int = 8) -> str:
    return listed([f"{count:,} x {name}" for name, count in bought.items() if count], most)


def bought(result: Result) -> dict[str, int]:
    return {name: machine.bought for name, machine in result.machines.items() if machine.bought}


def what_to_buy(result: Result) -> str | None:
    if not result.machines:
        return None
    if not bought(result):
        if result.faults or any(limit.gain != 0 for limit in result.limits):  # a limit may be the reason
            return "No machine is bought."
        if any(machine.hours > 0 for machine in result.machines.values()):
            return "No machine is bought: those already owned are enough."
        return "No machine is needed."
    outlay = findings.sum_of_money(result, findings.outlay(result))
    text = f"{'It would need' if result.faults else 'Buy'} {machine_list(bought(result))}, for {outlay}."
    if findings.is_spread(result):
        charge = findings.sum_of_money(result, result.costs.investment)
        text += f" The purchase is spread over years: {charge} of it is charged to this period."
    return text


def _case(result: Result) -> PurchaseCase | None:
    """There is a case to make only for a feasible plan that buys something."""
    return result.purchase if bought(result) and not result.faults else None


def _years(years: float) -> str:
    text = trimmed(years, 3)
    return f"{text} year{'s' * (text != '1')}"


def gain(result: Result) -> str | None:
    case = _case(result)
    if case is None:
        return None
    if case.profit_without is None or case.gain is None:
        searched = result.explained and result.method != "evaluate" and not findings.stopped_early(result)
        return "No plan was found that buys nothing, so there is none to compare with." if searched else None
    without = findings.outcome(result, case.profit_without)
    text = (
        f"The best plan found that buys nothing makes {without}, so the purchase "
        f"{'loses' if case.gain < 0 else 'adds'} {findings.sum_of_money(result, abs(case.gain))} a period, "
        "after the charge for the machines."
    )
    if case.payback_years is None:
        return f"{text} It never pays back."
    late = case.life_years is not None and case.payback_years > case.life_years
    return f"{text} It pays back in {_years(case.payback_years)}{', after the machines wear out' * late}."


def terms(result: Result) -> str | None:
    case = _case(result)
    if case is None:
        return None
    if case.life_years is None:
        return (
            f"The whole price is charged to one period of {_years(case.period_years)}. To spread it, give "
            "life_years and interest_rate in manufacturing.toml."
        )
    basis = f"a life of {_years(case.life_years)} at {trimmed(100 * case.interest_rate)}% interest"
    if case.net_present_value is None:
        return f"The price is spread over {basis}."
    return (
        f"The purchase's net present value is {findings.sum_of_money(result, case.net_present_value)}, "
        f"over {basis}, if every period is like this one."
    )


def runner_up(result: Result) -> str | None:
    if result.faults or not result.purchase or not result.purchase.alternatives:
        return None
    other = result.purchase.alternatives[0]
    loss = result.profit - other.profit
    part = f" ({percent(abs(loss / result.profit))})" if result.profit else ""
    text = (
        f"The best other purchase found, {machine_list(other.bought) or 'nothing'}, earns "
        f"{findings.sum_of_money(result, abs(loss))} {'more' if loss < 0 else 'less'}{part}."
    )
    if abs(loss) <= findings.SEARCH_ERROR * abs(result.profit):
        text += " That is within the search's error, so choose between the two on other grounds."
    return text


def purchase_blocks(result: Result) -> list[Block]:
    if result.faults or result.purchase is None:
        return []
    blocks: list[Block] = []
    if (case := _case(result)) and case.gain is not None:
        blocks.append(Figures(_figures(result, case, case.gain)))
    blocks += [Text(text) for text in (terms(result), runner_up(result)) if text]
    blocks += _choices(result, result.purchase)
    if case and case.cash_gain is not None and case.payback_years is not None:
        cash = findings.sum_of_money(result, case.cash_gain)
        note = (
            f"Payback sets the price against the gain before the charge for the machines: {cash} in each "
            f"period of {_years(case.period_years)}."
        )
        blocks.append(Text(note, aside=True))
    return blocks


def _figures(result: Result, case: PurchaseCase, gained: float) -> list[tuple[str, str, str]]:
    like = findings.turnover(result)
    payback, _, unit = ("Never" if case.payback_years is None else _years(case.payback_years)).partition(" ")
    figures = [
        ("Gain over buying nothing", amount(gained, like), result.currency),
        ("Price", amount(case.outlay, like), result.currency),
        ("Payback", payback, unit),
    ]
    if case.net_present_value is not None:
        figures.append(("Net present value", amount(case.net_present_value, like), result.currency))
    return figures


def _choices(result: Result, case: PurchaseCase) -> list[Block]:
    others = [(machine_list(each.bought), each.outlay, each.profit) for each in case.alternatives]
    if case.profit_without is not None and bought(result) and all(name for name, _, _ in others):
        others.append(("", 0.0, case.profit_without))
    if not others:
        return []
    like, chosen = findings.turnover(result), machine_list(bought(result)) or "nothing"
    rows = [[f"This plan: {chosen}", "", amount(result.profit, like), amount(case.outlay, like)]]
    rows += [
        [name or "Nothing", signed(profit - result.profit, like), amount(profit, like), amount(outlay, like)]
        for name, outlay, profit in sorted(others, key=lambda other: -other[2])
    ]
    title = with_unit("The best plan found for each purchase", result.currency)
    return [Table(title, ["Buy", "Against this plan", "Profit", "Price"], rows)]
