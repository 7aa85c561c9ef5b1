"""Paragraphs and tables, laid out for a terminal."""

import textwrap
import unicodedata
from collections.abc import Iterable

from lineplan.report.blocks import Notice, Table
from lineplan.report.wording import plain

_WIDTH = 100
_CELL = 40

# A list is a paragraph whose items each start a line.
Paragraph = list[str | None] | Notice | Table


def fits(table: Table) -> bool:
    return max(map(_columns, _table(table))) <= _WIDTH


def as_text(paragraphs: Iterable[Paragraph]) -> str:
    return "\n\n".join(filter(None, ("\n".join(_lines(paragraph)) for paragraph in paragraphs)))


def _lines(paragraph: Paragraph) -> list[str]:
    if isinstance(paragraph, Table):
        return _table(paragraph) if paragraph.rows else []
    if isinstance(paragraph, Notice):
        title, text = paragraph.title, paragraph.text
        paragraph = [f"{title} {text}"] if title.endswith(":") else [title, text]
    return [line for item in paragraph if item for line in _wrap(plain(item))]


def _wrap(text: str) -> list[str]:
    # A setting is to be copied, so it stays on one line. `plain` has left no NUL to be confused with.
    lines = textwrap.wrap(
        text.replace(" = ", "\0=\0"),
        _WIDTH,
        subsequent_indent="  " if text.startswith("- ") else "",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def _table(table: Table) -> list[str]:
    rows = [[_shortened(plain(cell)) for cell in row] for row in (table.headers, *table.rows)]
    widths = [max(map(_columns, column)) for column in zip(*rows, strict=True)]

    def padded(index: int, cell: str) -> str:
        room = " " * (widths[index] - _columns(cell))
        return cell + room if index in table.words else room + cell

    return ["  " + "  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in rows]


def _shortened(cell: str) -> str:
    """Cut from the middle, since long names tend to differ at their ends."""
    return cell if len(cell) <= _CELL else f"{cell[: _CELL - 15]}...{cell[-12:]}"


def _columns(text: str) -> int:
    """The width in a terminal, where East Asian characters take two columns and accents none."""
    return sum(
        0
        if unicodedata.category(letter) in ("Mn", "Me", "Cf")
        else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )
