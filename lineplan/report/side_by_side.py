"""Plans as the columns of one table, laid out as the paper's Table 5."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from lineplan.report import findings

if TYPE_CHECKING:
    from lineplan.result import ProductPlan, Result


Style = Literal["sum", "price", "count", "share", "number", "text"]


@dataclass
class Row:
    section: str
    item: str
    unit: str
    style: Style
    values: Sequence[float | str | None]  # one for each plan; None where it has no such machine or product
    product: int | None = None


def totals(plans: Sequence[Result]) -> list[Row]:
    """The rows that do not depend on the length of the line."""
    currency = plans[0].currency

    def sums(section: str, item: str, value: Callable[[Result], float]) -> Row:
        return Row(section, item, currency, "sum", [value(plan) for plan in plans])

    rows = [
        sums("Outcome", "Revenue", lambda plan: plan.revenue),
        sums("Outcome", "Cost", lambda plan: plan.cost),
        sums("Outcome", "Profit", lambda plan: plan.profit),
        sums("Costs", "Materials", lambda plan: plan.costs.material),
        sums("Costs", "Tooling", lambda plan: plan.costs.tooling),
        sums("Costs", "Machines, charged to the period", lambda plan: plan.costs.investment),
        sums("Costs", "Running the machines", lambda plan: plan.costs.operating),
    ]
    if any(plan.existing for plan in plans):
        rows.append(sums("Costs", "Existing products", lambda plan: plan.costs.existing))
    rows[3:3] = _rows(plans, "Outcome", currency, "sum", _other_profits)
    for name in dict.fromkeys(name for plan in plans for name in plan.costs.departments):
        costs = [plan.costs.departments.get(name) for plan in plans]
        rows.append(Row("Costs", f"Department: {name}", currency, "sum", costs))
    names = dict.fromkeys(name for plan in plans for name in plan.machines)
    machines = {name: [plan.machines.get(name) for plan in plans] for name in names}
    for name, kinds in machines.items():
        rows.append(
            Row("Machines bought", name, "", "count", [kind.bought if kind else None for kind in kinds])
        )
    if any(map(findings.is_spread, plans)):
        outlays = [sum(machine.outlay for machine in plan.machines.values()) for plan in plans]
        rows.append(Row("Machines bought", "Their full price", currency, "sum", outlays))
    for name, kinds in machines.items():
        if any(kind and kind.owned for kind in kinds):
            owned = [kind.owned if kind else None for kind in kinds]
            rows.append(Row("Machines owned", name, "", "count", owned))
    for name, kinds in machines.items():
        if any(kind and kind.capacity for kind in kinds):
            loads = [kind.hours / kind.capacity if kind and kind.capacity else None for kind in kinds]
            rows.append(Row("Machine load", name, "", "share", loads))
    return [
        *rows,
        *_circumstances(plans),
        Row("Share", "Whole line", "", "share", [findings.market_share(plan) for plan in plans]),
    ]


def _rows(
    plans: Sequence[Result],
    section: str,
    unit: str,
    style: Style,
    items: Callable[[Result], Mapping[str, float | str | None]],
) -> list[Row]:
    """A row for each item of which any plan has a value."""
    found = [items(plan) for plan in plans]
    names = dict.fromkeys(name for each in found for name, value in each.items() if value is not None)
    return [Row(section, name, unit, style, [each.get(name) for each in found]) for name in names]


def _other_profits(plan: Result) -> dict[str, float | None]:
    def gain(other: float | None) -> float | None:
        return None if other is None else plan.profit - other

    forecast = plan.forecast.profit if plan.forecast else None
    return {
        "Forecast profit": forecast.expected if forecast else None,
        "Forecast, low end of 90% range": forecast.low if forecast else None,
        "Forecast, high end of 90% range": forecast.high if forecast else None,
        "Profit if competitors did not respond": plan.profit_without_response,
        "Profit with near-copies counted once": findings.counted_once(plan),
        "Gain over today": gain(plan.profit_today) if plan.existing else None,
        "Gain over planning for the mean": gain(plan.profit_planning_for_mean),
    }


def _purchase(plan: Result) -> dict[str, float | None]:
    case = plan.purchase if findings.machines_bought(plan) else None
    return (
        {"Gain over buying nothing": case.gain, "Net present value": case.net_present_value} if case else {}
    )


def _payback(plan: Result) -> dict[str, float | str | None]:
    if not plan.purchase or plan.purchase.gain is None or not findings.machines_bought(plan):
        return {}
    return {"Payback": "never" if plan.purchase.payback_years is None else plan.purchase.payback_years}


def _bought_in(plan: Result) -> dict[str, float]:
    names = dict.fromkeys(name for product in plan.products for name in product.bought_in)
    return {name: sum(product.bought_in.get(name, 0.0) for product in plan.products) for name in names}


def _circumstances(plans: Sequence[Result]) -> list[Row]:
    """The rows that only some studies have."""
    money = plans[0].currency
    groups: list[tuple[str, str, Style, Callable[[Result], Mapping[str, float | str | None]]]] = [
        ("The purchase", money, "sum", _purchase),
        ("The purchase", "years", "number", _payback),
        (
            "The purchase",
            "",
            "share",
            lambda plan: {
                "Chance that it pays back": plan.forecast.payback_chance if plan.forecast else None
            },
        ),
        (
            "Profit in each scenario",
            money,
            "sum",
            lambda plan: {name: each.profit for name, each in plan.scenarios.items()},
        ),
        (
            "Existing products",
            "units",
            "number",
            lambda plan: {
                name: each.volume if each.kept else "retired" for name, each in plan.existing.items()
            },
        ),
        (
            "Overtime",
            "hours",
            "number",
            lambda plan: {
                name: each.overtime_hours for name, each in plan.machines.items() if each.overtime_capacity
            },
        ),
        ("Bought in", "units", "number", _bought_in),
        (
            "Variants of each part",
            "",
            "count",
            lambda plan: {part.component: len(part.variants) for part in plan.shared_parts},
        ),
        (
            "Saved by sharing",
            money,
            "sum",
            lambda plan: {part.component: part.saving for part in plan.shared_parts},
        ),
        (
            "Gain without each limit",
            money,
            "sum",
            lambda plan: {limit.name: limit.gain for limit in plan.limits},
        ),
        ("Competitors' prices in response", money, "price", lambda plan: plan.market.competitor_prices),
        ("Retailer", "", "share", lambda plan: {"Margin": plan.market.retailer_margin or None}),
    ]
    return [row for group in groups for row in _rows(plans, *group)]


def by_product(plans: Sequence[Result], variables: Sequence[str]) -> list[Row]:
    """Each product's share, price and options, and its values of the design `variables`."""
    shares, prices, levels, designs = [], [], [], []
    options = dict.fromkeys(name for plan in plans for product in plan.products for name in product.options)
    for number in range(1, max(len(plan.products) for plan in plans) + 1):
        same = [nth(plan, number) for plan in plans]
        name = f"Product {number}"
        shares.append(
            Row("Share", name, "", "share", [each.share if each else None for each in same], number)
        )
        values = [each.price if each else None for each in same]
        prices.append(Row("Price", name, plans[0].currency, "price", values, number))
        for option in options:
            chosen = [each.options.get(option) if each else None for each in same]
            levels.append(Row("Options", f"{name}, {option}", "", "text", chosen, number))
        for variable in variables:
            values = [each.design.get(variable) if each else None for each in same]
            unit = plans[0].units.get(variable, "")
            designs.append(Row("Design", f"{name}, {variable}", unit, "number", values, number))
    return shares + prices + levels + designs


def nth(plan: Result, number: int) -> ProductPlan | None:
    return plan.products[number - 1] if number <= len(plan.products) else None


def all_variables(plans: Sequence[Result]) -> list[str]:
    return list(dict.fromkeys(name for plan in plans for product in plan.products for name in product.design))


def key_variables(plans: Sequence[Result], most: int = 4) -> list[str]:
    """The design variables that machines' limits hold back; failing that, the two that differ the most."""
    names = all_variables(plans)
    rules = {rule for plan in plans for product in plan.products for rule in product.binding_rules.values()}
    limited = {word for rule in rules if "machine." in rule for word in re.findall(r"[\w.]+", rule)}
    if held := [name for name in names if name in limited]:
        return held[:most]

    def spread(name: str) -> float:
        total = 0.0
        for same in zip(*(plan.products for plan in plans), strict=False):
            values = [product.design[name] for product in same if name in product.design] or [0.0]
            total += (max(values) - min(values)) / (max(map(abs, values)) or 1.0)
        return total

    return sorted(names, key=spread, reverse=True)[:2]
