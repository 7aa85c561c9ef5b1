"""The rows of a text table, whatever separates its cells."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from lineplan_protocol.errors import StudyError
from lineplan_services.reading.grid import HEADER_WITHIN, Row, check_size, find_header
from lineplan_services.reading.spreadsheet import unguard

_DELIMITERS = "\t;,|"  # on a tie the first wins: a comma may well be inside the cells of the others
_SAMPLE = 300_000


def read_delimited(text: str, path: Path, expect: Sequence[str]) -> tuple[list[Row], str]:
    """The rows that hold anything, trimmed, and the delimiter."""
    check_size(path, rows=max(text.count("\n"), text.count("\r")) - 1)
    declared = re.match(r'(?i)"?sep=([^\r\n])"?[\t;,]*(?=[\r\n])', text)  # Excel's own hint
    if declared and declared[1] in _DELIMITERS:
        text, delimiter = text[declared.end() :], declared[1]
    else:
        used = [mark for mark in _DELIMITERS if mark in text[:_SAMPLE]] or [","]
        delimiter = used[0] if len(used) == 1 else max(used, key=lambda mark: _fit(text, mark, path, expect))
    check_size(path, cells=text.count(delimiter))
    try:
        return list(_rows(text, delimiter, path, strict=True)), delimiter
    except StudyError:
        # Columns lined up by hand have spaces after their closing quotes.
        text = re.sub(rf'" ++(?=[{delimiter}\r\n]|\Z)', '"', text)
        return list(_rows(text, delimiter, path, strict=True)), delimiter


def _rows(text: str, delimiter: str, path: Path, *, strict: bool) -> Iterator[Row]:
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    guarded, number = "'" in text, 0
    try:
        for number, cells in enumerate(reader, 1):
            cells = list(map(str.strip, cells))
            if any(cells):
                yield Row(number, list(map(unguard, cells)) if guarded else cells)
    except csv.Error as error:
        if strict:
            fault = "a cell is too long, or its quote" if "limit" in str(error) else "a quote"
            raise StudyError(
                f'{path}, row {number + 1}: {fault} (") is not closed where its cell ends. Close it, or '
                "save the table again from a spreadsheet."
            ) from None


def _fit(text: str, delimiter: str, path: Path, expect: Sequence[str]) -> tuple[int, bool, int, int]:
    """How well a delimiter makes a table of the first rows."""
    rows = list(islice(_rows(text[:_SAMPLE], delimiter, path, strict=False), HEADER_WITHIN))
    header = find_header(rows, expect)
    if header.words < 2:
        return 0, False, 0, 0
    width = len(rows[header.position].cells)
    body = rows[header.position + 1 :]
    even = sum(len(row.cells) == width for row in body)
    return header.expected, 2 * even > len(body), even, header.words
