"""A trial: one coordination of one line, in which every discrete decision is held fixed."""

from dataclasses import dataclass

import numpy as np

from lineplan_coordinator.admm.step import Indices, State, penalties
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.tooling import Mask, Tools
from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_protocol.operations.common import SolverStatus
from lineplan_protocol.roles import ENGINEERING

# What the departments' replies leave among a state's notes.
BOUGHT, HOUR_VALUES, HOUR_PREMIUMS, OWN_COSTS = "bought", "hour_values", "hour_premiums", "own_costs"


@dataclass(frozen=True)
class Terms:
    """The discrete decisions that are not part of a design."""

    fewest: Array  # machines to buy
    most: Array
    withdrawn: Array  # 1 for each product that is not made
    retired: Array  # 1 for each existing product that is no longer sold
    ties: Indices  # products x shared links: products with the same number must agree
    rounded: bool = False  # whole numbers are whole, and `prices` are held if there are price points
    prices: Array | None = None

    @classmethod
    def open(cls, problem: Problem) -> "Terms":
        """With nothing decided."""
        ties = np.repeat(np.arange(problem.products)[:, None], problem.tooling.continuous.sum(), axis=1)
        return cls(*problem.purchase_bounds, np.zeros(problem.products), problem.must_retire, ties)

    def lacking(self, problem: Problem) -> Array:
        found: Array = (problem.plant.owned + self.most == 0).astype(float)
        return found

    @property
    def tied(self) -> Mask:
        """Products x shared links: where another product must agree."""
        tied = np.zeros(self.ties.shape, dtype=bool)
        for column, numbers in enumerate(self.ties.T):
            tied[:, column] = np.bincount(numbers)[numbers] > 1
        return tied


@dataclass(frozen=True)
class Trial:
    state: State
    terms: Terms
    start: Designs  # the line as the coordination began
    number: int = 0
    parent: int = 0
    origin: int = 0  # the independent start that it descends from
    explored: int = 0  # how many batches of moves have been tried from it
    branched: bool = False  # it has been carried on to the next level of the search

    @property
    def profit(self) -> float:
        """An estimate. Closing a gap costs about its square, which the Lagrangian leaves out."""
        state = self.state
        return (
            -np.inf if state.status == SolverStatus.FAILED else -state.objective - state.money * state.misfit
        )

    @property
    def revenue(self) -> float:
        """A rough one, as the scale of a gain."""
        return self.state.money * len(self.terms.withdrawn)

    @property
    def bought(self) -> Array:
        return self.state.notes[BOUGHT]

    @property
    def hour_values(self) -> Array:
        """Scenarios x machines: what one more hour costs, its scenario's weight included."""
        return self.state.notes[HOUR_VALUES]

    def line(self, problem: Problem) -> Designs:
        """The designs as they are now. One that is not made shows no hours, so it keeps those that it had."""
        now, start = problem.responses(self.state), self.start
        volumes, defining = now.volumes @ problem.chances, start.defining.copy()
        made = volumes > 0
        units = np.where(made, volumes, 1.0)
        defining[:, problem.tooling.continuous] = now.shared
        return start._replace(
            memory=self.state.memory[ENGINEERING],
            characteristics=now.characteristics,
            unit_costs=now.unit_costs,
            own_costs=np.where(made, self.state.notes[OWN_COSTS] / units, start.own_costs),
            hours=np.where(made[:, None], problem.chances @ now.hours / units[:, None], start.hours),
            defining=defining,
        )

    def penalty(self, problem: Problem) -> Penalty:
        """Each product's subproblem, as the next round would pose it."""
        state = self.state
        found = penalties(problem.network, state.values, state.multipliers, state.weights)
        goal, multiplier, weight = (problem.by_product(part).copy() for part in found)
        for part in (multiplier, weight):
            problem.columns(part).shared[:] *= self.terms.tied
        return Penalty(goal, multiplier, weight)


def planned_tools(problem: Problem, line: Designs, terms: Terms) -> tuple[Tools, Mask]:
    """A line's tools, and which of them each product uses."""
    tooling, needed = problem.tooling, line.untooled == 0
    return tooling.tools(tooling.planned_variants(line.defining, terms.ties), needed), needed & (
        terms.withdrawn == 0
    )[:, None]
