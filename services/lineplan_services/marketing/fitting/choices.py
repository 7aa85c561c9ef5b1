"""Which alternative of each task was chosen: marked in its row, or named by its number or label."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.answers import Mask
from lineplan_services.marketing.fitting.columns import Columns, is_numbering
from lineplan_services.marketing.fitting.labels import identity, is_missing, is_zero_or_missing, marks
from lineplan_services.marketing.fitting.tasks import Tasks, numbered
from lineplan_services.marketing.none_labels import means_none
from lineplan_services.reading.names import listing, quote
from lineplan_services.reading.problems import first_few
from lineplan_services.reading.tables import Table


@dataclass(frozen=True)
class Choices:
    chosen: Mask  # for each row
    declined: Mask  # for each task: its answer is to buy nothing, and names no row
    none_rows: Mask  # those that --none names by their answer


def alternative_labels(table: Table, columns: Columns, tasks: Tasks) -> tuple[str | None, list[str]]:
    """The column that tells a task's alternatives apart, and each row's label. Failing one, its place."""
    if header := columns.one("alternative"):
        labels = table.labels(header)
        if not tasks.tells_apart(numbered(labels)):
            pairs = numbered(zip(tasks.of_row.tolist(), labels, strict=True))
            row = int((pairs != np.arange(len(pairs))).argmax())
            raise StudyError(
                f"{table.place(row, columns.headers['task'][0])}: this task has the alternative "
                f"{quote(labels[row])} already. Delete a repeated row, or check --task and --alternative."
            )
        return header, labels
    keys = {columns.one(option) for option in ("choice", "task", "respondent")}
    for header in table.headers:
        if header not in keys and is_numbering(header) and tasks.tells_apart(numbered(table.texts(header))):
            return header, table.texts(header)
    return None, [str(place + 1) for place in tasks.position.tolist()]


def read_choices(table: Table, columns: Columns, tasks: Tasks, declined: Mask, notes: list[str]) -> Choices:
    """`declined` marks the tasks in which another column says that nothing would be bought."""
    header = columns.headers["choice"][0]
    cells, ticks = table.texts(header), marks(table, header)
    labels = alternative_labels(table, columns, tasks)
    if (answers := _task_answers(cells, labels[1], tasks)) is not None:
        return _named_choices(table, columns, tasks, answers, labels, declined, notes)
    if columns.none_answer is not None:
        raise StudyError(
            f"{table.source}, column {quote(header)}: both --choice and --none name it. Take it out of one."
        )
    if unclear := np.flatnonzero(np.isnan(ticks)).tolist():
        raise StudyError(
            *(
                f"{table.place(row, header)}: {quote(cells[row])} does not say whether this alternative was "
                "chosen. Write 1 in the chosen row of each task and 0 in the others, or the chosen "
                f"alternative's number in all of them.{more}"
                for row, more in first_few(unclear)
            )
        )
    chosen: Mask = ticks == 1
    return Choices(chosen, (tasks.count(chosen) == 0) & columns.layout.implicit_none, np.zeros_like(chosen))


def _task_answers(cells: list[str], labels: list[str], tasks: Tasks) -> list[str] | None:
    """Each task's answer, if the column names an alternative and does not tick one."""
    sizes = np.bincount(tasks.of_row)
    if sizes.max() == 1:
        return None
    keys = {cell: identity(cell) for cell in {*cells, *labels}}
    if tasks.is_constant(numbered(keys[cell] for cell in cells)):
        answers = [cells[row] for row in tasks.first_row.tolist()]
        return answers if len(set(answers)) > 1 else None
    blank = {cell for cell in keys if is_zero_or_missing(cell)}
    filled = np.array([cell not in blank for cell in cells])
    rows = np.flatnonzero(filled).tolist()
    if tasks.count(filled).max() > 1 or len({keys[cells[row]] for row in rows}) < 2:
        return None
    # One cell a task, always in the same row of it or in the chosen one. A stray 2 among ticks is neither.
    places, last = tasks.position[filled], sizes[tasks.of_row[filled]] - 1
    if not (
        (places == 0).all() or (places == last).all() or all(keys[cells[r]] == keys[labels[r]] for r in rows)
    ):
        return None
    answers = [""] * len(sizes)
    for row in rows:
        answers[tasks.of_row[row]] = cells[row]
    return answers


def _named_choices(
    table: Table,
    columns: Columns,
    tasks: Tasks,
    answers: list[str],
    labelling: tuple[str | None, list[str]],
    excused: Mask,
    notes: list[str],
) -> Choices:
    header, (source, labels) = columns.headers["choice"][0], labelling
    keys = {cell: identity(cell) for cell in {*answers, *labels}}
    offered: dict[int | str, int | str] = {keys[label]: keys[label] for label in dict.fromkeys(labels)}
    if columns.layout.wide and not any(isinstance(key, int) for key in offered):
        offered |= {number: identity(label) for number, label in enumerate(columns.layout.wide, 1)}
    meant = [offered.get(keys[answer]) for answer in answers]
    chosen = np.array(
        [keys[label] == meant[task] for label, task in zip(labels, tasks.of_row.tolist(), strict=True)]
    )
    none_key = None if columns.none_answer is None else identity(columns.none_answer)
    if none_key is not None and none_key not in {keys[answer] for answer in answers}:
        written = quote(columns.none_answer or "")
        raise StudyError(f"{table.source}, column {quote(header)}: no cell is {written}. Correct --none.")

    def declines(answer: str) -> bool:
        beyond = is_zero_or_missing(answer) or keys[answer] == len(set(offered.values())) + 1
        return keys[answer] == none_key or means_none(answer) or (columns.layout.implicit_none and beyond)

    declining = {answer for answer in set(answers) if keys[answer] not in offered and declines(answer)}
    declined = np.array([answer in declining for answer in answers])
    unnamed = np.array([keys[answer] not in offered for answer in answers])
    if stray := np.flatnonzero((tasks.count(chosen) == 0) & ~declined & ~(excused & unnamed)).tolist():
        raise StudyError(
            *(
                f"{table.place(int(tasks.first_row[task]), header)}: "
                f"{_stray(answers[task], header, np.array(labels)[tasks.of_row == task].tolist())}{more}"
                for task, more in first_few(stray)
            )
        )
    where = f"its label in {quote(source)}" if source else "its place among the task's rows"
    notes.append(f"Took {quote(header)} to name the chosen alternative by {where}.")
    if declining:
        notes.append(f"Took the answer {listing(sorted(declining))} as buying nothing.")
    none_label = None if none_key is None else offered.get(none_key)
    return Choices(chosen, declined, np.array([keys[label] == none_label for label in labels]))


def _stray(answer: str, header: str, labels: Sequence[str]) -> str:
    if is_missing(answer):
        return "the task has no answer. Delete it, or if that means buying nothing, add --implicit-none."
    from_zero = (
        " If the answers count the alternatives from 0, add 1 to them." if identity(answer) == 0 else ""
    )
    return (
        f"the answer {quote(answer)} is none of this task's alternatives, {listing(labels)}.{from_zero} "
        f"If it means buying nothing, add --none {quote(f'{header}={answer}')}. If another column holds "
        "such labels, name it in --alternative."
    )
