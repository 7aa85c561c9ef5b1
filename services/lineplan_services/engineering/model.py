"""A product's formulas, compiled for a given set of machines, with exact derivatives."""

from copy import copy
from functools import cached_property
from itertools import accumulate, pairwise
from math import isfinite
from typing import Any, NamedTuple

import casadi
import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.answering import TOLERANCE, exceeds
from lineplan_services.engineering.compiled import Compiled
from lineplan_services.engineering.expressions import Expressions, Setting
from lineplan_services.engineering.functions import Functions
from lineplan_services.engineering.product import Product, ProductRules
from lineplan_services.engineering.simulation.surrogate import Simulator
from lineplan_services.engineering.space import DesignSpace, Mask


class Kind(NamedTuple):
    """The rules of the products that share them."""

    rules: Mask  # the rows that always hold
    routes: Mask  # the routes that are not barred
    low: Array
    high: Array


class DesignModel:
    """Maps a point of the design space to its outputs, which lie in this order:

    | outputs | where |
    | --- | --- |
    | the characteristics, then the material cost | up to `cost_index` |
    | the continuous variables that define a part | `shared_slice` |
    | for each scenario, what a unit costs beyond that, if any does | `own_slice` |
    | for each scenario, the premium of each component that may be bought in part | `premium_slice` |
    | each route's hours for one unit; for each scenario, if they differ | `hours_slice` |
    | 1 for each operation that the plant must do, if any is conditional | `active_slice` |
    | a row for each rule, which holds when the row is at most 0 | from `first_rule` |

    The search works on formulas whose corners are rounded. `exact` is the model with the formulas as written.
    """

    def __init__(self, product: Product, setting: Setting) -> None:
        self.product, self.setting = product, setting
        space = self.space = DesignSpace(product)
        self.low, self.high, self.span, self.start = space.low, space.high, space.span, space.start
        simulation = product.simulation
        self.simulator = Simulator(product, space, len(simulation.outputs)) if simulation else None
        self._simulated = casadi.SX.sym("y", len(self.simulator.fitted) if self.simulator else 0)
        self.weights = np.array(list(setting.scenarios.values()))
        named = {name for part in product.components for name in part.defined_by or ()}
        self.defining = np.array(
            [index for index, name in enumerate(space.names) if name in named], dtype=np.intp
        )
        self.shared = self.defining[np.isin(self.defining, space.continuous)]

        functions = Functions(product.curves, space, rounded=False)
        formulas = Expressions(product, setting, space, self._simulated, functions)
        self.warnings, self.operations = formulas.warnings, formulas.operations
        self.characteristics = list(formulas.characteristics)
        self.rule_names, self.rule_texts = (
            [getattr(row, n) for row in formulas.rows] for n in ("name", "text")
        )
        self.categorical = [index for index, name in enumerate(setting.ranges) if name in setting.levels]
        self.link_count = (
            len(self.characteristics) + 1 + len(self.weights) * (1 + len(setting.machines)) + len(self.shared)
        )
        self.typical_cost = 0.0  # of a design's materials, once one is known
        self.equalities = np.array([row.equal for row in formulas.rows], dtype=bool)
        self._tabulate_routes(formulas)
        self._add_kinds(formulas)
        self._compile(formulas, functions)
        self.exact = self
        if functions.has_corners:
            self.exact = copy(self)
            self.exact.exact = self.exact
            functions = Functions(product.curves, space, rounded=True)
            self._compile(Expressions(product, setting, space, self._simulated, functions), functions)

    def _tabulate_routes(self, formulas: Expressions) -> None:
        routes, parts = formulas.routes, self.product.components
        self.route_operation = np.array([route.operation for route in routes], dtype=np.intp)
        self.route_machine = np.array([route.machine for route in routes], dtype=np.intp)
        self.of_operation = np.eye(len(self.operations))[:, self.route_operation].copy()
        self.on_machine = np.eye(len(self.setting.machines))[:, self.route_machine].copy()
        self.route_limits = np.zeros((len(routes), len(formulas.rows)), dtype=bool)
        for index, route in enumerate(routes):
            self.route_limits[index, route.limits] = True
        self.limit_table = self.route_limits.astype(np.float32)  # counts are exact, and quick to multiply
        # Equal for equal limits. NumPy 2.0.0 alone gives the inverse as a column.
        self.limit_labels = np.unique(self.route_limits, axis=0, return_inverse=True)[1].ravel()
        self.route_groups = np.unique(self.route_operation, return_index=True, return_inverse=True)[1:]
        self.setup_hours = np.array([step.setup_hours for _, step in self.operations], dtype=float)
        self.tooling_costs = np.array([step.tooling_cost for _, step in self.operations], dtype=float)
        self.tooling_cost = float(self.tooling_costs.sum())
        self.operation_part = np.array(
            [n for n, part in enumerate(parts) for _ in part.operations], dtype=np.intp
        )
        self.sourced = np.array(
            [n for n, part in enumerate(parts) if part.name in self.space.source], dtype=np.intp
        )
        self.of_source = (self.operation_part[:, None] == self.sourced).astype(float)  # operations x sourced

    def _compile(self, formulas: Expressions, functions: Functions) -> None:
        space, parts = self.space, self.product.components
        self._formulas, self.has_branches = formulas, functions.has_branches
        self.symbols = casadi.vertcat(space.inputs, self._simulated)
        self._smooth = casadi.vertcat(
            casadi.SX(0, 1), *(space.symbols[n] for n in space.continuous.tolist()), self._simulated
        )

        def varies(expression: Any) -> bool:
            return bool(len(space.continuous) and casadi.depends_on(expression, self._smooth))

        def bought(part: int) -> Any:
            name = parts[part].name
            return space.symbols[space.source[name]] if name in space.source else casadi.SX(0)

        own = [
            surcharge
            + sum(
                bought(n) * premium if parts[n].operations else casadi.fmin(premium, 0)
                for n, premium in enumerate(premiums)
            )
            for surcharge, premiums in zip(formulas.surcharges, formulas.premiums, strict=True)
        ]
        active = [
            applies * (1 - bought(n))
            for applies, n in zip(formulas.applies, self.operation_part, strict=True)
        ]
        differ = any(
            not casadi.is_equal(h, route.hours[0], 3) for route in formulas.routes for h in route.hours[1:]
        )
        hours = [
            route.hours[scenario]
            for scenario in range(len(self.weights) if differ else 1)
            for route in formulas.routes
        ]
        self.hours_vary, self._hour_sets = any(map(varies, hours)), len(self.weights) if differ else 1
        self.discrete_characteristics = np.array(
            [not varies(c) for c in formulas.characteristics.values()], dtype=bool
        )
        self.discrete_rules = np.array(
            [not varies(row.smaller - row.larger) for row in formulas.rows], dtype=bool
        )

        def breach(row: Any, discrete: bool) -> Any:
            """No step can mend a rule on discrete choices alone, so its tolerance is applied here."""
            if not discrete:
                return row.smaller - row.larger
            size = casadi.fmax(casadi.fmax(casadi.fabs(row.smaller), casadi.fabs(row.larger)), row.size)
            return (row.smaller - row.larger) / (size + 1e-300) - TOLERANCE

        groups = [
            [*formulas.characteristics.values(), formulas.unit_cost],
            [space.symbols[index] for index in self.shared.tolist()],
            own if any(not casadi.SX(cost).is_zero() for cost in own) else [],
            [premiums[n] for premiums in formulas.premiums for n in self.sourced],
            hours,
            active if any(not each.is_constant() for each in active) else [],
        ]
        edges = list(accumulate(map(len, groups)))
        self.cost_index, self.first_rule = edges[0] - 1, edges[-1]
        self.shared_slice, self.own_slice, self.premium_slice, self.hours_slice, self.active_slice = (
            slice(*pair) for pair in pairwise(edges)
        )
        rules = map(breach, formulas.rows, self.discrete_rules)
        self.outputs = casadi.vertcat(*(entry for group in groups for entry in group), *rules)
        self._values = Compiled([self.symbols], self.outputs)

    @cached_property
    def simulated_rules(self) -> Mask:
        """The rules that read a simulation's output."""
        rules = self.outputs[self.first_rule :]
        return np.array(casadi.which_depends(rules, self._simulated, 1, True), dtype=bool)

    @cached_property
    def _derivatives(self) -> Compiled:
        factors = casadi.SX.sym("factor", self.outputs.numel())
        if not self.has_branches:
            jacobian = casadi.jacobian(self.outputs, self._smooth)
            hessian = casadi.hessian(casadi.dot(factors, self.outputs), self._smooth)[0]
        else:  # only forward differentiation keeps the undefined slopes of a branch not taken out of the rest
            forward = {"helper_options": {"ad_weight": 0}}
            jacobian = casadi.jacobian(self.outputs, self._smooth, forward)
            weighted = [
                sum(casadi.if_else(factors[row], factors[row] * jacobian[row, column], 0) for row in rows)
                for column in range(jacobian.shape[1])
                for rows in [jacobian[:, column].sparsity().row()]
            ]
            hessian = casadi.jacobian(casadi.SX(casadi.vertcat(*weighted)), self._smooth, forward)
        return Compiled([self.symbols, factors], jacobian, hessian)

    @cached_property
    def _sides(self) -> Compiled:
        return Compiled(
            [self.symbols],
            *(side for row in self._formulas.rows for side in (row.smaller, row.larger, row.size)),
        )

    @cached_property
    def _details(self) -> Compiled:
        formulas = self._formulas
        premiums = (premium for each in formulas.premiums for premium in each)
        return Compiled([self.symbols], *formulas.applies, *formulas.present, *formulas.surcharges, *premiums)

    def _add_kinds(self, formulas: Expressions) -> None:
        space = self.space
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
                low, high = self.low.copy(), self.high.copy()
                levels = {name: space.levels[name].index(level) for name, level in rules.levels.items()}
                for name, value in {**rules.fixed, **levels}.items():
                    low[space.index[name]] = high[space.index[name]] = value
                rows = formulas.range_rules + formulas.chosen_rules.get(number, [])
                self.kinds.append(
                    Kind(
                        np.isin(
                            np.arange(len(formulas.rows)), rows + formulas.design_rules * (not rules.held)
                        ),
                        np.array([label not in rules.barred for label in labels], dtype=bool),
                        low,
                        high,
                    )
                )
            self._kind_of[number] = seen.index(rules)

    def kind_of(self, product: int) -> int:
        return self._kind_of.get(product, 0)

    def _inputs(self, points: Array) -> Array:
        if not self.simulator:
            return self.space.expanded(points)
        return np.concatenate([self.space.expanded(points), self.simulator.values(points)], axis=-1)

    def values(self, points: Array) -> Array:
        """Of one point, or of a row for each of many; so too the methods below."""
        return self._values(self._inputs(points))

    def hours(self, outputs: Array) -> Array:
        """Scenarios x routes, for one unit."""
        lead, routes = outputs.shape[:-1], len(self.route_machine)
        hours = outputs[..., self.hours_slice].reshape(*lead, self._hour_sets, routes)
        return hours if self._hour_sets == len(self.weights) else np.repeat(hours, len(self.weights), axis=-2)

    def active(self, outputs: Array) -> Mask:
        """The operations that the plant must do."""
        if self.active_slice.start == self.active_slice.stop:
            return np.ones((*outputs.shape[:-1], len(self.operations)), dtype=bool)
        return outputs[..., self.active_slice] > 0

    def own_costs(self, outputs: Array) -> Array:
        """Of one unit in each scenario, beyond the unit cost and before any component is bought in part."""
        own = outputs[..., self.own_slice]
        return own if own.shape[-1] else np.zeros((*outputs.shape[:-1], len(self.weights)))

    def premiums(self, outputs: Array) -> Array:
        """Scenarios x components that may be bought in part."""
        return outputs[..., self.premium_slice].reshape(
            *outputs.shape[:-1], len(self.weights), len(self.sourced)
        )

    def details(self, points: Array) -> tuple[Mask, Mask, Array, Array]:
        """The operations that apply, the components present, and by scenario the surcharges and premiums."""
        counts = len(self.operations), len(self.product.components), len(self.weights)
        applies, present, surcharges, premiums = np.split(
            self._details(self._inputs(points)), np.cumsum(counts), axis=-1
        )
        return (
            applies > 0,
            present > 0,
            surcharges,
            premiums.reshape(*points.shape[:-1], counts[2], counts[1]),
        )

    def sides(self, points: Array) -> tuple[Array, Array, Array]:
        """The smaller and the larger side of every rule, and the size of its terms."""
        found = self._sides(self._inputs(points)).reshape(*points.shape[:-1], len(self.rule_names), 3)
        return found[..., 0], found[..., 1], np.fmax(np.abs(found[..., :2]).max(axis=-1), found[..., 2])

    def breaches(self, points: Array) -> Array:
        """By what share of its terms each rule is broken: 0 if it holds, and 1 if it has no value."""
        smaller, larger, size = self.sides(points)
        shares: Array = np.nan_to_num(np.maximum(smaller - larger, 0) / (size + 1e-300), nan=1.0, posinf=1.0)
        return np.where(shares > TOLERANCE, shares, 0.0)

    def broken(self, points: Array) -> Mask:
        """Whatever the units. A definition that should be 0 may be off by the rounding of the variables."""
        smaller, larger, size = self.sides(points)
        broken = exceeds(smaller, larger, size)
        bare = broken & ((smaller == 0) | (larger == 0)) & ~self.discrete_rules
        if bare.any():
            slopes = self.derivatives(points, np.zeros((*points.shape[:-1], self.outputs.numel())))[0]
            reach = np.abs(slopes[..., self.first_rule :, :] * points[..., None, self.space.continuous]).sum(
                axis=-1
            )
            return np.where(bare, exceeds(smaller, larger, 1e-3 * reach), broken)
        return broken

    def derivatives(self, points: Array, factors: Array) -> tuple[Array, Array]:
        """By the continuous variables: the outputs' Jacobian and the Hessian of their sum under `factors`."""
        rows, count, outputs = points.shape[:-1], len(self.space.continuous), factors.shape[-1]
        inputs = self.space.expanded(points)
        if self.simulator:
            simulated, slopes, bends = self.simulator.expansion(points)
            inputs = np.concatenate([inputs, simulated], axis=-1)
        found = self._derivatives(inputs, factors)
        if not isfinite(np.vdot(found, found)):  # a time is undefined beyond its machine's limits
            found = np.nan_to_num(found, posinf=0, neginf=0)
        found = found.reshape(*rows, -1, self._smooth.numel())
        jacobian, hessian = found[..., :outputs, :], found[..., outputs:, :]
        if not self.simulator:
            return jacobian, hessian
        chain = np.concatenate([np.broadcast_to(np.eye(count), (*rows, count, count)), slopes], axis=-2)
        bent = factors[..., None, :] @ jacobian[..., count:] @ bends.reshape(*rows, -1, count * count)
        return jacobian @ chain, chain.mT @ hessian @ chain + bent.reshape(*rows, count, count)
