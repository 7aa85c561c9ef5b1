"""Each department's side of a round, for a batch of trials."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from lineplan_coordinator.admm.coordination import plain_responder
from lineplan_coordinator.admm.step import Question, Responder
from lineplan_coordinator.line import subproblems
from lineplan_coordinator.line.problem import PLATFORM, Problem
from lineplan_coordinator.line.trial import (
    BOUGHT,
    HOUR_PREMIUMS,
    HOUR_VALUES,
    OWN_COSTS,
    Trial,
    planned_tools,
)
from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_protocol.operations import engineering, manufacturing, marketing
from lineplan_protocol.operations.common import Response
from lineplan_protocol.roles import ENGINEERING, MANUFACTURING, MARKETING

Answer: TypeAlias = tuple[Response, Mapping[str, Array]]


async def allot(problem: Problem, penalty: Penalty, fewest: Array, most: Array, lifted: Array) -> Answer:
    """Manufacturing's answer, with what it bought and what it asks for an hour among the notes."""
    machines = len(problem.machines)

    def check(reply: manufacturing.Allotment) -> None:
        named = reply.bought is not None and reply.hour_values is not None and reply.hour_premiums is not None
        if not named and (reply.memory is None or reply.memory.shape[-2:] != (3, machines)):
            raise ValueError(
                f"it needs bought, hour_values and hour_premiums, or a memory of shape {(3, machines)}"
            )

    request = manufacturing.Respond(
        goal=penalty.goal,
        multiplier=penalty.multiplier,
        weight=penalty.weight,
        fewest=fewest,
        most=most,
        lifted=lifted,
        wholeness=problem.conditions.wholeness,
    )
    reply = await problem.manufacturing.ask(request, check)
    bought, values, premiums = reply.bought, reply.hour_values, reply.hour_premiums
    if bought is None or values is None or premiums is None:
        assert reply.memory is not None
        bought, values, premiums = reply.memory.swapaxes(0, 1)  # as revision 1 specifies it
    shape = len(fewest), len(problem.scenarios), machines
    return reply, {BOUGHT: bought, HOUR_VALUES: values.reshape(shape), HOUR_PREMIUMS: premiums.reshape(shape)}


class _Batch:
    def __init__(self, problem: Problem, trials: Sequence[Trial]) -> None:
        self._problem, terms = problem, [trial.terms for trial in trials]
        self._fewest, self._most = np.array([t.fewest for t in terms]), np.array([t.most for t in terms])
        self._withdrawn, self._retired = (
            np.array([t.withdrawn for t in terms]),
            np.array([t.retired for t in terms]),
        )
        self._prices = np.array([0 * t.withdrawn if t.prices is None else t.prices for t in terms])
        self._pinned = np.array([np.full(problem.products, t.prices is not None) for t in terms], dtype=float)
        self._ties, self._tied = np.array([t.ties for t in terms]), np.array([t.tied for t in terms])
        self._tools = [planned_tools(problem, trial.start, trial.terms) for trial in trials]
        self._rows = np.arange(len(trials) * problem.products).reshape(len(trials), -1)
        self._subproblems = subproblems.Subproblems.of(problem, trials)
        self._tooling: dict[tuple[int, bytes], float] = {}

    async def marketing(self, question: Question) -> Answer:
        trials, (goal, multiplier, weight) = question.trials, question.penalty
        request = marketing.Respond(
            goal=goal,
            multiplier=multiplier,
            weight=weight,
            memory=question.memory,
            curvature=question.curvature,
            withdrawn=self._withdrawn[trials],
            retired=self._retired[trials],
            pinned=self._pinned[trials],
            prices=self._prices[trials],
            clearance=self._problem.conditions.clearance,
        )
        return await self._problem.marketing.ask(request), {}

    async def manufacturing(self, question: Question) -> Answer:
        return await allot(
            self._problem,
            question.penalty,
            self._fewest[question.trials],
            self._most[question.trials],
            self._problem.lifted,
        )

    async def engineering(self, question: Question) -> Answer:
        problem, trials, products = self._problem, question.trials, self._problem.products
        assert question.memory is not None
        goal, multiplier, weight = (
            np.array(part.reshape(len(trials), -1, products).mT, order="C") for part in question.penalty
        )
        if self._tied.size:
            for part in (multiplier, weight):
                problem.columns(part).shared[:] *= self._tied[trials]
        goal, multiplier, weight, memory = (
            part.reshape(len(trials) * products, -1) for part in (goal, multiplier, weight, question.memory)
        )
        rows = self._subproblems.take(self._rows[trials].ravel())._replace(
            goal=goal, multiplier=multiplier, weight=weight, memory=memory
        )
        reply = await subproblems.ask(
            problem, engineering.Respond(**rows.fields(problem), strictness=problem.conditions.strictness)
        )
        values, own_costs = (
            reply.values.reshape(len(trials), products, -1),
            reply.own_cost.reshape(len(trials), -1),
        )
        objective = own_costs.sum(axis=-1)
        if problem.product.tooling_cost:
            made = problem.columns(values).volumes.sum(axis=-1) > 0
            objective += [self._tooling_cost(*each) for each in zip(trials.tolist(), made, strict=True)]
        response = Response(
            values=values.mT.reshape(len(trials), -1),
            objective=objective,
            memory=reply.memory.reshape(question.memory.shape),
            curvature=np.zeros(1),
            status=(reply.status.reshape(len(trials), -1) * (1 - self._withdrawn[trials])).max(axis=-1),
            infeasibility=np.zeros(1),
        )
        return response, {OWN_COSTS: own_costs}

    def _tooling_cost(self, trial: int, made: Array) -> float:
        if (key := (trial, made.tobytes())) not in self._tooling:
            tools, used = self._tools[trial]
            self._tooling[key] = tools.cost(used & (made[:, None] > 0))
        return self._tooling[key]

    async def platform(self, question: Question) -> Answer:
        """The target of tied products is their weighted mean: the consensus form of ADMM."""
        (goal, multiplier, weight), products = question.penalty, self._problem.products
        ties = self._ties[question.trials].mT.reshape(-1, products)
        groups = (ties + products * np.arange(len(ties))[:, None]).reshape(goal.shape)
        pull, total = (
            np.bincount(groups.ravel(), part.ravel())[groups] for part in (weight * goal - multiplier, weight)
        )
        # A product that is tied to none is not asked to follow, so its link stays closed and its multiplier
        # 0.
        values = np.where(
            self._tied[question.trials].mT.reshape(goal.shape), pull / total, goal - multiplier / weight
        )
        nothing = np.zeros(1)
        return Response(
            values=values, objective=nothing, curvature=nothing, status=nothing, infeasibility=nothing
        ), {}


def responders(problem: Problem, trials: Sequence[Trial]) -> dict[str, Responder]:
    batch = _Batch(problem, trials)
    return {
        MARKETING: batch.marketing,
        MANUFACTURING: batch.manufacturing,
        ENGINEERING: batch.engineering,
        PLATFORM: batch.platform,
        **{role: plain_responder(client) for role, client in problem.own.items()},
    }
