"""A line that the user gives: a table with a row for each product, or an earlier result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from lineplan.result import Result, load_result
from lineplan.run.line_terms import BOUGHT, MARKET, read_market_changes, read_purchase
from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Change
from lineplan_services.reading.delimited import read_delimited
from lineplan_services.reading.grid import MAX_BYTES
from lineplan_services.reading.names import fold, listing, quote, squeeze, suggest
from lineplan_services.reading.settings import ANY_NUMBER, NOT_NEGATIVE, Bounds
from lineplan_services.reading.tables import Table, read_table
from lineplan_services.reading.text import decode, read_bytes

# How a report's products.csv heads its design variables, its options, and each scenario's volumes.
_DESIGN, _OPTION, _VOLUME = "design:", "option:", "volume:"
_EXPECTED = ("price", "existing")
_KEPT = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}


@dataclass(frozen=True)
class GivenLine:
    """Every array has an entry for each new product, of which there may be none."""

    source: str
    prices: Array
    volumes: Array | None
    designs: dict[str, Array]
    levels: dict[str, list[str]] = field(default_factory=dict)  # of each option, by name
    retired: frozenset[str] = frozenset()  # the existing products that the line takes off sale
    scenario_volumes: dict[str, Array] = field(default_factory=dict)
    # A plain heading does not say whether its column is a variable, an option or a note, so each is read
    # both ways. These are the errors to raise if one turns out to be a variable, and each cell's place.
    not_numbers: dict[str, str] = field(default_factory=dict)
    places: dict[str, list[str]] = field(default_factory=dict)
    notes: frozenset[str] = frozenset()  # columns of words, which need not name anything
    withdrawn: frozenset[int] = frozenset()  # new products, from 0, that are listed and not made
    purchase: Mapping[str, int] = field(default_factory=dict)  # the machines whose number bought is held
    market_changes: Sequence[Change] = ()

    def decisions(
        self, variables: list[str], options: Mapping[str, Sequence[str]] = {}
    ) -> tuple[Array, Array, Array | None]:
        """Designs, prices, and volumes if they were given.

        `variables` names the variables and then the options. An option's entry in the designs is the
        position of its level in `options`, from 0.
        """
        designs = np.zeros((len(self.prices), len(variables)))
        if len(self.prices):
            for position, (name, column) in enumerate(self._columns(variables).items()):
                designs[:, position] = (
                    self._positions(column, options[name]) if name in options else self._values(column)
                )
        return designs, self.prices, self.volumes

    def _columns(self, variables: list[str]) -> dict[str, str]:
        given = list(dict.fromkeys([*self.designs, *self.levels]))
        # A name as written comes first, since two variables may differ only in letter case.
        loose = {fold(name): name for name in given if name not in variables}
        columns = {name: name if name in given else loose.pop(fold(name), "") for name in variables}
        problems = [
            f'{self.source}: "{name}" is not a design variable.{suggest(name, [*variables, "volume"])} '
            "Rename or remove that column."
            for name in given
            if name not in columns.values() and name not in self.notes
        ]
        if missing := [name for name, column in columns.items() if not column]:
            problems.append(f"{self.source} has no column for {', '.join(missing)}. Add one for each.")
        if problems:
            raise StudyError(*problems)
        return columns

    def _values(self, column: str) -> Array:
        if column not in self.designs:
            raise StudyError(
                self.not_numbers.get(column)
                or f"{self.source}: {quote(column)} is a variable in this study, not an option. Give numbers."
            )
        return self.designs[column]

    def _positions(self, column: str, levels: Sequence[str]) -> list[int]:
        cells = self.levels.get(column) or [f"{value:.15g}" for value in self.designs[column]]
        positions = []
        for row, cell in enumerate(cells):
            position = _position(cell, levels)
            if position is None:
                places = self.places.get(column)
                place = places[row] if places else f"{self.source}, product {row + 1}"
                fault = f"{quote(cell)} is not a level of {quote(column)}" if cell else "the cell is empty"
                raise StudyError(f"{place}: {fault}.{suggest(cell, levels)} Give one of {listing(levels)}.")
            positions.append(position)
        return positions


def _position(cell: str, levels: Sequence[str]) -> int | None:
    if cell in levels:
        return levels.index(cell)
    alike = [position for position, level in enumerate(levels) if _loosely(level) == _loosely(cell)]
    return alike[0] if len(alike) == 1 else None


def _loosely(level: str) -> str | float:
    """A spreadsheet saves the level 0.50 as 0.5, or as 0,5."""
    try:
        return float(level.replace(",", "."))
    except ValueError:
        return squeeze(level)


def read_line(line: Result | Path, study_folder: Path) -> GivenLine:
    if isinstance(line, Result):
        return _from_result(line, "the result")
    if not line.exists() and (study_folder / line).exists():
        line = study_folder / line
    if line.is_dir() or line.suffix.lower() == ".json":
        return _from_result(load_result(line), str(line))
    table = _read(line)
    return replace(
        _from_table(table, str(line)),
        purchase=read_purchase(table),
        market_changes=read_market_changes(table),
    )


class _CasedTable(Table):
    """A table in which two headings may differ only in letter case, as two variables' names may."""

    def find(self, name: str) -> str | None:
        return name if name in self.headers else super().find(name)


def _read(path: Path) -> Table:
    try:
        return read_table(path, expect=_EXPECTED)
    except StudyError as refusal:
        try:
            rows, delimiter = read_delimited(decode(read_bytes(path, MAX_BYTES), path), path, _EXPECTED)
        except StudyError:
            raise refusal from None
        headers = rows[0].cells if len(rows) > 1 else []
        cased = len(set(map(squeeze, headers))) < len(set(headers)) == len(headers)
        if not cased or any(len(row.cells) != len(headers) for row in rows):
            raise
    columns: dict[str, Sequence[str]] = {
        header: cells for header, *cells in zip(*(row.cells for row in rows), strict=True)
    }
    numbers = [row.number for row in rows[1:]]
    return _CasedTable(path, columns, numbers, usual_mark="." if delimiter == "," else None)


def _from_result(result: Result, source: str) -> GivenLine:
    products, first = result.products, result.products[:1]
    return GivenLine(
        source,
        prices=np.array([product.price for product in products], dtype=float),
        volumes=np.array([product.volume for product in products], dtype=float),
        designs={
            name: np.array([each.design[name] for each in products]) for p in first for name in p.design
        },
        levels={name: [each.options[name] for each in products] for p in first for name in p.options},
        retired=frozenset(name for name, product in result.existing.items() if not product.kept),
        scenario_volumes={
            name: np.array([product.volume for product in scenario.products], dtype=float)
            for name, scenario in result.scenarios.items()
        },
    )


def _from_table(table: Table, source: str) -> GivenLine:
    """A row with a name under `existing` is a product already on sale. Every other row is a new product."""
    existing = table.find("existing")
    if existing and table.is_numeric(existing) and not table.find("kept"):
        existing = None  # it is a design variable
    names = table.texts(existing) if existing else [""] * len(table)
    rows = [row for row, name in enumerate(names) if not name]
    retired = _retired(table, names)
    scenarios = _prefixed(table, _VOLUME)
    if not rows:
        none = np.zeros(0)
        return GivenLine(source, none, none, {}, {}, retired, dict.fromkeys(scenarios, none))

    price, volume = table.require("price"), table.find("volume")
    columns = _prefixed(table, _DESIGN) | _prefixed(table, _OPTION)
    plain = not columns and table.find("unit_material_cost") is None
    if plain:
        taken = {price, volume, existing, existing and table.find("kept"), *scenarios.values()}
        taken |= {header for header in table.headers if header.startswith((BOUGHT, MARKET))}
        columns = {name: name for name in table.headers if name not in taken}
    designs, not_numbers = {}, {}
    for name, header in columns.items():
        try:
            designs[name] = _numbers(table, header, rows)
        except StudyError as error:
            not_numbers[name] = str(error)
    cells = {name: table.texts(header) for name, header in columns.items()}
    return GivenLine(
        source,
        _numbers(table, price, rows),
        _numbers(table, volume, rows, NOT_NEGATIVE) if volume else None,
        designs,
        {name: [texts[row] for row in rows] for name, texts in cells.items()},
        retired,
        {name: _numbers(table, header, rows, NOT_NEGATIVE) for name, header in scenarios.items()},
        not_numbers,
        {name: [table.place(row, header) for row in rows] for name, header in columns.items()},
        frozenset(
            name for name in columns if plain and (fold(name) == "product" or not table.is_numeric(name))
        ),
        frozenset() if plain and not existing else _withdrawn(table, rows),
    )


def _withdrawn(table: Table, rows: list[int]) -> frozenset[int]:
    cells = table.texts(header) if (header := table.find("kept")) else [""] * len(table)
    return frozenset(
        product
        for product, row in enumerate(rows)
        if not _KEPT.get(cells[row].casefold().removesuffix(".0"), True)
    )


def _prefixed(table: Table, prefix: str) -> dict[str, str]:
    return {header.removeprefix(prefix): header for header in table.headers if header.startswith(prefix)}


def _numbers(table: Table, header: str, rows: list[int], bounds: Bounds = ANY_NUMBER) -> Array:
    """The new products' cells. An existing product's may be empty."""
    values = table.numbers(header, bounds, empty=None if len(rows) == len(table) else np.nan)
    for row in rows:
        if np.isnan(values[row]):
            raise StudyError(f"{table.place(row, header)}: the cell is empty. Give {bounds}.")
    return values[rows]


def _retired(table: Table, names: list[str]) -> frozenset[str]:
    if not any(names):
        return frozenset()
    header, kept = table.require("kept"), dict[str, bool]()
    for row, (name, cell) in enumerate(zip(names, table.texts(header), strict=True)):
        if not name:
            continue
        place, answer = table.place(row, header), _KEPT.get(cell.casefold().removesuffix(".0"))
        if answer is None:
            fault = f"{quote(cell)} does not fit here" if cell else "the cell is empty"
            raise StudyError(f"{place}: {fault}. Give 1 to keep {quote(name)}, or 0 to retire it.")
        if kept.setdefault(name, answer) != answer:
            raise StudyError(f"{place}: {quote(name)} is both kept and retired. Remove one of its rows.")
    return frozenset(name for name, answer in kept.items() if not answer)
