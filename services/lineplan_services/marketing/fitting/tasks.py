"""Which rows of a survey form a task, who answered it, and what they chose."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.answers import Answers, Indices, Mask
from lineplan_services.reading.names import quote
from lineplan_services.reading.problems import Problems, first_few
from lineplan_services.reading.settings import NOT_NEGATIVE
from lineplan_services.reading.tables import Table

_MARKS = {"1": 1, "true": 1, "yes": 1, "x": 1, "0": 0, "false": 0, "no": 0, "": 0}


@dataclass(frozen=True)
class Tasks:
    of_row: Indices  # each row's task
    position: Indices  # of each row within its task, from 0, in the file's order
    first_row: Indices  # of each task
    chosen: Mask  # for each row
    respondent: Indices  # of each task
    respondent_names: list[str]
    weights: Array  # for each respondent

    def count(self, rows: Mask) -> Indices:
        """How many of these rows each task has."""
        return np.bincount(self.of_row[rows], minlength=len(self.first_row))

    def answers(self, rows: Array) -> Answers:
        """Arrange a coded row for each row of the table."""
        chosen_position = np.empty(len(self.first_row), dtype=np.intp)
        chosen_position[self.of_row[self.chosen]] = self.position[self.chosen]
        slot = np.where(self.chosen, 0, self.position + (self.position < chosen_position[self.of_row]))
        design = np.zeros((slot.max() + 1, len(self.first_row), rows.shape[1]))
        offered = np.zeros(design.shape[:2], dtype=bool)
        design[slot, self.of_row], offered[slot, self.of_row] = rows, True
        return Answers(design, offered, self.respondent, self.weights)


def numbered(labels: Iterable[Hashable]) -> Indices:
    """A number for each label, counted in order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], dtype=np.intp)


def marks(table: Table, header: str) -> Array:
    """A column of ticks as 1 and 0, with NaN for any other cell."""
    cells = table.texts(header)
    if table.is_numeric(header) and not {cell.casefold() for cell in cells} <= _MARKS.keys():
        values = table.numbers(header, empty=0)
        return np.where(np.isin(values, (0, 1)), values, np.nan)
    return np.array([_MARKS.get(cell.casefold(), np.nan) for cell in cells], dtype=float)


def read_tasks(table: Table, *, choice: str, task: str, respondent: str, weight: str | None) -> Tasks:
    people, questions = table.labels(respondent), table.labels(task)
    person_of_row = numbered(people)
    of_row = numbered(zip(people, questions, strict=True))
    first_row = np.unique(of_row, return_index=True)[1]
    order = np.argsort(of_row, kind="stable")
    position = np.empty_like(of_row)
    position[order] = np.arange(len(order)) - np.searchsorted(of_row[order], of_row[order])
    tasks = Tasks(
        of_row=of_row,
        position=position,
        first_row=first_row,
        chosen=_chosen(table, choice),
        respondent=person_of_row[first_row],
        respondent_names=list(dict.fromkeys(people)),
        weights=_weights(table, weight, person_of_row),
    )

    choices, alone = tasks.count(tasks.chosen), np.bincount(of_row) == 1
    faults = {
        "has only one alternative. Give each alternative a row, and check --task and --respondent.": alone,
        "has no chosen alternative. Mark one with 1, add a row for choosing none, or delete the task.": (
            (choices == 0) & ~alone
        ),
        "has more than one chosen alternative. Mark only one, and check that --task tells a respondent's "
        "tasks apart.": choices > 1,
    }
    problems = Problems()
    for fault, found in faults.items():
        for row, more in first_few(first_row[found].tolist()):
            problems.add(
                f"{table.place(row, choice)}: task {quote(questions[row])} of respondent "
                f"{quote(people[row])} {fault}{more}"
            )
    problems.raise_any()
    return tasks


def _chosen(table: Table, header: str) -> Mask:
    values, cells = marks(table, header), table.texts(header)
    if unclear := np.flatnonzero(np.isnan(values)).tolist():
        raise StudyError(
            *(
                f"{table.place(row, header)}: {quote(cells[row])} does not say whether this alternative was "
                f"chosen. Write 1 in the chosen row of each task and 0 in the others.{more}"
                for row, more in first_few(unclear)
            )
        )
    chosen: Mask = values == 1
    return chosen


def _weights(table: Table, header: str | None, person_of_row: Indices) -> Array:
    first_row = np.unique(person_of_row, return_index=True)[1]
    if header is None:
        return np.ones(len(first_row))
    values = table.numbers(header, NOT_NEGATIVE)
    weights = values[first_row]
    if uneven := np.flatnonzero(values != weights[person_of_row]).tolist():
        raise StudyError(
            *(
                f"{table.place(row, header)}: the weight is {values[row]:g} here, but "
                f"{weights[person_of_row[row]]:g} in this respondent's first row. Give each respondent one "
                f"weight.{more}"
                for row, more in first_few(uneven)
            )
        )
    if not weights.any():
        raise StudyError(
            f"{table.source}, column {quote(header)}: every weight is 0. Give weights, or leave out --weight."
        )
    return weights
