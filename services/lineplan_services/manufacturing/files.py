"""Reading manufacturing.toml."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lineplan_protocol.operations.common import Change
from lineplan_services.manufacturing.machine_table import (
    OPTIONAL,
    REQUIRED,
    Machines,
    change_machines,
    read_machines,
)
from lineplan_services.manufacturing.plant import Limit, Plant
from lineplan_services.manufacturing.slips import find_slips
from lineplan_services.reading.changes import apply_changes, is_cell, refuse_changes, table_changes
from lineplan_services.reading.overlay import Overlay, merged
from lineplan_services.reading.settings import POSITIVE, Bounds, Section
from lineplan_services.reading.tables import TABLE_KEYS, ignored_columns, read_named_table

_TERMS = {
    "hours_per_machine": POSITIVE,
    "life_years": POSITIVE,
    "interest_rate": Bounds(0, 1),  # 8 is surely meant as 8%
    "period_years": POSITIVE,
}
_CASE_KEYS = (*_TERMS, "budget", "limits", "machines")
_ROUNDING = 1e-12  # of a sum of decimals that exactly fills its limit


def load_plants(folder: Path, changes: Sequence[Change] = ()) -> dict[str, Plant]:
    """The plant of each case that manufacturing mentions, and of the base study under ""."""
    path = folder / "manufacturing.toml"
    settings = Section.open_optional(path)
    if settings is None:
        refuse_changes(path, changes)
        return {"": _no_plant(path)}
    apply_changes(settings, [change for change in changes if not is_cell(change, "machines", 2)], ("cases",))
    cells = table_changes(settings, changes, "machines", 2)
    settings.allow(*_CASE_KEYS, *TABLE_KEYS, "cases")
    cases = {name: case.allow(*_CASE_KEYS) for name, case in settings.cases().items()}
    sections = {"": settings} | {name: Overlay(settings, case) for name, case in cases.items()}
    terms = {name: _terms(section) for name, section in sections.items()}
    table = read_named_table(settings, "machines", ("name", *REQUIRED))
    base = read_machines(table, ignored_columns(settings, table), settings.problems) if table else None
    if "hours_per_machine" not in settings and not (
        base and max(base.columns["hours_per_machine"]) < math.inf
    ):
        settings.lacks("hours_per_machine", "the hours that one machine can work in the period")
    if any(t.get("interest_rate", 0) > 0 for t in terms.values()) and not any(
        "life_years" in t for t in terms.values()
    ):
        settings.lacks("life_years", "the years over which interest_rate is to spread a purchase")
    plants = {}
    if base:
        limited = {
            base.find(key) for section in (settings, *cases.values()) for key in section.section("limits")
        }
        for name, section in sections.items():
            machines = change_machines(change_machines(base, cases[name]) if name else base, cells)
            plant = _plant(machines, terms[name], _limits(section, machines), limited)
            plants[name] = replace(plant, warnings=tuple(find_slips(plant, machines, section)))
    settings.problems.raise_any()
    return plants


def _no_plant(path: Path) -> Plant:
    table, warnings = path.with_name("machines.csv"), []
    if table.exists():
        warnings.append(f"{table}: nothing reads this table. Write {path.name}, or remove the table.")
    # No machine has these hours. They are positive, as every plant's are.
    return Plant(
        (), np.zeros(0), np.zeros(0), np.zeros(0), {}, hours_per_machine=1.0, warnings=tuple(warnings)
    )


def _terms(section: Section) -> dict[str, float]:
    terms = {key: section.number(key, bounds) for key, bounds in _TERMS.items() if key in section}
    budget = section.ceiling("budget")
    return terms | {"budget": budget} if budget < math.inf else terms


def _limits(section: Section, machines: Machines) -> tuple[Limit, ...]:
    entries, limits = merged(section, "limits"), {}
    for key in entries:
        column, most = machines.find(key), entries.ceiling(key)
        if column is None or column in machines.absent:
            entries.complain(key, machines.lacks(key))
        elif np.isinf(machines.columns[column]).any():
            entries.complain(key, f"the column {column} has empty cells, so it has no sum. Fill them in.")
        else:
            limits[column] = key, Limit(column, machines.columns[column], most)
    for key, limit in limits.values():
        used = float(limit.per_machine @ machines.columns["owned"])
        if used > limit.most * (1 + _ROUNDING):
            where = f" in {section.address}" if section.in_case else ""
            entries.complain(
                key,
                f"the machines that are owned{where} already take {used:.12g}, and the limit is "
                f"{limit.most:.12g}. It counts machines owned and bought: raise it, or correct the table.",
            )
    return tuple(limit for _, (_, limit) in sorted(limits.items()) if limit.most < math.inf)


def _plant(
    machines: Machines, terms: dict[str, Any], limits: tuple[Limit, ...], limited: Collection[str | None]
) -> Plant:
    columns, private = machines.columns, {*REQUIRED, *OPTIONAL, *limited}
    hours, has_overtime = columns["hours_per_machine"], columns["overtime_hours"].any()
    terms = {"hours_per_machine": float(hours.max()), **terms}
    hours = np.where(np.isinf(hours), terms["hours_per_machine"], hours)
    return Plant(
        names=machines.names,
        purchase_cost=columns["purchase_cost"],
        owned=columns["owned"],
        hourly_cost=columns["machine_rate"] + columns["operator_rate"],
        specifications={name: values for name, values in columns.items() if name not in private},
        max_bought=columns["max_bought"] if np.isfinite(columns["max_bought"]).any() else None,
        hours_by_kind=None if "hours_per_machine" in machines.absent else hours,
        overtime_hours=columns["overtime_hours"] if has_overtime else None,
        overtime_premium=columns["overtime_premium"] if has_overtime else None,
        limits=limits,
        **terms,
    )
