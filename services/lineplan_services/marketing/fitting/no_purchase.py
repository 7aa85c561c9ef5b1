"""How a survey records buying nothing: as a row, as a task without a chosen row, or as a second answer."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.answers import Mask
from lineplan_services.marketing.fitting.coding import NONE
from lineplan_services.marketing.fitting.columns import Columns
from lineplan_services.marketing.fitting.labels import is_missing, is_zero_or_missing, marks
from lineplan_services.marketing.fitting.tasks import Tasks
from lineplan_services.marketing.none_labels import means_none, names_only_none
from lineplan_services.reading.names import fold, quote, squeeze
from lineplan_services.reading.numbers import looks_numeric
from lineplan_services.reading.problems import first_few
from lineplan_services.reading.tables import Table

_MOST_LABELS = 60
_WOULD_BUY = re.compile(r"(?:would|will)_?(?:you_?)?(?:really_?|actually_?)?(?:buy|purchase)(?:_it|_this)?")


@dataclass(frozen=True)
class NoneColumn:
    """It marks either rows or tasks."""

    header: str
    rows: Mask | None = None
    declined: Mask | None = None
    lone_yes: Mask | None = None  # rows that would be bought, in tasks with others that would not

    def check_against(self, table: Table, chosen: Mask) -> None:
        if self.lone_yes is not None and (rows := np.flatnonzero(self.lone_yes & ~chosen).tolist()):
            raise StudyError(
                *(
                    f"{table.place(row, self.header)}: this second answer differs from another in its task, "
                    f"and is not in the chosen row. Give each task one.{more}"
                    for row, more in first_few(rows)
                )
            )


def none_column(table: Table, columns: Columns, tasks: Tasks, notes: list[str]) -> NoneColumn | None:
    """The column that an option names, or whose heading and cells leave no doubt."""
    if header := columns.one("would-buy"):
        return _would_buy(table, header, columns.layout.buy_value, tasks)
    if header := columns.one(NONE):
        return _rows_or_tasks(header, _marked_rows(table, header, columns.layout.none_value), tasks)
    free = [header for header in table.headers if not columns.is_named(header)]
    for header in filter(means_none, free):
        if header == table.find(NONE) or not np.isnan(marks(table, header)).any():
            found = _rows_or_tasks(header, _marked_rows(table, header, None), tasks)
            what = "rows for buying" if found.declined is None else "tasks whose respondent would buy"
            notes.append(f"Took the column {quote(header)} to mark the {what} nothing.")
            return found
    for header in free:
        if _WOULD_BUY.fullmatch(fold(header)):
            notes.append(
                f"Took the column {quote(header)} to say whether the chosen product would be bought."
            )
            return _would_buy(table, header, None, tasks)
    return None


def _rows_or_tasks(header: str, marked: Mask, tasks: Tasks) -> NoneColumn:
    if marked.any() and tasks.is_constant(marked):
        return NoneColumn(header, declined=marked[tasks.first_row])
    return NoneColumn(header, rows=marked)


def _would_buy(table: Table, header: str, value: str | None, tasks: Tasks) -> NoneColumn:
    """The answer is in all of a task's rows, or in one."""
    cells = table.texts(header)
    given = np.array([not is_missing(cell) for cell in cells])
    ticks = marks(table, header)
    if value is not None:
        answers = [value] if squeeze(value) in map(squeeze, set(cells)) else value.split(",")
        ticks = np.any([_marked_rows(table, header, answer) for answer in answers], axis=0).astype(float)
    unanswered = tasks.count(given) == 0
    if value is None and not (ticks[given] == 0).any():
        unanswered[:] = False  # ticks for yes, and nothing for no
    yes, no = tasks.count(ticks == 1), tasks.count(given & (ticks == 0))
    faults = {
        "write 1 for yes and 0 for no, list the values for yes (--would-buy COLUMN=4,5), or use --drop.": (
            given & np.isnan(ticks)
        ),
        "the task that starts here has no second answer. Give it, or delete the task.": (
            unanswered[tasks.of_row] & (tasks.position == 0)
        ),
    }
    for fault, rows in faults.items():
        if found := np.flatnonzero(rows).tolist():
            raise StudyError(
                *(f"{table.place(row, header)}: {fault}{more}" for row, more in first_few(found))
            )
    return NoneColumn(header, declined=yes == 0, lone_yes=(ticks == 1) & (no > 0)[tasks.of_row])


def _marked_rows(table: Table, header: str, value: str | None) -> Mask:
    rows: Mask
    if value is not None:
        rows = np.array([squeeze(cell) == squeeze(value) for cell in table.texts(header)])
        if not rows.any():
            raise StudyError(
                f"{table.source}, column {quote(header)}: no cell is {quote(value)}. Correct the option."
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


def unmarked_none_rows(
    table: Table, headers: list[str], labels: list[str], tasks: Tasks, notes: list[str]
) -> Mask:
    """The rows that stand for buying nothing, as their attributes or their alternative's label show."""
    cells = {header: table.texts(header) for header in headers}
    blank = {
        header: _where(cells[header], lambda c: is_zero_or_missing(c) or means_none(c)) for header in headers
    }
    rows: Mask = np.all(list(blank.values()), axis=0)
    # Zeros could also be a product that lacks every feature. It is not, if no product has a zero in some
    # column (a price, say), or if every task offers it.
    only_there = any((each == rows).all() for each in blank.values()) and len(headers) > 1
    if not (only_there or (tasks.count(rows) == 1).all()):
        rows = np.all([_where(each, is_missing) for each in cells.values()], axis=0)
    if rows.any():
        notes.append(
            f'Took the {rows.sum():,} rows whose attributes are all zero or empty as "none": buying nothing.'
        )
        return rows
    for header, column in [(None, labels), *cells.items()]:
        others = [other for other in headers if other != header]
        for label in dict.fromkeys(column) if others and len(set(column)) <= _MOST_LABELS else ():
            if looks_numeric(label):
                continue
            found: Mask = np.array(column) == label
            # Whatever its language, a label is no product's if it never has a level of anything else.
            empty = len(others) > 1 and all(blank[other][found].all() for other in others)
            empty = (
                empty and (tasks.count(found) == 1).all() and any((blank[o] == found).all() for o in others)
            )
            fixed = means_none(label) and (header is None or all(_alike(cells[o], found) for o in others))
            if empty or (fixed and tasks.count(found).max() == 1 and 2 * found.sum() > len(tasks.first_row)):
                notes.append(
                    f'Took the {found.sum():,} rows labelled {quote(label)} as "none": buying nothing.'
                )
                return found
    return rows


def doubts_about_none(
    table: Table, headers: list[str], labelling: tuple[str | None, list[str]], tasks: Tasks
) -> list[str]:
    """Warnings of what was taken for a product, and may stand for buying nothing."""
    cells = {header: table.texts(header) for header in headers}
    for header, column in cells.items():
        if label := next(filter(names_only_none, dict.fromkeys(column)), None):
            return [
                f"{quote(label)} was fitted as a level of {quote(header)}. If it stands for buying nothing, "
                f"add --none {quote(f'{header}={label}')}."
            ]
    source, labels = labelling
    for label in dict.fromkeys(labels) if len(set(labels)) <= _MOST_LABELS else ():
        rows = np.array(labels) == label
        if rows.sum() == len(tasks.first_row) and all(_alike(column, rows) for column in cells.values()):
            value = f"{source}={label}" if source else f"{headers[0]}={cells[headers[0]][rows.argmax()]}"
            return [
                f"The alternative {quote(label)} is the same in every task, and was fitted as a product. If "
                f"it stands for buying nothing, add --none {quote(value)}."
            ]
    return []


def _where(cells: list[str], test: Callable[[str], bool]) -> Mask:
    passed = set(filter(test, set(cells)))
    return np.array([cell in passed for cell in cells])


def _alike(cells: list[str], rows: Mask) -> bool:
    return len({cells[row] for row in np.flatnonzero(rows).tolist()}) == 1
