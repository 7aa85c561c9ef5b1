"""Cells that say yes, no or nothing, and the labels by which a task's alternatives are told apart."""

import re

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.reading.names import squeeze
from lineplan_services.reading.numbers import looks_numeric
from lineplan_services.reading.tables import Table

_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", ".", "-", "--", "\u2013", "\u2014"})
_YES = ("1", "true", "t", "yes", "y", "x", "wahr", "vrai", "verdadero")
_NO = ("0", "false", "f", "no", "n", "falsch", "faux", "falso", "")
_MARKS = dict.fromkeys(_YES, 1) | dict.fromkeys(_NO, 0)
PREFIX = r"(?:alt(?:ernative)?|concept|option|opt|profile|product|card|choice)"
_ORDINAL = re.compile(rf"(?:{PREFIX}[.#-]?)?(?:(\d{{1,9}})(?:[.,]0+)?|([a-z]))")


def is_missing(cell: str) -> bool:
    """As R, pandas, Stata, SQL and people write it."""
    return cell.casefold() in _MISSING


def is_zero_or_missing(cell: str) -> bool:
    return is_missing(cell) or (looks_numeric(cell) and not any(digit in cell for digit in "123456789"))


def marks(table: Table, header: str) -> Array:
    """A column of ticks as 1 and 0, with NaN for any other cell."""
    cells = table.texts(header)
    known = {
        cell: _MARKS.get(re.sub(r"^([01])[.,]0*$", r"\1", cell.casefold()), np.nan) for cell in set(cells)
    }
    values = np.array([known[cell] for cell in cells], dtype=float)
    if dressed := [row for row in np.flatnonzero(np.isnan(values)).tolist() if looks_numeric(cells[row])]:
        numbers = table.only(dressed).numbers(header)
        values[dressed] = np.where(np.isin(numbers, (0, 1)), numbers, np.nan)
    return values


def ordinal(label: str) -> int | None:
    """2 for "2", "B", "alt2" and "Option B"."""
    match = _ORDINAL.fullmatch(squeeze(label))
    if match is None:
        return None
    return int(match[1]) if match[1] else ord(match[2]) - ord("a") + 1


def identity(label: str) -> int | str:
    """What all the ways of writing one alternative's label have in common."""
    number = ordinal(label)
    return squeeze(label) if number is None else number
