"""A product's formulas as expressions in its design: characteristics, costs, rules and routes to machines."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import casadi
import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.simulation import ANSWERS
from lineplan_services.answering import exceeds
from lineplan_services.engineering.formulas import MACHINE_PREFIX, Condition, Formula, Rule
from lineplan_services.engineering.functions import Functions
from lineplan_services.engineering.product import Component, Operation, Product
from lineplan_services.engineering.space import DesignSpace
from lineplan_services.reading.names import fold, listing, quote, squeeze, suggest

_NUDGE = 1e-6


@dataclass(frozen=True)
class Setting:
    """What the other departments tell engineering."""

    machines: Sequence[str]
    specifications: Mapping[str, Array]
    ranges: Mapping[str, tuple[float, float]]  # of the surveyed characteristics
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of the categorical ones among them
    scenarios: Mapping[str, float] = field(default_factory=lambda: {"": 1.0})


class Row(NamedTuple):
    """One side of a rule. It holds when `smaller <= larger`."""

    name: str
    text: str
    smaller: Any
    larger: Any
    size: Any  # of its terms, where they can cancel
    equal: bool


class Route(NamedTuple):
    """An operation on a machine."""

    operation: int
    machine: int
    limits: list[int]  # rows
    hours: list[Any]  # for one unit of the product, in each scenario


class _Scope(NamedTuple):
    """The names' values in one scenario."""

    label: str
    names: dict[str, Any]
    changed: frozenset[str]  # the names that differ from the base study's


def columns_of(step: Operation) -> list[str]:
    used = step.seconds.names.union(*(rule.names for rule in step.requires))
    return sorted(name.removeprefix(MACHINE_PREFIX) for name in used if name.startswith(MACHINE_PREFIX))


def no_machine(part: Component, step: Operation, why: str) -> str:
    return (
        f"engineering.toml, components.{part.name}.operations.{step.name}: no machine can do this operation "
        f"({why}). Add a machine that can to the machines table, or ease the operation's rules."
    )


class Expressions:
    """Rules that do not depend on the design are settled here, once."""

    def __init__(
        self, product: Product, setting: Setting, space: DesignSpace, simulated: Any, functions: Functions
    ) -> None:
        self._product, self._setting, self._space, self._functions = product, setting, space, functions
        self._simulated = simulated
        self.operations = [(part, step) for part in product.components for step in part.operations]
        self.rows: list[Row] = []
        self.warnings: list[str] = []
        if problems := list(self._mismatches()):
            raise StudyError(*problems)
        base = self._base = self._scope("", {})
        self._scopes = [
            self._scope(name, product.scenarios[name]) if product.scenarios.get(name) else base
            for name in setting.scenarios
        ]
        self.characteristics = self._characteristics()

        self.design_rules = [
            row for name, rule in product.constraints.items() for row in self._rule(name, rule)
        ]
        self.design_rules += [
            self._row("prohibited", _described(combination), space.meets(combination), 0)
            for combination in product.prohibited
        ]
        numeric = [
            (name, bounds)
            for name, (surveyed, bounds) in zip(self.characteristics, setting.ranges.items(), strict=False)
            if surveyed not in setting.levels
        ]
        self.range_rules = [] if self.design_rules or numeric else [self._row("none", "0 <= 1", 0, 1)]
        for name, (low, high) in numeric:
            value = self.characteristics[name]
            self.range_rules += [
                self._row(f"lowest surveyed {name}", f"{name} >= {low:g}", low, value, high - low),
                self._row(f"highest surveyed {name}", f"{name} <= {high:g}", value, high, high - low),
            ]
        self.chosen_rules = {
            number: [row for name, rule in rules.constraints.items() for row in self._rule(name, rule)]
            for number, rules in product.chosen.items()
        }

        self.present = [space.meets(part.when) for part in product.components]
        self.applies = [space.meets(part.when, step.when) for part, step in self.operations]
        self._limit_rows: dict[tuple[Any, ...], list[int]] = {}  # machines with the same limit share its rows
        self.routes = [route for index in range(len(self.operations)) for route in self._routes(index)]
        if product.simulation:  # its last output is the risk of a failure
            text = "the design lies outside the regions in which it fails"
            self.range_rules.append(self._row(ANSWERS, text, simulated[-1], 0, 1))
        self.unit_cost = self._material(base)
        self.surcharges = [
            casadi.SX(0) if s is base else self._material(s) - self.unit_cost for s in self._scopes
        ]
        self.premiums = [
            [self._premium(part, scope) for part in product.components] for scope in self._scopes
        ]

    def _value(self, formula: Formula, names: Mapping[str, Any]) -> Any:
        return casadi.SX(formula.evaluate(names, self._functions.by_name))

    def _scope(self, label: str, parameters: Mapping[str, float]) -> _Scope:
        product, space, changed = self._product, self._space, set(parameters)
        names = {name: casadi.SX(value) for name, value in {**product.parameters, **parameters}.items()}
        names |= {variable.name: space.symbols[index] for index, variable in enumerate(product.variables)}
        for option in product.options:
            names |= {name: space.lookup(option.name, table) for name, table in option.properties.items()}
        outputs = product.simulation.outputs if product.simulation else ()
        names |= {name: self._simulated[index] for index, name in enumerate(outputs)}
        for name, formula in (*product.definitions.items(), *product.characteristics.items()):
            names[name] = self._value(formula, names)
            changed |= {name} if formula.names & changed else set()
        return _Scope(label, names, frozenset(changed))

    def _offered(self) -> dict[str, str]:
        """What may stand for a surveyed attribute, by its folded name."""
        return {fold(name): name for name in (*self._space.names, *self._product.characteristics)}

    def _characteristics(self) -> dict[str, Any]:
        offered, space, found = self._offered(), self._space, {}
        for attribute in self._setting.ranges:
            name = offered[attribute]
            if attribute in self._setting.levels:
                numbers = {squeeze(level): n for n, level in enumerate(self._setting.levels[attribute])}
                table = [numbers[squeeze(level)] for level in space.levels[name]]
                found[name] = space.lookup(name, np.array(table, dtype=float))
            elif name in space.levels:
                found[name] = space.lookup(name, np.array(space.levels[name], dtype=float))
            else:
                found[name] = self._base.names[name]
            if scope := next((scope for scope in self._scopes if name in scope.changed), None):
                raise StudyError(
                    f"engineering.toml, scenarios.{scope.label}.parameters: these change {name}, "
                    "which buyers "
                    "see, and a product is the same in every scenario. Change only costs, times and rules "
                    "there, or make it a case."
                )
        return found | {n: self._base.names[n] for n in self._product.characteristics if n not in found}

    def _mismatches(self) -> Iterator[str]:
        product, setting, offered, options = self._product, self._setting, self._offered(), self._space.levels
        for name in setting.ranges:
            if name in setting.levels and offered.get(name) not in options:
                yield (
                    f"engineering.toml, [options]: the survey has the attribute {quote(name)}, with "
                    "the levels "
                    f"{listing(setting.levels[name])}, but no option has that name.{suggest(name, options)} "
                    "Add the option, or give our one level under [categorical] in marketing.toml."
                )
            elif name in setting.levels:
                known = set(map(squeeze, setting.levels[name]))
                for level in [level for level in options[offered[name]] if squeeze(level) not in known][:5]:
                    yield (
                        f"engineering.toml, options.{offered[name]}: the survey has no level {quote(level)}."
                        f"{suggest(level, setting.levels[name])} Keep to {listing(setting.levels[name])}."
                    )
            elif name not in offered:
                yield (
                    f'engineering.toml, [characteristics]: the survey has the attribute "{name}", but no '
                    f"characteristic has that name.{suggest(name, offered.values())} Add its formula."
                )
            elif offered[name] in options and not all(map(_is_number, options[offered[name]])):
                yield (
                    f"engineering.toml, options.{offered[name]}: the survey's levels of {name} are numbers, "
                    "and these are not. Rename the option, and add a characteristic of that name."
                )
        for name in product.scenarios:
            if name not in setting.scenarios:
                yield (
                    f"engineering.toml, scenarios.{name}: marketing.toml has no such scenario."
                    f"{suggest(name, setting.scenarios)} Correct the name, or list it there."
                )
        if self.operations and not setting.machines:
            part, step = self.operations[0]
            yield (
                f"engineering.toml, components.{part.name}.operations.{step.name}: an operation needs a "
                "machine, and the study has no plant. Add manufacturing.toml, or remove the operations."
            )
            return
        barred = {machine for rules in product.chosen.values() for _, _, machine in rules.barred}
        for part, step in self.operations:
            barred |= step.barred
            for column in columns_of(step):
                if fold(column) not in setting.specifications:
                    yield (
                        f"engineering.toml, components.{part.name}.operations.{step.name}: the machines "
                        f'table has no specification "{column}".{suggest(column, setting.specifications)} '
                        "Add the column, or correct the name. Engineering is never told the costs or limits."
                    )
        for machine in sorted(barred - set(setting.machines)):
            yield (
                f'engineering.toml bars the machine "{machine}", which is not in the machines table.'
                f"{suggest(machine, setting.machines)} Correct the name."
            )

    def _row(
        self, name: str, text: str, smaller: Any, larger: Any, size: Any = 0, equal: bool = False
    ) -> int:
        self.rows.append(Row(name, text, casadi.SX(smaller), casadi.SX(larger), casadi.SX(size), equal))
        return len(self.rows) - 1

    def _distinct_scopes(self, names: frozenset[str]) -> list[_Scope]:
        scopes = [scope if scope.changed & names else self._base for scope in self._scopes]
        return list({scope.label: scope for scope in scopes}.values())

    def _sides(self, rule: Rule, names: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        """The smaller side, the larger, and how far a relative change in each name moves them apart."""
        smaller, larger, size = (
            self._value(rule.smaller, names),
            self._value(rule.larger, names),
            casadi.SX(0),
        )
        steps = (*rule.smaller.steps, *rule.larger.steps)
        if (
            any(value == "-" or kind == "call" for kind, value in steps)
            or smaller.is_zero()
            or larger.is_zero()
        ):
            for name in sorted(rule.names):
                nudged = {**names, name: names[name] * (1 + _NUDGE)}
                moved = self._value(rule.smaller, nudged) - self._value(rule.larger, nudged)
                size += casadi.fabs(moved - (smaller - larger)) / _NUDGE
        return smaller, larger, size

    def _rows_of(self, name: str, rule: Rule, sides: tuple[Any, Any, Any]) -> list[int]:
        (smaller, larger, size), met, choose = sides, self._space.meets(rule.when), self._functions.choose
        return [
            self._row(
                name, rule.text, choose(met, one, 0), choose(met, other, 1), choose(met, size, 0), rule.equal
            )
            for one, other in [(smaller, larger), (larger, smaller)][: 1 + rule.equal]
        ]

    def _rule(self, name: str, rule: Rule) -> list[int]:
        return [
            row
            for scope in self._distinct_scopes(rule.names)
            for row in self._rows_of(_within(name, scope), rule, self._sides(rule, scope.names))
        ]

    def _routes(self, index: int) -> list[Route]:
        (part, step), routes, reasons = self.operations[index], [], []
        for machine, name in enumerate(self._setting.machines):
            found = "is barred" if name in step.barred else self._route(index, machine)
            if isinstance(found, Route):
                routes.append(found)
            else:
                reasons.append(f"{name} {found}")
        if not routes:
            if not (part.when or step.when or part.bought_cost):
                raise StudyError(no_machine(part, step, "; ".join(reasons)))
            self.warnings.append(no_machine(part, step, "; ".join(reasons)))
        return routes

    def _route(self, index: int, machine: int) -> Route | str:
        """A route, or why the machine cannot do the operation for any design."""
        (part, step), specifications = self.operations[index], self._setting.specifications
        given = {MACHINE_PREFIX + c: float(specifications[fold(c)][machine]) for c in columns_of(step)}
        columns = {name: casadi.SX(value) for name, value in given.items()}
        open_rules: list[tuple[tuple[str, ...], Rule, _Scope, tuple[Any, Any, Any] | None]] = []
        for rule in step.requires:
            used = ", ".join(
                f"{n.removeprefix(MACHINE_PREFIX)} {v:.10g}" for n, v in given.items() if n in rule.names
            )
            for scope in self._distinct_scopes(rule.names):
                key = rule.text, used, scope.label, _described(rule.when)
                if key in self._limit_rows:
                    open_rules.append((key, rule, scope, None))
                    continue
                sides = self._sides(rule, {**scope.names, **columns})
                if rule.when or not (sides[0].is_constant() and sides[1].is_constant()):
                    open_rules.append((key, rule, scope, sides))
                    continue
                smaller, larger, size = map(float, sides)
                if exceeds(smaller, larger, size) or (rule.equal and exceeds(larger, smaller, size)):
                    return f"fails {rule.text}"

        seconds = {
            scope.label: self._value(step.seconds, {**scope.names, **columns})
            for scope in self._distinct_scopes(step.seconds.names)
        }
        first = next(iter(seconds.values()))
        sample = self._sample(first)
        if (first.is_constant() and not 0 <= sample < np.inf) or (
            np.isinf(sample) and not self._space.levels
        ):
            if not open_rules:
                raise StudyError(
                    f"engineering.toml, components.{part.name}.operations.{step.name}: seconds is "
                    f"{sample:g} on {self._setting.machines[machine]}. Correct the formula, or add a rule to "
                    "requires that keeps the operation off that machine."
                )
            return f"would take {sample:g} seconds"
        limits = []
        for limit, rule, scope, open_sides in open_rules:
            if limit not in self._limit_rows and open_sides:
                self._limit_rows[limit] = self._rows_of(
                    _within(f"machine limit ({limit[1]})", scope), rule, open_sides
                )
            limits += self._limit_rows[limit]
        hours = [
            part.per_product * seconds[scope.label if scope.label in seconds else ""] / 3600
            for scope in self._scopes
        ]
        return Route(index, machine, limits, hours)

    def _sample(self, expression: Any) -> float:
        """At an ordinary design: a time that is infinite there is infinite because of the machine."""
        if expression.is_constant():
            return float(expression)
        space = self._space
        point = np.append(
            space.expanded(space.low + (space.high - space.low) * 0.4321), np.ones(self._simulated.numel())
        )
        inputs = casadi.vertcat(space.inputs, self._simulated)
        return float(casadi.evalf(casadi.substitute(expression, inputs, casadi.SX(casadi.DM(point)))))

    def _amount(self, part: Component, formula: Formula, scope: _Scope) -> Any:
        each = self._value(formula, scope.names)
        return self._functions.choose(self._space.meets(part.when), part.per_product * each, 0)

    def _material(self, scope: _Scope) -> Any:
        return sum(
            (self._amount(part, part.material_cost, scope) for part in self._product.components), casadi.SX(0)
        )

    def _premium(self, part: Component, scope: _Scope) -> Any:
        if part.bought_cost is None:
            return casadi.SX(0)
        return self._amount(part, part.bought_cost, scope) - self._amount(part, part.material_cost, scope)


def _within(name: str, scope: _Scope) -> str:
    return f"{name} in {scope.label}" if scope.label else name


def _described(condition: Condition) -> str:
    def either(wanted: frozenset[str | float]) -> str:
        return " or ".join(sorted(value if isinstance(value, str) else f"{value:g}" for value in wanted))

    return " with ".join(f"{name} {either(wanted)}" for name, wanted in condition.items())


def _is_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False
