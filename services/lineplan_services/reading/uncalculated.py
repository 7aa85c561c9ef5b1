"""Finding the formulas of a workbook for which no spreadsheet has saved a result."""

import io
import re
import zipfile
from typing import Any

import openpyxl

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_SETTINGS = re.compile(rb"<(?:\w+:)?calcPr\b[^>]*")
_NEVER_ZERO = re.compile(r"=\s*[1-9][\d.]*(?:\s*[+*/]\s*[1-9][\d.]*)*\s*")


def uncalculated_formulas(data: bytes, sheet: Any) -> dict[tuple[int, int], str]:
    """By row and column, counted from 1. `sheet` is the workbook's, opened for its saved values."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not any(_FORMULA.search(archive.read(name)) for name in names if "worksheets/" in name):
            return {}
        book = archive.read(next(name for name in names if name.endswith("workbook.xml")))
    settings = b"".join(_SETTINGS.findall(book)).replace(b"true", b"1").replace(b"false", b"0")
    written = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)[sheet.title]
    written.reset_dimensions()
    formulas = [
        (cell, saved)
        for cells, values in zip(written.iter_rows(), sheet.iter_rows(), strict=True)
        for cell, saved in zip(cells, values, strict=True)
        if cell.data_type == "f"
    ]
    stale = b'calcCompleted="0"' in settings or (
        b'calcMode="manual"' in settings and b'calcOnSave="0"' in settings
    )
    # A program that cannot calculate saves 0, and asks for a calculation on opening. Some spreadsheets
    # drop the request and keep the zeros.
    placeholders = b'fullCalcOnLoad="1"' in settings or any(
        saved.value == 0 and _NEVER_ZERO.fullmatch(str(cell.value)) for cell, saved in formulas
    )
    return {
        (cell.row, cell.column): cell.value if isinstance(cell.value, str) else "=..."
        for cell, saved in formulas
        if stale or (saved.value is None and saved.data_type != "str") or (placeholders and not saved.value)
    }
