"""A product's formulas, compiled for a given set of machines, with exact derivatives."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any, NamedTuple, TypeAlias

import casadi
import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.answering import exceeds
from lineplan_services.engineering.compiled import Compiled
from lineplan_services.engineering.formulas import Rule
from lineplan_services.engineering.product import Component, Operation, Product, ProductRules
from lineplan_services.engineering.simulation import Simulator
from lineplan_services.reading.names import fold, suggest

Mask: TypeAlias = NDArray[np.bool_]

_FUNCTIONS = {
    "number": casadi.SX,
    **{n: getattr(casadi, n) for n in ("sin", "cos", "tan", "exp", "log", "sqrt")},
}
_MACHINE = "machine."


@dataclass(frozen=True)
class Setting:
    """What the other departments tell engineering."""

    machines: Sequence[str]
    specifications: Mapping[str, Array]
    ranges: Mapping[str, tuple[float, float]]  # of the surveyed characteristics


class Kind(NamedTuple):
    """The rules of the products that share them."""

    rules: Mask  # the rows that always hold
    routes: Mask  # the routes that are not barred
    low: Array
    high: Array


class DesignModel:
    """Maps a design to its outputs: the characteristics, the material cost, each route's hours for one unit
    of the product, and then a row for each rule, which holds when the row is at most 0.

    A route is an operation on a machine. Rules that do not depend on the design are settled here, once.
    """

    def __init__(self, product: Product, setting: Setting) -> None:
        self.product, self.setting = product, setting
        self.operations = [(part, step) for part in product.components for step in part.operations]
        self.simulator = Simulator(product, product.simulation) if product.simulation else None
        self.low = np.array([variable.low for variable in product.variables])
        self.high = np.array([variable.high for variable in product.variables])
        self.span = np.maximum(self.high - self.low, 1e-12)
        self.start = np.array([variable.start for variable in product.variables])
        self.rule_names: list[str] = []
        self.rule_texts: list[str] = []
        self._sides: list[tuple[Any, Any]] = []

        problems = list(self._mismatches())
        if problems:
            raise StudyError(*problems)
        simulated = product.simulation.outputs if product.simulation else ()
        self.symbols = casadi.SX.sym("x", len(self.low) + len(simulated))
        names = {name: casadi.SX(value) for name, value in product.parameters.items()}
        inputs = [*(variable.name for variable in product.variables), *simulated]
        names.update({name: self.symbols[index] for index, name in enumerate(inputs)})
        for name, formula in (*product.definitions.items(), *product.characteristics.items()):
            names[name] = formula.evaluate(names, _FUNCTIONS)

        own = {fold(name): name for name in product.characteristics}
        surveyed = [own[name] for name in setting.ranges]
        self.characteristics = [*surveyed, *(name for name in own.values() if name not in surveyed)]
        common = [self._rule(name, rule, names) for name, rule in product.constraints.items()]
        if not common and not surveyed:  # the solver expects at least one row
            common.append(self._row("none", "0 <= 1", 0, 1))
        for name, (low, high) in zip(surveyed, setting.ranges.values(), strict=True):
            common.append(self._row(f"lowest surveyed {name}", f"{name} >= {low:g}", low, names[name]))
            common.append(self._row(f"highest surveyed {name}", f"{name} <= {high:g}", names[name], high))
        chosen = {
            number: [self._rule(name, rule, names) for name, rule in rules.constraints.items()]
            for number, rules in product.chosen.items()
        }
        hours = self._add_routes(names)
        self._add_kinds(common, chosen)

        material = sum(
            (p.per_product * p.material_cost.evaluate(names, _FUNCTIONS) for p in product.components),
            casadi.SX(0),
        )
        head = [*(names[name] for name in self.characteristics), material, *hours]
        self.cost_index, self.first_rule = len(self.characteristics), len(head)
        self.hours_slice = slice(self.cost_index + 1, self.first_rule)
        self.hours_vary = any(casadi.depends_on(expression, self.symbols) for expression in hours)
        self.outputs = casadi.vertcat(*head, *(smaller - larger for smaller, larger in self._sides))
        factors = casadi.SX.sym("factor", self.outputs.numel())
        self._values = Compiled([self.symbols], self.outputs)
        self._derivatives = Compiled(
            [self.symbols, factors],
            casadi.jacobian(self.outputs, self.symbols),
            casadi.hessian(casadi.dot(factors, self.outputs), self.symbols)[0],
        )
        self._both_sides = Compiled([self.symbols], *(side for pair in self._sides for side in pair))

    def _mismatches(self) -> Iterator[str]:
        product, setting = self.product, self.setting
        own = {fold(name) for name in product.characteristics}
        for name in setting.ranges:
            if name not in own:
                yield (
                    f'engineering.toml, [characteristics]: the survey has the attribute "{name}", but no '
                    f"characteristic has that name.{suggest(name, product.characteristics)} Add its formula."
                )
        barred = {machine for rules in product.chosen.values() for _, _, machine in rules.barred}
        for part, step in self.operations:
            barred |= step.barred
            for column in _columns(step):
                if fold(column) not in setting.specifications:
                    yield (
                        f"engineering.toml, components.{part.name}.operations.{step.name}: the machines "
                        f'table has no specification "{column}".{suggest(column, setting.specifications)} '
                        "Add the column, or correct the name. Engineering is never told the costs."
                    )
        for machine in sorted(barred - set(setting.machines)):
            yield (
                f'engineering.toml bars the machine "{machine}", which is not in the machines table.'
                f"{suggest(machine, setting.machines)} Correct the name."
            )

    def _row(self, name: str, text: str, smaller: Any, larger: Any) -> int:
        self.rule_names.append(name)
        self.rule_texts.append(text)
        self._sides.append((casadi.SX(smaller), casadi.SX(larger)))
        return len(self._sides) - 1

    def _rule(self, name: str, rule: Rule, names: Mapping[str, Any]) -> int:
        smaller, larger = (side.evaluate(names, _FUNCTIONS) for side in (rule.smaller, rule.larger))
        return self._row(name, rule.text, smaller, larger)

    def _add_routes(self, names: Mapping[str, Any]) -> list[Any]:
        rows: dict[tuple[str, str], int] = {}  # machines with the same limit share its row
        routes, hours, problems = [], [], []
        for index, (part, step) in enumerate(self.operations):
            reasons = []
            for machine, machine_name in enumerate(self.setting.machines):
                given = {c: float(self.setting.specifications[fold(c)][machine]) for c in _columns(step)}
                scope = {**names, **{_MACHINE + column: casadi.SX(value) for column, value in given.items()}}
                seconds = step.seconds.evaluate(scope, _FUNCTIONS)
                sides = [
                    [s.evaluate(scope, _FUNCTIONS) for s in (r.smaller, r.larger)] for r in step.requires
                ]
                settled = [all(side.is_constant() for side in pair) for pair in sides]
                failed = [
                    rule.text
                    for rule, pair, known in zip(step.requires, sides, settled, strict=True)
                    if known and exceeds(float(pair[0]), float(pair[1]))
                ]
                if machine_name in step.barred or failed:
                    reasons.append(f"{machine_name} {f'fails {failed[0]}' if failed else 'is barred'}")
                    continue
                sample = casadi.evalf(casadi.substitute(seconds, self.symbols, self._probe()))
                if (seconds.is_constant() and not 0 <= float(sample) < np.inf) or np.isinf(float(sample)):
                    if all(settled):
                        problems.append(
                            f"engineering.toml, components.{part.name}.operations.{step.name}: seconds is "
                            f"{float(sample):g} on {machine_name}. Correct the formula, or add a rule to "
                            "requires that keeps the operation off that machine."
                        )
                    reasons.append(f"{machine_name} would take {float(sample):g} seconds")
                    continue
                limits = []
                for rule, pair, known in zip(step.requires, sides, settled, strict=True):
                    used = ", ".join(f"{c} {v:.10g}" for c, v in given.items() if _MACHINE + c in rule.names)
                    if not known and (rule.text, used) not in rows:
                        rows[rule.text, used] = self._row(f"machine limit ({used})", rule.text, *pair)
                    limits += [] if known else [rows[rule.text, used]]
                routes.append((index, machine, limits))
                hours.append(part.per_product * seconds / 3600)
            if len(reasons) == len(self.setting.machines):
                problems.append(no_machine(part, step, "; ".join(reasons)))
        if problems:
            raise StudyError(*problems)
        self.route_operation = np.array([operation for operation, _, _ in routes], dtype=int)
        self.route_machine = np.array([machine for _, machine, _ in routes], dtype=int)
        self.of_operation = np.eye(len(self.operations))[:, self.route_operation].copy()
        self.on_machine = np.eye(len(self.setting.machines))[:, self.route_machine].copy()
        self.route_limits = np.zeros((len(routes), len(self._sides)), dtype=bool)
        for route, (_, _, limits) in enumerate(routes):
            self.route_limits[route, limits] = True
        self.setup_hours = np.array([step.setup_hours for _, step in self.operations], dtype=float)
        self.tooling_cost = float(sum(step.tooling_cost for _, step in self.operations))
        return hours

    def _probe(self) -> Any:
        """An ordinary design: a time that is infinite there is infinite because of the machine."""
        design = self.low + (self.high - self.low) * 0.4321
        return casadi.SX(casadi.DM(np.append(design, np.ones(self.symbols.numel() - len(design)))))

    def _add_kinds(self, common: list[int], chosen: Mapping[int, list[int]]) -> None:
        labels = [
            (
                self.operations[operation][0].name,
                self.operations[operation][1].name,
                self.setting.machines[machine],
            )
            for operation, machine in zip(self.route_operation, self.route_machine, strict=True)
        ]
        self.kinds: list[Kind] = []
        self._kind_of: dict[int, int] = {}
        seen: list[ProductRules] = []
        for number, rules in [(-1, ProductRules()), *sorted(self.product.chosen.items())]:
            if rules not in seen:
                seen.append(rules)
                fixed = np.array(
                    [rules.fixed.get(variable.name, np.nan) for variable in self.product.variables]
                )
                self.kinds.append(
                    Kind(
                        np.isin(np.arange(len(self._sides)), common + chosen.get(number, [])),
                        np.array([label not in rules.barred for label in labels], dtype=bool),
                        np.where(np.isnan(fixed), self.low, fixed),
                        np.where(np.isnan(fixed), self.high, fixed),
                    )
                )
            self._kind_of[number] = seen.index(rules)

    def kind_of(self, product: int) -> int:
        return self._kind_of.get(product, 0)

    def _inputs(self, design: Array) -> Array:
        if not self.simulator:
            return design
        return np.concatenate([design, np.apply_along_axis(self.simulator.values, -1, design)], axis=-1)

    def values(self, design: Array) -> Array:
        """Of one design, or of a row for each of many; `sides` and `derivatives` take either too."""
        return self._values(self._inputs(design))

    def sides(self, design: Array) -> Array:
        """The smaller and the larger side of every rule."""
        return self._both_sides(self._inputs(design)).reshape(*design.shape[:-1], -1, 2).mT

    def derivatives(self, design: Array, factors: Array) -> tuple[Array, Array]:
        """The outputs' Jacobian, and the Hessian of their sum weighted by `factors`."""
        inputs, (*rows, count), outputs = self._inputs(design), design.shape, factors.shape[-1]
        found = self._derivatives(inputs, factors)
        if not isfinite(np.vdot(found, found)):  # a time is undefined beyond its machine's limits
            found = np.nan_to_num(found, posinf=0, neginf=0)
        found = found.reshape(*rows, -1, inputs.shape[-1])
        jacobian, hessian = found[..., :outputs, :], found[..., outputs:, :]
        if not self.simulator:
            return jacobian, hessian
        slopes, bends = zip(*map(self.simulator.expansion, design.reshape(-1, count)), strict=True)
        chain = np.array([np.vstack([np.eye(count), each]) for each in slopes]).reshape(*rows, -1, count)
        bent = factors[..., None, :] @ jacobian[..., count:] @ np.reshape(bends, (*rows, -1, count * count))
        return jacobian @ chain, chain.mT @ hessian @ chain + bent.reshape(*rows, count, count)


def _columns(step: Operation) -> list[str]:
    used = step.seconds.names.union(*(rule.names for rule in step.requires))
    return sorted(name.removeprefix(_MACHINE) for name in used if name.startswith(_MACHINE))


def no_machine(part: Component, step: Operation, why: str) -> str:
    return (
        f"engineering.toml, components.{part.name}.operations.{step.name}: no machine can do this operation "
        f"({why}). Add a machine that can to the machines table, or ease the operation's rules."
    )
