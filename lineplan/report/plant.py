"""How the line is made: machines, overtime, routing, parts bought in, and parts that products share."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING

from lineplan.report import findings
from lineplan.report.blocks import Block, Table, Text
from lineplan.report.charts import Bar, Bars
from lineplan.report.offers import naming
from lineplan.report.wording import amount, capital, counted, listed, number, percent, trimmed, with_unit

if TYPE_CHECKING:
    from lineplan.result import Result, Route, SharedPart


def overtime(result: Result) -> str | None:
    worked = [
        f"{trimmed(kind.overtime_hours, 3)} hours on {name}"
        for name, kind in result.machines.items()
        if kind.overtime_hours > 1e-9 * kind.hours
    ]
    return f"Work overtime: {listed(worked)}." if worked else None


def _bought_in(result: Result) -> dict[str, dict[int, float]]:
    """The units of each component that are bought, by product."""
    parts: dict[str, dict[int, float]] = {}
    for index, product in enumerate(result.products, 1):
        for name, units in product.bought_in.items():
            if units > 1e-9 * product.volume:
                parts.setdefault(name, {})[index] = units
    return parts


def buying_in(result: Result) -> str | None:
    parts = [
        f"{trimmed(sum(units.values()), 3)} x {name} for {naming(result, units)}"
        for name, units in _bought_in(result).items()
    ]
    return f"Buy in {'; '.join(parts)}." if parts else None


def sharing(result: Result) -> list[str]:
    sentences = []
    for part in result.shared_parts:
        if shared := [naming(result, variant) for variant in part.variants if len(variant) > 1]:
            first, *others = shared if len(shared) <= 3 else [naming(result, chain(*part.variants))]
            what = (
                f"one {part.component}"
                if len(shared) <= 3
                else f"{len(part.variants):,} kinds of {part.component}"
            )
            who = f"{capital(first)} share {what}" + "".join(f", as do {other}" for other in others)
            sentences.append(f"{who}{_saving(result, part)}.")
    return sentences


def _saving(result: Result, part: SharedPart) -> str:
    saved = [f"{findings.sum_of_money(result, part.saving)} of tooling"] if part.saving else []
    saved += [f"{trimmed(part.setup_hours_saved, 3)} hours of set-up"] if part.setup_hours_saved else []
    return f", which saves {listed(saved)}" if saved else ""


def shared_part_blocks(result: Result) -> list[Block]:
    like = findings.turnover(result)
    rows = [
        [
            part.component,
            counted(len(part.variants), "variant") if part.variants else "not made here",
            "; ".join(naming(result, each) for each in part.variants if len(each) > 1) or "none",
            amount(part.saving, like),
            trimmed(part.setup_hours_saved, 3),
        ]
        for part in result.shared_parts
    ]
    headers = [
        "Part",
        "Made in",
        "Shared by",
        with_unit("Tooling saved", result.currency),
        "Set-up hours saved",
    ]
    note = "The saving is against a variant of its own for each product that makes the part."
    table = Table("", headers, rows, (0, 1, 2), findings.ROWS)
    return [*map(Text, sharing(result)[:3]), table, Text(note, aside=True)] if rows else []


def plant_blocks(result: Result) -> list[Block]:
    extra = [Text(text) for text in (overtime(result), buying_in(result)) if text]
    return [*extra, *_machines(result), *_routing(result), *_suppliers(result)]


def _suppliers(result: Result) -> list[Block]:
    rows = [
        [name, naming(result, units), number(sum(units.values()), digits=3)]
        for name, units in _bought_in(result).items()
    ]
    blocks: list[Block] = (
        [Table("Bought in", ["Part", "For", "Parts"], rows, (0, 1), findings.ROWS)] if rows else []
    )
    offered = dict.fromkeys(name for product in result.products for name in product.bought_in)
    if made := [name for name in offered if name not in _bought_in(result)]:
        blocks.append(Text(f"Could be bought in, and is not: {listed(made, 12)}.", aside=True))
    return blocks


def _machines(result: Result) -> list[Block]:
    present = {name: kind for name, kind in result.machines.items() if kind.capacity > 0 or kind.hours > 0}
    if not present:
        return []
    like, spread = findings.turnover(result), findings.is_spread(result)
    most = max(max(kind.capacity, kind.hours) for kind in present.values())
    loads = {name: kind.hours / kind.capacity for name, kind in present.items() if kind.capacity > 0}
    headers = ["Machine", "Owned", "Bought", "Hours used", "Hours available"]
    extra = any(kind.overtime_capacity for kind in present.values())
    headers += ["Overtime used", "Overtime available"] * extra
    sums = ["Purchase", *["Charged to the period"] * spread, "Running cost"]
    rows = [
        [
            name,
            f"{kind.owned:,}",
            f"{kind.bought:,}",
            number(kind.hours, most),
            number(kind.capacity, most),
            *[number(kind.overtime_hours, most), number(kind.overtime_capacity, most)] * extra,
            *(amount(cost, like) for cost in (kind.outlay, *[kind.investment] * spread, kind.operating_cost)),
        ]
        for name, kind in present.items()
    ]
    bars = [
        Bar(f"{name}, with overtime" if extra and load > 1 + 1e-6 else name, load, percent(load))
        for name, load in loads.items()
    ]
    blocks: list[Block] = [
        Bars(
            f"Load: the part of its {'normal ' * extra}hours that each kind of machine works", bars, full=1.0
        ),
        Table(
            "The plant",
            headers + [with_unit(name, result.currency) for name in sums],
            rows,
            shown=findings.ROWS,
        ),
    ]
    if absent := [name for name in result.machines if name not in present]:
        blocks.append(Text(f"Considered, and not bought: {listed(absent, 12)}.", aside=True))
    return blocks


def _routing(result: Result) -> list[Block]:
    """One row for each operation and machine, so that the table does not grow with the line."""
    steps: dict[tuple[str, str], dict[str, dict[int, Route]]] = {}
    for index, product in enumerate(result.products, 1):
        for route in product.routing:
            steps.setdefault((route.component, route.operation), {}).setdefault(route.machine, {})[index] = (
                route
            )
    if not steps:
        return []
    most, rows = max(kind.hours for kind in result.machines.values()), []
    volume = sum(product.volume for product in result.products)
    for (component, operation), machines in steps.items():
        rows.append([f"{component}: {operation}"])
        for machine, routes in machines.items():
            units = sum(route.units for route in routes.values())
            hours = sum(route.hours for route in routes.values())
            rows.append([machine, naming(result, routes), number(units, volume, 3), number(hours, most)])
    return [
        Table("Routing", ["Operation and machine", "For", "Parts", "Hours"], rows, (0, 1), 2 * findings.ROWS)
    ]
