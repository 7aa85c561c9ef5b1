"""Writing a table that a spreadsheet opens correctly, and in which text stays text."""

import csv
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

# A spreadsheet runs a cell that starts with one of these signs. Text that already starts with apostrophes
# before such a sign gets one more, so that reading can always take exactly one off.
_RUNS = re.compile(r"['\s]*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def guard(text: str) -> str:
    return "'" + text if _RUNS.match(text) else text


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _RUNS.match(cell) else cell


def write_csv(path: Path, headers: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write the whole file or nothing. Floats keep every digit, and None is an empty cell."""
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")
    try:
        # Without the byte-order mark, Excel reads UTF-8 in the local code page.
        with draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(map(_cell, headers))
            writer.writerows(map(_cell, row) for row in rows)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _cell(value: object) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return ""
    return repr(value) if isinstance(value, int | float) else guard(str(value))
