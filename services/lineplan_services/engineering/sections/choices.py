"""`when` and `prohibited`: conditions on options and discrete variables."""

import copy
import math
from collections.abc import Sequence
from typing import Self

from lineplan_services.engineering.formulas import Condition
from lineplan_services.engineering.product import Option, Variable
from lineplan_services.engineering.sections.combinations import Combinations
from lineplan_services.engineering.sections.options import Levels
from lineplan_services.engineering.sections.variables import list_values
from lineplan_services.reading.names import listing, suggest
from lineplan_services.reading.settings import Bounds, Section, is_number


class Choices:
    """The choices that a design makes, and the combinations of them that are prohibited so far."""

    def __init__(self, variables: Sequence[Variable], options: Sequence[Option], *, in_case: bool) -> None:
        """A case may take away a level that the base study's conditions name. They then match less."""
        self.variables = {variable.name: variable for variable in variables}
        self.levels = {option.name: Levels(option) for option in options}
        self.prohibited: tuple[Condition, ...] = ()
        self._in_case = in_case
        self._sizes = {option.name: len(option.levels) or 1 for option in options} | {
            variable.name: _size(variable) for variable in variables if variable.whole or variable.values
        }
        self._combinations = Combinations(self._sizes, ())

    def prohibiting(self, section: Section) -> Self:
        """These choices, less the combinations that `section` prohibits."""
        added = []
        for entry in section.entries("prohibited"):
            if not entry.values:
                entry.complain(None, "this names no choice, so it prohibits every product. Remove it.")
            elif (condition := self._condition(entry)) and all(condition.values()):
                added.append(condition)
        if not added:
            return self
        narrower = copy.copy(self)
        narrower.prohibited = (*self.prohibited, *added)
        narrower._combinations = Combinations(self._sizes, narrower.prohibited)
        if narrower.allow():
            return narrower
        section.complain(
            "prohibited",
            "together these prohibit every product. Remove one; an entry prohibits each product that "
            "matches all of its keys.",
        )
        return self

    def allow(self, *conditions: Condition) -> bool:
        return self._combinations.allow(*conditions)

    def when(self, parent: Section, *within: Condition) -> Condition:
        """The `when` of a rule, component or operation. `within` has those of what it is part of."""
        section = parent.section("when")
        condition = self._condition(section) or {}
        if condition and self._is_checked(section) and self.allow(*within):
            if not Combinations(self._sizes, ()).allow(condition, *within):
                section.complain(
                    None,
                    "no product can meet both this and the when of the component or operation that it is "
                    "part of. Correct one of them.",
                )
            elif not self.allow(condition, *within):
                section.complain(
                    None, "every product that would meet this is prohibited. Correct it, or prohibited."
                )
        return condition

    def _is_checked(self, section: Section) -> bool:
        return section.in_case or not self._in_case

    def _condition(self, section: Section) -> Condition | None:
        """None if it is at fault."""
        condition: dict[str, frozenset[str | float]] = {}
        sound = True
        for name, written in section.values.items():
            listed = written if isinstance(written, list) else [written]
            if name not in self._sizes:
                section.complain(name, self._why_no_choice(name))
            elif not listed:
                section.complain(name, "nothing can match an empty list. List a level, or remove the entry.")
            else:
                found = [self._level(section, name, entry) for entry in listed]
                condition[name] = frozenset(level for level in found if level is not None)
                sound &= None not in found or not self._is_checked(section)
        return condition if sound and len(condition) == len(section.values) else None

    def _level(self, section: Section, name: str, written: object) -> str | float | None:
        checked = self._is_checked(section)
        if name in self.levels:
            return (
                self.levels[name].find(section, name, written) if checked else self.levels[name].get(written)
            )
        variable = self.variables[name]
        if isinstance(written, int | float) and is_number(written) and admits(variable, written):
            return float(written)
        if checked and variable.low <= variable.high:  # else the variable has been reported
            shown = f"{written:.12g}" if is_number(written) else "this"
            section.complain(name, f"{name} is never {shown}. Give {allowed(variable)}.")
        return None

    def _why_no_choice(self, name: str) -> str:
        if name in self.variables:
            return (
                f"{name} is continuous, so no product is sure to match a value of it. Give it values or "
                "whole = true, or compare it in a rule or an if."
            )
        return (
            f"there is no such option or discrete variable.{suggest(name, self._sizes)} "
            f"There are {listing(self._sizes)}."
        )


def admits(variable: Variable, value: float) -> bool:
    if variable.values:
        return value in variable.values
    return bool(Bounds(variable.low, variable.high, whole=variable.whole).admit(value))


def allowed(variable: Variable) -> str:
    if variable.values:
        return f"one of {list_values(variable.values)}"
    return str(Bounds(variable.low, variable.high, whole=variable.whole))


def _size(variable: Variable) -> int:
    if variable.values:
        return len(variable.values)
    span = variable.high - variable.low
    return 1 if math.isnan(span) or span < 0 else int(min(span, 1e18)) + 1
