"""A given line: its characteristics, broken rules, shares, cheapest plant and profit."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from lineplan_coordinator.line.given import plan_as_given
from lineplan_coordinator.line.plan import process_sheet
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.search.method import DONE, Ending, Method, Options, Step
from lineplan_protocol.department import Array


class Decisions(NamedTuple):
    designs: Array
    prices: Array
    volumes: Array | None  # scenarios x products; without them, the plant meets all demand
    retired: Array
    withdrawn: Array


class Evaluation(Method):
    name: ClassVar = "evaluate"

    def __init__(self, problem: Problem, options: Options, decisions: Decisions) -> None:
        super().__init__(problem, options)
        self._decisions = decisions

    @property
    def stages(self) -> Mapping[str, Step]:
        return {"evaluating": self.evaluate}

    async def evaluate(self) -> str:
        designs, prices, volumes, retired, withdrawn = self._decisions
        sheet = await process_sheet(
            self.problem, np.reshape(designs, (len(prices), len(self.problem.product.variables)))
        )
        self.progress.plan = await plan_as_given(self.problem, sheet, prices, retired, withdrawn, volumes)
        return DONE

    def ending(self) -> Ending:
        if self.progress.plan and self.progress.plan.faults:
            return Ending(
                "infeasible", "The given line was evaluated. It breaks rules, so it is not a feasible plan."
            )
        return Ending("completed", "The given line was evaluated, with the cheapest plant that makes it.")
