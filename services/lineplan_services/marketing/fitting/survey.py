"""A survey's table as coded answers."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.answers import Answers, Mask
from lineplan_services.marketing.fitting.attributes import code_attributes, code_constants
from lineplan_services.marketing.fitting.choices import Choices, alternative_labels, read_choices
from lineplan_services.marketing.fitting.coding import Coding
from lineplan_services.marketing.fitting.columns import Columns, Layout, attribute_headers, find_columns
from lineplan_services.marketing.fitting.indicators import Exclusive
from lineplan_services.marketing.fitting.no_purchase import (
    NoneColumn,
    doubts_about_none,
    none_column,
    unmarked_none_rows,
)
from lineplan_services.marketing.fitting.tasks import Tasks, check_choices, read_tasks
from lineplan_services.marketing.fitting.wide import stack_alternatives
from lineplan_services.reading.names import quote
from lineplan_services.reading.problems import first_few
from lineplan_services.reading.tables import Table, read_table

MOST_COEFFICIENTS = 250


@dataclass(frozen=True)
class Survey:
    source: str
    answers: Answers
    coding: Coding
    respondents: list[str]
    has_none: bool
    exclusive: tuple[Exclusive, ...]
    notes: list[str]  # what was decided without being asked
    warnings: list[str]


@dataclass(frozen=True)
class _Responses:
    """The table's rows, and after them one for buying nothing in each task that offered it without a row."""

    tasks: Tasks
    chosen: Mask
    none: Mask
    forced: tuple[Tasks, Mask, Mask] | None  # of a dual response: tasks, preferred rows, declined tasks

    def answers(self, rows: Array) -> Answers:
        answers = self.tasks.answers(rows, self.chosen)
        if self.forced is None:
            return answers
        tasks, preferred, declined = self.forced
        return answers.with_forced_choices(tasks.answers(rows[: len(preferred)], preferred), declined)


def read_survey(path: Path, layout: Layout) -> Survey:
    notes: list[str] = []
    table, columns = _long_table(path, layout, notes)
    task, respondent = (columns.headers[option][0] for option in ("task", "respondent"))
    tasks = read_tasks(table, task=task, respondent=respondent, weight=columns.one("weight"))
    marker = none_column(table, columns, tasks, notes)
    declined = (
        marker.declined if marker and marker.declined is not None else np.zeros_like(tasks.first_row, bool)
    )
    choices = read_choices(table, columns, tasks, declined, notes)
    if marker:
        marker.check_against(table, choices.chosen)
    elif not choices.declined.any():
        _check(table, columns, tasks, choices.chosen)  # first, as faulty tasks mislead all that follows
    source, labels = labelling = alternative_labels(table, columns, tasks)
    used = {source} if source and (layout.constants or columns.one("alternative")) else set()
    if marker and (layout.none_value is None or marker.rows is None):
        used.add(marker.header)
    headers = attribute_headers(table, columns, tasks, used, notes)
    if marker and marker.rows is not None:
        none = marker.rows
    elif choices.none_rows.any():
        none = choices.none_rows
    else:
        none = unmarked_none_rows(table, headers, labels, tasks, notes)
    if twice := tasks.first_row[tasks.count(none) > 1].tolist():
        raise StudyError(
            *(
                f"{table.place(row, marker.header if marker else headers[0])}: the task that starts here has "
                f'more than one "none" row. Keep one, and check --none.{more}'
                for row, more in first_few(twice)
            )
        )
    responses = _responses(table, columns, tasks, choices, marker, none, notes)
    has_none = bool(responses.none.any())
    warnings = [] if has_none else doubts_about_none(table, headers, labelling, tasks)

    products = np.flatnonzero(~none).tolist()
    coded, exclusive = code_attributes(table.only(products), columns, headers, notes, warnings)
    if layout.constants and source not in headers:
        coded.append(code_constants(table, source, [labels[row] for row in products], notes))
    attributes, blocks = [attribute for attribute, _ in coded], [block for _, block in coded]
    size = sum(block.shape[1] for block in blocks)
    if not 0 < size <= MOST_COEFFICIENTS:
        raise StudyError(
            f"{table.source}: the attributes need {size} coefficients, and a fit takes 1 to "
            f"{MOST_COEFFICIENTS}. Choose others with --attributes, or make some --linear."
        )

    rows = np.zeros((len(responses.none), size))
    rows[products] = np.hstack(blocks)
    answers = responses.answers(rows)
    with_constant = responses.answers(np.column_stack([rows, responses.none]))
    none_constant = has_none and _rank(with_constant) > _rank(answers)
    if has_none and not none_constant:
        notes.append(
            '"None" has no coefficient of its own, because other columns (one for each brand, say) already '
            "tell every product from it. The part-worths table gives its utility all the same."
        )
    decreasing = [columns.attribute_name(header) for header in columns.headers["decreasing"]]
    coding = Coding(tuple(attributes), none_constant=none_constant, decreasing=decreasing)
    answers = with_constant if none_constant else answers
    return Survey(table.source, answers, coding, tasks.respondent_names, has_none, exclusive, notes, warnings)


def _long_table(path: Path, layout: Layout, notes: list[str]) -> tuple[Table, Columns]:
    """The survey with a row for each alternative."""
    named = layout.named
    table = read_table(
        path,
        expect=[name for names in named.values() for name in names],
        sheet=layout.sheet,
        encoding=layout.encoding,
        decimal_mark=layout.decimal_mark,
    )
    stacked = stack_alternatives(
        table,
        choice=named["choice"][0],
        task=next(iter(named["task"]), None),
        respondent=named["respondent"][0],
        whole=[name for option in ("weight", "would-buy", "drop") for name in named[option]],
        labels=layout.wide,
        notes=notes,
    )
    if stacked:
        table = stacked.table
        layout = replace(layout, named=named | {"task": [stacked.task], "alternative": [stacked.alternative]})
    elif not named["task"]:
        raise StudyError(
            f"{table.source}: name the column that tells a respondent's tasks apart with --task. If each row "
            "is a whole task, list its alternatives with --wide."
        )
    return table, find_columns(table, layout)


def _check(table: Table, columns: Columns, tasks: Tasks, chosen: Mask) -> None:
    choice, task, respondent = (columns.headers[option][0] for option in ("choice", "task", "respondent"))
    check_choices(table, tasks, chosen, choice=choice, task=task, respondent=respondent)


def _responses(
    table: Table,
    columns: Columns,
    tasks: Tasks,
    choices: Choices,
    marker: NoneColumn | None,
    none: Mask,
    notes: list[str],
) -> _Responses:
    chosen, declined, forced = choices.chosen, choices.declined, None
    if marker and marker.declined is not None:
        declined = declined | marker.declined
        preferring = declined & (tasks.count(chosen & ~none) > 0)
        if preferring.any() and none.any():
            raise StudyError(
                f"{table.source}, column {quote(marker.header)}: the survey has both this second answer and "
                'rows for "none". Delete those rows, or leave the column out with --drop.'
            )
        if preferring.any():
            # A stand-in where nothing was preferred, so that every task can be arranged; it is not used.
            preferred = chosen | ((tasks.count(chosen) == 0)[tasks.of_row] & (tasks.position == 0))
            if tasks.count(chosen).max() > 1:
                _check(table, columns, tasks, preferred)
            forced = tasks, preferred, preferring & (np.bincount(tasks.of_row) > 1)
            notes.append(
                f"Fitted a dual response: in {preferring.sum():,} tasks the preferred product would not be "
                "bought, and both answers count."
            )
    if declined.any() or columns.layout.implicit_none or (marker and marker.rows is None):
        lacking = tasks.count(none) == 0
        tasks, none = tasks.with_last_rows(lacking), np.append(none, lacking[lacking])
        chosen = np.where(declined[tasks.of_row], none, np.append(chosen, ~lacking[lacking]))
    _check(table, columns, tasks, chosen)
    return _Responses(tasks, chosen, none, forced)


def _rank(answers: Answers) -> int:
    """How many combinations of the coefficients the answers can tell apart."""
    information = answers.derivatives(np.zeros(answers.design.shape[2]))[1]
    scale = np.sqrt(information.diagonal()) + np.finfo(float).tiny ** 0.25
    return int(np.linalg.matrix_rank(information / np.outer(scale, scale), tol=1e-10, hermitian=True))
