"""The CSV tables: every digit, one fact a column, and enough of them to recompute the profit."""

from collections.abc import Callable, Sequence

from lineplan.comparison import Comparison, Sweep
from lineplan.report import findings, side_by_side
from lineplan.report.offers import group_names
from lineplan.result import Result

Sheet = tuple[Sequence[str], Sequence[Sequence[object]]]


def _products(result: Result) -> Sheet:
    groups = group_names(result)
    headers = ["product", "price", "volume", "share", "demand", "unit_material_cost", "tooling_cost"]
    headers += ["revenue", "material_cost", "near_copy_group", "fitted_to", "binding_rules"]
    # The prefixes keep a user's name apart from the columns above, and a variable from its characteristic.
    for product in result.products[:1]:
        headers += [f"characteristic:{name}" for name in product.characteristics]
        headers += [f"design:{name}" for name in product.design]
    return headers, [
        [
            number,
            product.price,
            product.volume,
            product.share,
            product.demand,
            product.unit_cost,
            product.tooling_cost,
            product.price * product.volume,
            product.unit_cost * product.volume,
            groups.get(number),
            "; ".join(product.fitted_to),
            "; ".join(product.binding_rules),
            *(product.characteristics[name] for name in result.products[0].characteristics),
            *(product.design[name] for name in result.products[0].design),
        ]
        for number, product in enumerate(result.products, 1)
    ]


def _routing(result: Result) -> Sheet:
    return ["product", "component", "operation", "machine", "units", "hours"], [
        [number, route.component, route.operation, route.machine, route.units, route.hours]
        for number, product in enumerate(result.products, 1)
        for route in product.routing
    ]


def _machines(result: Result) -> Sheet:
    headers = ["machine", "owned", "bought", "price_each", "charge_each", "hours", "capacity", "hourly_cost"]
    headers += ["outlay", "investment", "operating_cost", "hour_value", "relaxed_hour_value"]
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
        ]
        for name, machine in result.machines.items()
    ]


def _statement(result: Result) -> Sheet:
    costs = result.costs
    total = "the sum of the lines above"
    if result.faults:
        total += f". {findings.headline(result)}"
    lines = [
        ("revenue", result.revenue, "products.csv: price times volume"),
        ("material", -costs.material, "products.csv: unit_material_cost times volume"),
        ("tooling", -costs.tooling, "products.csv: tooling_cost"),
        ("investment", -costs.investment, "machines.csv: bought times charge_each"),
        (
            "operating",
            -costs.operating,
            "routing.csv: hours, times the machine's hourly_cost in machines.csv",
        ),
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
}


def _status(result: Result) -> str:
    return "not feasible" if result.faults else result.status.value


def comparison_sheet(comparison: Comparison) -> Sheet:
    plans, failed = list(comparison.results.values()), comparison.failures
    rows: list[list[object]] = []
    if plans:
        table = side_by_side.totals(plans) + side_by_side.by_product(plans, side_by_side.all_variables(plans))
        rows = [[row.section, row.item, row.unit, *row.values, *[None] * len(failed)] for row in table]
    rows.append(["Run", "Status", "", *map(_status, plans), *(f"no plan: {why}" for why in failed.values())])
    return ["section", "item", "unit", *comparison.results, *failed], rows


def sweep_sheet(sweep: Sweep) -> Sheet:
    amounts = ["revenue", "cost", "profit", "material", "tooling", "investment", "operating", "departments"]
    amounts += ["outlay", "products_made", "share", "machines_bought"]
    rows: dict[int, list[object]] = {
        size: [size, 0, f"no plan: {why}", *[None] * len(amounts)] for size, why in sweep.failures.items()
    }
    recommended = sweep.recommended if sweep.results else None
    for size, plan in sweep.results.items():
        rows[size] = [
            size,
            int(size == recommended),
            _status(plan),
            plan.revenue,
            plan.cost,
            plan.profit,
            plan.costs.material,
            plan.costs.tooling,
            plan.costs.investment,
            plan.costs.operating,
            sum(plan.costs.departments.values()),
            sum(machine.outlay for machine in plan.machines.values()),
            sum(product.volume > 0 for product in plan.products),
            findings.market_share(plan),
            findings.machines_bought(plan),
        ]
    return ["products", "recommended", "status", *amounts], [rows[size] for size in sorted(rows)]
