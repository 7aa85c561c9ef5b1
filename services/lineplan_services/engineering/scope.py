"""The names that engineering.toml defines, and the check that each formula uses only those it may."""

from collections.abc import Iterable

import numpy as np

from lineplan_services.engineering.formulas import (
    FUNCTIONS,
    MACHINE_PREFIX,
    NAME,
    Formula,
    Rule,
    parse_formula,
    parse_rule,
)
from lineplan_services.reading.names import quote, suggest
from lineplan_services.reading.settings import Section, is_number

_ARITHMETIC = {"number": np.float64, **{name: getattr(np, name) for name in FUNCTIONS}}
_ZERO = parse_formula(0)  # read in place of a bad formula, so that reading can go on


class Scope:
    """Grows as the file is read. `coming` lists what will be defined, to tell too early from unknown."""

    def __init__(self, coming: Iterable[str]) -> None:
        self._coming = set(coming)
        self._defined: dict[str, str] = {}

    def define(self, section: Section, key: str, name: str) -> None:
        if not NAME.fullmatch(name):
            section.complain(
                key,
                f"formulas cannot use {quote(name)} as a name. Use a letter, then letters, digits and _.",
            )
        elif name == "pi" or name in FUNCTIONS:
            section.complain(key, f"{name} already has a meaning in formulas. Choose another name.")
        elif name in self._defined:
            section.complain(
                key, f"{name} is defined twice, here and in [{self._defined[name]}]. Rename one."
            )
        else:
            self._defined[name] = section.address

    def formula(self, section: Section, key: str, *, machine: bool = False) -> Formula:
        wanted = "a finite number, or a formula in quotes"
        if key not in section:
            section.lacks(key, wanted)
        elif not (isinstance(value := section.values[key], str) or is_number(value)):
            section.reject(key, wanted)
        else:
            with section.problems.gathering(f"{section.place(key)}: "):
                formula = parse_formula(value)
                self._check(section, key, [formula], machine)
                return formula
        return _ZERO

    def amount(self, section: Section, key: str, *, machine: bool = False) -> Formula:
        """A formula for a cost or a time."""
        formula = self.formula(section, key, machine=machine)
        if not formula.names and _constant(formula) < 0:
            section.complain(key, f"{formula.text} is negative. Give 0 or more.")
        return formula

    def rule(self, section: Section, key: str, text: str, *, machine: bool = False) -> Rule:
        with section.problems.gathering(f"{section.place(key)}: "):
            rule = parse_rule(text)
            self._check(section, key, [rule.smaller, rule.larger], machine)
            return rule
        return Rule(text, _ZERO, _ZERO)

    def _check(self, section: Section, key: str, formulas: list[Formula], machine: bool) -> None:
        for formula in formulas:
            if not formula.names and not np.isfinite(_constant(formula)):
                section.complain(key, f"{quote(formula.text)} has no finite value. Correct it.")
            for name in sorted(name for name in formula.names if name not in self._defined):
                if not (machine and name.startswith(MACHINE_PREFIX)):
                    section.complain(key, self._why_unknown(name, key))

    def _why_unknown(self, name: str, key: str) -> str:
        if name.startswith(MACHINE_PREFIX):
            return f"{name} has no meaning here. Use machine columns in an operation's seconds and requires."
        if name == key and name in self._coming:
            return f"{name} is defined by itself. Write it in terms of other names."
        if name in self._coming:
            return f"{name} is used before it is defined. Make it a definition above this line."
        return (
            f"the name {quote(name)} is unknown.{suggest(name, [*self._defined, *self._coming, 'pi'])} "
            "Correct it, or define it as a parameter, a variable or a definition."
        )


def _constant(formula: Formula) -> float:
    with np.errstate(all="ignore"):
        return float(formula.evaluate({}, _ARITHMETIC))
