"""The part-worths table: which column is which level, in our own form or as a conjoint tool exports it."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.marketing.linear_terms import read_linear_terms
from lineplan_services.marketing.logit_scale import are_zero_centered_diffs, doubt_about_scale
from lineplan_services.marketing.market import Attribute
from lineplan_services.marketing.none_labels import means_none, names_only_none
from lineplan_services.reading.names import fold, listing, quote, squeeze, suggest
from lineplan_services.reading.numbers import NumberReader, looks_numeric
from lineplan_services.reading.problems import Problems
from lineplan_services.reading.settings import NOT_NEGATIVE, Section, is_number
from lineplan_services.reading.tables import Table, ignored_columns, read_named_table

# The columns with which conjoint tools identify a respondent and describe the fit, squeezed.
_RESPONDENT = re.compile(
    r"(sys)?(resp|respondent|response|case|record|participant|person|(internal)?interview)s?"
    r"(id|no|nr|num|numbers?)?|id|uuid"
)
_BOOKKEEPING = re.compile(
    rf"{_RESPONDENT.pattern}"
    r"|rlh|rootlikelihood(rlh)?|rlh(fit|rootlikelihood)|fit(statistic)?(rlh)?|pctcert|percentcertainty"
    r"|(n|no|num|number)?(of)?(pars|params|parameters)(count|estimated)?|(param|parameter)count"
)
_WEIGHT = re.compile(r"(respondent)?weights?")
_LIKELY = ("respondent", "id", "rlh", "weight", "none")
_MOST_SEGMENTS = 12


@dataclass(frozen=True)
class Survey:
    """An attribute whose levels are at fault is in `names` alone."""

    names: list[str]  # of every attribute, folded
    numeric: dict[str, Attribute]
    categorical: dict[str, dict[str, Array]]  # by level, as it is written
    weights: Array
    none_utility: Array
    path: Path  # of the table
    segments: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by heading, each row's segment
    warnings: list[str] = field(default_factory=list)
    respondents: tuple[str, ...] = ()  # of each row, if a column names them all


@dataclass
class _Layout:
    levels: dict[str, dict[str, str | float]] = field(default_factory=dict)  # by attribute and header
    weight: str | None = None
    none: str | None = None
    segments: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)  # numeric columns


def read_survey(settings: Section) -> Survey | None:
    """None if the table cannot be read at all. Otherwise bad cells are noted, and read as NaN."""
    problems, labels = settings.problems, _labels(settings.section("levels"))
    table = read_named_table(settings, "partworths", [*_LIKELY, *(label for _, label, _ in labels)])
    if table is None:
        return None
    warnings: list[str] = []
    linear = read_linear_terms(settings, table, warnings)
    layout = _lay_out(table, labels, linear, settings)
    if not layout.levels and not linear:
        problems.add(
            f"{table.source}: no column is a level of an attribute. Head each as ATTRIBUTE:LEVEL, as in "
            f'"price:20", or in {settings.path.name} map the headings under [levels], and give the range of '
            "each slope under [linear]."
        )
        return None
    utilities = {
        name: np.array([_column(table, header, problems) for header in headers])
        for name, headers in layout.levels.items()
    }
    _refuse_unknown(table, layout.unknown, settings)
    declared = _categorical_names(layout, settings)
    numeric, categorical = {}, {}
    for name, levels in _level_values(table, layout, declared, settings).items():
        order = np.argsort(levels)
        numeric[name] = Attribute(name, levels[order], utilities[name][order])
    for name in filter(declared.__contains__, layout.levels):
        texts = [label_of(level) for level in layout.levels[name].values()]
        if _distinct(list(map(squeeze, texts)), name, layout, table, problems):
            categorical[name] = dict(zip(texts, utilities[name], strict=True))
    names = list(layout.levels)
    for header, term in linear.items():
        names.append(term.name if term else fold(header))
        if names[-1] in names[:-1]:
            settings.complain("linear", f"{quote(names[-1])} has both a slope and other columns. Keep one.")
        elif term:
            numeric[term.name] = term.attribute(_column(table, header, problems))
            utilities[term.name] = numeric[term.name].partworths
    # A slope without its range has had its message, and is not missing as well.
    names += [
        name for name in map(fold, layout.unknown) if name == _price_name(settings) and name not in names
    ]
    if utilities:
        warnings += _check_scale(list(utilities.values()), table, settings)
    warnings += _levels_like_none(categorical, table)
    none = _column(table, layout.none, problems) if layout.none else np.zeros(len(table))
    weights = _weights(table, layout.weight, problems)
    segments = {
        header: tuple(cell or "(blank)" for cell in table.texts(header)) for header in layout.segments
    }
    named = (table.texts(header) for header in table.headers if _RESPONDENT.fullmatch(squeeze(fold(header))))
    respondents = next((tuple(cells) for cells in named if all(cells)), ())
    return Survey(names, numeric, categorical, weights, none, table.path, segments, warnings, respondents)


def label_of(level: str | float) -> str:
    return level if isinstance(level, str) else f"{level:.12g}"


def _labels(mapping: Section) -> list[tuple[str, str, str | float]]:
    """The entries of [levels], as attribute, column heading and level."""
    found: list[tuple[str, str, str | float]] = []
    for attribute in mapping:
        if isinstance(mapping.values[attribute], list):
            found += [(attribute, label, label) for label in mapping.texts(attribute)]
            continue
        levels = mapping.section(attribute)
        for label, level in levels.values.items():
            if is_number(level) or (isinstance(level, str) and level.strip()):
                found.append((attribute, label, level.strip() if isinstance(level, str) else float(level)))
            else:
                levels.reject(label, "the level's number or name, and put a heading with a point in quotes")
    return found


def _lay_out(
    table: Table, labels: list[tuple[str, str, str | float]], linear: Collection[str], settings: Section
) -> _Layout:
    mapped: dict[str, tuple[str, str | float]] = {}
    for attribute, label, level in labels:
        section = settings.section("levels")
        header = table.find(f"{attribute}:{label}") or table.find(label)
        if header is None:
            section.complain(
                attribute,
                f"{table.path.name} has no column {quote(label)}.{suggest(label, table.headers)} "
                "Copy the heading from the table.",
            )
        elif header in mapped:
            section.complain(attribute, f"the column {quote(header)} is mapped twice. Remove one entry.")
        else:
            mapped[header] = attribute, level

    layout, ignored = _Layout(), ignored_columns(settings, table) | set(linear)
    attributes = Counter(fold(header.partition(":")[0]) for header in table.headers)
    for name in settings.texts("segments"):
        with settings.problems.gathering(f"{settings.place('segments')}: "):
            layout.segments.append(table.require(name))
    for header in table.headers:
        attribute, _, written = (part.strip() for part in header.partition(":"))
        key = squeeze(fold(header))
        if header in ignored or header in layout.segments:
            continue
        # "None: I would not buy", or "Choice: none of these", but not a level "none" among others.
        alone = header not in mapped and attributes[fold(attribute)] == 1
        if alone and not layout.none and _heads_none(attribute, written):
            layout.none = header
        elif header in mapped or (fold(attribute) and written):
            attribute, level = mapped.get(header, (attribute, written))
            layout.levels.setdefault(fold(attribute), {})[header] = level
        elif _WEIGHT.fullmatch(key) and not layout.weight:
            layout.weight = header
        elif _BOOKKEEPING.fullmatch(key):
            continue
        elif table.is_numeric(header):
            layout.unknown.append(header)
        elif 2 <= len(set(table.texts(header))) <= _MOST_SEGMENTS:
            layout.segments.append(header)
    return layout


def _heads_none(attribute: str, level: str) -> bool:
    """A lone "lid:none" is a mistyped level, and "choice:none" is not."""
    answers = fold(attribute) in ("choice", "buy", "purchase", "option", "alternative", "asc", "constant")
    return (
        means_none(attribute.partition("(")[0]) or names_only_none(level) or (answers and means_none(level))
    )


def _refuse_unknown(table: Table, headers: list[str], settings: Section) -> None:
    for header in headers:
        slope = f"linear = {{ {quote(header)} = [LOWEST, HIGHEST] }}"
        settings.problems.add(
            f"{table.source}, column {quote(header)}: this column is unknown.{suggest(header, _LIKELY)} "
            f"Head a level as ATTRIBUTE:LEVEL, or map it under [levels] in {settings.path.name}. If it is a "
            f"slope, give the surveyed range there: {slope}. List a column that is no utility under "
            "segments or ignore."
        )


def _price_name(settings: Section) -> str:
    return fold(settings.text("price", "price"))


def _categorical_names(layout: _Layout, settings: Section) -> set[str]:
    """The attributes that are a choice among labels: those said to be, and those whose levels are words."""
    names = {fold(name) for name in settings.section("categorical")}
    price = _price_name(settings)
    for name in settings.texts("chosen"):
        if fold(name) not in layout.levels:
            settings.complain(
                "chosen",
                f"the part-worths have no attribute {quote(name)}.{suggest(name, layout.levels)} "
                f"They have {listing(layout.levels)}.",
            )
        elif fold(name) in names:
            settings.complain(
                "chosen",
                f"{quote(name)} is also fixed for all products under [categorical]. Remove one entry.",
            )
        elif fold(name) == price:
            settings.complain("chosen", "the price is a number. Remove it here, and list price_points.")
    names |= {fold(name) for name in settings.texts("chosen")} - {price}
    for name, levels in layout.levels.items():
        words = all(isinstance(level, str) and not looks_numeric(level) for level in levels.values())
        if words and len(levels) > 1 and name != price:  # a lone level is more likely a mistyped heading
            names.add(name)
    return names


def _level_values(table: Table, layout: _Layout, declared: set[str], settings: Section) -> dict[str, Array]:
    """The levels of each sound numeric attribute, in the order of their columns."""
    numeric = {name: levels for name, levels in layout.levels.items() if name not in declared}
    written = [
        [level if isinstance(level, str) else "0" for level in found.values()] for found in numeric.values()
    ]
    # A spreadsheet leaves headings as they were typed, so decimal commas below them only raise a doubt.
    reader = NumberReader(written, usual=None if table.decimal_mark == "," else ".")
    values, problems = {}, settings.problems
    for index, (name, levels) in enumerate(numeric.items()):
        headers = list(levels)
        words = [level for level in levels.values() if isinstance(level, str) and not looks_numeric(level)]
        if len(levels) < 2:
            problems.add(
                f"{table.source}, column {quote(headers[0])}: the attribute {quote(name)} has only this "
                f"level.{suggest(name, layout.levels)} Correct the heading, or add a second level."
            )
        elif words:
            problems.add(
                f"{table.source}: the attribute {quote(name)} has levels that are not numbers: "
                f"{listing(words)}. Correct the headings, or in {settings.path.name} give their numbers "
                f"under [levels.{name}]; if it is a choice among labels, list it under chosen, or give our "
                "own level under [categorical]."
            )
        else:
            read, doubts = reader.read(index)
            doubts |= dict.fromkeys(
                np.flatnonzero(np.isnan(read)).tolist(), "the level is too large. Correct it."
            )
            problems.add(
                *(f"{table.source}, column {quote(headers[at])}: {why}" for at, why in doubts.items())
            )
            found = [
                read[at] if isinstance(level, str) else level for at, level in enumerate(levels.values())
            ]
            if not doubts and _distinct(found, name, layout, table, problems):
                values[name] = np.array(found, dtype=float)
    return values


def _distinct(levels: Sequence[object], name: str, layout: _Layout, table: Table, problems: Problems) -> bool:
    first: dict[object, str] = {}
    for level, header in zip(levels, layout.levels[name], strict=True):
        if first.setdefault(level, header) != header:
            problems.add(
                f"{table.source}: the columns {quote(first[level])} and {quote(header)} are the same level "
                f"of {name}. Remove or correct one."
            )
    return len(first) == len(levels)


def _column(table: Table, header: str, problems: Problems) -> Array:
    with problems.gathering():
        return table.numbers(header)
    return np.full(len(table), np.nan)


def _weights(table: Table, header: str | None, problems: Problems) -> Array:
    weights = np.ones(len(table))
    if header:
        with problems.gathering():
            weights = table.numbers(header, NOT_NEGATIVE)
        if not weights.any():
            problems.add(
                f"{table.source}, column {quote(header)}: every weight is 0. Give weights, or remove it."
            )
            return weights
    weights /= weights.max()  # so that the sum cannot overflow
    weights /= weights.sum()
    return weights


def _check_scale(utilities: list[Array], table: Table, settings: Section) -> list[str]:
    """Refuse what is certainly rescaled, and return a warning of what probably is."""
    if are_zero_centered_diffs(utilities, partial=bool(settings.texts("ignore"))):
        settings.problems.add(
            f"{table.source}: these utilities are zero-centered diffs: each respondent's were rescaled so "
            "that an attribute spans 100 on average. That loses the logit scale, on which shares and prices "
            "depend, and it cannot be undone. Export the raw utilities instead."
        )
    doubt = doubt_about_scale(utilities)
    return [f"{table.source}: {doubt}"] if doubt else []


def _levels_like_none(categorical: dict[str, dict[str, Array]], table: Table) -> list[str]:
    return [
        f"{table.source}: the level {quote(level)} of {name} reads like buying nothing. If it is, the fit "
        "took that answer for a product: fit again, and mark it as none."
        for name, levels in categorical.items()
        for level in levels
        if names_only_none(level)
    ]
