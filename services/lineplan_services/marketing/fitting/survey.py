"""A survey's table as coded answers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.answers import Answers, Indices
from lineplan_services.marketing.fitting.coding import Coding, SurveyAttribute
from lineplan_services.marketing.fitting.columns import Columns, attribute_headers, find_columns, none_rows
from lineplan_services.marketing.fitting.tasks import read_tasks
from lineplan_services.reading.names import listing, quote, squeeze
from lineplan_services.reading.numbers import looks_numeric
from lineplan_services.reading.problems import Problems, first_few
from lineplan_services.reading.tables import Table, read_table

MOST_LEVELS = 50
MOST_COEFFICIENTS = 250


@dataclass(frozen=True)
class Survey:
    source: str
    answers: Answers
    coding: Coding
    respondents: list[str]
    has_none: bool
    notes: list[str]  # what was decided without being asked


def read_survey(path: Path, named: dict[str, Sequence[str]], none_value: str | None) -> Survey:
    """`named` holds the columns that each option names."""
    table = read_table(path, expect=[name for names in named.values() for name in names])
    columns = find_columns(table, named, none_value)
    choice, task, respondent = (columns.headers[option][0] for option in ("choice", "task", "respondent"))
    tasks = read_tasks(table, choice=choice, task=task, respondent=respondent, weight=columns.one("weight"))
    notes: list[str] = []
    headers = attribute_headers(table, columns, tasks, notes)
    none = none_rows(table, columns, headers, tasks, notes)

    problems, products = Problems(), np.flatnonzero(~none)
    attributes, blocks = [], []
    for header in headers:
        with problems.gathering():
            attribute, block = _code(table, header, columns, products)
            if len(attribute.levels) > 1:
                attributes.append(attribute)
                blocks.append(block)
            elif columns.is_wanted(header) or len(headers) == 1:
                problems.add(
                    f"{table.source}, column {quote(header)}: every product has "
                    f"{quote(attribute.levels[0])}, so it explains no choice. Leave it out with --drop."
                )
            else:
                notes.append(f"Left out the column {quote(header)}: it is the same for every product.")
    problems.raise_any()
    size = sum(block.shape[1] for block in blocks)
    if not 0 < size <= MOST_COEFFICIENTS:
        raise StudyError(
            f"{table.source}: the attributes need {size} coefficients, and a fit takes 1 to "
            f"{MOST_COEFFICIENTS}. Choose others with --attributes, or make some --linear."
        )

    rows = np.zeros((len(table), size))
    rows[~none] = np.hstack(blocks)
    answers = tasks.answers(rows)
    with_constant = tasks.answers(np.column_stack([rows, none]))
    none_constant = bool(none.any()) and _rank(with_constant) > _rank(answers)
    if none.any() and not none_constant:
        notes.append(
            '"None" has no coefficient of its own, because other columns (one for each brand, say) already '
            "tell every product from it. The part-worths table gives its utility all the same."
        )
    decreasing = [columns.attribute_name(header) for header in columns.headers["decreasing"]]
    coding = Coding(tuple(attributes), none_constant=none_constant, decreasing=decreasing)
    answers = with_constant if none_constant else answers
    return Survey(table.source, answers, coding, tasks.respondent_names, bool(none.any()), notes)


def _code(table: Table, header: str, columns: Columns, products: Indices) -> tuple[SurveyAttribute, Array]:
    """An attribute, and its part of each product's row in the design."""
    name, cells = columns.attribute_name(header), table.texts(header)
    if empty := [row for row in products.tolist() if not cells[row]]:
        raise StudyError(
            *(
                f"{table.place(row, header)}: the cell is empty. Fill it in, or if this row stands for "
                f"buying nothing, say so with --none.{more}"
                for row, more in first_few(empty)
            )
        )
    written = [cells[row] for row in products.tolist()]
    linear = header in columns.headers["linear"]
    numeric = header not in columns.headers["categorical"] and (
        linear or header in columns.headers["decreasing"] or _mostly_numbers(written)
    )
    if numeric:
        values = table.numbers(header, empty=0)[products] + 0.0  # which turns -0 into 0
        distinct, index = np.unique(values, return_inverse=True)
        labels = [f"{value:.12g}" for value in distinct]
        if linear:
            return SurveyAttribute(name, "linear", tuple(dict.fromkeys([labels[0], labels[-1]]))), values[
                :, None
            ]
    else:
        labels, index = _text_levels(written)
    levels = tuple(dict.fromkeys(labels))
    if len(levels) > MOST_LEVELS:
        remedy = "Name it in --linear" if numeric else "Merge its rare levels"
        raise StudyError(
            f"{table.source}, column {quote(header)}: it has {len(levels):,} levels ({listing(levels, 3)}), "
            f"and a level-coded attribute may have {MOST_LEVELS}. {remedy}, or leave it out with --drop."
        )
    attribute = SurveyAttribute(name, "levels" if numeric else "categorical", levels)
    return attribute, attribute.level_design()[[levels.index(label) for label in labels]][index]


def _mostly_numbers(cells: list[str]) -> bool:
    """Mostly, so that one mistyped number is reported and does not make the attribute categorical."""
    return 2 * sum(count for cell, count in Counter(cells).items() if looks_numeric(cell)) > len(cells)


def _text_levels(cells: list[str]) -> tuple[list[str], Indices]:
    """In alphabetical order. Cells that differ only in case or spacing are one level, spelt as the first."""
    keys = {cell: squeeze(cell) for cell in dict.fromkeys(cells)}
    spelling = {key: " ".join(cell.split()) for cell, key in reversed(keys.items())}
    place = {key: index for index, key in enumerate(sorted(spelling))}
    return [spelling[key] for key in place], np.array([place[keys[cell]] for cell in cells])


def _rank(answers: Answers) -> int:
    """How many combinations of the coefficients the answers can tell apart."""
    information = answers.derivatives(np.zeros(answers.design.shape[2]))[1]
    scale = np.sqrt(information.diagonal()) + np.finfo(float).tiny ** 0.25
    return int(np.linalg.matrix_rank(information / np.outer(scale, scale), tol=1e-10, hermitian=True))
