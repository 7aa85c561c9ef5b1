"""Numbers as spreadsheets write them: either decimal mark, grouped digits, currency signs.

A column is handled as one string with a line for each cell, so that a large table takes a few passes of the
regular-expression engine and no loop in Python.
"""

import math
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.reading.names import quote

_TYPESET = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
_TYPESET |= {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789+-.,%"}  # full-width forms
_CODES = (
    "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|INR|BRL|MXN|KRW|TRY|ZAR|SGD|HKD|TWD"
)
_CURRENCY = (
    rf"(?:[A-Z]{{0,2}}[$\xa2-\xa5\u20a0-\u20c0\uffe5]|{_CODES}|[Kk]r\.?|Fr\.|Rs\.?|z\u0142|K\u010d|Ft)"
)
_DRESSED = re.compile(
    rf"(?P<open>\()? *+(?P<sign>[-+])? *+(?P<before>{_CURRENCY})? *+(?P<late_open>\()?(?P<late_sign>[-+])? *+"
    r"(?P<digits>\d{1,3}(?:[ '_]\d{3})+(?:[.,]\d+)?|[\d.,]*\d\.?(?:[eE][-+]?\d+)?)(?:[.,]--?)?"
    rf" *+(?P<percent>%)?(?P<after>{_CURRENCY})? *+(?P<close>\))?(?P<minus>-)?",
    re.ASCII,
)
_ACCOUNTING_ZERO = re.compile(rf"{_CURRENCY} *-|- *{_CURRENCY}")
_BARE = re.compile(r"[-+0-9.,eE\n]*")
_EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_AMBIGUOUS = re.compile(rf"(?m)^{_EITHER_WAY}$")
_LONGEST = 400
_OTHER = {".": ",", ",": "."}


def _grammar(mark: str) -> str:
    point, group = re.escape(mark), re.escape(_OTHER[mark])
    whole = rf"\d++|[1-9]\d{{0,2}}(?:{group}\d{{3}})++|[1-9]\d?(?:{group}\d\d(?={group}))++{group}\d{{3}}"
    return rf"[-+]?(?:(?:{whole})(?:{point}\d*+)?|{point}\d++)(?:[eE][-+]?\d++)?"


_VALID = {mark: re.compile(_grammar(mark)) for mark in _OTHER}
_INVALID_LINE = {mark: re.compile(rf"(?m)^(?!{_grammar(mark)}$)") for mark in _OTHER}
_ONLY_WITH = {
    mark: re.compile(rf"(?m)^(?![-+]?\d++$|{_EITHER_WAY}$|{_grammar(_OTHER[mark])}$){_grammar(mark)}$")
    for mark in _OTHER
}


def _plain_signs(text: str) -> str:
    if not text.isascii():
        for typeset, plain in _TYPESET.items():
            text = text.replace(typeset, plain)
    return text


def _undress(cell: str) -> tuple[str, str]:
    """A cell's signed digits and its currency. The digits are "?" if it is no number."""
    if len(cell) > _LONGEST:
        return "?", ""
    if _ACCOUNTING_ZERO.fullmatch(cell):
        return "0", cell.strip(" -")
    parts = _DRESSED.fullmatch(cell)
    if not parts or bool(parts["open"] or parts["late_open"]) != bool(parts["close"]):
        return "?", ""
    signs = [sign for sign in parts.group("sign", "late_sign", "close", "minus") if sign]
    if len(signs) > 1:
        return "?", ""
    digits = re.sub("[ '_]", "", parts["digits"]) + ("e-2" if parts["percent"] else "")
    return ("-" if signs and signs != ["+"] else "") + digits, parts["before"] or parts["after"] or ""


def looks_numeric(cell: str) -> bool:
    digits, _ = _undress(_plain_signs(cell))
    return any(valid.fullmatch(digits) for valid in _VALID.values())


class _Column:
    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = cells
        self.currencies: dict[str, int] = {}  # with the first row that has each
        self.lines = _plain_signs("\n".join(cells))
        minus_after = "-\n" in self.lines + "\n"
        if minus_after or not _BARE.fullmatch(self.lines) or self.lines.count("\n") >= len(cells):
            undressed = {cell: _undress(_plain_signs(cell)) for cell in set(cells)}
            self.lines = "\n".join(undressed[cell][0] for cell in cells)
            for row, cell in enumerate(cells):
                if currency := undressed[cell][1]:
                    self.currencies.setdefault(currency, row)

    def row_of(self, match: re.Match[str]) -> int:
        return self.lines.count("\n", 0, match.start())

    def witness(self, mark: str) -> str | None:
        """A cell that is a number only if `mark` is the decimal mark."""
        other = _OTHER[mark]
        if mark not in self.lines and (other not in self.lines or not _has_twice(other, self.lines)):
            return None
        match = _ONLY_WITH[mark].search(self.lines)
        return self.cells[self.row_of(match)] if match else None


def _has_twice(mark: str, lines: str) -> bool:
    return re.search(rf"[{mark}]\d++[{mark}]", lines) is not None


class NumberReader:
    """Reads the columns of one table, whose cells between them show what 1.234 and 1,234 mean.

    `stated` is a decimal mark that the user gave. `usual` is the one that the kind of file implies.
    """

    def __init__(self, columns: Sequence[Sequence[str]], stated: str | None = None, usual: str | None = None):
        self._columns = [_Column(cells) for cells in columns]
        self._stated, self._usual = stated, usual

    @cached_property
    def _witnesses(self) -> dict[str, str]:
        found = {mark: next(filter(None, (c.witness(mark) for c in self._columns)), None) for mark in _OTHER}
        return {mark: cell for mark, cell in found.items() if cell}

    @property
    def decimal_mark(self) -> str | None:
        """The mark that the user stated, or that the cells show without dissent."""
        return self._stated or (next(iter(self._witnesses)) if len(self._witnesses) == 1 else None)

    def count(self, index: int) -> int:
        """How many cells of a column are numbers with one decimal mark or the other."""
        column = self._columns[index]
        if not _INVALID_LINE["."].search(column.lines):
            return len(column.cells)
        return sum(any(v.fullmatch(line) for v in _VALID.values()) for line in column.lines.split("\n"))

    def read(self, index: int) -> tuple[Array, dict[int, str]]:
        """A column's values, NaN where a cell is no number, and the doubts about others by row."""
        column, doubts = self._columns[index], {}
        mark = self.decimal_mark
        if mark is None and (ambiguous := _AMBIGUOUS.search(column.lines)):
            mark = self._presumed_mark(column)
            if mark is None:
                row = column.row_of(ambiguous)
                doubts[row] = self._ambiguity(column.cells[row], ambiguous.group())
        if len(column.currencies) > 1:
            (first, _), (second, row), *_ = column.currencies.items()
            doubts[row] = f"this is in {second}, and an earlier cell is in {first}. Use one currency."
        marks = [mark] if mark else list(_OTHER)
        values = _convert_all(column.lines, marks[0])
        if values is None:
            values = np.array([_convert(line, marks) for line in column.lines.split("\n")])
        values[np.isinf(values)] = np.nan
        return values, doubts

    def _presumed_mark(self, column: _Column) -> str | None:
        if self._witnesses:
            return None
        cells = _AMBIGUOUS.findall(column.lines)
        used = {cell[-4] for cell in cells}
        if len(used) > 1:
            return None
        written = used.pop()
        # Nobody gives whole sums of money three decimals; and a program that wrote 1,200 for 1.2 would have
        # written 950,000 for 950.
        round_thousands = all(cell.endswith("000") for cell in cells)
        uneven = any(cell.endswith("0") for cell in cells) and re.search(
            r"(?m)^-?[1-9]\d{0,2}$", column.lines
        )
        if written == self._usual:
            return None if round_thousands and column.currencies else written
        if (round_thousands and column.currencies) or (self._usual and (round_thousands or uneven)):
            return _OTHER[written]
        return None

    def _ambiguity(self, cell: str, digits: str) -> str:
        whole, fraction = digits[:-4], digits[-3:]
        if self._witnesses:
            point, comma = (quote(self._witnesses[mark]) for mark in ".,")
            cause = f"the table uses both a decimal point ({point}) and a decimal comma ({comma}). Use one."
        else:
            cause = (
                "no other cell shows which sign is the decimal mark. Write the column without thousands "
                "separators, or with a fourth decimal. Or state the mark: with decimal_mark in a study's "
                "TOML file, or with --decimal-mark for a survey."
            )
        return f"{quote(cell)} is ambiguous: it could be {whole}{fraction} or {whole}.{fraction}, and {cause}"


def _convert_all(lines: str, mark: str) -> Array | None:
    # Without group separators, float() accepts exactly what the grammar does among these characters.
    if _OTHER[mark] in lines and _INVALID_LINE[mark].search(lines):
        return None
    try:
        return np.array(list(map(float, lines.replace(_OTHER[mark], "").replace(mark, ".").split("\n"))))
    except ValueError:
        return None


def _convert(line: str, marks: Sequence[str]) -> float:
    for mark in marks:
        if _VALID[mark].fullmatch(line):
            return float(line.replace(_OTHER[mark], "").replace(mark, "."))
    return math.nan
