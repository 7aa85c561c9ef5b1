"""What each column of a survey is for: as the options say, or else as its cells show."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.coding import NONE
from lineplan_services.marketing.fitting.tasks import Tasks, numbered
from lineplan_services.reading.names import fold, quote, squeeze
from lineplan_services.reading.problems import Problems
from lineplan_services.reading.tables import Table

_NUMBERING = re.compile(r"(alt|alternative|concept|option|position|profile)(id|no|nr|num|number)?")
_KEYS = ("choice", "task", "respondent", "weight", "would-buy")
_CODINGS = ("linear", "categorical", "decreasing")
_ATTRIBUTE_OPTIONS = ("attributes", "group", *_CODINGS)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The options that say how to read a survey."""

    named: dict[str, Sequence[str]]  # the columns that each option names
    none_value: str | None
    buy_value: str | None
    implicit_none: bool
    wide: Sequence[str]  # the alternatives, as the headings call them
    constants: bool
    groups: dict[str, Sequence[str]]  # by attribute, its 0/1 columns
    sheet: str | None
    encoding: str | None
    decimal_mark: str | None


@dataclass(frozen=True)
class Columns:
    """The options that name columns, by option. A name may differ from its header in case and spacing."""

    headers: dict[str, list[str]]
    spelling: dict[str, str]  # by header: as an option wrote it
    layout: Layout
    none_answer: str | None  # the value in the column of choices that stands for buying nothing

    def one(self, option: str) -> str | None:
        return next(iter(self.headers[option]), None)

    def is_named(self, header: str) -> bool:
        return any(header in headers for headers in self.headers.values())

    def is_wanted(self, header: str) -> bool:
        return any(header in self.headers[option] for option in _ATTRIBUTE_OPTIONS)

    def has_coding(self, header: str) -> bool:
        return any(header in self.headers[option] for option in _CODINGS)

    def attribute_name(self, header: str) -> str:
        return attribute_name(self.spelling.get(header, header))


def attribute_name(text: str) -> str:
    # In the part-worths table, a colon ends the attribute's name.
    return " ".join(text.replace(":", " ").split())


def is_numbering(header: str) -> bool:
    return bool(_NUMBERING.fullmatch(squeeze(fold(header))))


def find_columns(table: Table, layout: Layout) -> Columns:
    named = layout.named | {"group": [name for names in layout.groups.values() for name in names]}
    none_answer = None
    if layout.none_value is not None and squeeze(named[NONE][0]) == squeeze(named["choice"][0]):
        named[NONE], none_answer = [], layout.none_value
    problems = Problems()
    columns = Columns({option: [] for option in named}, {}, layout, none_answer)
    for option, names in named.items():
        for name in names:
            with problems.gathering(f"--{option}: "):
                header = table.require(name)
                columns.headers[option].append(header)
                columns.spelling.setdefault(header, name)
    clashes = [(key, option) for key in (*_KEYS, "drop") for option in _ATTRIBUTE_OPTIONS]
    clashes += [(key, option) for key in _KEYS[1:] for option in ("choice", NONE)]
    clashes += [("choice", NONE), ("linear", "categorical"), ("decreasing", "categorical")]
    clashes += [("group", option) for option in _CODINGS]
    if columns.headers["would-buy"] and (layout.named[NONE] or layout.implicit_none):
        problems.add("--would-buy says who would buy nothing. Leave out --none and --implicit-none.")
    if len(set(columns.headers["group"])) < len(columns.headers["group"]):
        problems.add("--group names a column twice. Give each column to one attribute.")
    for first, second in clashes:
        for header in columns.headers[first]:
            if header in columns.headers[second]:
                problems.add(
                    f"{table.source}, column {quote(header)}: both --{first} and --{second} name it. "
                    "Take it out of one."
                )
    problems.raise_any()
    return columns


def attribute_headers(
    table: Table, columns: Columns, tasks: Tasks, used: Collection[str], notes: list[str]
) -> list[str]:
    """The columns that describe alternatives. Those left out unasked get a note."""
    taken = {header for option in (*_KEYS, "drop") for header in columns.headers[option]}
    headers = []
    for header in table.headers:
        if header in taken or (header in used and not columns.is_wanted(header)):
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
    if tasks.is_constant(codes):
        hint = ". To weight the respondents by it, use --weight" if "weight" in squeeze(header) else ""
        answers = np.unique([tasks.respondent, codes[tasks.first_row]], axis=1).shape[1]
        if codes.max() == 1 and answers > len(tasks.respondent_names):
            hint = ". If it says whether the chosen product would be bought, name it in --would-buy"
        return f"it is the same throughout each task, so it cannot explain a choice{hint}"
    if is_numbering(header) and tasks.tells_apart(codes):
        return "it only tells the alternatives of a task apart. To fit it, add --constants"
    if all(cell.isdecimal() and len(cell) < 18 for cell in cells):
        values = np.array([int(cell) for cell in cells])
        if values[0] <= 1 and np.ptp(values - tasks.position) == 0:
            return "it only numbers the alternatives. To fit it, add --constants"
        if codes.max() + 1 == len(cells) and (np.ptp(values) < len(cells) or (np.diff(values) > 0).all()):
            return "it only numbers the rows"
    return None
