"""One solve of the whole line. Its discrete choices are only bounds, so the program is built once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lineplan.all_in_one.formulation import Formulation
from lineplan.all_in_one.ipopt import Answer, Ipopt
from lineplan.all_in_one.problem import JointProblem, Line, Solution
from lineplan_protocol.department import Array

_FEASIBLE = 1e-6  # the largest scaled breach of a point whose profit is believed

# Exact Hessians throughout: limited-memory ones took three times the iterations, each of them dearer.
COLD: dict[str, Any] = {
    "tol": 1e-5,
    "max_iter": 500,
    "mu_strategy": "adaptive",
    "mu_init": 1e-3,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "bound_mult_init_method": "mu-based",
}
WARM: dict[str, Any] = {
    "tol": 1e-5,
    "max_iter": 150,
    "mu_strategy": "adaptive",
    "mu_init": 1e-4,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-3,
    "warm_start_slack_bound_push": 1e-3,
    "warm_start_mult_bound_push": 1e-4,
}
FINAL = {
    **WARM,
    "tol": 1e-8,
    "mu_strategy": "monotone",
    "mu_init": 1e-6,
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}


class Program:
    def __init__(self, problem: JointProblem, deadline: float | None = None) -> None:
        self.problem, self._deadline = problem, deadline
        self.formulation = Formulation(problem)
        self._solvers: dict[str, Ipopt] = {}

    def solver(self, options: Mapping[str, Any]) -> Ipopt:
        key, formulation = repr(options), self.formulation
        if key not in self._solvers:
            self._solvers[key] = Ipopt(formulation.program, options, self._deadline, formulation.derivatives)
        return self._solvers[key]

    def solve(self, line: Line, options: Mapping[str, Any] | None = None) -> Solution:
        arguments, limits = self.arguments(line), self.problem.limits
        if (arguments["lbg"] > arguments["ubg"]).any():  # two open routes ask for opposite things
            nothing = np.zeros(len(self.problem.plant.names))
            return Solution(line, -np.inf, nothing, nothing, 0, False, "Infeasible_Problem_Detected")
        answer = self.solver(options or (WARM if line.multipliers else COLD)).solve(**arguments)
        # The rows that were left out as implied by others must hold as well.
        floors, ceilings = self._row_bounds(line, limits.bounds(line.routes & line.made[:, None]))
        with np.errstate(all="ignore"):
            breach = np.maximum(answer.rows - ceilings, floors - answer.rows).max()
            solution = self._solution(line, answer)
        feasible = answer.finite and breach <= _FEASIBLE
        return solution if feasible else replace(solution, profit=-np.inf, converged=False)

    def _row_bounds(self, line: Line, rules: Array) -> tuple[Array, Array]:
        problem = self.problem
        plant, model, limits = problem.plant, problem.model, problem.purchase_limits
        # A row whose variables are all fixed is left free, since it would make the Jacobian singular.
        unmade = np.where(line.made, 0.0, np.inf)
        parts = unmade[:, None].repeat(len(model.operations), axis=1)
        used = model.route_machine[(line.routes & line.made[:, None]).any(axis=0)]
        capacity = plant.owned * plant.regular_hours / problem.hour_unit
        offered = np.zeros((problem.products, line.offers.shape[1] - 1))
        room = (limits.most - limits.already) / self.formulation.limit_sizes
        first, second = np.triu_indices(problem.products if self.formulation.pairs else 0, 1)
        shared = np.concatenate(
            [
                unmade,
                np.where(np.isin(np.arange(len(capacity)), used), capacity, np.inf),
                room if line.purchase is None else room + np.inf,
                unmade[first] + unmade[second],
            ]
        )
        return (
            np.append(np.column_stack([offered, rules[0], -parts]), np.full_like(shared, -np.inf)),
            np.append(np.column_stack([offered, rules[1], parts]), shared),
        )

    def arguments(self, line: Line) -> dict[str, Array]:
        """The start, the bounds and the switches, by CasADi's names for them."""
        problem = self.problem
        plant = problem.plant
        per_machine = plant.regular_hours / problem.hour_unit
        routes = line.routes & line.made[:, None]
        rules = problem.limits.bounds(routes)
        volumes = line.volumes * line.made / problem.volume_unit
        if line.purchase is None:
            bought = np.clip(
                problem.loads(line) / plant.regular_hours - plant.owned, 0.0, problem.most_bought
            )
            fewest, most = np.zeros_like(bought), problem.most_bought
        else:
            bought = fewest = most = line.purchase

        def variables(designs: Array, offers: Array, volumes: Array, units: Array, bought: Array) -> Array:
            blocks = np.column_stack([designs / problem.design_units, offers, volumes, units])
            return np.append(blocks, bought * per_machine)

        floors, ceilings = self._row_bounds(line, problem.limits.independent(rules))
        most_volumes, most_units = np.where(line.made, np.inf, 0.0), np.where(routes, np.inf, 0.0)
        arguments = {
            "x0": variables(line.designs, line.offers, volumes, line.shares * volumes[:, None], bought),
            "p": np.append(line.made, np.column_stack([np.isfinite(rules).any(axis=0), routes])).astype(
                float
            ),
            "lbx": variables(
                problem.design_low, problem.offer_low, 0 * volumes, np.zeros(routes.shape), fewest
            ),
            "ubx": variables(problem.design_high, problem.offer_high, most_volumes, most_units, most),
            "lbg": floors,
            "ubg": ceilings,
        }
        if line.multipliers:
            arguments["lam_x0"] = line.multipliers[0]
            arguments["lam_g0"] = np.where(
                np.isfinite(floors) | np.isfinite(ceilings), line.multipliers[1], 0.0
            )
        return arguments

    def _solution(self, start: Line, answer: Answer) -> Solution:
        problem, formulation = self.problem, self.formulation
        plant, model, machines = problem.plant, problem.model, len(problem.plant.names)
        blocks, hours_bought = np.split(answer.variables, [len(answer.variables) - machines])
        blocks = blocks.reshape(problem.products, -1)
        designs, offers, volumes, units = np.split(blocks, np.cumsum(formulation.widths)[:-1], axis=1)
        totals = (units @ problem.limits.by_operation.T)[:, model.route_operation]
        line = replace(
            start,
            designs=np.clip(designs * problem.design_units, problem.design_low, problem.design_high),
            offers=offers,
            volumes=volumes[:, 0] * problem.volume_unit,
            shares=units / np.maximum(totals, 1e-300),
            multipliers=(answer.bound_multipliers, answer.row_multipliers),
        )
        last = len(answer.rows) - formulation.pairs - len(formulation.limit_sizes)
        premiums = answer.row_multipliers[last - machines : last] * problem.money_unit / problem.hour_unit
        if start.purchase is None:
            bought = hours_bought * problem.hour_unit / plant.regular_hours
            # The multiplier of a machine that is neither owned nor used is arbitrary.
            premiums = np.where(plant.owned > 0, premiums, plant.capital_charge / plant.regular_hours)
        else:
            bought = start.purchase
        profit = -answer.objective * problem.money_unit - model.tooling_cost * int(line.made.sum())
        return Solution(
            line,
            profit,
            bought,
            plant.hourly_cost + premiums,
            answer.iterations,
            answer.converged,
            answer.status,
        )
