"""Rounds until the departments agree: acceleration, weights that adapt, and the stopping rule."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lineplan_coordinator.admm.anderson import Anderson
from lineplan_coordinator.admm.network import Network
from lineplan_coordinator.admm.step import Indices, Question, Responder, State, States, step
from lineplan_coordinator.admm.weights import FIRST_REVIEW, Review, next_review
from lineplan_coordinator.client import Client
from lineplan_protocol.department import Array
from lineplan_protocol.operations.common import Respond, Response, SolverStatus

_SETBACK = 3.0  # an extrapolation that lengthens the next step by more than this is undone

# Is told the running trials' numbers and their states after each round. It may mark some to be given up.
Observer: TypeAlias = Callable[[Indices, States], NDArray[np.bool_] | None]


def plain_responder(client: Client) -> Responder:
    """For a department that needs to be told nothing but the penalty."""

    async def respond(question: Question) -> tuple[Response, Mapping[str, Array]]:
        def check(reply: Response) -> None:
            if question.memory is not None and reply.memory is not None:
                each = question.memory.shape[1:]
                if reply.memory.shape not in (each, question.memory.shape):
                    raise ValueError(f"memory must keep its shape, {each}")

        goal, multiplier, weight = question.penalty
        request = Respond(
            goal=goal,
            multiplier=multiplier,
            weight=weight,
            memory=question.memory,
            money=question.money,
            curvature=question.curvature,
        )
        return await client.ask(request, check), {}

    return respond


async def coordinate(
    network: Network,
    responders: Mapping[str, Responder],
    starts: Sequence[State],
    tolerance: float,
    most_rounds: int,
    observe: Observer = lambda trials, states: None,
    first_review: int = FIRST_REVIEW,
) -> list[State]:
    """Run each trial until its gap and its dual residual are both under `tolerance`, or it is given up.

    Agreement alone is not enough: heavy weights can freeze the departments on a consistent, wrong answer.
    The weights stay as they are until round `first_review`.
    """
    ends, trials = list(starts), np.arange(len(starts))
    if not starts:
        return ends
    places, pairs = network.carried_ends

    def point(of: States, root: Array) -> Array:
        return np.concatenate([of.values[:, places] * root[:, pairs], of.multipliers / root], axis=-1)

    anderson, review = Anderson(len(starts), len(places) + len(network.targets)), Review(network, len(starts))
    start = states = States.of(starts)  # `start` may be extrapolated; `states` are always rounds' own answers
    size, extrapolated = np.full(len(starts), np.inf), np.zeros(len(starts), dtype=bool)
    review_at = first_review
    for number in range(1, most_rounds + 1):
        if due := number == review_at:
            review_at = next_review(number)
        found = await step(network, responders, start, trials, curvature=due)
        root = np.sqrt(states.weights)
        before, after = point(start, root), point(found.states, root)
        moved = np.linalg.norm(after - before, axis=-1)
        restart = extrapolated & ~(
            (moved <= _SETBACK * size)
            & (found.states.status <= np.maximum(states.status, SolverStatus.UNFINISHED))
        )
        size = np.where(restart, size, moved)
        states = (
            states._replace(rounds=found.states.rounds).where(restart, found.states)
            if restart.any()
            else found.states
        )
        review.note(found, ~restart)

        over = (np.maximum(states.gap, states.dual_residual) <= tolerance) & (
            states.status != SolverStatus.UNFINISHED
        )
        if (given_up := observe(trials, states)) is not None:
            over |= given_up
        over |= number == most_rounds
        for row in np.flatnonzero(over).tolist():
            ends[trials[row]] = states.one(row)
        if over.all():
            break
        if due:
            states, changed = review.adapt(states, found.curvature)
            restart |= changed
        change = anderson.extrapolate(before, after, restart)
        values, extrapolated = states.values.copy(), np.asarray(change.any(axis=-1))
        values[:, places] += change[:, : len(places)] / root[:, pairs]
        start = states._replace(
            values=values, multipliers=states.multipliers + change[:, len(places) :] * root
        )
        if over.any():
            start, states, trials, size, extrapolated = (
                start.take(~over),
                states.take(~over),
                trials[~over],
                size[~over],
                extrapolated[~over],
            )
            anderson.keep(~over)
            review.keep(~over)
    return ends
