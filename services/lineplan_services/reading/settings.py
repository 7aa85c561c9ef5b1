"""Typed access to the tables of a TOML file, which notes each problem and goes on.

Every worker imports this at start-up. Pydantic would add a fifth of a second to each, and would stop short of
the checks across entries as soon as one entry had the wrong type.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

from lineplan_services.reading.names import listing, nearest, quote, suggest, tidy
from lineplan_services.reading.problems import Problems
from lineplan_services.reading.text import locate
from lineplan_services.reading.toml import is_left_out, read_toml

MAX_PRODUCTS = 100_000
MAX_CASES = 1_000


@dataclass(frozen=True)
class Bounds:
    """What a number may be."""

    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False
    whole: bool = False
    below_high: bool = False

    def admit(self, values: Any) -> Any:
        """Whether a number is allowed, or which entries of an array are."""
        inside = values > self.low if self.above_low else values >= self.low
        inside = inside & (values < self.high if self.below_high else values <= self.high)
        return inside & (values % 1 == 0) if self.whole else inside

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        if self.below_high:
            start = f"above {self.low:.12g}" if self.above_low else f"of {self.low:.12g} or more"
            return f"{kind} {start} and below {self.high:.12g}"
        if self.high < math.inf:
            return f"{kind} from {self.low:.12g} to {self.high:.12g}"
        if self.low > -math.inf:
            return f"{kind} above {self.low:.12g}" if self.above_low else f"{kind} of {self.low:.12g} or more"
        return kind


ANY_NUMBER = Bounds()
NOT_NEGATIVE = Bounds(0)
POSITIVE = Bounds(0, above_low=True)
FRACTION = Bounds(0, 1, below_high=True)
PRODUCT_COUNT = Bounds(0, MAX_PRODUCTS, whole=True)


@dataclass
class Section:
    """One table of a file. A bad entry is noted, and read as NaN or as empty."""

    path: Path
    values: Mapping[str, Any]
    problems: Problems = field(default_factory=Problems)
    address: str = ""
    _misspelt: set[str] = field(default_factory=set)

    @classmethod
    def open(cls, path: Path) -> Self:
        return cls(path, read_toml(path))

    @classmethod
    def open_optional(cls, path: Path) -> Self | None:
        """None for a file that the study does without."""
        return None if is_left_out(path) else cls.open(path)

    @property
    def in_case(self) -> bool:
        return self.address.startswith("cases.")

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def _address_of(self, key: str) -> str:
        written = key if re.fullmatch(r"[\w-]{1,80}", key) else quote(key)
        return f"{self.address}.{written}" if self.address else written

    def place(self, key: str | None = None) -> str:
        address = self.address if key is None else self._address_of(key)
        return f"{self.path}, {address}" if address else str(self.path)

    def complain(self, key: str | None, message: str) -> None:
        self.problems.add(f"{self.place(key)}: {message}")

    def allow(self, *keys: str) -> Self:
        """Note every key but these."""
        for key in self.values:
            if key not in keys:
                meant = nearest(key, [other for other in keys if other not in self.values])
                self._misspelt.add(meant or key)
                hint = suggest(key, [meant] if meant else keys)
                self.complain(key, f"this key is unknown.{hint} The keys here are {listing(keys, 30)}.")
        return self

    def lacks(self, key: str, wanted: str) -> None:
        """Note a missing key, unless a misspelling of it has been noted."""
        if key not in self._misspelt:
            self.complain(key, f"this key is missing. Add it, with {wanted}.")

    def reject(self, key: str, wanted: str) -> None:
        self.complain(key, f"{_describe(self.values[key])} does not fit here. Give {wanted}.")

    def number(self, key: str, bounds: Bounds = ANY_NUMBER, default: float | None = None) -> float:
        if key not in self.values:
            if default is None:
                self.lacks(key, str(bounds))
            return math.nan if default is None else default
        value = self.values[key]
        if is_number(value) and bounds.admit(value):
            return float(value)
        self.reject(key, f"{bounds}{', without quotes' if isinstance(value, str) else ''}")
        return math.nan

    def fraction(self, key: str, bounds: Bounds = FRACTION, default: float | None = None) -> float:
        """Like `number`, for what people also think of as a percentage."""
        value = self.values.get(key)
        if isinstance(value, int | float) and 1 < value <= 100:
            self.reject(key, f"{bounds}: {value / 100:.12g} for {value:.12g}%")
            return math.nan
        return self.number(key, bounds, default)

    def ceiling(self, key: str, bounds: Bounds = NOT_NEGATIVE) -> float:
        """The most that something may be. Infinite if it is absent or `inf`, by which a case lifts it."""
        return math.inf if self.values.get(key) == math.inf else self.number(key, bounds, math.inf)

    def distinct_numbers(self, key: str) -> tuple[float, ...]:
        """A list of one or more different numbers, in ascending order."""
        value = self.values[key]
        if not (isinstance(value, list) and value and all(map(is_number, value))):
            self.reject(key, "a list of numbers without quotes, as in [1, 2.5]")
            return ()
        ordered = sorted(map(float, value))
        if twice := [low for low, high in pairwise(ordered) if low == high]:
            self.complain(key, f"{twice[0]:.12g} is listed twice. Remove one; write decimals with a point.")
        return tuple(dict.fromkeys(ordered))

    def flag(self, key: str, default: bool = False) -> bool:
        value = self.values.get(key, default)
        if isinstance(value, bool):
            return value
        self.reject(key, "true or false, without quotes")
        return default

    def word(self, key: str, *words: str) -> str:
        """One of some words, by default the first."""
        written = self.text(key, words[0])
        if written.casefold() in words:
            return written.casefold()
        if written:
            self.reject(key, " or ".join(map(quote, words)))
        return words[0]

    def text(self, key: str, default: str | None = None) -> str:
        if key not in self.values:
            if default is None:
                self.lacks(key, "text in quotes")
            return default or ""
        value = self.values[key]
        if isinstance(value, str) and (value.strip() or default == ""):
            return tidy(value)
        self.reject(key, "some text, in quotes")
        return ""

    def texts(self, key: str) -> list[str]:
        """A list of texts, of which a single one needs no brackets."""
        value = self.values.get(key, [])
        entries = value if isinstance(value, list) else [value]
        good = [tidy(entry) for entry in entries if isinstance(entry, str) and entry.strip()]
        if len(good) < len(entries):
            self.reject(key, 'a list of texts, as in ["a", "b"]')
        return good

    def file(self, name: str) -> Path:
        """A file that this one names, with the slashes of any system."""
        return locate(self.path.parent / name.replace("\\", "/"))

    def function(self, key: str) -> tuple[str, str] | None:
        """The two parts of "FILE.py:FUNCTION"."""
        text = self.text(key)
        file, _, name = (part.strip() for part in text.rpartition(":"))
        if file.lower().endswith(".py") and name.isidentifier():
            return file, name
        if text:
            self.reject(key, 'a Python file and a function in it, as in "model.py:evaluate"')
        return None

    def section(self, key: str) -> "Section":
        """A table within this one, empty if it is absent."""
        value = self.values.get(key, {})
        if isinstance(value, dict):
            return Section(self.path, value, self.problems, self._address_of(key))
        self.reject(key, f"a table, as in [{self._address_of(key)}] or {{ key = value }}")
        return Section(self.path, {}, Problems(), self._address_of(key))  # what it lacks is no news

    def sections(self, key: str) -> dict[str, "Section"]:
        """The tables [KEY.NAME], by name."""
        parent = self.section(key)
        if any(not name.strip() for name in parent):
            parent.complain(None, "an entry has an empty name. Name it.")
        return {name: parent.section(name) for name in parent if name.strip()}

    def entries(self, key: str) -> list["Section"]:
        """The tables [[KEY]], in order."""
        value = self.values.get(key, [])
        entries = value if isinstance(value, list) else [value]
        if not all(isinstance(entry, dict) for entry in entries):
            self.reject(key, f"a list of tables, as in [[{self._address_of(key)}]] or [{{ key = value }}]")
            return []
        return [self.entry(key, number, entry) for number, entry in enumerate(entries, 1)]

    def entry(self, key: str, number: int, values: Mapping[str, Any]) -> "Section":
        """A table in the list under `key`, counted from 1."""
        return Section(self.path, values, self.problems, f"{self._address_of(key)}[{number}]")

    def cases(self) -> dict[str, "Section"]:
        cases = self.sections("cases")
        if len(cases) > MAX_CASES:
            self.complain(
                "cases", f"there are {len(cases):,}, and the limit is {MAX_CASES:,}. Split the study."
            )
            return {}
        return cases

    def products(self) -> dict[int, "Section"]:
        """The tables [products.J], by product counted from 0."""
        found = {}
        for name, section in self.sections("products").items():
            if re.fullmatch(r"[1-9][0-9]{0,8}", name) and int(name) <= MAX_PRODUCTS:
                found[int(name) - 1] = section
            else:
                section.complain(None, "products go by their numbers, from 1. Write, say, products.1.")
        return found


def is_number(value: object) -> bool:
    """Whether a TOML value is a finite number. Its integers may be too large for a float."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def _describe(value: object) -> str:
    if isinstance(value, str):
        return f"the text {quote(value)}"
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list):
        return "this list"
    if isinstance(value, int) and abs(value) >= 1e308:
        return "so large a number"
    return str(value).lower() if isinstance(value, bool) else str(value)
