"""Engineering's subproblems as rows of a request, and the questions that the search asks about them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np

from lineplan_coordinator.admm.step import Indices
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.trial import Trial, planned_tools
from lineplan_protocol.department import Array
from lineplan_protocol.operations import engineering
from lineplan_protocol.operations.record import ZEROS, Reply, Request, leading
from lineplan_protocol.roles import ENGINEERING


class Fields(TypedDict):
    product: Array
    goal: Array
    multiplier: Array
    weight: Array
    memory: Array
    available: Array
    unfitted: Array
    lacking: Array
    setup_shared: Array
    rounded: Array


class Subproblems(NamedTuple):
    """A row for each."""

    product: Array
    goal: Array
    multiplier: Array
    weight: Array
    memory: Array
    lacking: Array
    setup_shared: Array
    rounded: Array

    @classmethod
    def of(cls, problem: Problem, trials: Sequence[Trial]) -> "Subproblems":
        """Every product of each trial in turn."""
        each = []
        for trial in trials:
            tools, used = planned_tools(problem, trial.start, trial.terms)
            ones = np.ones(problem.products)
            each.append(
                cls(
                    np.arange(problem.products, dtype=float),
                    *trial.penalty(problem),
                    memory=trial.state.memory[ENGINEERING],
                    lacking=np.outer(ones, trial.terms.lacking(problem)),
                    setup_shared=1 - tools.shares(used.astype(float)),
                    rounded=ones * trial.terms.rounded,
                )
            )
        return cls(*map(np.concatenate, zip(*each, strict=True)))

    def take(self, rows: Any) -> "Subproblems":
        return Subproblems(*(part[rows] for part in self))

    def fields(self, problem: Problem) -> Fields:
        machines, unfitted = len(problem.machines), problem.conditions.unfitted
        return Fields(
            product=self.product,
            goal=self.goal,
            multiplier=self.multiplier,
            weight=self.weight,
            memory=self.memory,
            available=np.ones(machines),
            unfitted=ZEROS if unfitted is None else np.eye(machines)[unfitted],
            lacking=self.lacking,
            setup_shared=self.setup_shared if problem.tooling.shareable else ZEROS,
            rounded=self.rounded if problem.product.relaxed else ZEROS,
        )


async def ask(problem: Problem, request: engineering.SubproblemRequest[Reply]) -> Reply:
    """In revision 1 all rows of a request have the same machines, so such a worker gets one per plant."""
    client = problem.engineering
    if client.revision > 1 or not len(request.product):
        return await client.ask(request)
    plants, which = np.unique(request.lacking, axis=0, return_inverse=True)
    which = which.ravel()
    replies = [
        await client.ask(_part(request, which == number, 1 - lacking))
        for number, lacking in enumerate(plants)
    ]
    order = np.argsort(np.argsort(which, kind="stable"))
    joined = {
        name: np.concatenate([vars(reply)[name] for reply in replies])[order] for name in vars(replies[0])
    }
    return type(replies[0])(**joined)


def _part(request: Request[Reply], rows: Any, available: Array) -> Request[Reply]:
    parts = {
        name: value[rows]
        for name in leading(type(request))
        if (value := getattr(request, name)) is not ZEROS and value is not None
    }
    return type(request)(**{**vars(request), **parts, "available": available})


async def designs_for(
    problem: Problem, request: engineering.SubproblemRequest[engineering.Proposals] | engineering.Refit
) -> tuple[Designs, Indices]:
    """The designs that engineering finds, and the row of the request that each answers."""
    reply: engineering.Proposals | engineering.Refitted = await ask(problem, request)  # type: ignore[arg-type]
    if isinstance(request, engineering.Propose) and not request.afresh:
        reply.found[:, 0] = 0  # that is the row's own design
    return Designs.listed(reply, problem.product.kinds[request.product.astype(int)])
