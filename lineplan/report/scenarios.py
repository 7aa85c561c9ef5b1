"""One line and one purchase in each of several futures."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lineplan.report import findings
from lineplan.report.blocks import Block, Table, Text
from lineplan.report.charts import Bar, Bars
from lineplan.report.offers import SHORT_LINE
from lineplan.report.wording import amount, counted, number, percent, trimmed, with_unit

if TYPE_CHECKING:
    from lineplan.result import Result


def spread(result: Result) -> str | None:
    if not result.scenarios:
        return None
    ranked = sorted(result.scenarios, key=lambda name: result.scenarios[name].profit)
    worst, best = (
        f'{findings.outcome(result, result.scenarios[name].profit)} in "{name}"'
        for name in (ranked[0], ranked[-1])
    )
    text = f"Figures are the weighted mean of {counted(len(ranked), 'scenario')}"
    return f"{text}, which range from {worst} to {best}." if len(ranked) > 1 else f"{text}."


def gain_over_mean(result: Result) -> str | None:
    if result.profit_planning_for_mean is None or result.faults:
        return None
    gain = result.profit - result.profit_planning_for_mean
    if findings.is_negligible(result, gain):
        return "A plan made for the mean scenario alone would earn the same in them."
    return (
        f"A plan made for the mean scenario alone would make "
        f"{findings.outcome(result, result.profit_planning_for_mean)} in them, so planning for all of them "
        f"{'gains' if gain > 0 else 'loses'} {findings.sum_of_money(result, abs(gain))}."
    )


def scenario_table(result: Result) -> Table:
    plans, like = result.scenarios, findings.turnover(result)
    weights = sum(plan.weight for plan in plans.values())
    rows = [
        [
            name,
            percent(plan.weight / weights),
            trimmed(plan.market_size),
            number(sum(product.volume for product in plan.products), digits=3),
            amount(plan.profit, like),
        ]
        for name, plan in plans.items()
    ]
    return Table(
        "", ["Scenario", "Weight", "Market", "Units made", with_unit("Profit", result.currency)], rows
    )


def scenario_blocks(result: Result) -> list[Block]:
    if not result.scenarios:
        return []
    like = findings.turnover(result)
    bars = [
        Bar(name, plan.profit, amount(plan.profit, like), "loss" if plan.profit < 0 else "main")
        for name, plan in result.scenarios.items()
    ]
    bars.append(Bar("Weighted mean", result.profit, amount(result.profit, like), "quiet", total=True))
    common = "Designs, prices and the purchase are the same in every scenario. Only the production differs."
    return [
        *(Text(text) for text in (common, gain_over_mean(result)) if text),
        Bars(with_unit("Profit in each scenario", result.currency), bars),
        *_production(result).in_parts(),
    ]


def _production(result: Result) -> Table:
    plans = list(result.scenarios.values())
    weights = sum(plan.weight for plan in plans)
    rows = [
        ["Weight", *(percent(plan.weight / weights) for plan in plans)],
        ["Market (units)", *(trimmed(plan.market_size) for plan in plans)],
    ]
    volumes = {"All products": [sum(each.volume for each in plan.products) for plan in plans]}
    if len(result.products) <= SHORT_LINE:
        volumes = {
            f"Product {index + 1}": [plan.products[index].volume for plan in plans]
            for index in range(len(result.products))
        }
    parts = dict.fromkeys(name for plan in plans for each in plan.products for name in each.bought_in)
    groups = {
        "Units made": volumes,
        "Machine hours": {name: [plan.hours.get(name, 0.0) for plan in plans] for name in result.machines},
        "Of which overtime": {
            name: [plan.overtime_hours.get(name, 0.0) for plan in plans] for name in result.machines
        },
        "Parts bought in": {
            name: [sum(each.bought_in.get(name, 0.0) for each in plan.products) for plan in plans]
            for name in parts
        },
    }
    for heading, group in groups.items():
        if used := {name: values for name, values in group.items() if any(values)}:
            most = max(map(max, used.values()))
            rows.append([heading])
            rows += [[name, *(number(value, most, 3) for value in values)] for name, values in used.items()]
    return Table("Production in each scenario", ["", *result.scenarios], rows, shown=2 * findings.ROWS)
