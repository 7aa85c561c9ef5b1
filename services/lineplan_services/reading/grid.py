"""A sheet's cells before any meaning is given to them: their limits, and which row is the header."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from lineplan_protocol.errors import StudyError
from lineplan_services.reading.names import squeeze
from lineplan_services.reading.numbers import looks_numeric
from lineplan_services.reading.text import MEGABYTE

MAX_BYTES = 200 * MEGABYTE
MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # a spreadsheet's own limits
MAX_CELLS = 20_000_000
HEADER_WITHIN = 50  # rows with something in them


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[str]


class Stored(str):
    """The text of a cell that a workbook holds as a number, so that its decimal mark is not in doubt."""


class Uncalculated(str):
    """The text of a formula for which a workbook holds no result."""


class Header(NamedTuple):
    position: int
    expected: int  # how many of its cells the caller asked for
    words: int


def check_size(path: Path, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise StudyError(
                f"{path}: the table has more than {limit:,} {what}, which is the limit. Remove what the "
                "study does not need."
            )


def find_header(rows: Sequence[Row], expect: Iterable[str]) -> Header:
    """The first of the rows with the most words: a title has few, and so has a row of data."""
    wanted = set(map(squeeze, expect))
    best = Header(0, 0, 0)
    for position, row in enumerate(rows[:HEADER_WITHIN]):
        words = [cell for cell in row.cells[:MAX_COLUMNS] if cell and not looks_numeric(cell)]
        found = Header(position, len(wanted.intersection(map(squeeze, words))), len(words))
        if 2 * found.expected + found.words > 2 * best.expected + best.words:
            best = found
    return best


def column_letter(index: int) -> str:
    """A spreadsheet's name for a column counted from 0."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
