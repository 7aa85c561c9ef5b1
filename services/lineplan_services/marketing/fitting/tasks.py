"""Which rows of a survey form a task, and who answered it."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.answers import Answers, Indices, Mask
from lineplan_services.marketing.fitting.labels import is_missing
from lineplan_services.reading.names import quote
from lineplan_services.reading.problems import Problems, first_few
from lineplan_services.reading.settings import NOT_NEGATIVE
from lineplan_services.reading.tables import FORMULA_ERROR, Table


@dataclass(frozen=True)
class Tasks:
    of_row: Indices  # each row's task
    position: Indices  # of each row within its task, from 0, in the file's order
    first_row: Indices  # of each task
    respondent: Indices  # of each task
    respondent_names: list[str]
    weights: Array  # for each respondent

    def count(self, rows: Mask) -> Indices:
        """How many of these rows each task has."""
        return np.bincount(self.of_row[rows], minlength=len(self.first_row))

    def is_constant(self, values: Indices | Mask) -> bool:
        """Whether a column is the same throughout each task."""
        return bool((values == values[self.first_row][self.of_row]).all())

    def tells_apart(self, codes: Indices) -> bool:
        return len(np.unique(self.of_row * (codes.max() + 1) + codes)) == len(codes)

    def with_last_rows(self, lacking: Mask) -> "Tasks":
        """With one more row for each of these tasks, after all the table's own."""
        added = np.flatnonzero(lacking)
        position = np.append(self.position, np.bincount(self.of_row)[added])
        return replace(self, of_row=np.append(self.of_row, added), position=position)

    def answers(self, rows: Array, chosen: Mask) -> Answers:
        """Arrange a coded row for each row of the table."""
        chosen_position = np.empty(len(self.first_row), dtype=np.intp)
        chosen_position[self.of_row[chosen]] = self.position[chosen]
        slot = np.where(chosen, 0, self.position + (self.position < chosen_position[self.of_row]))
        design = np.zeros((slot.max() + 1, len(self.first_row), rows.shape[1]))
        offered = np.zeros(design.shape[:2], dtype=bool)
        design[slot, self.of_row], offered[slot, self.of_row] = rows, True
        return Answers(design, offered, self.respondent, self.weights)


def numbered(labels: Iterable[Hashable]) -> Indices:
    """A number for each label, counted in order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], dtype=np.intp)


def read_tasks(table: Table, *, task: str, respondent: str, weight: str | None) -> Tasks:
    people, questions = _ids(table, respondent), _ids(table, task)
    person_of_row = numbered(people)
    of_row = numbered(zip(people, questions, strict=True))
    first_row = np.unique(of_row, return_index=True)[1]
    order = np.argsort(of_row, kind="stable")
    position = np.empty_like(of_row)
    position[order] = np.arange(len(order)) - np.searchsorted(of_row[order], of_row[order])
    return Tasks(
        of_row=of_row,
        position=position,
        first_row=first_row,
        respondent=person_of_row[first_row],
        respondent_names=list(dict.fromkeys(people)),
        weights=_weights(table, weight, person_of_row),
    )


def _ids(table: Table, header: str) -> list[str]:
    """A column of ids. Another way of writing one, or a mark for a lost one, must not make a new person."""
    cells = table.labels(header)
    ids = {cell: re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFKC", cell)) for cell in set(cells)}
    numeric = 2 * sum(map(str.isdecimal, ids.values())) > len(ids)  # among names, NA may be initials
    lost = {cell for cell in ids if FORMULA_ERROR.fullmatch(cell) or (numeric and is_missing(cell))}
    if rows := [row for row, cell in enumerate(cells) if cell in lost]:
        raise StudyError(
            *(
                f"{table.place(row, header)}: {quote(cells[row])} is no id. Fill it in.{more}"
                for row, more in first_few(rows)
            )
        )
    return [ids[cell] for cell in cells]


def check_choices(
    table: Table, tasks: Tasks, chosen: Mask, *, choice: str, task: str, respondent: str
) -> None:
    choices, alone = tasks.count(chosen), np.bincount(tasks.of_row) == 1
    faults = {
        "has only one alternative. Give each alternative a row, and check --task and --respondent. If a row "
        "holds a whole task, see --wide.": alone,
        "has no chosen alternative. If that means buying nothing, add --implicit-none. Otherwise mark one "
        "with 1, or delete the task.": (choices == 0) & ~alone,
        "has more than one chosen alternative. Mark only one, and check that --task tells a respondent's "
        "tasks apart.": choices > 1,
    }
    problems, people, questions = Problems(), table.texts(respondent), table.texts(task)
    for fault, found in faults.items():
        for row, more in first_few(tasks.first_row[found].tolist()):
            problems.add(
                f"{table.place(row, choice)}: task {quote(questions[row])} of respondent "
                f"{quote(people[row])} {fault}{more}"
            )
    problems.raise_any()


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
