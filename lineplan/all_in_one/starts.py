"""Seeded starts: each product is the feasible design nearest to what some group of buyers likes best."""

from dataclasses import replace

import casadi
import numpy as np

from lineplan.all_in_one.ipopt import Ipopt
from lineplan.all_in_one.problem import JointProblem, Line
from lineplan_protocol.department import Array
from lineplan_services.engineering.space import Mask

_GRID = np.linspace(0.0, 1.0, 21)
_ANCHOR = 1e-3  # many designs give the same product; this picks the nearest


class Starts:
    def __init__(self, problem: JointProblem, deadline: float | None = None) -> None:
        self._problem = problem
        model, demand, limits = problem.model, problem.demand, problem.limits
        self._surveyed = surveyed = len(demand.low) - 1
        utility = np.array([demand.utility.along(index, _GRID)[:, 0] for index in range(surveyed)])
        utility = utility.reshape(surveyed, len(_GRID), len(demand.buyers))
        self._regrets = utility.max(axis=1, keepdims=True) - utility  # attributes x grid x respondents

        design, anchor = casadi.SX.sym("design", len(model.low)), casadi.SX.sym("anchor", len(model.low))
        goal, weight = casadi.SX.sym("goal", surveyed), casadi.SX.sym("weight", surveyed)
        enforced = casadi.SX.sym("enforced", len(limits))
        offer = (model.outputs[:surveyed, 0] - demand.low[:-1]) / demand.span[:-1]
        miss, rows = casadi.substitute(
            [casadi.dot(weight, (offer - goal) ** 2), casadi.vertcat(offer, limits.expressions(enforced))],
            [model.symbols],
            [design * problem.design_units],
        )
        self._nearest = Ipopt(
            {
                "x": design,
                "p": casadi.vertcat(goal, weight, anchor, enforced),
                "f": miss + _ANCHOR * casadi.sumsqr(design - anchor),
                "g": casadi.densify(rows),
            },
            {"tol": 1e-2, "compl_inf_tol": 1e-2, "mu_init": 1e-3, "max_iter": 60},
            deadline,
        )

    def fresh(self, random: np.random.Generator) -> Line:
        """A line under the loosest machine limits."""
        problem = self._problem
        designs = problem.first_designs
        outputs, usable = problem.outputs(designs), problem.usable(None)
        routes = problem.limits.completed(~usable, outputs, usable)
        assert routes is not None  # engineering's setup has found a machine for every operation
        wishes = self._wishes(problem.products, problem.demand.buyers, random)
        bounds = problem.limits.independent(problem.limits.bounds(routes))
        designs = np.array([self._design(row, *wish, bounds[:, row]) for row, wish in enumerate(wishes)])
        offers = problem.offers(problem.outputs(designs), np.zeros(problem.products))
        offers[:, -1] = random.uniform(0.5, 0.8, problem.products)
        return line_at(problem, designs, offers, routes)

    def redrawn(self, line: Line, product: int, random: np.random.Generator) -> Line | None:
        """The line with one product aimed anew, at buyers whom the others serve badly."""
        problem = self._problem
        others = line.made & (np.arange(problem.products) != product)
        unserved = np.maximum(1 - problem.demand.shares(line.offers, others).sum(axis=0), 0.0)
        wanted, designs = line.routes.copy(), line.designs.copy()
        wanted[product] = False
        usable = problem.usable(line.purchase)
        if (routes := problem.limits.completed(wanted, problem.outputs(designs), usable)) is None:
            return None
        (wish,) = self._wishes(1, problem.demand.buyers * unserved, random)
        designs[product] = self._design(
            product, *wish, problem.limits.independent(problem.limits.bounds(routes))[:, product]
        )
        offers = problem.offers(problem.outputs(designs), problem.prices(line))
        made = (line.made | (np.arange(problem.products) == product)) & problem.makeable
        return replace(line_at(problem, designs, offers, routes, made), purchase=line.purchase)

    def _wishes(self, count: int, buyers: Array, random: np.random.Generator) -> list[tuple[Array, Array]]:
        """The favourite characteristics of groups that differ from each other, and how much each matters."""
        regrets, attributes = self._regrets, np.arange(self._surveyed)
        group = max(1, len(buyers) // (4 * self._problem.products))
        unmet, wishes = np.ones(len(buyers)), []
        for index in range(count):
            odds = buyers * unmet + 1e-300
            leader = random.choice(len(buyers), p=odds / odds.sum())
            regret = regrets[attributes, regrets[:, :, leader].argmin(axis=1)].sum(axis=0)
            shared = regrets[:, :, np.argsort(regret)[:group]].mean(axis=2)
            stakes = np.ptp(shared, axis=1) + 1e-9
            # Groups may agree, and two exact copies would have no direction in which to part.
            goal = _GRID[shared.argmin(axis=1)] + random.normal(0.0, 0.03, self._surveyed)
            wishes.append((goal, stakes / stakes.sum() * self._surveyed))
            unmet = np.minimum(unmet, regret**2) if index else regret**2
        return wishes

    def _design(self, product: int, goal: Array, weight: Array, bounds: Array) -> Array:
        problem, units = self._problem, self._problem.design_units
        first, low, high = (
            table[product] for table in (problem.first_designs, problem.design_low, problem.design_high)
        )
        answer = self._nearest.solve(
            x0=first / units,
            p=np.concatenate([goal, weight, first / units, np.isfinite(bounds).any(axis=0)]),
            lbx=low / units,
            ubx=high / units,
            lbg=np.append(np.zeros(self._surveyed), bounds[0]),
            ubg=np.append(np.ones(self._surveyed), bounds[1]),
        )
        design: Array = np.clip(answer.variables * units, low, high) if answer.converged else first
        return design


def line_at(
    problem: JointProblem, designs: Array, offers: Array, routes: Mask, made: Mask | None = None
) -> Line:
    """A line that sells its demand, and spreads each operation evenly over its open routes."""
    offers = np.clip(offers, problem.offer_low, problem.offer_high)
    counts = (routes.astype(float) @ problem.limits.by_operation.T)[:, problem.model.route_operation]
    made = problem.makeable if made is None else made
    return Line(designs, offers, problem.demand.quantities(offers, made), routes / counts, routes, made)
