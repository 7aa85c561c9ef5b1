"""A study's files, with one of its cases laid over them."""

import csv
import runpy
import tomllib
from contextlib import suppress
from pathlib import Path

from referee.formulas import curve, value
from referee.market import Market, plain

REPLACED_WHOLE = ("price_points", "scenarios", "calibration")


def read_table(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def read_catalogue(path):
    """The numbers in each named row."""
    catalogue = {}
    for row in read_table(path):
        cells = {plain(heading): cell for heading, cell in row.items()}
        numbers = catalogue[cells.pop("name")] = {}
        for heading in row:
            with suppress(ValueError, KeyError):
                numbers[heading] = numbers[plain(heading)] = float(cells[plain(heading)])
    return catalogue


def overlay(base, case):
    """Tables merge, bars and prohibitions add up, `false` takes a key away, and the rest is replaced."""
    merged = dict(base)
    for key, new in case.items():
        old = base.get(key)
        if new is False:
            merged.pop(key, None)
        elif isinstance(old, dict) and isinstance(new, dict) and key not in REPLACED_WHOLE:
            merged[key] = overlay(old, new)
        elif key in ("barred", "prohibited") and old and "seconds" not in base:  # an operation's are replaced
            merged[key] = old + new
        else:
            merged[key] = new
    return merged


def matches(condition, choices):
    """Whether a `when`, or a prohibited combination, is true of a product."""
    return all(
        choices[name] in (wanted if isinstance(wanted, list) else [wanted])
        for name, wanted in condition.items()
    )


def applying(entries, choices):
    """The components or operations that a product has, by name."""
    return {name: entry for name, entry in entries.items() if matches(entry.get("when", {}), choices)}


def rules_for(entries, choices):
    """The text of each rule that applies, by name or by position."""
    named = entries.items() if isinstance(entries, dict) else enumerate(entries)
    tables = {name: rule if isinstance(rule, dict) else {"rule": rule} for name, rule in named}
    return {name: table["rule"] for name, table in applying(tables, choices).items()}


class Study:
    def __init__(self, folder, case=None):
        self.folder = Path(folder)
        self.settings = self._read("study", case)[0]
        self.marketing = self._read("marketing", case)[0]
        self.engineering, uncased = self._read("engineering", case)
        self.manufacturing, base = self._read("manufacturing", case)
        if self.marketing.get("calibration"):
            raise NotImplementedError("The referee does not know [calibration].")
        self.market = Market(
            self.marketing, read_table(self.folder / self.marketing.get("partworths", "partworths.csv"))
        )
        self.machines = {}
        if base:
            table = base.get("machines", "machines.csv")
            changes = self.manufacturing.get("machines", table)
            if isinstance(changes, str):
                self.machines = read_catalogue(self.folder / changes)
            else:
                self.machines = overlay(read_catalogue(self.folder / table), changes)
        self.variables = self.engineering.get("variables", {})
        self.components = self.engineering.get("components", {})
        self.options = {
            name: self._levels(listed, self.engineering["options"][name])
            for name, listed in uncased.get("options", {}).items()
        }
        self.curves = {name: curve(**entry) for name, entry in self.engineering.get("curves", {}).items()}
        self.simulation = None
        if "simulation" in self.engineering:
            file, _, function = self.engineering["simulation"]["function"].rpartition(":")
            self.simulation = runpy.run_path(str(self.folder / file))[function]

    def _read(self, name, case):
        path = self.folder / f"{name}.toml"
        base = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.exists() else {}
        return overlay(base, base.get("cases", {}).get(case, {})), base

    def _levels(self, listed, changed):
        """A case changes an option's properties, lists the levels to keep, or names another catalogue."""
        if isinstance(changed, str):
            return read_catalogue(self.folder / changed)
        levels = read_catalogue(self.folder / listed) if isinstance(listed, str) else listed
        return (
            {name: levels[name] for name in changed}
            if isinstance(changed, list)
            else overlay(levels, changed)
        )

    def names(self, design, options, scenario=None):
        """Everything that a formula may read, for one product."""
        changed = self.engineering.get("scenarios", {}).get(scenario, {}).get("parameters", {})
        names = {**self.engineering.get("parameters", {}), **changed, **design}
        for option, level in options.items():
            names |= {f"{option}.{key}": number for key, number in self.options[option][level].items()}
        if self.simulation:
            names |= self.simulation({**names, **options})
        names |= self.curves
        for table in ("definitions", "characteristics"):
            for name, formula in self.engineering.get(table, {}).items():
                names[name] = value(formula, names)
        return names

    def on_machine(self, names, machine):
        return names | {f"machine.{column}": number for column, number in self.machines[machine].items()}

    def charge(self, machine):
        """What one more of this machine costs the period."""
        price = self.machines[machine]["purchase_cost"]
        if "life_years" not in self.manufacturing:
            return price
        life, period = self.manufacturing["life_years"], self.manufacturing.get("period_years", 1)
        growth = 1 + self.manufacturing.get("interest_rate", 0)
        return price * (period / life if growth == 1 else (growth**period - 1) / (1 - growth**-life))

    def hours(self, machine):
        """The regular hours of one machine."""
        return self.machines[machine].get("hours_per_machine", self.manufacturing.get("hours_per_machine"))
