"""Plans as the columns of one table, laid out as the paper's Table 5."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from lineplan.report import findings
from lineplan.result import ProductPlan, Result

Style = Literal["sum", "price", "count", "share", "number"]


@dataclass
class Row:
    section: str
    item: str
    unit: str
    style: Style
    values: Sequence[float | None]  # one for each plan; None where it has no such machine or product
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
    return [*rows, Row("Share", "Whole line", "", "share", [findings.market_share(plan) for plan in plans])]


def by_product(plans: Sequence[Result], variables: Sequence[str]) -> list[Row]:
    """Each product's share and price, and its values of the design `variables`."""
    shares, prices, designs = [], [], []
    for number in range(1, max(len(plan.products) for plan in plans) + 1):
        same = [nth(plan, number) for plan in plans]
        name = f"Product {number}"
        shares.append(
            Row("Share", name, "", "share", [each.share if each else None for each in same], number)
        )
        values = [each.price if each else None for each in same]
        prices.append(Row("Price", name, plans[0].currency, "price", values, number))
        for variable in variables:
            values = [each.design.get(variable) if each else None for each in same]
            unit = plans[0].units.get(variable, "")
            designs.append(Row("Design", f"{name}, {variable}", unit, "number", values, number))
    return shares + prices + designs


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
