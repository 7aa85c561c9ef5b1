"""The number that a sweep varies: where the study keeps it, and the values to give it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Change
from lineplan_services.manufacturing.machine_table import OPTIONAL
from lineplan_services.reading.names import fold, listing, nearest, quote, squeeze, tidy
from lineplan_services.reading.settings import Section, is_number
from lineplan_services.reading.tables import ignored_columns, read_named_table

MOST_VALUES = 200

_Keys = tuple[str, ...]

# Each department, with the numbers that its file may leave out and a sweep may still set.
_UNWRITTEN = {
    "marketing": (
        "retailer_margin",
        "min_distance",
        "min_volume",
        "min_margin",
        "min_share",
        "utility_scale",
    ),
    "engineering": (),
    "manufacturing": ("budget", "life_years", "interest_rate", "period_years"),
}


@dataclass(frozen=True)
class VariedNumber:
    department: str
    path: _Keys  # as a `Change` takes it

    def __str__(self) -> str:
        return ".".join([self.department, *self.path])

    def names(self) -> list[str]:
        """What it may be called: its whole path first, then each ending, with the department or without."""
        endings = [".".join(self.path[start:]) for start in range(len(self.path))]
        return [name for ending in endings for name in (ending, f"{self.department}.{ending}")]

    def changes(self, value: float) -> dict[str, list[Change]]:
        return {self.department: [Change(path=list(self.path), value=value)]}


def read_vary(vary: object, folder: Path, case: str) -> tuple[str, VariedNumber, list[float]]:
    """The key, the number that it names, and the values of a sweep's `vary`."""
    match vary:
        case (str(key), values):
            return key, find_number(folder, key, case), checked_values(values)
    raise StudyError(f'vary must be a key and its values, such as ("budget", [0, 5e5]), not {vary!r}.')


def find_number(folder: Path, key: str, case: str = "") -> VariedNumber:
    """The one number in the study's files that `key` names."""
    numbers = [
        VariedNumber(department, path)
        for department in _UNWRITTEN
        for path in dict.fromkeys(_paths(folder, department, case))
    ]
    named = [(number, number.names()) for number in numbers]
    for form in (tidy, squeeze):  # a name as written beats one in other letter case
        wanted = form(key)
        found = [number for number, names in named if wanted in map(form, names)]
        if len({number.department for number in found}) == 1:
            # The plant's hours_per_machine has no longer name, and each machine's has.
            found = [number for number in found if wanted in map(form, number.names()[:2])] or found
        if len(found) == 1:
            return found[0]
        if found:
            raise StudyError(
                f"{folder}: {quote(key)} could be any of {listing(map(str, found))}. Name one of them."
            )
    if squeeze(key) == "products":
        raise StudyError("To vary the number of products, give --products in place of --vary.")
    depth = key.count(".")
    close = nearest(key, {name: None for _, names in named for name in names if name.count(".") == depth})
    hint = f" Did you mean {quote(close)}?" if close else ""
    raise StudyError(
        f"{folder}: no department's file has a number called {quote(key)}.{hint} Name it as its file does, "
        'such as budget, a parameter, or "machines.NAME.purchase_cost". To vary part of a formula, make that '
        "part a parameter."
    )


def _paths(folder: Path, department: str, case: str) -> Iterator[_Keys]:
    settings = Section.open_optional(folder / f"{department}.toml")
    if settings is None:
        return
    for layer in (settings, settings.section("cases").section(case)):
        yield from _written({key: value for key, value in layer.values.items() if key != "cases"})
    yield from ((key,) for key in _UNWRITTEN[department])
    if department == "manufacturing":
        yield from _cells(settings, "machines", ("machines",), OPTIONAL)
    options = settings.section("options")
    for name, value in options.values.items():
        entry = {"table": value} if isinstance(value, str) else value
        if isinstance(entry, dict) and isinstance(entry.get("table"), str):
            catalogue = Section(settings.path, entry, settings.problems, f"options.{name}")
            yield from _cells(catalogue, "table", ("options", name))
    settings.problems.raise_any()


def _written(content: Mapping[str, Any], above: _Keys = ()) -> Iterator[_Keys]:
    for key, value in content.items():
        if is_number(value):
            yield (*above, key)
        elif isinstance(value, dict):
            yield from _written(value, (*above, key))
        elif isinstance(value, list):
            for entry in value:
                if isinstance(entry, dict) and isinstance(entry.get("name"), str):
                    yield from _written(entry, (*above, key, tidy(entry["name"])))


def _cells(settings: Section, key: str, above: _Keys, optional: Iterable[str] = ()) -> Iterator[_Keys]:
    table = read_named_table(settings, key, ("name",))
    if table is None:
        return
    skipped = {table.require("name"), *ignored_columns(settings, table)}
    columns = [fold(header) for header in table.headers if header not in skipped and table.is_numeric(header)]
    for name in table.labels("name"):
        yield from ((*above, tidy(name), column) for column in (*columns, *optional))


def checked_values(values: object) -> list[float]:
    """Ascending, and each once."""
    given = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not given or not all(isinstance(value, Real) and math.isfinite(value) for value in given):
        raise StudyError(f"A sweep needs a list of finite numbers to try, such as [0, 5e5], not {values!r}.")
    # The digits beyond these are left by arithmetic, as in 0.1 + 0.2. Adding zero turns -0.0 into 0.0.
    distinct = sorted({float(f"{float(value):.15g}") + 0.0 for value in given})
    if len(distinct) > MOST_VALUES:
        raise StudyError(f"A sweep takes up to {MOST_VALUES} values, not {len(distinct):,}. Give fewer.")
    return distinct


def parse_vary(text: str) -> tuple[str, list[float]]:
    """KEY=A,B,C, or KEY=FROM:TO:COUNT for evenly spaced values that include both ends."""
    key, _, written = text.rpartition("=")
    try:
        values = [value for part in written.split(",") for value in _spaced(part)]
    except ValueError:
        values = []
    if not key.strip() or not values or not all(map(math.isfinite, values)):
        raise StudyError(
            f"--vary {quote(text)} is not KEY=VALUES. Write a list, as in steel_price=0.004,0.005, or "
            f"FROM:TO:COUNT with a count of 2 to {MOST_VALUES}, as in budget=0:1.5e6:4."
        )
    return key.strip(), values


def _spaced(part: str) -> list[float]:
    if ":" not in part:
        return [float(part)]
    first, last, count = part.split(":")
    steps = int(count) - 1
    if not 1 <= steps < MOST_VALUES:
        raise ValueError(count)
    return [(float(first) * (steps - step) + float(last) * step) / steps for step in range(steps + 1)]
