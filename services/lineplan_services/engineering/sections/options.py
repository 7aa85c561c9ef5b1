"""[options]: written out, as a list of levels, or as a catalogue table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.engineering.product import Option
from lineplan_services.reading.names import fold, listing, quote, squeeze, suggest, tidy
from lineplan_services.reading.settings import Section, is_number
from lineplan_services.reading.tables import TABLE_KEYS, Table, ignored_columns, read_named_table

_PROPERTY = re.compile(r"[^\W_]\w*")
_FORMS = "a catalogue's file name, a list of levels, or a table such as { steel = { density = 7.9 } }"


def read_options(section: Section) -> dict[str, Option]:
    """An option that is at fault has no levels."""
    return {name: _option(section, name) for name in section}


def change_options(options: Mapping[str, Option], section: Section) -> dict[str, Option]:
    """The options as a case has them: it gives another catalogue or list, or changes single properties."""
    changed = dict(options)
    for name, value in section.values.items():
        if name not in options:
            section.complain(
                name, f"there is no such option.{suggest(name, options)} The options are {listing(options)}."
            )
        elif _catalogue_entry(section, name) is not None or not isinstance(value, dict):
            known = options[name]
            listed = isinstance(value, list) and known.levels
            changed[name] = _narrowed(known, section) if listed else _option(section, name)
        elif options[name].levels:
            changed[name] = _with_cells(options[name], section)
    return changed


def catalogue_paths(section: Section) -> list[Path]:
    """The files that the options of [options] name."""
    entries = (_catalogue_entry(section, name) for name in section)
    return [entry.file(name) for entry in entries if entry is not None and (name := entry.text("table"))]


class Levels:
    """Finds an option's level, whatever its letter case and spacing."""

    def __init__(self, option: Option) -> None:
        self._option = option
        self._spellings = {squeeze(level): level for level in option.levels}

    def get(self, written: object) -> str | None:
        return self._spellings.get(squeeze(_label(written)))

    def find(self, section: Section, key: str, written: object) -> str | None:
        """Like `get`, and notes a level that there is not."""
        level, levels = self.get(written), self._option.levels
        if level is None and levels:  # else the option has been reported
            if label := _label(written):
                section.complain(
                    key,
                    f"{self._option.name} has no level {quote(label)}.{suggest(label, levels)} "
                    f"Name one of {listing(levels)}.",
                )
            else:
                section.reject(key, f"one of {listing(levels)}")
        return level


def _label(written: object) -> str:
    if isinstance(written, str):
        return tidy(written)
    return f"{written:.12g}" if is_number(written) else ""


def _catalogue_entry(section: Section, name: str) -> Section | None:
    value = section.values[name]
    if isinstance(value, str):
        return replace(section, values={name: {"table": value}}).section(name)
    # A level that is called "table" has a table of properties, never a text.
    return section.section(name) if isinstance(value, dict) and isinstance(value.get("table"), str) else None


def _option(section: Section, name: str) -> Option:
    value, known = section.values[name], len(section.problems)
    option = Option(name, (), {})
    if (entry := _catalogue_entry(section, name)) is not None:
        if table := read_named_table(entry.allow("table", *TABLE_KEYS), "table", ("name",)):
            option = _catalogue(name, table, entry)
    elif value and isinstance(value, dict):
        option = _written_out(name, section)
    elif value and isinstance(value, list) and all(map(_label, value)):
        option = Option(name, tuple(map(_label, value)), {})
    else:
        section.reject(name, f"at least one level: {_FORMS}")
    if entry is None and (row := _repeated(option.levels)) is not None:
        section.complain(name, f"the level {quote(option.levels[row])} is there twice. Remove or rename one.")
    return option if len(section.problems) == known else Option(name, (), {})


def _repeated(levels: Sequence[str]) -> int | None:
    first: dict[str, int] = {}
    return next(
        (row for row, level in enumerate(levels) if first.setdefault(squeeze(level), row) != row), None
    )


def _written_out(name: str, section: Section) -> Option:
    levels = section.sections(name)
    holders = {key: level for level in reversed(levels.values()) for key in level}
    properties = {}
    for key in dict.fromkeys(key for level in levels.values() for key in level):
        if not _PROPERTY.fullmatch(key):
            holders[key].complain(key, "formulas cannot use this name. Use letters, digits and _.")
        elif isinstance(holders[key].values[key], dict):
            holders[key].complain(
                key, 'a property is a number. Put a level with a point in its name in quotes, as in "1.5".'
            )
        else:
            for level in levels.values():
                if key not in level:
                    level.lacks(key, "a number: every level has the same properties")
            properties[f"{name}.{key}"] = np.array([row.number(key, default=0.0) for row in levels.values()])
    return Option(name, tuple(map(tidy, levels)), properties)


def _catalogue(name: str, table: Table, entry: Section) -> Option:
    problems, ignored = entry.problems, ignored_columns(entry, table)
    levels: list[str] = []
    with problems.gathering():
        levels = [tidy(level) for level in table.labels(table.require("name"))]
    if (row := _repeated(levels)) is not None:
        problems.add(
            f"{table.place(row, table.require('name'))}: {quote(levels[row])} is listed twice. Give each "
            "part one row and a name of its own."
        )
    properties: dict[str, Array] = {}
    headers: dict[str, str] = {}
    for header in table.headers:
        if header in ignored or header == table.find("name") or not table.is_numeric(header):
            continue
        key = f"{name}.{fold(header)}"
        if headers.setdefault(key, header) != header:
            problems.add(
                f"{table.source}: the columns {quote(headers[key])} and {quote(header)} would both be {key} "
                "in a formula. Remove or rename one."
            )
        with problems.gathering():
            properties[key] = table.numbers(header)
    return Option(name, tuple(levels), properties)


def _narrowed(option: Option, section: Section) -> Option:
    if not section.values[option.name]:
        section.reject(option.name, "at least one level")
    levels = Levels(option)
    kept = {levels.find(section, option.name, written) for written in section.values[option.name]}
    rows = [row for row, level in enumerate(option.levels) if level in kept]
    properties = {key: values[rows] for key, values in option.properties.items()}
    return Option(option.name, tuple(option.levels[row] for row in rows), properties)


def _with_cells(option: Option, section: Section) -> Option:
    properties, levels = {key: values.copy() for key, values in option.properties.items()}, Levels(option)
    for written, cells in section.sections(option.name).items():
        level = levels.find(section.section(option.name), written, written)
        for key in cells if level else ():
            if found := find_property(option, key):
                properties[found][option.levels.index(level)] = cells.number(key)
            else:
                cells.complain(key, no_property(option, key))
    return replace(option, properties=properties)


def find_property(option: Option, written: str) -> str | None:
    """A property's full name. Letter case and spacing count only where they tell two properties apart."""
    if f"{option.name}.{written}" in option.properties:
        return f"{option.name}.{written}"
    wanted = squeeze(fold(written))
    alike = [key for key in option.properties if squeeze(fold(key.partition(".")[2])) == wanted]
    return alike[0] if len(alike) == 1 else None


def no_property(option: Option, written: str) -> str:
    known = [key.partition(".")[2] for key in option.properties]
    return (
        f"{option.name} has no numeric property {quote(written)}.{suggest(written, known)} It has "
        f"{listing(known)}. Correct the name, or give every level this property."
    )
