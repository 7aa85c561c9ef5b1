"""The CSV tables: every digit, one fact a column, and enough of them to recompute the profit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from lineplan.report import findings
from lineplan.report.findings_sheet import findings_sheet
from lineplan.report.offers import group_names

if TYPE_CHECKING:
    from lineplan.result import Result


Sheet = tuple[Sequence[str], Sequence[Sequence[object]]]


_PRODUCT_COLUMNS = (
    *("product", "price", "volume", "share", "demand", "unit_material_cost", "tooling_cost"),
    *("revenue", "material_cost", "near_copy_group", "fitted_to", "binding_rules"),
)


def sheet(first: Sequence[str], rows: Sequence[Mapping[str, object]]) -> Sheet:
    """The `first` columns, and then any other that a row has."""
    headers = list(dict.fromkeys([*first, *(header for row in rows for header in row)]))
    return headers, [[row.get(header) for header in headers] for row in rows]


def prefixed(prefix: str, values: Mapping[str, object]) -> dict[str, object]:
    """A prefix keeps a user's name apart from our columns, and a variable from its characteristic."""
    return {f"{prefix}:{name}": value for name, value in values.items()}


def _products(result: Result) -> Sheet:
    groups, margin = group_names(result), result.market.retailer_margin
    rows = []
    for number, product in enumerate(result.products, 1):
        cells = [
            number,
            product.price,
            product.volume,
            product.share,
            product.demand,
            product.unit_cost,
            product.tooling_cost,
            product.price * product.volume * (1 - margin),
            product.unit_cost * product.volume + product.bought_in_cost,
            groups.get(number),
            "; ".join(product.fitted_to),
            "; ".join(product.binding_rules),
        ]
        row: dict[str, object] = dict(zip(_PRODUCT_COLUMNS, cells, strict=True))
        row |= prefixed("characteristic", product.characteristics) | prefixed("design", product.design)
        row |= prefixed("option", product.options) | prefixed("bought_in", product.bought_in)
        row |= {f"volume:{name}": each.products[number - 1].volume for name, each in result.scenarios.items()}
        if product.bought_in or product.bought_in_cost:
            row["bought_in_cost"] = product.bought_in_cost
        if product.held:
            row["held"] = 1
        if product.at_edge:
            row["at_edge"] = "; ".join(f"{edge} {name}" for name, edge in product.at_edge.items())
        rows.append(row)
    rows += [
        {
            "product": "existing",
            "price": product.price,
            "volume": product.volume,
            "share": product.volume / result.market.size,
            "revenue": product.price * product.volume * (1 - margin),
            "existing": name,
            "kept": int(product.kept),
            "existing_unit_cost": product.unit_cost,
            "volume_today": product.volume_today,
        }
        for name, product in result.existing.items()
    ]
    return sheet(_PRODUCT_COLUMNS, [row | {"retailer_margin": margin} for row in rows] if margin else rows)


def _routing(result: Result) -> Sheet:
    return ["product", "component", "operation", "machine", "units", "hours"], [
        [number, route.component, route.operation, route.machine, route.units, route.hours]
        for number, product in enumerate(result.products, 1)
        for route in product.routing
    ]


def _machines(result: Result) -> Sheet:
    headers = ["machine", "owned", "bought", "price_each", "charge_each", "hours", "capacity", "hourly_cost"]
    headers += ["outlay", "investment", "operating_cost", "hour_value", "relaxed_hour_value"]
    overtime = any(machine.overtime_capacity for machine in result.machines.values())
    headers += ["overtime_hours", "overtime_capacity"] * overtime
    return headers, [
        [
            name,
            machine.owned,
            machine.bought,
            machine.outlay / machine.bought if machine.bought else None,
            machine.investment / machine.bought if machine.bought else None,
            machine.hours,
            machine.capacity,
            machine.operating_cost / machine.hours if machine.hours else None,
            machine.outlay,
            machine.investment,
            machine.operating_cost,
            machine.hour_value,
            machine.relaxed_hour_value,
            *[machine.overtime_hours, machine.overtime_capacity] * overtime,
        ]
        for name, machine in result.machines.items()
    ]


def _statement(result: Result) -> Sheet:
    costs = result.costs
    total = "the sum of the lines above"
    if result.faults:
        total += f". {findings.headline(result)}"
    margin = ", less the retailer_margin" if result.market.retailer_margin else ""
    bought_in = ", plus bought_in_cost" if any(product.bought_in_cost for product in result.products) else ""
    existing = ("existing", -costs.existing, "products.csv: existing_unit_cost times volume")
    lines = [
        ("revenue", result.revenue, f"products.csv: price times volume{margin}"),
        ("material", -costs.material, f"products.csv: unit_material_cost times volume{bought_in}"),
        ("tooling", -costs.tooling, "products.csv: tooling_cost"),
        ("investment", -costs.investment, "machines.csv: bought times charge_each"),
        (
            "operating",
            -costs.operating,
            "routing.csv: hours, times the machine's hourly_cost in machines.csv",
        ),
        *[existing] * bool(result.existing),
        *(
            (f"department:{name}", -cost, "the department's own figure")
            for name, cost in costs.departments.items()
        ),
        ("profit", result.profit, total),
    ]
    # Adding zero turns -0.0 into 0.0.
    rows = [[line, value + 0.0, result.currency, source] for line, value, source in lines]
    return ["line", "amount", "currency", "source"], rows


PLAN_SHEETS: dict[str, Callable[[Result], Sheet]] = {
    "products.csv": _products,
    "routing.csv": _routing,
    "machines.csv": _machines,
    "profit.csv": _statement,
    "findings.csv": findings_sheet,
}
