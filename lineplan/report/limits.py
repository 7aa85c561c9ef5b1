"""What holds the profit back: the plant's limits, machines that designs are fitted to, rules and hours."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lineplan.report import findings
from lineplan.report.blocks import Block, Table, Text
from lineplan.report.offers import naming
from lineplan.report.wording import MISSING, amount, capital, money, trimmed, with_unit

if TYPE_CHECKING:
    from lineplan.result import LimitOutcome, Result


def _name(limit: LimitOutcome) -> str:
    if limit.name == "budget":
        return "the budget"
    machine = limit.name.removeprefix("max_bought:")
    return f"the limit on {limit.name}" if machine == limit.name else f"the limit on buying {machine}"


def _quantity(result: Result, limit: LimitOutcome, value: float) -> str:
    return money(value, result.currency) if limit.name == "budget" else trimmed(value)


def binding_limits(result: Result) -> list[str]:
    """The limits that cost the most come first."""
    sentences = []
    for gain, limit in sorted(
        ((each.gain or 0.0, each) for each in result.limits), key=lambda pair: -pair[0]
    ):
        if gain > 0:
            text = (
                f"{capital(_name(limit))} ({_quantity(result, limit, limit.most)}) binds: the best plan "
                f"found without it earns {findings.sum_of_money(result, gain)} more"
            )
            needs = "" if limit.needed is None else f", and needs {_quantity(result, limit, limit.needed)}"
            sentences.append(f"{text}{needs}.")
    return sentences


def limit_blocks(result: Result) -> list[Block]:
    return [*_plant_limits(result), *_rules(result)]


def _plant_limits(result: Result) -> list[Block]:
    like = findings.turnover(result)
    rows = [
        [
            capital(_name(limit).removeprefix("the ")),
            "not measured" if limit.gain is None else "yes" if limit.gain > 0 else "no",
            "" if limit.gain is None else amount(limit.gain, like),
            _quantity(result, limit, limit.used),
            _quantity(result, limit, limit.most),
            _quantity(result, limit, limit.needed) if limit.gain and limit.needed is not None else "",
        ]
        for limit in sorted(result.limits, key=lambda limit: -(limit.gain or 0.0))
    ]
    if not rows:
        return []
    headers = ["Limit", "Binds", with_unit("Gain without it", result.currency), "Used", "Allowed", "Needed"]
    note = (
        "The gain is that of the best plan found without the one limit, and Needed is what that plan uses. "
        "Machines come whole, so a limit can bind with room to spare. The gains do not add up."
    )
    return [Table("The plant's limits", headers, rows, (0, 1), findings.ROWS), Text(note, aside=True)]


def fit_blocks(result: Result) -> list[Block]:
    if not any(product.routing for product in result.products):
        return []
    like, rows = findings.turnover(result), []
    priced = {(index, fit.machine) for fit in result.compromises for index in fit.products}
    for fit in sorted(result.compromises, key=lambda fit: -fit.gain):
        rows.append([capital(naming(result, fit.products)), fit.machine, amount(fit.gain, like)])
    unpriced: dict[str, list[int]] = {}
    for index, product in enumerate(result.products, 1):
        for machine in product.fitted_to:
            if (index, machine) not in priced and product.volume > 0:
                unpriced.setdefault(machine, []).append(index)
    rows += [
        [capital(naming(result, indices)), machine, "not measured"] for machine, indices in unpriced.items()
    ]
    if not rows:
        return [Text("No design is held at the limit of a machine.")]
    return [
        Text(
            "These designs stop at a machine's limit, so that the machine can make them. The gain is this "
            "plan's profit less that of a plan made without the fit. Gains of different fits do not add up."
        ),
        Table("", ["Design", "Fitted to", with_unit("Gain", result.currency)], rows, (0, 1), findings.ROWS),
    ]


def _rules(result: Result) -> list[Block]:
    held: dict[tuple[str, str], list[int]] = {}
    for index, product in enumerate(result.products, 1):
        if product.volume > 0:
            for rule in product.binding_rules.items():
                held.setdefault(rule, []).append(index)
    blocks: list[Block] = []
    if held:
        ranked = sorted(held.items(), key=lambda rule: -len(rule[1]))
        rows = [[name, text, naming(result, indices)] for (name, text), indices in ranked]
        blocks.append(Table("Binding rules", ["Rule", "It says", "It binds"], rows, (0, 1, 2), findings.ROWS))
    elif result.method != "evaluate" and any(product.volume > 0 for product in result.products):
        blocks.append(Text("No rule binds a design."))
    values = {
        name: (kind.hour_value, kind.relaxed_hour_value)
        for name, kind in result.machines.items()
        if kind.hour_value is not None or kind.relaxed_hour_value is not None
    }
    if values:
        like = max(abs(value or 0.0) for pair in values.values() for value in pair)
        rows = [
            [name, *(MISSING if value is None else amount(value, like) for value in pair)]
            for name, pair in values.items()
        ]
        title = with_unit("What one more machine hour would add to the profit", result.currency)
        blocks += [
            Table(
                title,
                ["Machine", "With this purchase", "With fractional machines"],
                rows,
                shown=findings.ROWS,
            ),
            Text(
                "An hour is worth nothing on a machine with time to spare. A value holds for small changes "
                f"only. It is {MISSING} where that plant lacks the machine, or the run did not settle it.",
                aside=True,
            ),
        ]
    elif any(kind.hours for kind in result.machines.values()):
        blocks.append(Text("This run did not measure what one more machine hour is worth.", aside=True))
    return blocks
