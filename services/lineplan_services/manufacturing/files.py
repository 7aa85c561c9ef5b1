"""Reading manufacturing.toml and its machines table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lineplan_protocol.department import Array
from lineplan_services.manufacturing.plant import Plant
from lineplan_services.reading.names import fold, listing, quote, squeeze, suggest, tidy
from lineplan_services.reading.problems import Problems
from lineplan_services.reading.settings import ANY_NUMBER, NOT_NEGATIVE, POSITIVE, Bounds, Section
from lineplan_services.reading.tables import TABLE_KEYS, Table, ignored_columns, read_named_table

_REQUIRED = {
    "purchase_cost": NOT_NEGATIVE,
    "owned": Bounds(0, whole=True),
    "machine_rate": NOT_NEGATIVE,
    "operator_rate": NOT_NEGATIVE,
}
_TERMS = {
    "hours_per_machine": POSITIVE,
    "life_years": POSITIVE,
    "interest_rate": Bounds(0, 1),  # 8 is surely meant as 8%
    "period_years": POSITIVE,
}


@dataclass(frozen=True)
class _Machines:
    names: tuple[str, ...]
    columns: dict[str, Array]  # the numeric ones, by folded name


def load_plants(folder: Path) -> dict[str, Plant]:
    """The plant of each case that manufacturing mentions, and of the base study under ""."""
    settings = Section.open(folder / "manufacturing.toml").allow(*_TERMS, "machines", *TABLE_KEYS, "cases")
    if "hours_per_machine" not in settings:
        settings.lacks("hours_per_machine", "the hours that one machine can work in the period")
    terms = {"": _terms(settings)}
    table = read_named_table(settings, "machines", ("name", *_REQUIRED))
    base = _read_machines(table, ignored_columns(settings, table), settings.problems) if table else None
    machines = {"": base}
    for name, case in settings.cases().items():
        case.allow(*_TERMS, "machines")
        terms[name] = terms[""] | _terms(case)
        machines[name] = _override(base, case) if base else None
    if any(t.get("interest_rate", 0) > 0 for t in terms.values()) and not any(
        "life_years" in t for t in terms.values()
    ):
        settings.lacks("life_years", "the years over which interest_rate is to spread a purchase")
    settings.problems.raise_any()
    return {name: _plant(found, terms[name]) for name, found in machines.items() if found}


def _terms(section: Section) -> dict[str, float]:
    return {key: section.number(key, bounds) for key, bounds in _TERMS.items() if key in section}


def _plant(machines: _Machines, terms: dict[str, Any]) -> Plant:
    columns = machines.columns
    return Plant(
        names=machines.names,
        purchase_cost=columns["purchase_cost"],
        owned=columns["owned"],
        hourly_cost=columns["machine_rate"] + columns["operator_rate"],
        specifications={name: values for name, values in columns.items() if name not in _REQUIRED},
        **terms,
    )


def _read_machines(table: Table, ignored: set[str], problems: Problems) -> _Machines | None:
    known = len(problems)
    names: list[str] = []
    with problems.gathering():
        names = [tidy(name) for name in table.labels(table.require("name"))]
    first_rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if first_rows.setdefault(name.casefold(), row) != row:
            problems.add(
                f"{table.place(row, table.require('name'))}: the machine {quote(name)} is listed twice. Give "
                "each kind of machine one row and its own name; owned says how many there are."
            )
    columns = {}
    for name, bounds in _REQUIRED.items():
        with problems.gathering():
            columns[name] = table.numbers(name, bounds)
    headers = {name: table.find(name) for name in ("name", *_REQUIRED)}
    for header in table.headers:
        if header in ignored or header in headers.values() or not table.is_numeric(header):
            continue
        name = fold(header)
        if name in headers:
            problems.add(
                f"{table.source}: the columns {quote(headers[name] or name)} and {quote(header)} would both "
                f"be {name} in a formula. Remove or rename one."
            )
            continue
        headers[name] = header
        with problems.gathering():
            columns[name] = table.numbers(header)
    return _Machines(tuple(names), columns) if len(problems) == known else None


def _override(base: _Machines, case: Section) -> _Machines:
    columns = {name: values.copy() for name, values in base.columns.items()}
    spellings = {squeeze(name): name for name in columns}
    rows = {name.casefold(): row for row, name in enumerate(base.names)}
    for machine, changes in case.sections("machines").items():
        row = rows.get(tidy(machine).casefold())
        if row is None:
            changes.complain(
                None,
                f"the machines table has no such machine.{suggest(machine, base.names)} "
                f"It has {listing(base.names)}.",
            )
            continue
        for key in changes:
            if column := spellings.get(squeeze(fold(key))):
                columns[column][row] = changes.number(key, _REQUIRED.get(column, ANY_NUMBER))
            else:
                changes.complain(
                    key,
                    f"the machines table has no such numeric column.{suggest(key, columns)} "
                    f"It has {listing(columns)}.",
                )
    return _Machines(base.names, columns)
