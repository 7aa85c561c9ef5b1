"""A survey's columns as attributes, each with its part of every product's row in the design."""

from collections import Counter

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.answers import Indices
from lineplan_services.marketing.fitting.coding import Kind, SurveyAttribute
from lineplan_services.marketing.fitting.columns import Columns, attribute_name
from lineplan_services.marketing.fitting.indicators import (
    Exclusive,
    binary_columns,
    exclusive_sets,
    group_levels,
    group_name,
)
from lineplan_services.marketing.fitting.labels import is_missing, ordinal
from lineplan_services.reading.names import fold, listing, nearest, quote, squeeze
from lineplan_services.reading.numbers import looks_numeric
from lineplan_services.reading.problems import Problems, first_few
from lineplan_services.reading.tables import FORMULA_ERROR, Table

MOST_LEVELS = 50
_RARER = 10  # a survey shows its levels about equally often

Coded = tuple[SurveyAttribute, Array]


def code_attributes(
    products: Table, columns: Columns, headers: list[str], notes: list[str], warnings: list[str]
) -> tuple[list[Coded], tuple[Exclusive, ...]]:
    """The attributes, and those among them that exclude each other. `products` has no "none" rows."""
    groups, exclusive = _groups(products, columns, headers, notes)
    group_of = {header: name for name, members in groups.items() for header in members}
    problems, coded = Problems(), []
    for header in headers:
        with problems.gathering():
            if (name := group_of.get(header)) is None:
                attribute, block = _code(products, header, columns, warnings)
            elif header == groups[name][0]:
                attribute, block = _by_level(
                    products, name, "categorical", *_text_levels(group_levels(products, name, groups[name]))
                )
            else:
                continue
            if len(attribute.levels) > 1:
                coded.append((attribute, block))
            elif columns.is_wanted(header) or len(headers) == 1:
                problems.add(
                    f"{products.source}, column {quote(header)}: every product has "
                    f"{quote(attribute.levels[0])}, so it explains no choice. Leave it out with --drop."
                )
            else:
                notes.append(f"Left out the column {quote(header)}: it is the same for every product.")
    for name, count in Counter(fold(attribute.name) for attribute, _ in coded).items():
        if count > 1:
            problems.add(f"{products.source}: two attributes would be called {quote(name)}. Rename one.")
    problems.raise_any()
    return coded, exclusive


def code_constants(table: Table, source: str | None, labels: list[str], notes: list[str]) -> Coded:
    """A constant for each alternative. A name is a level of the product; a place in the task is not."""
    levels, index = _text_levels(labels)
    name = attribute_name(source or "alternative")
    if len(levels) < 2:
        raise StudyError(f"{table.source}: each task has one product, so leave out --constants.")
    if all(ordinal(level) is not None for level in levels):
        notes.append(
            f"The constants of {quote(name)} measure the pull of a place in the task. The part-worths table "
            "is for the average place."
        )
        return _by_level(table, name, "position", levels, index)
    return _by_level(table, name, "categorical", levels, index)


def _groups(
    products: Table, columns: Columns, headers: list[str], notes: list[str]
) -> tuple[dict[str, list[str]], tuple[Exclusive, ...]]:
    groups = {
        attribute_name(name): [products.require(member) for member in members]
        for name, members in columns.layout.groups.items()
    }
    free = [header for header in headers if header not in columns.headers["group"]]
    exclusive = []
    for found in exclusive_sets(binary_columns(products, free)):
        if found.always_one and not any(map(columns.has_coding, found.names)):
            name = attribute_name(group_name(found.names, [*headers, *groups]))
            groups[name] = list(found.names)
            notes.append(
                f"Took the 0/1 columns {listing(found.names)} as the levels of one attribute, {quote(name)}: "
                "every product has exactly one. --group gives it another name."
            )
        else:
            exclusive.append(Exclusive(tuple(map(columns.attribute_name, found.names)), found.always_one))
            notes.append(
                f"No product has two of {listing(found.names)}. If they are the levels of one attribute, say "
                f"so with --group {quote('NAME=' + ','.join(found.names), 400)}."
            )
    return groups, tuple(exclusive)


def _code(products: Table, header: str, columns: Columns, warnings: list[str]) -> Coded:
    name, cells = columns.attribute_name(header), products.texts(header)
    unknown = {cell for cell in set(cells) if not cell or FORMULA_ERROR.fullmatch(cell)}
    if empty := [row for row, cell in enumerate(cells) if cell in unknown]:
        raise StudyError(
            *(
                f"{products.place(row, header)}: the cell is {quote(cells[row]) if cells[row] else 'empty'}. "
                f"Fill it in, or if this row stands for buying nothing, say so with --none.{more}"
                for row, more in first_few(empty)
            )
        )
    linear = header in columns.headers["linear"]
    if header in columns.headers["categorical"] or not (columns.has_coding(header) or _mostly_numbers(cells)):
        levels, index = _text_levels(cells)
        if header not in columns.headers["categorical"]:
            warnings += [
                f"{quote(level)} was fitted as a level of {quote(name)}. If it is missing, fill it in."
                for level in filter(is_missing, levels)
            ]
        coded = _by_level(products, name, "categorical", levels, index)
        counts = dict(zip(levels, np.bincount(index).tolist(), strict=True))
        for level, count in counts.items():
            if meant := nearest(level, [other for other in levels if counts[other] > _RARER * count]):
                warnings.append(
                    f"{quote(level)} was fitted as a level of {quote(name)}, though only {count} of the "
                    f"products have it. If it is {quote(meant)} mistyped, correct it."
                )
        return coded
    values = products.numbers(header) + 0.0  # which turns -0 into 0
    distinct, index = np.unique(values, return_inverse=True)
    labels = [f"{value:.12g}" for value in distinct]
    if linear:
        return SurveyAttribute(name, "linear", tuple(dict.fromkeys([labels[0], labels[-1]]))), values[:, None]
    return _by_level(products, name, "levels", labels, index)


def _by_level(table: Table, name: str, kind: Kind, labels: list[str], index: Indices) -> Coded:
    levels = tuple(dict.fromkeys(labels))
    if len(levels) > MOST_LEVELS:
        remedy = "Name it in --linear" if kind == "levels" else "Merge its rare levels"
        raise StudyError(
            f"{table.source}, column {quote(name)}: it has {len(levels):,} levels ({listing(levels, 3)}), "
            f"and a level-coded attribute may have {MOST_LEVELS}. {remedy}, or leave it out with --drop."
        )
    attribute = SurveyAttribute(name, kind, levels)
    return attribute, attribute.level_design()[[levels.index(label) for label in labels]][index]


def _mostly_numbers(cells: list[str]) -> bool:
    """Mostly, so that one mistyped number is reported and does not make the attribute categorical."""
    counts = Counter(cell for cell in cells if not is_missing(cell))
    return 2 * sum(count for cell, count in counts.items() if looks_numeric(cell)) > counts.total()


def _text_levels(cells: list[str]) -> tuple[list[str], Indices]:
    """In alphabetical order. Cells that differ only in case or spacing are one level, spelt as the first."""
    keys = {cell: squeeze(cell) for cell in dict.fromkeys(cells)}
    spelling = {key: " ".join(cell.split()) for cell, key in reversed(keys.items())}
    place = {key: index for index, key in enumerate(sorted(spelling))}
    return [spelling[key] for key in place], np.array([place[keys[cell]] for cell in cells])
