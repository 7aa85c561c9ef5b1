"""The one reader for every table, CSV or xlsx."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.reading.delimited import read_delimited
from lineplan_services.reading.grid import (
    MAX_BYTES,
    Row,
    Stored,
    Uncalculated,
    check_size,
    column_letter,
    find_header,
)
from lineplan_services.reading.names import fold, listing, quote, squeeze, suggest, tidy
from lineplan_services.reading.numbers import NumberReader
from lineplan_services.reading.problems import Problems, first_few
from lineplan_services.reading.settings import ANY_NUMBER, Bounds, Section
from lineplan_services.reading.text import decode, locate, read_bytes

TABLE_KEYS = ("sheet", "encoding", "decimal_mark", "ignore")

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SUMMARIES = frozenset({"total", "totals", "grand_total", "sum", "average", "mean"})
_CALCULATE = (
    "has no saved result. Open the workbook in a spreadsheet, calculate it in full (Ctrl+Alt+F9 in Excel, "
    "Ctrl+Shift+F9 in LibreOffice), and save it."
)
FORMULA_ERROR = re.compile(r"#[A-Z/0]{3,12}[!?]|#N/A|#NV|#{3,}|Err:\d+")


class Table:
    """Named columns of cells. Rows are counted from 0, without the header and the empty ones."""

    def __init__(
        self,
        path: Path,
        columns: dict[str, Sequence[str]],
        row_numbers: Sequence[int],
        *,
        sheet: str | None = None,
        stated_mark: str | None = None,
        usual_mark: str | None = None,
    ) -> None:
        self.path, self.sheet = path, sheet
        self.headers = tuple(columns)
        self._columns, self._row_numbers = columns, row_numbers
        self._marks = stated_mark, usual_mark
        self._origins: Mapping[str, Sequence[str | None]] = {}  # each cell's heading in the file
        self._positions = {header: position for position, header in enumerate(columns)}
        self._squeezed = {squeeze(header): header for header in columns}

    def __len__(self) -> int:
        return len(self._row_numbers)

    @property
    def source(self) -> str:
        """The file, and the sheet if it has sheets."""
        return _source(self.path, self.sheet)

    @property
    def decimal_mark(self) -> str | None:
        return self._reader.decimal_mark

    def place(self, row_index: int, header: str) -> str:
        if header in self._origins:
            header = self._origins[header][row_index] or header
        return f"{self.source}, row {self._row_numbers[row_index]}, column {quote(header)}"

    def only(self, rows: Sequence[int]) -> "Table":
        """Some of the rows."""
        return self.rearranged(rows, {header: [header] * len(rows) for header in self.headers}, {}, {})

    def rearranged(
        self,
        rows: Sequence[int],
        sources: Mapping[str, Sequence[str | None]],
        added: Mapping[str, Sequence[str]],
        fillers: Mapping[str, str],
    ) -> "Table":
        """A table of these rows, whose messages still name the cells of the file.

        `sources` gives, for each new column and row, the column that its cell comes from. Where that is
        None, the cell is the column's filler or is empty. `added` holds columns of new cells.
        """
        columns: dict[str, Sequence[str]] = {}
        origins: dict[str, Sequence[str | None]] = {}
        for header, headers in sources.items():
            pairs, filler = list(zip(headers, rows, strict=True)), fillers.get(header, "")
            columns[header] = [self._columns[old][row] if old else filler for old, row in pairs]
            origins[header] = (
                [self._origins[old][row] if old and old in self._origins else old for old, row in pairs]
                if self._origins
                else headers
            )
        stated, usual = self._marks
        numbers = [self._row_numbers[row] for row in rows]
        table = Table(
            self.path,
            columns | dict(added),
            numbers,
            sheet=self.sheet,
            stated_mark=stated or self.decimal_mark,
            usual_mark=usual,
        )
        table._origins = origins
        return table

    def find(self, name: str) -> str | None:
        """The header that is `name`, whatever the letter case and spacing."""
        if header := self._squeezed.get(squeeze(name)):
            return header
        alike = [header for header in self.headers if fold(header) == name]  # such as "Purchase cost ($)"
        return alike[0] if len(alike) == 1 else None

    def require(self, name: str) -> str:
        if header := self.find(name):
            return header
        raise StudyError(
            f"{self.source}: there is no column {quote(name)}.{suggest(name, self.headers)} Add it, or "
            f"correct the name. The columns are {listing(self.headers)}."
        )

    def texts(self, header: str) -> list[str]:
        """A column's cells, trimmed. An empty one is ""."""
        return list(map(str, self._cells(self.require(header))))

    def labels(self, header: str) -> list[str]:
        """Like `texts`, for a column in which no cell may be empty."""
        cells = self.texts(header)
        empty = [row for row, cell in enumerate(cells) if not cell]
        if empty:
            raise StudyError(
                *(
                    f"{self.place(row, header)}: the cell is empty. Fill it in.{more}"
                    for row, more in first_few(empty)
                )
            )
        return cells

    def is_numeric(self, header: str) -> bool:
        """Whether most of the filled cells are numbers. `numbers` names those that are not."""
        header = self.require(header)
        cells = self._columns[header]
        filled, numbers = len(self) - cells.count(""), self._reader.count(self._positions[header])
        if 2 * numbers <= filled:  # a column of failed formulas must not pass for notes
            numbers += sum(isinstance(c, Uncalculated) or bool(FORMULA_ERROR.fullmatch(c)) for c in cells)
        return 2 * numbers > filled

    def numbers(self, header: str, bounds: Bounds = ANY_NUMBER, *, empty: float | None = None) -> Array:
        """A column of finite numbers within `bounds`. An empty cell is an error, or reads as `empty`."""
        header = self.require(header)
        cells = self._cells(header)
        values, doubts = self._reader.read(self._positions[header])
        if self.sheet is not None:
            stored = np.array([float(cell) if isinstance(cell, Stored) else math.nan for cell in cells])
            values = np.where(np.isfinite(stored), stored, values)
        problems = [f"{self.place(row, header)}: {doubt}" for row, doubt in doubts.items()]
        bad = np.flatnonzero(np.isnan(values) if doubts else ~bounds.admit(values)).tolist()
        if empty is not None:
            values[[row for row in bad if not cells[row]]] = empty
            bad = [row for row in bad if cells[row]]
        for row, more in first_few(bad):
            problems.append(
                f"{self.place(row, header)}: {self._fault(cells[row], values[row], bounds)}{more}"
            )
        if problems:
            raise StudyError(*problems)
        return values

    def _cells(self, header: str) -> Sequence[str]:
        cells = self._columns[header]
        if self.sheet and (rows := [row for row, cell in enumerate(cells) if isinstance(cell, Uncalculated)]):
            raise StudyError(
                *(
                    f"{self.place(row, header)}: the formula {quote(cells[row])} {_CALCULATE}{more}"
                    for row, more in first_few(rows)
                )
            )
        return cells

    def _fault(self, cell: str, value: float, bounds: Bounds) -> str:
        if not cell:
            return f"the cell is empty. Give {bounds}, or delete the row."
        if math.isnan(value):
            return f"{quote(cell)} is not a number. Give {bounds}, without units or notes."
        return f"{quote(cell)} does not fit here. Give {bounds}."

    @cached_property
    def _reader(self) -> NumberReader:
        columns = list(self._columns.values())
        if self.sheet is not None:  # a stored number says nothing of how the typed ones are written
            columns = [["0" if isinstance(cell, Stored) else cell for cell in cells] for cells in columns]
        return NumberReader(columns, *self._marks)


def read_table(
    path: Path,
    *,
    expect: Sequence[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal_mark: str | None = None,
) -> Table:
    """Read a table by its content, whatever its name ends in.

    `expect` lists likely column names, which help to find the header under a title and the sheet in a
    workbook. The other options settle what a file may leave open.
    """
    path = locate(path)
    data, usual_mark = read_bytes(path, MAX_BYTES), None
    if data.startswith(_ZIP):
        from lineplan_services.reading.workbook import read_workbook

        rows, sheet = read_workbook(data, path, expect, sheet)
    elif data.startswith(_OLD_OFFICE):
        raise StudyError(
            f"{path}: this is an old xls workbook, or one with a password. Save it as plain xlsx or CSV."
        )
    else:
        rows, delimiter = read_delimited(decode(data, path, encoding), path, expect)
        sheet, usual_mark = None, "." if delimiter == "," else None
    source = _source(path, sheet)
    header, body = _split(rows, expect, source)
    width = max(len(row.cells) for row in (header, *body))
    check_size(path, columns=width, cells=width * len(body))
    columns = _columns(header, body, source)
    numbers = [row.number for row in body]
    return Table(path, columns, numbers, sheet=sheet, stated_mark=decimal_mark, usual_mark=usual_mark)


def read_named_table(settings: Section, key: str, expect: Sequence[str]) -> Table | None:
    """The table that a TOML file names under `key`, read as its TABLE_KEYS say. None if that failed."""
    name = settings.text(key, f"{key}.csv")
    sheet, encoding, mark = (
        settings.text(option, "") or None for option in ("sheet", "encoding", "decimal_mark")
    )
    if mark not in (None, ".", ","):
        settings.reject("decimal_mark", '"." or ","')
    elif name and not settings.values.get(key, name).isprintable():  # "\t" in a Windows path is a tab
        settings.reject(key, "a file's path, with / between folders")
    elif name:
        with settings.problems.gathering():
            return read_table(
                settings.file(name), expect=expect, sheet=sheet, encoding=encoding, decimal_mark=mark
            )
    return None


def ignored_columns(settings: Section, table: Table) -> set[str]:
    """The headers that a TOML file lists under `ignore`."""
    ignored = set()
    for name in settings.texts("ignore"):
        with settings.problems.gathering(f"{settings.place('ignore')}: "):
            ignored.add(table.require(name))
    return ignored


def _source(path: Path, sheet: str | None) -> str:
    return str(path) if sheet is None else f"{path}, sheet {quote(sheet)}"


def _split(rows: Sequence[Row], expect: Sequence[str], source: str) -> tuple[Row, list[Row]]:
    if not rows:
        raise StudyError(f"{source}: the table is empty. Give it a header row and the rows below it.")
    found = find_header(rows, expect)
    header = rows[found.position]
    if 2 * found.words < sum(map(bool, header.cells)) and not found.expected:
        raise StudyError(
            f"{source}, row {header.number}: the table has no header. Add a row that names each column."
        )
    # Exports that were joined together repeat their header.
    body = [row for row in rows[found.position + 1 :] if row.cells != header.cells]
    if not body:
        raise StudyError(f"{source}: there are no rows below the header in row {header.number}. Add them.")
    return header, body


def _columns(header: Row, body: Sequence[Row], source: str) -> dict[str, Sequence[str]]:
    problems = Problems()
    columns: dict[str, Sequence[str]] = {}
    seen: dict[str, int] = {}
    cells_by_column = zip_longest(*(row.cells for row in (header, *body)), fillvalue="")
    for index, (written, *cells) in enumerate(cells_by_column):
        name = tidy(written)
        if isinstance(written, Uncalculated):
            place = f"{source}, row {header.number}, column {column_letter(index)}"
            problems.add(f"{place}: the formula {quote(written)} {_CALCULATE}")
        elif not name:
            if any(cells) and (columns or not _counts_rows(cells)):
                row = next(row for row, cell in zip(body, cells, strict=True) if cell)
                problems.add(
                    f"{source}, row {row.number}, column {column_letter(index)}: {quote(row.cells[index])} "
                    f"is under no heading in row {header.number}. Name the column or empty it; if a "
                    "separator split a cell in two, put that cell in quotes."
                )
        elif seen.setdefault(squeeze(name), index) != index:
            problems.add(
                f"{source}, row {header.number}: the column {quote(name)} appears twice, as columns "
                f"{column_letter(seen[squeeze(name)])} and {column_letter(index)}. Remove or rename one."
            )
        else:
            columns[name] = cells
    notes = [row for row in body if len(row.cells) - row.cells.count("") == 1] if len(columns) > 2 else []
    for index, more in first_few(range(len(notes))):
        problems.add(
            f"{source}, row {notes[index].number}: the row holds only {quote(max(notes[index].cells))}, and "
            f"its other cells are empty. Fill them in; or, if it is a note, move it above the header.{more}"
        )
    first = next(iter(columns.values()), [""])
    if len(body) > 1 and fold(first[-1]) in _SUMMARIES and first.count(first[-1]) == 1:
        problems.add(
            f"{source}, row {body[-1].number}: {quote(first[-1])} looks like a summary of the rows above. "
            "Delete the row, or rename it if it is a real one."
        )
    problems.raise_any()
    return columns


def _counts_rows(cells: Sequence[str]) -> bool:
    """Whether a column is the index that R and pandas write first, under no name."""
    return cells[0] in ("0", "1") and all(cell == str(n) for n, cell in enumerate(cells, int(cells[0])))
