"""The rows of an xlsx workbook. This module, and openpyxl with it, is imported only for one."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils.escape import unescape

from lineplan_protocol.errors import StudyError
from lineplan_services.reading.grid import (
    HEADER_WITHIN,
    MAX_BYTES,
    Row,
    Stored,
    Uncalculated,
    check_size,
    find_header,
)
from lineplan_services.reading.names import listing, quote, squeeze, suggest
from lineplan_services.reading.numbers import looks_numeric
from lineplan_services.reading.text import MEGABYTE, compose
from lineplan_services.reading.uncalculated import uncalculated_formulas

MAX_PARTS = 2_000
MAX_PACKING = 100  # real sheets pack about tenfold

_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")


def read_workbook(data: bytes, path: Path, expect: Sequence[str], sheet: str | None) -> tuple[list[Row], str]:
    """The rows that hold anything, trimmed, and the name of their sheet."""
    try:
        _check_archive(data, path)
        data = _transitional(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            chosen = _named_sheet(book, path, sheet) if sheet else _likeliest_sheet(book, path, expect)
            rows = list(_rows(chosen, path, {}))  # first, as it checks the sheet's size
            if formulas := uncalculated_formulas(data, chosen):
                rows = list(_rows(chosen, path, formulas))
            return rows, chosen.title
    except StudyError:
        raise
    except Exception as error:  # a damaged file makes openpyxl raise nearly anything
        raise StudyError(
            f"{path}: the workbook is damaged ({quote(str(error))}). Open it in a spreadsheet and save it "
            "again as xlsx or CSV."
        ) from None


def _check_archive(data: bytes, path: Path) -> None:
    """Refuse from the directory alone what would take long to unpack. No part unpacks past its entry."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        size = sum(part.file_size for part in parts)
        if len(parts) > MAX_PARTS or size > min(MAX_BYTES, max(10 * MEGABYTE, MAX_PACKING * len(data))):
            raise StudyError(
                f"{path}: the workbook unpacks to {size / MEGABYTE:,.0f} MB in {len(parts):,} parts. The "
                f"limits are {MAX_BYTES // MEGABYTE} MB, {MAX_PACKING} times the file's size, and "
                f"{MAX_PARTS:,} parts. Save the one sheet as CSV."
            )
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise StudyError(
                f"{path}: this is an archive or another program's file. Save the table as xlsx or CSV."
            )
        for part in parts:
            with archive.open(part) as content:
                if part.filename.endswith((".xml", ".rels")) and b"<!DOCTYPE" in content.read(4096):
                    raise StudyError(
                        f"{path}: the workbook defines XML entities, which no spreadsheet does and which can "
                        "swell without limit. Save the table as CSV."
                    )


def _transitional(data: bytes) -> bytes:
    """A Strict Open XML workbook in the usual namespaces. Its cells differ in nothing else."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "_rels/.rels" not in archive.namelist() or not _STRICT.search(archive.read("_rels/.rels")):
            return data
        converted = io.BytesIO()
        with zipfile.ZipFile(converted, "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                copy.writestr(
                    name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
                )
    return converted.getvalue()


def _named_sheet(book: Any, path: Path, name: str) -> Any:
    for sheet in book.worksheets:
        if squeeze(sheet.title) == squeeze(name):
            return sheet
    raise StudyError(
        f"{path}: there is no sheet {quote(name)}.{suggest(name, book.sheetnames)} "
        f"The sheets are {listing(book.sheetnames)}."
    )


def _likeliest_sheet(book: Any, path: Path, expect: Sequence[str]) -> Any:
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
    if len(sheets) == 1:
        return sheets[0]
    scores = [_likeness(list(islice(_rows(sheet, path, {}), HEADER_WITHIN)), expect) for sheet in sheets]
    best = [sheet for sheet, score in zip(sheets, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and any(max(scores)):
        raise StudyError(
            f"{path}: the sheets {listing(sheet.title for sheet in best)} could each be the table. Hide or "
            "delete the others, or save the right one as CSV. Or name the sheet: with sheet in a study's "
            "TOML file, or with --sheet for a survey."
        )
    return best[0]


def _likeness(rows: Sequence[Row], expect: Sequence[str]) -> tuple[bool, int, bool]:
    header = find_header(rows, expect)
    body = rows[header.position + 1 :]
    has_numbers = header.words > 1 and any(looks_numeric(cell) for row in body for cell in row.cells)
    return has_numbers, header.expected, bool(rows)


def _rows(sheet: Any, path: Path, formulas: Mapping[tuple[int, int], str]) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state the sheet's size wrongly
    seen = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += len(values)
        check_size(path, rows=number, cells=seen)
        if formulas or values.count(None) < len(values):
            cells = list(map(_text, values))
            for index in range(len(cells)) if formulas else ():
                if formula := formulas.get((number, index + 1)):
                    cells[index] = Uncalculated(formula)
            if any(cells):
                yield Row(number, cells)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Stored(repr(value).removesuffix(".0"))
    return compose(unescape(str(value)).strip())  # a carriage return is stored as _x000D_
