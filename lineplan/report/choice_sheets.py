"""The CSV tables that set plans side by side."""

from lineplan.comparison import Comparison, Sweep, ValueSweep
from lineplan.report import findings, side_by_side
from lineplan.report.sheets import Sheet, prefixed, sheet
from lineplan.result import Result

_AMOUNTS = (
    *("revenue", "cost", "profit", "material", "tooling", "investment", "operating", "departments"),
    *("outlay", "products_made", "share", "machines_bought"),
)


def _status(result: Result) -> str:
    return "not feasible" if result.faults else result.status.value


def comparison_sheet(comparison: Comparison) -> Sheet:
    plans, failed = list(comparison.results.values()), comparison.failures
    rows: list[list[object]] = []
    if plans:
        table = side_by_side.totals(plans) + side_by_side.by_product(plans, side_by_side.all_variables(plans))
        rows = [[row.section, row.item, row.unit, *row.values, *[None] * len(failed)] for row in table]
    rows.append(["Run", "Status", "", *map(_status, plans), *(f"no plan: {why}" for why in failed.values())])
    if any(plan.warnings for plan in plans):
        rows.append(
            ["Run", "Warnings", "", *(" ".join(plan.warnings) for plan in plans), *[None] * len(failed)]
        )
    return ["section", "item", "unit", *comparison.results, *failed], rows


def _swept(plan: Result) -> dict[str, object]:
    """A plan as one row. Only the studies that have them get the columns after `_AMOUNTS`."""
    costs = plan.costs
    amounts = [
        *(plan.revenue, plan.cost, plan.profit),
        *(costs.material, costs.tooling, costs.investment, costs.operating, sum(costs.departments.values())),
        findings.outlay(plan),
        sum(product.volume > 0 for product in plan.products),
        findings.market_share(plan),
        findings.machines_bought(plan),
    ]
    row: dict[str, object] = {"status": _status(plan), **dict(zip(_AMOUNTS, amounts, strict=True))}
    if plan.existing:
        row |= {"existing": costs.existing, "profit_today": plan.profit_today}
        row["retired"] = "; ".join(findings.retired(plan))
    if (once := findings.counted_once(plan)) is not None:
        row["profit_counted_once"] = once
    if case := plan.purchase:
        row |= {"purchase_gain": case.gain, "payback_years": case.payback_years}
        row["net_present_value"] = case.net_present_value
    row |= prefixed("profit", {name: scenario.profit for name, scenario in plan.scenarios.items()})
    if forecast := plan.forecast:
        row |= prefixed("forecast", vars(forecast.profit)) | {"payback_chance": forecast.payback_chance}
    if plan.warnings:
        row["warnings"] = " ".join(plan.warnings)
    return row


def sweep_sheet(sweep: Sweep) -> Sheet:
    rows: dict[int, dict[str, object]] = {
        size: {"recommended": 0, "status": f"no plan: {why}"} for size, why in sweep.failures.items()
    }
    for size, plan in sweep.results.items():
        rows[size] = {"recommended": int(size == sweep.recommended), **_swept(plan)}
    first = ["products", "recommended", "status", *_AMOUNTS]
    return sheet(first, [{"products": size, **rows[size]} for size in sorted(rows)])


def value_sweep_sheet(sweep: ValueSweep) -> Sheet:
    rows: dict[float, dict[str, object]] = {
        value: {"status": f"no plan: {why}"} for value, why in sweep.failures.items()
    }
    shifts = {shift.after: shift for shift in sweep.shifts}
    for value, plan in sweep.results.items():
        shift = shifts.get(value)
        rows[value] = {
            **_swept(plan),
            "purchase_changed": int(bool(shift and shift.purchase)),
            "line_changed": int(bool(shift and shift.line)),
            **prefixed("bought", {name: machine.bought for name, machine in plan.machines.items()}),
        }
    first = ["key", "value", "status", *_AMOUNTS, "purchase_changed", "line_changed"]
    return sheet(first, [{"key": sweep.path, "value": value, **rows[value]} for value in sorted(rows)])
