"""The names that engineering.toml defines, and the check that each formula uses only those it may."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lineplan_services.engineering.formulas import (
    FUNCTIONS,
    MACHINE_PREFIX,
    NAME,
    RESERVED,
    Formula,
    Rule,
    parse_formula,
    parse_rule,
)
from lineplan_services.engineering.product import Option
from lineplan_services.engineering.sections.options import find_property, no_property
from lineplan_services.reading.names import quote, suggest
from lineplan_services.reading.settings import Section, is_number

_IN_NUMPY = {
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "min": "minimum",
    "max": "maximum",
    "if": "where",
}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "number": np.float64,
    **{name: getattr(np, _IN_NUMPY.get(name, name)) for name in FUNCTIONS},
}
_ZERO = parse_formula(0)  # read in place of a bad formula, so that reading can go on


class Scope:
    """Grows as the file is read. `coming` lists what will be defined, to tell too early from unknown."""

    def __init__(self, coming: Iterable[str]) -> None:
        self._coming = set(coming)
        self._defined: dict[str, str] = {}
        self._options: dict[str, Option] = {}
        self._curves: list[str] = []

    def define(self, section: Section, key: str, name: str) -> None:
        if not NAME.fullmatch(name):
            section.complain(
                key,
                f"formulas cannot use {quote(name)} as a name. Use a letter, then letters, digits and _.",
            )
        elif name == "pi" or name in RESERVED:
            section.complain(key, f"{name} already has a meaning in formulas. Choose another name.")
        elif name in self._defined:
            section.complain(
                key, f"{name} is defined twice, here and in [{self._defined[name]}]. Rename one."
            )
        else:
            self._defined[name] = section.address

    def define_option(self, section: Section, option: Option) -> None:
        if f"{option.name}." == MACHINE_PREFIX:
            section.complain(option.name, "machine already has a meaning in formulas. Choose another name.")
        else:
            self.define(section, option.name, option.name)
            self._options[option.name] = option

    def define_curve(self, section: Section, name: str) -> None:
        # `Formula.evaluate` looks curves up among the functions, where "number" is taken too.
        if name in _ARITHMETIC:
            section.complain(name, f"{name} already has a meaning in formulas. Choose another name.")
        else:
            self.define(section, name, name)
            self._curves.append(name)

    def formula(self, section: Section, key: str, *, machine: bool = False) -> Formula:
        wanted = "a finite number, or a formula in quotes"
        if key not in section:
            section.lacks(key, wanted)
        elif not (isinstance(value := section.values[key], str) or is_number(value)):
            section.reject(key, wanted)
        else:
            with section.problems.gathering(f"{section.place(key)}: "):
                return self._checked(section, key, parse_formula(value, self._curves), machine)
        return _ZERO

    def amount(self, section: Section, key: str, *, machine: bool = False) -> Formula:
        """A formula for a cost or a time."""
        formula = self.formula(section, key, machine=machine)
        if _is_constant(formula) and _constant(formula) < 0:
            section.complain(key, f"{formula.text} is negative. Give 0 or more.")
        return formula

    def rule(self, section: Section, key: str, text: str, *, machine: bool = False) -> Rule:
        with section.problems.gathering(f"{section.place(key)}: "):
            rule = parse_rule(text, self._curves)
            smaller, larger = (
                self._checked(section, key, side, machine) for side in (rule.smaller, rule.larger)
            )
            return replace(rule, smaller=smaller, larger=larger)
        return Rule(text, _ZERO, _ZERO)

    def _checked(self, section: Section, key: str, formula: Formula, machine: bool) -> Formula:
        """The formula, with each property spelt as its option spells it."""
        if _is_constant(formula) and not np.isfinite(_constant(formula)):
            section.complain(key, f"{quote(formula.text)} has no finite value. Correct it.")
        spelt: dict[str | float, str] = {}
        for name in sorted(formula.names):
            known = name if machine and name.startswith(MACHINE_PREFIX) else self._spelling(name)
            if known is None:
                section.complain(key, self._why_unknown(name, key))
            spelt[name] = known or name
        steps = tuple((kind, spelt[value] if kind == "name" else value) for kind, value in formula.steps)
        return Formula(formula.text, frozenset(spelt.values()), steps)

    def _spelling(self, name: str) -> str | None:
        owner, _, written = name.partition(".")
        if owner not in self._options:
            return name if name in self._defined else None
        option = self._options[owner]
        return find_property(option, written) if option.levels else name  # else it has been reported

    def _why_unknown(self, name: str, key: str) -> str:
        if name.startswith(MACHINE_PREFIX):
            return f"{name} has no meaning here. Use machine columns in an operation's seconds and requires."
        owner, _, written = name.partition(".")
        if owner in self._options:
            if written:
                return no_property(self._options[owner], written)
            return f"{name} is an option, not a number. Use a property, as {name}.PROPERTY, or a when."
        if written:
            return (
                f"{quote(name)} is not a name: there is no option {quote(owner)}."
                f"{suggest(owner, [*self._options, 'machine'])} Correct it, or add it to [options]."
            )
        if name in FUNCTIONS and name not in self._coming:
            return f"{name} is a function. Write {name}(...)."
        if name == key and name in self._coming:
            return f"{name} is defined by itself. Write it in terms of other names."
        if name in self._coming:
            return f"{name} is used before it is defined. Make it a definition above this line."
        return (
            f"the name {quote(name)} is unknown.{suggest(name, [*self._defined, *self._coming, 'pi'])} "
            "Correct it, or define it as a parameter, a variable or a definition."
        )


def _is_constant(formula: Formula) -> bool:
    return not formula.names and formula.calls <= _ARITHMETIC.keys()


def _constant(formula: Formula) -> float:
    with np.errstate(all="ignore"):
        return float(formula.evaluate({}, _ARITHMETIC))
