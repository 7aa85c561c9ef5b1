"""What each column of a survey is for: as the options say, or else as its cells show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.answers import Mask
from lineplan_services.marketing.fitting.coding import NONE
from lineplan_services.marketing.fitting.tasks import Tasks, marks, numbered
from lineplan_services.reading.names import quote, squeeze
from lineplan_services.reading.numbers import looks_numeric
from lineplan_services.reading.problems import Problems, first_few
from lineplan_services.reading.tables import Table

_NUMBERINGS = {"alt", "altid", "alternative", "concept", "option", "position", "profile"}
_KEYS = ("choice", "task", "respondent", "weight")
_ATTRIBUTE_OPTIONS = ("attributes", "linear", "categorical", "decreasing")


@dataclass(frozen=True)
class Columns:
    """The options that name columns, by option. A name may differ from its header in case and spacing."""

    headers: dict[str, list[str]]
    spelling: dict[str, str]  # by header: as an option wrote it
    none_value: str | None

    def one(self, option: str) -> str | None:
        return next(iter(self.headers[option]), None)

    def is_wanted(self, header: str) -> bool:
        return any(header in self.headers[option] for option in _ATTRIBUTE_OPTIONS)

    def attribute_name(self, header: str) -> str:
        # In the part-worths table, a colon ends the attribute's name.
        return " ".join(self.spelling.get(header, header).replace(":", " ").split())


def find_columns(table: Table, named: dict[str, Sequence[str]], none_value: str | None) -> Columns:
    problems = Problems()
    columns = Columns({option: [] for option in named}, {}, none_value)
    for option, names in named.items():
        for name in names:
            with problems.gathering(f"--{option}: "):
                header = table.require(name)
                columns.headers[option].append(header)
                columns.spelling.setdefault(header, name)
    clashes = [(key, option) for key in (*_KEYS, "drop") for option in _ATTRIBUTE_OPTIONS]
    clashes += [(key, option) for key in _KEYS[1:] for option in ("choice", NONE)]
    clashes += [("choice", NONE), ("linear", "categorical"), ("decreasing", "categorical")]
    for first, second in clashes:
        for header in columns.headers[first]:
            if header in columns.headers[second]:
                problems.add(
                    f"{table.source}, column {quote(header)}: both --{first} and --{second} name it. "
                    "Take it out of one."
                )
    problems.raise_any()
    return columns


def attribute_headers(table: Table, columns: Columns, tasks: Tasks, notes: list[str]) -> list[str]:
    """The columns that describe alternatives. Those left out unasked get a note."""
    taken = {header for option in (*_KEYS, "drop") for header in columns.headers[option]}
    headers = []
    for header in table.headers:
        if header in taken or (header == _none_marker(table, columns) and columns.none_value is None):
            continue
        if columns.is_wanted(header):
            headers.append(header)
        elif not columns.headers["attributes"]:
            if reason := _why_no_attribute(table, header, tasks):
                notes.append(f"Left out the column {quote(header)}: {reason}.")
            else:
                headers.append(header)
    if not headers:
        raise StudyError(
            f"{table.source}: no column is left to describe the alternatives. Add a column for each "
            "attribute, or name them with --attributes.",
            *notes,
        )
    return headers


def _why_no_attribute(table: Table, header: str, tasks: Tasks) -> str | None:
    cells = table.texts(header)
    codes = numbered(cells)
    if (codes == codes[tasks.first_row][tasks.of_row]).all():
        hint = ". To weight the respondents by it, use --weight" if "weight" in squeeze(header) else ""
        return f"it is the same throughout each task, so it cannot explain a choice{hint}"
    if squeeze(header) in _NUMBERINGS and len(set(zip(tasks.of_row, codes, strict=True))) == len(cells):
        return "it only tells the alternatives of a task apart. To fit it, name it in --categorical"
    if all(cell.isdecimal() and len(cell) < 18 for cell in cells):
        values = np.array([int(cell) for cell in cells])
        if values[0] <= 1 and np.ptp(values - tasks.position) == 0:
            return "it only numbers the alternatives. To fit it, name it in --categorical"
        if codes.max() + 1 == len(cells) and (np.ptp(values) < len(cells) or (np.diff(values) > 0).all()):
            return "it only numbers the rows"
    return None


def _none_marker(table: Table, columns: Columns) -> str | None:
    unasked = table.find(NONE)
    return columns.one(NONE) or (None if unasked in columns.headers["drop"] else unasked)


def none_rows(table: Table, columns: Columns, headers: list[str], tasks: Tasks, notes: list[str]) -> Mask:
    """The rows that stand for buying nothing."""
    if marker := _none_marker(table, columns):
        rows = _marked_rows(table, marker, columns.none_value)
        if not columns.one(NONE):
            notes.append(f"Took the column {quote(marker)} to mark the rows for buying nothing.")
    else:
        rows = _blank_rows(table, headers, tasks)
        if rows.any():
            notes.append(
                f'Took the {rows.sum():,} rows whose attributes are all zero or empty as "none": '
                "buying nothing."
            )
    if twice := tasks.first_row[tasks.count(rows) > 1].tolist():
        raise StudyError(
            *(
                f"{table.place(row, marker or headers[0])}: the task that starts here has more than one "
                f'"none" row. Keep one, and check --none.{more}'
                for row, more in first_few(twice)
            )
        )
    return rows


def _marked_rows(table: Table, header: str, value: str | None) -> Mask:
    rows: Mask
    if value is not None:
        rows = np.array([squeeze(cell) == squeeze(value) for cell in table.texts(header)])
        if not rows.any():
            raise StudyError(
                f"{table.source}, column {quote(header)}: no cell is {quote(value)}. Correct --none."
            )
        return rows
    ticks = marks(table, header)
    if np.isnan(ticks).any():
        raise StudyError(
            f'{table.place(int(np.isnan(ticks).argmax()), header)}: write 1 in the "none" rows here '
            "and 0 in the others, or give the value that marks them, as in --none COLUMN=VALUE."
        )
    rows = ticks == 1
    return rows


def _blank_rows(table: Table, headers: list[str], tasks: Tasks) -> Mask:
    blanks, absent = [], np.ones(len(table), dtype=bool)
    for header in headers:
        cells = table.texts(header)
        nothing = {cell for cell in set(cells) if _says_nothing(cell)}
        blanks.append(np.array([cell in nothing for cell in cells]))
        absent &= np.array([not cell for cell in cells])
    rows: Mask = np.all(blanks, axis=0)
    # Zeros could also be a product that lacks every feature. It is not, if no product has a zero in some
    # column (a price, say), or if every task offers it.
    only_there = any((blank == rows).all() for blank in blanks) and len(headers) > 1
    return rows if only_there or (tasks.count(rows) == 1).all() else absent


def _says_nothing(cell: str) -> bool:
    if cell.casefold() in ("", NONE):
        return True
    return looks_numeric(cell) and not any(digit in cell for digit in "123456789")
