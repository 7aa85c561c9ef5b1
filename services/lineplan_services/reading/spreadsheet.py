"""Writing a table that a spreadsheet opens correctly, and in which text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from lineplan_protocol.atomic import write_atomically

# A spreadsheet runs a cell that starts with one of these signs. Text that already starts with apostrophes
# before such a sign gets one more, so that reading can always take exactly one off.
_RUNS = re.compile(r"['\s]*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def guard(text: str) -> str:
    return "'" + text if _RUNS.match(text) else text


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _RUNS.match(cell) else cell


def write_csv(path: Path, headers: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write the whole file or nothing. Floats keep every digit, and None is an empty cell."""
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(map(_cell, headers))
    writer.writerows(map(_cell, row) for row in rows)
    # Without the byte-order mark, Excel reads UTF-8 in the local code page.
    write_atomically(path, text.getvalue().encode("utf-8-sig", errors="replace"))


def _cell(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return ""
    return repr(value) if isinstance(value, int | float) else guard(str(value))
