"""The machines table, and a case's changes to its cells."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.reading.names import fold, listing, quote, squeeze, suggest, tidy
from lineplan_services.reading.numbers import looks_numeric
from lineplan_services.reading.problems import Problems
from lineplan_services.reading.settings import ANY_NUMBER, NOT_NEGATIVE, POSITIVE, Bounds, Section
from lineplan_services.reading.tables import Table

REQUIRED = {
    "purchase_cost": NOT_NEGATIVE,
    "owned": Bounds(0, whole=True),
    "machine_rate": NOT_NEGATIVE,
    "operator_rate": NOT_NEGATIVE,
}
# With what an empty cell, or an absent column, stands for. Infinite hours stand for the plant's.
OPTIONAL = {
    "max_bought": (Bounds(0, whole=True), math.inf),
    "hours_per_machine": (POSITIVE, math.inf),
    "overtime_hours": (NOT_NEGATIVE, 0.0),
    "overtime_premium": (NOT_NEGATIVE, 0.0),
}


@dataclass(frozen=True)
class Machines:
    source: str
    names: tuple[str, ...]
    columns: dict[str, Array]  # the numeric ones by folded name, every optional one among them
    absent: frozenset[str]  # the optional columns that were not given
    worded: tuple[str, ...]  # headings of optional columns that hold only words, and were passed over

    def find(self, written: str) -> str | None:
        """A column, whatever the letter case and spacing."""
        return next((name for name in self.columns if squeeze(name) == squeeze(fold(written))), None)

    def lacks(self, written: str) -> str:
        given = [name for name in self.columns if name not in self.absent]
        return (
            f"the machines table has no such numeric column.{suggest(written, self.columns)} "
            f"It has {listing(given, 20)}."
        )


def read_machines(table: Table, ignored: Collection[str], problems: Problems) -> Machines | None:
    known = len(problems)
    names = _names(table, problems)
    columns = {}
    for name, bounds in REQUIRED.items():
        with problems.gathering():
            columns[name] = table.numbers(name, bounds)
    headers = {name: table.find(name) for name in ("name", *REQUIRED)}
    worded = []
    for name, (bounds, empty) in OPTIONAL.items():
        columns[name] = np.full(len(table), empty)
        header = table.find(name)
        if header is None or header in ignored or not any(table.texts(header)):
            continue
        if table.is_numeric(header) or any(map(looks_numeric, table.texts(header))):
            headers[name] = header
            with problems.gathering():
                columns[name] = table.numbers(header, bounds, empty=empty)
        else:
            worded.append(header)
    absent = frozenset(OPTIONAL.keys() - headers.keys())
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
    if len(problems) > known:
        return None
    return Machines(table.source, tuple(names), columns, absent, tuple(worded))


def _names(table: Table, problems: Problems) -> list[str]:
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
    return names


def change_machines(base: Machines, case: Section) -> Machines:
    columns, absent = {name: values.copy() for name, values in base.columns.items()}, set(base.absent)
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
            if column := base.find(key):
                columns[column][row] = _cell(changes, key, column)
                absent.discard(column)
            else:
                changes.complain(key, base.lacks(key))
    return replace(base, columns=columns, absent=frozenset(absent))


def _cell(changes: Section, key: str, column: str) -> float:
    if column == "max_bought":
        return changes.ceiling(key, OPTIONAL[column][0])
    return changes.number(
        key, OPTIONAL[column][0] if column in OPTIONAL else REQUIRED.get(column, ANY_NUMBER)
    )
