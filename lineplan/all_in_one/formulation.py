"""The undecomposed problem as scaled CasADi expressions, with sparse exact derivatives.

The variables are a block for each product (design, offer, volume, units on each route), then the hours bought
of each machine. The rows are a block for each product (offer equals characteristics, design rules, enough
parts), then volume within demand, hours within capacity, the plant's limits on a purchase, and the distance
between each pair of products. Offers are variables of their own so that demand, which couples every product,
is dense only in them.
"""

from typing import Any

import casadi
import numpy as np

from lineplan.all_in_one.demand import LineDemand
from lineplan.all_in_one.limits import only_if, slopes
from lineplan.all_in_one.problem import JointProblem

_CLEARANCE = 3e-7  # over min_distance squared, so that the solver's tolerance stays on the right side of it
_TRACE = 1e-4  # of a typical volume: keeps a route's share of the set-up defined when nothing is made


class Formulation:
    def __init__(self, problem: JointProblem) -> None:
        self._problem = problem
        model, plant, products = problem.model, problem.plant, problem.products
        machines = len(plant.names)
        self.widths = [len(model.low), len(problem.demand.low), 1, len(model.route_machine)]
        width = sum(self.widths)
        size = products * width + machines
        columns = width * np.arange(products)[:, None] + self.widths[0] + np.arange(self.widths[1])
        # CasADi does not keep a Python callback alive, so this object must.
        self._demand = demand = LineDemand(problem.demand, columns, size, problem.volume_unit)
        value, gradient, jacobian, hessian = (part.map(products) for part in self._one_product())
        height = value.size1_out(1)

        variables, switches = casadi.MX.sym("x", size), casadi.MX.sym("p", products + value.numel_in(1))
        made, of_products = switches[:products], switches[products:]
        blocks = casadi.reshape(variables[: products * width], width, products)
        bought, given = variables[products * width :], (blocks, casadi.reshape(of_products, -1, products))
        # Even a free machine gets a small price, or nothing would bound its purchase.
        charges = plant.capital_charge / plant.regular_hours * problem.hour_unit / problem.money_unit + 1e-9
        # What cannot be bought has no price that could spoil the scaling.
        charges[problem.most_bought == 0] = 0.0
        uses = problem.purchase_limits.per_machine * problem.hour_unit / plant.regular_hours
        sizes = np.abs(uses * (problem.most_bought > 0)).max(axis=1, initial=0.0)
        self.limit_sizes = np.where(sizes > 0, sizes, 1.0)
        uses = (
            casadi.sparsify(casadi.DM(uses / self.limit_sizes[:, None]))
            if len(uses)
            else casadi.DM(0, machines)
        )
        volumes = (columns[:, -1] + 1).tolist()
        distances, distance_jacobian, distance_hessian = self._distances(columns[:, :-1], size)
        self.pairs: int = distances.numel_out(0)

        losses, own_rows, loads = value(*given)
        objective = casadi.sum2(losses) + casadi.dot(casadi.DM(charges), bought)
        rows = casadi.vertcat(
            casadi.vec(own_rows),
            variables[volumes] - demand.quantities(variables, made),
            casadi.sum2(loads) - bought,
            casadi.mtimes(uses, bought),
            distances(variables),
        )
        own_jacobians, load_jacobian = jacobian(*given)
        row_jacobian = casadi.vertcat(
            casadi.diagcat(*casadi.horzsplit(own_jacobians, width), casadi.MX(0, machines)),
            casadi.DM.eye(size)[volumes, :] - demand.jacobian(variables, made),
            casadi.horzcat(load_jacobian, -casadi.DM.eye(machines)),
            casadi.horzcat(casadi.DM(uses.size1(), products * width), uses),
            distance_jacobian(variables),
        )
        weight, factors = casadi.MX.sym("weight"), casadi.MX.sym("factors", rows.numel())
        on_own, on_demand, on_loads, _, on_pairs = casadi.vertsplit(
            factors, np.cumsum([0, products * height, products, machines, uses.size1(), self.pairs]).tolist()
        )
        own_hessians = hessian(*given, weight, casadi.reshape(on_own, height, products), on_loads)
        curvature = (
            casadi.diagcat(*casadi.horzsplit(own_hessians, width), casadi.MX(machines, machines))
            + distance_hessian(on_pairs)
            + demand.hessian(variables, made, -on_demand)
        )
        slope = casadi.vertcat(casadi.vec(gradient(*given)), charges)
        self.program = {"x": variables, "p": switches, "f": objective, "g": rows}
        self.derivatives = {
            "grad_f": casadi.Function("grad_f", [variables, switches], [objective, slope]),
            "jac_g": casadi.Function("jac_g", [variables, switches], [rows, row_jacobian]),
            "hess_lag": casadi.Function("hess_lag", [variables, switches, weight, factors], [curvature]),
        }

    def _one_product(self) -> list[Any]:
        """One product's loss, rows and machine loads; then their gradient, Jacobians and Hessian."""
        problem = self._problem
        model, plant, demand, limits = problem.model, problem.plant, problem.demand, problem.limits
        block = casadi.SX.sym("block", sum(self.widths))
        design, offer, volume, units = casadi.vertsplit(block, np.cumsum([0, *self.widths]).tolist())
        enforced, is_open = casadi.SX.sym("enforced", len(limits)), casadi.SX.sym("open", units.numel())

        hours, parts = casadi.SX(len(plant.names), 1), casadi.repmat(-volume, len(model.operations), 1)
        for route, (operation, machine) in enumerate(
            zip(model.route_operation.tolist(), model.route_machine.tolist(), strict=True)
        ):
            each = model.outputs[model.hours_slice.start + route]
            each = each if each.is_constant() else only_if(is_open[route], each, model.symbols)
            setup = model.setup_hours[operation] / (volume + _TRACE)
            hours[machine] += units[route] * (problem.volume_unit * each + setup)
            parts[operation] += units[route]
        offered = [
            offer[index] - (model.outputs[index] - demand.low[index]) / demand.span[index]
            for index in range(len(demand.low) - 1)
        ]
        margin = (
            problem.kept_share * (demand.low[-1] + demand.span[-1] * offer[-1])
            - model.outputs[model.cost_index]
        )
        profit = margin * volume * problem.volume_unit - casadi.dot(casadi.SX(plant.hourly_cost), hours)
        loss, rows, loads = casadi.substitute(
            [
                -profit / problem.money_unit,
                casadi.densify(casadi.vertcat(*offered, limits.expressions(enforced), parts)),
                casadi.densify(hours) / problem.hour_unit,
            ],
            [model.symbols],
            [design * problem.design_units],
        )

        given = [block, casadi.vertcat(enforced, is_open)]
        factors = [casadi.SX.sym("factor", part.numel()) for part in (loss, rows, loads)]
        lagrangian = casadi.dot(casadi.vertcat(*factors), casadi.vertcat(loss, rows, loads))
        if model.has_branches:
            curvature = slopes(model, slopes(model, lagrangian, block).T, block)
        else:
            curvature = casadi.hessian(lagrangian, block)[0]
        return [
            casadi.Function("product", inputs, outputs, {"cse": True})
            for inputs, outputs in (
                (given, [loss, rows, loads]),
                (
                    given,
                    [
                        casadi.densify(
                            slopes(model, loss, block).T
                            if model.has_branches
                            else casadi.gradient(loss, block)
                        )
                    ],
                ),
                (given, [slopes(model, rows, block), slopes(model, loads, block)]),
                ([*given, *factors], [casadi.triu(curvature)]),
            )
        ]

    def _distances(self, columns: Any, size: int) -> list[Any]:
        """A row for each pair, at most 0 when it is far enough apart; then their Jacobian and Hessian."""
        least = self._problem.distance
        first, second = np.triu_indices(len(columns) if least else 0, 1)
        variables, factors = casadi.SX.sym("x", size), casadi.SX.sym("factor", len(first))
        # Dividing by the least distance would make the rows of far pairs large, and cut every step short.
        rows = (least**2 + _CLEARANCE) * casadi.SX.ones(len(first), 1)
        for column in columns.T if len(first) else ():
            rows -= (variables[column[first].tolist()] - variables[column[second].tolist()]) ** 2
        hessian = casadi.triu(casadi.hessian(casadi.dot(factors, rows), variables)[0])
        return [
            casadi.Function("distances", [variables], [rows]),
            casadi.Function("distance_jacobian", [variables], [casadi.jacobian(rows, variables)]),
            casadi.Function("distance_hessian", [factors], [hessian]),
        ]
