"""One solve with fractional machines, timed: what the benchmarks set against one relaxed coordination."""

import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lineplan.all_in_one.problem import JointProblem
from lineplan.all_in_one.program import COLD, Program
from lineplan.all_in_one.starts import Starts, line_at
from lineplan_coordinator.admm.step import State
from lineplan_coordinator.line.problem import Problem
from lineplan_protocol.roles import ENGINEERING
from lineplan_services.engineering.product import Product
from lineplan_services.engineering.space import Mask
from lineplan_services.engineering.subproblem import Response
from lineplan_services.manufacturing.plant import Plant
from lineplan_services.marketing.market import Market


class RelaxedStart(NamedTuple):
    profit: float  # minus infinity when Ipopt stopped on no feasible point
    iterations: int
    build_seconds: float  # wall time, with the making of a start where none was given
    solve_seconds: float
    converged: bool


def relaxed_start(
    declared: Problem,
    market: Market,
    plant: Plant,
    product: Product,
    seed: int,
    deadline: float | None = None,
    start: State | None = None,
    routes_of: State | None = None,
    options: Mapping[str, Any] | None = None,
) -> RelaxedStart:
    """Solve once, from a seeded start or from the designs and prices of a coordination's `start`.

    Each design obeys the loosest limits that leave every operation a machine, and any that it clears twice
    over. With `routes_of`, it obeys those of the routes in use in that state. `options` go to Ipopt.
    """
    began = time.perf_counter()
    problem = JointProblem(declared, market, plant, product)
    program, options = Program(problem, deadline), {**COLD, **(options or {})}
    program.solver(options)
    if start is None:
        line = Starts(problem, deadline).fresh(np.random.default_rng(seed))
        designs, prices = line.designs, problem.prices(line)
    else:
        designs = start.memory[ENGINEERING][:, : len(problem.model.low)]
        prices = declared.prices(start)
    outputs, usable = problem.outputs(designs), problem.usable(None)
    wanted = np.zeros_like(usable) if routes_of is None else _routes_in_use(problem, routes_of)
    routes = problem.limits.completed(wanted, outputs, usable)
    assert routes is not None  # engineering's setup has found a machine for every operation
    line = line_at(problem, designs, problem.offers(outputs, prices), routes)
    built = time.perf_counter()
    found = program.solve(line, options)
    return RelaxedStart(
        found.profit, found.iterations, built - began, time.perf_counter() - built, found.converged
    )


def _routes_in_use(problem: JointProblem, state: State) -> Mask:
    return Response.recall(problem.model, state.memory[ENGINEERING]).used
