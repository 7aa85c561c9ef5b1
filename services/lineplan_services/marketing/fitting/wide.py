"""A survey with a row for each task (price1, price_2, price.A), turned into a row for each alternative."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.answers import Mask
from lineplan_services.marketing.fitting.labels import PREFIX, identity, is_missing, marks, ordinal
from lineplan_services.reading.names import listing, quote, squeeze
from lineplan_services.reading.numbers import looks_numeric
from lineplan_services.reading.tables import Table

_GAP = r"[\s._:\-]"
_SPLITS = (
    rf"(?i)(?P<stem>.+?){_GAP}+(?P<label>{PREFIX}{_GAP}*(?:\d+|[a-z]))",
    rf"(?i)(?P<label>{PREFIX}{_GAP}*(?:\d+|[a-z])){_GAP}+(?P<stem>.+)",
    rf"(?P<stem>.+?){_GAP}*[(\[]?(?P<label>\d+)[)\]]?",
    rf"(?P<stem>.+){_GAP}[(\[]?(?P<label>[^\W_]+)[)\]]?",
    rf"(?P<label>[^\W_]+){_GAP}+(?P<stem>.+)",
    r"(?P<stem>.*[a-z])(?P<label>[A-Z])",
)
_AVAILABLE = frozenset({"av", "avail", "available", "availability"})
_QUESTION = re.compile(r"(?i)(?:q|question|s|d)[\d\s._-]+")
_LONGEST_HEADING = 200


@dataclass(frozen=True)
class _Grid:
    labels: list[str]  # of the alternatives
    columns: dict[str, list[str | None]]  # by attribute, each alternative's heading


@dataclass(frozen=True)
class Stacked:
    table: Table
    alternative: str  # the heading of the added labels
    task: str


def stack_alternatives(
    table: Table,
    *,
    choice: str,
    task: str | None,
    respondent: str,
    whole: Collection[str],
    labels: Sequence[str],
    notes: list[str],
) -> Stacked | None:
    """None if the table is not wide. Columns in `whole` belong to no alternative; `labels` is --wide."""
    keys = [table.find(name) for name in (respondent, task) if name]
    distinct = set(zip(*(table.texts(key) for key in keys if key), strict=True))
    if task and not labels and (None in keys or 2 * len(distinct) <= len(table)):
        return None
    taken = {*keys, table.find(choice), *map(table.find, whole)}
    headers = [h for h in table.headers if h not in taken and len(h) <= _LONGEST_HEADING]
    if keys[0]:
        headers = [header for header in headers if not _is_personal_question(table, header, keys[0])]
    grid = _named_grid(table, headers, labels) if labels else _likeliest_grid(table, headers, choice)
    if grid is None:
        return None
    split = {header for row in grid.columns.values() for header in row}
    kept = [header for header in table.headers if header not in split]
    if clash := [stem for stem in grid.columns if table.find(stem) in kept]:
        raise StudyError(
            f"{table.source}, column {quote(clash[0])}: the alternatives have columns of this name too "
            f"({listing(filter(None, grid.columns[clash[0]]), 2)}). Rename it."
        )
    notes.append(
        f"Read each row as a task, with the alternatives {listing(grid.labels)} and their "
        f"{listing(grid.columns, 30)}."
    )
    availability = next((stem for stem in grid.columns if squeeze(stem) in _AVAILABLE), None)
    rows, slots = (each.tolist() for each in np.nonzero(_offered(table, grid, availability, choice)))
    sources: dict[str, list[str | None]] = {header: [header] * len(rows) for header in kept}
    fillers = {}
    for stem, row in grid.columns.items():
        if stem != availability:
            sources[stem] = [row[slot] for slot in slots]
            cells = table.texts(next(filter(None, row)))
            if None in row and all(looks_numeric(cell) or is_missing(cell) for cell in set(cells)):
                lacking = [label for label, header in zip(grid.labels, row, strict=True) if not header]
                notes.append(f"Took {quote(stem)} as 0 for {listing(lacking)}, which has no such column.")
                fillers[stem] = "0"
    # Added headings must differ from the table's own.
    alternative, number = (_unused(name, sources) for name in ("alternative", "task"))
    added = {alternative: [grid.labels[slot] for slot in slots]}
    if not task:
        added[number] = [str(row + 1) for row in rows]
    return Stacked(table.rearranged(rows, sources, added, fillers), alternative, task or number)


def _is_personal_question(table: Table, header: str, respondent: str) -> bool:
    """A questionnaire's q1 and q2 are numbered like alternatives, but each respondent answers them once."""
    if not _QUESTION.fullmatch(header):
        return False
    people = table.texts(respondent)
    return len(set(zip(people, table.texts(header), strict=True))) == len(set(people)) < len(people)


def _unused(name: str, headers: Collection[str]) -> str:
    return _unused(f"{name} shown", headers) if squeeze(name) in map(squeeze, headers) else name


def _offered(table: Table, grid: _Grid, availability: str | None, choice: str) -> Mask:
    """Tasks x alternatives. One that is described in other tasks and blank in this was not shown."""
    offered = np.zeros((len(table), len(grid.labels)), dtype=bool)
    for stem, row in grid.columns.items():
        for slot, header in enumerate(row):
            if header and stem != availability and squeeze(stem) != squeeze(choice):
                offered[:, slot] |= [not is_missing(cell) for cell in table.texts(header)]
    offered |= ~offered.any(axis=0)
    for slot, header in enumerate(grid.columns[availability] if availability else ()):
        if header:
            ticks = marks(table, header)
            if np.isnan(ticks).any():
                raise StudyError(
                    f"{table.place(int(np.isnan(ticks).argmax()), header)}: write 1 where the alternative "
                    "was available, and 0 where it was not."
                )
            offered[:, slot] &= ticks == 1
    if not (shown := offered.any(axis=1)).all():
        raise StudyError(
            f"{table.place(int(shown.argmin()), table.headers[0])}: this task has no alternative. Fill it "
            "in, or delete the row."
        )
    return offered


def _named_grid(table: Table, headers: list[str], labels: Sequence[str]) -> _Grid:
    either = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    splits = (
        rf"(?i)(?P<stem>.+?){_GAP}*[(\[]?(?P<label>{either})[)\]]?",
        rf"(?i)(?P<label>{either}){_GAP}*(?P<stem>.+)",
    )
    grids = [_arrange(_split(headers, pattern), list(labels)) for pattern in splits]
    grid = max(grids, key=_size)
    found = [any(row[slot] for row in grid.columns.values()) for slot in range(len(labels))]
    if sum(found) < 2 or len(set(map(identity, labels))) < len(labels):
        raise StudyError(
            f"--wide: {table.source} does not have columns for two or more different alternatives among "
            f"{listing(labels)}. Give what the headings start or end with: A,B for price_A and price_B."
        )
    return grid


def _likeliest_grid(table: Table, headers: list[str], choice: str) -> _Grid | None:
    answers = {identity(cell) for cell in set(table.texts(choice))} if table.find(choice) else None
    fitting: list[_Grid] = []
    unmatched: list[_Grid] = []
    for pattern in _SPLITS:
        parts = _split(headers, pattern)
        stems = [row for row in parts.values() if len(row) > 1]
        counts = Counter(key for row in stems for key in row)
        spelling = {key: label for row in stems for key, (label, _) in row.items()}
        # A label that few attributes have is another numbering, such as a questionnaire's q1 to q9.
        fewest = {key: 1 if isinstance(key, str) else 2 for key in answers or ()}
        common = [
            key for key, count in counts.items() if 2 * count > len(stems) or count >= fewest.get(key, np.inf)
        ]
        grid = _arrange(parts, [spelling[key] for key in common])
        if len(common) < 2 or not grid.columns:
            continue
        if answers is None:
            if squeeze(choice) in map(squeeze, grid.columns):
                fitting.append(grid)
        else:
            (fitting if len(answers.intersection(common)) > 1 else unmatched).append(grid)
    if fitting:
        return max(fitting, key=_size)
    named = [grid for grid in unmatched if all(ordinal(label) is None for label in grid.labels)]
    if named and answers and len(answers - {0}) > 1:
        raise StudyError(
            f"{table.source}, column {quote(choice)}: each row seems to be a task, but the answers do not "
            "name the alternatives as the headings do. List them in the order of their numbers, as in "
            f"--wide {','.join(named[0].labels)}."
        )
    return None


def _split(headers: list[str], pattern: str) -> dict[str, dict[int | str, tuple[str, str]]]:
    """By attribute and alternative, the label as written and the heading."""
    parts: dict[str, dict[int | str, tuple[str, str]]] = {}
    spelling: dict[str, str] = {}
    for header in headers:
        if (match := re.fullmatch(pattern, header)) and (stem := re.sub(rf"{_GAP}+$", "", match["stem"])):
            row = parts.setdefault(spelling.setdefault(squeeze(stem), stem), {})
            row.setdefault(identity(match["label"]), (match["label"], header))
    return parts


def _arrange(parts: dict[str, dict[int | str, tuple[str, str]]], labels: list[str]) -> _Grid:
    keys = [identity(label) for label in labels]
    # Only an alternative with a name, such as a bus, has attributes that no other has.
    fewest = 2 if all(isinstance(key, int) for key in keys) else 1
    return _Grid(
        labels,
        {
            stem: [row[key][1] if key in row else None for key in keys]
            for stem, row in parts.items()
            if len(row) >= fewest and row.keys() <= set(keys)
        },
    )


def _size(grid: _Grid) -> int:
    return sum(header is not None for row in grid.columns.values() for header in row)
