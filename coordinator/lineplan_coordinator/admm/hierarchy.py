"""Coordinating any departments at all, with no product line: set them up, and run rounds until they agree."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_coordinator.admm.coordination import coordinate, plain_responder
from lineplan_coordinator.admm.network import Network, Party
from lineplan_coordinator.admm.scales import Scales
from lineplan_coordinator.admm.step import Indices, Responder, State, States, step
from lineplan_coordinator.client import Client
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Check, Declaration, Setup, SolverStatus

_PATIENCE = 16  # rounds in which the error must halve, or the scales and the rules come under suspicion
_CONFIRMATIONS = 2  # times that an agreement must stand under finer scales, where no force shows what is fine
_NEGLIGIBLE = 1e9  # times heavier weights, beside which the costs count for nothing


class Outcome(NamedTuple):
    network: Network
    state: State
    agreed: bool
    reason: str
    conflicts: Sequence[str] = ()


async def introduce(clients: Sequence[Client]) -> tuple[Network, State, Scales]:
    def check(reply: Declaration) -> None:
        if any(link.per_product for link in reply.links):
            raise ValueError("there are no products here, so no link may be per_product")

    replies = await asyncio.gather(*(client.set_up(Setup(), check) for client in clients))
    for client, reply in zip(clients, replies, strict=True):
        client.sizes["L"] = len(reply.links)
    network = Network([Party.of(client.role, reply) for client, reply in zip(clients, replies, strict=True)])
    if problems := [
        f'The link "{name}" is declared only by {role}. Spell it alike in both, or make it a variable.'
        for role in network.parties
        for name in network.unshared(role)
    ]:
        raise StudyError(*problems)

    owned = {name: link for name, (_, link) in network.owners.items()}
    values = np.array(
        [owned[link.name].start or 0.0 for party in network.parties.values() for link in party.links]
    )
    scales = network.per_pair(
        {name: link.scale or abs(link.start or 0) or 1.0 for name, link in owned.items()}
    )
    money = float(sum(abs(reply.objective) for reply in replies)) or 1.0
    guesses = {
        link.name: float(link.guessed or not link.scale) for reply in replies[::-1] for link in reply.links
    }
    start = State(values, np.zeros(len(scales)), money / scales**2, scales, money, np.ones(len(scales)))
    return network, start, Scales(network, scales, network.per_pair(guesses) > 0)


async def agree(
    clients: Sequence[Client], tolerance: float, most_rounds: int, tell: Callable[[State], None]
) -> Outcome:
    """Coordinate, and go on under corrected scales until the departments agree under scales that fit."""
    network, state, scales = await introduce(clients)
    responders = {client.role: plain_responder(client) for client in clients}
    agreement, confirmations, suspicions = None, 0, 0
    recent: list[State] = []

    def observe(trials: Indices, states: States) -> NDArray[np.bool_]:
        recent.append(now := states.one(0))
        tell(now)
        if len(recent) % _PATIENCE:
            return np.array([scales.grown(now) is not None])
        first, middle = recent[-_PATIENCE], recent[-_PATIENCE // 2]
        slow = now.error > first.error / 2
        stuck = abs(now.gap - middle.gap) < 0.01 * now.gap
        return np.array(
            [slow and (stuck or scales.corrected(now, scales.gaps(middle), tolerance) is not None)]
        )

    while state.rounds < most_rounds:
        recent.clear()
        (state,) = await coordinate(
            network, responders, [state], tolerance, most_rounds - state.rounds, observe
        )
        earlier_gaps = scales.gaps(recent[-2]) if len(recent) > 1 else None
        rescaled = scales.grown(state) or scales.corrected(state, earlier_gaps, tolerance)
        if state.agreed(tolerance):
            stood = (
                agreement
                and (
                    np.abs(state.values - agreement.values)[network.targets] <= 10 * tolerance * state.scales
                ).all()
            )
            agreement, confirmations = state, confirmations + 1 if stood else 0
            if rescaled is None or (
                confirmations >= _CONFIRMATIONS and np.array_equal(rescaled.scales, state.scales)
            ):
                blurred = (
                    " A constant part of the costs hides their last digits: leave it out for a closer answer."
                )
                return Outcome(
                    network, state, True, "The departments agreed." + blurred * scales.is_blurred(state)
                )
        elif len(recent) >= _PATIENCE and (nearest := await _conflict(network, responders, state, tolerance)):
            # Rules that are not convex may only seem to conflict from one point, so go on once more.
            if (suspicions := suspicions + 1) > 1:
                reason = "The rules conflict, at least near this point. Ease those that are named."
                return Outcome(
                    network, nearest, False, reason, await _named(network, clients, nearest, tolerance)
                )
            continue
        elif state.error <= tolerance and rescaled is None:
            reason = (
                f"A department's solver {SolverStatus(state.status).name.lower()}, so standing still is no "
                "agreement. Look for a function that jumps, has a corner or has no value."
            )
            return Outcome(network, state, False, reason)
        else:
            suspicions = 0
        state = rescaled or state
    return Outcome(network, state, False, f"The departments had not agreed after {most_rounds:,} rounds.")


async def _conflict(
    network: Network, responders: Mapping[str, Responder], state: State, tolerance: float
) -> State | None:
    """Where the departments come to rest apart, if they do so though each only tries to meet the others.

    These are alternating projections, with no multipliers and no costs to speak of.
    """
    money = _NEGLIGIBLE * state.money
    states = States.of([replace(state, money=money, weights=money / state.scales**2)])
    for _ in range(2 * _PATIENCE):
        before = states._replace(multipliers=0 * states.multipliers)
        states = (await step(network, responders, before, np.zeros(1, dtype=np.intp))).states
        if (now := states.one(0)).gap <= 10 * tolerance:
            return None
        if now.dual_residual <= 1e-4 * now.gap:
            return replace(now, rounds=state.rounds)
    return None


async def _named(network: Network, clients: Sequence[Client], state: State, tolerance: float) -> list[str]:
    """The links on which the departments differ, and the rules that each would break by going halfway."""
    copies = {
        name: {
            role: float(state.values[network.place(role, name)][0])
            for role, party in network.parties.items()
            if any(link.name == name for link in party.links)
        }
        for name in network.owners
    }
    apart = [
        f"{name} can come no nearer than "
        + " and ".join(f"{value:.7g} in {role}" for role, value in values.items())
        for name, values in copies.items()
        if np.ptp(list(values.values()))
        > max(10 * tolerance, 1e-3 * state.gap) * state.scales[network.pairs(name)].max()
    ]
    if not apart:
        return []
    halfway = {name: (min(values.values()) + max(values.values())) / 2 for name, values in copies.items()}
    verdicts = await asyncio.gather(
        *(
            client.ask(
                Check(
                    values=np.array([halfway[link.name] for link in network.parties[client.role].links]),
                    memory=state.memory.get(client.role),
                )
            )
            for client in clients
        )
    )
    return apart + [f"halfway, {fault}" for verdict in verdicts for fault in verdict.faults]
