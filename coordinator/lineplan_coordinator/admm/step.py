"""One round of augmented-Lagrangian coordination: explicit state, and the step from it to the next."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lineplan_coordinator.admm.network import Network, Party
from lineplan_coordinator.replies import having
from lineplan_protocol.department import Array, Departments, Payload
from lineplan_protocol.links import Penalty

FAR = 1e9  # a gap that has not been measured yet


@dataclass(frozen=True)
class State:
    """All that the next round needs. Arrays have an entry for each pair of a target and a response."""

    values: Array  # an entry for each department's copy of each link
    multipliers: Array
    weights: Array
    scales: Array
    money: float  # the scale of the objective
    boosts: Array  # each weight over the curvature that its target's setter reports
    memory: Mapping[str, Array] = field(default_factory=dict)  # each department's own warm start
    terms: Mapping[str, Payload] = field(default_factory=dict)  # passed to the departments unread
    objective: float = FAR  # the Lagrangian, which is off the agreed objective only by second-order terms
    gap: float = FAR
    dual_residual: float = FAR
    misfit: float = 0.0  # the sum of the squared scaled gaps
    rounds: int = 0

    @property
    def error(self) -> float:
        return max(self.gap, self.dual_residual)


@dataclass(frozen=True)
class Round:
    state: State
    gaps: Array  # scaled
    dual_residuals: Array  # scaled
    curvature: Array  # at each pair's target; 0 where none was reported or asked for


def penalties(network: Network, values: Array, multipliers: Array, weights: Array) -> Penalty:
    """The penalty on every value. One that is in several pairs gets their sum, which is again a quadratic."""
    both = np.concatenate([weights, weights])
    pull = np.bincount(network.ends, both, network.size)
    goal = np.bincount(network.ends, both * values[network.other_ends], network.size)
    return Penalty(
        np.divide(goal, pull, out=values.copy(), where=pull > 0),
        np.bincount(network.ends, np.concatenate([multipliers, -multipliers]), network.size).astype(
            float, copy=False
        ),
        np.bincount(network.ends, both * network.weighted_ends, network.size).astype(float, copy=False),
    )


async def _respond(
    departments: Departments, network: Network, party: Party, penalty: Penalty, state: State, curvature: bool
) -> Payload:
    request = {name: network.shaped(party, part) for name, part in zip(penalty._fields, penalty, strict=True)}
    terms, memory = state.terms.get(party.role, {}), state.memory.get(party.role)
    if party.by_rows:
        assert memory is not None
        rows = {"product": np.arange(network.products, dtype=float), "memory": memory, **request}
        shapes = {"values": (len(party.links),), "objective": (), "memory": memory.shape[1:]}
        reply = await departments.call_rows(party.role, "respond", terms, rows, shapes)
        return {**reply, "values": reply["values"].T.ravel(), "objective": float(reply["objective"].sum())}

    def check(reply: Payload) -> None:
        shape = request["goal"].shape
        having(values=shape, objective=float)(reply)
        if party.quoted:
            having(marginals=shape)(reply)
        if "curvature" in reply:
            having(curvature=shape)(reply)
        if reply.get("memory") is not None:
            having(memory=(None,) if memory is None else memory.shape)(reply)

    asked = {**terms, **request, "memory": memory, "money": state.money, "curvature": curvature}
    return await departments.call(party.role, "respond", asked, check)


async def step(departments: Departments, network: Network, state: State, curvature: bool = False) -> Round:
    """Solve each block in turn, then move the multipliers (Tosserams et al. 2006)."""
    values, memory, objective = state.values.copy(), dict(state.memory), 0.0
    marginals, bends, drift = np.zeros((3, network.size))
    for order, block in enumerate(network.blocks):
        penalty = penalties(network, values, state.multipliers, state.weights)
        asked = [_respond(departments, network, party, penalty, state, curvature) for party in block]
        replies = [await asked[0]] if len(asked) == 1 else await asyncio.gather(*asked)
        for party, reply in zip(block, replies, strict=True):
            span = network.spans[party.role]
            values[span], objective = reply["values"], objective + reply["objective"]
            drift[span] = order
            if party.quoted:
                marginals[span] = reply["marginals"]
            if curvature and "curvature" in reply:
                bends[span] = reply["curvature"]
            if reply.get("memory") is not None:
                memory[party.role] = reply["memory"]

    targets, responses = network.targets, network.responses
    gaps = values[targets] - values[responses]
    multipliers = np.where(network.quoted, -marginals[targets], state.multipliers + state.weights * gaps)
    # The side that answered first did so to a value that has since moved. That is its error in optimality.
    later = np.where(drift[targets] >= drift[responses], targets, responses)
    stale = np.where(
        network.quoted, multipliers - state.multipliers, state.weights * (values - state.values)[later]
    )
    scaled_gaps, dual_residuals = np.abs(gaps) / state.scales, np.abs(stale) * state.scales / state.money
    reached = replace(
        state,
        values=values,
        multipliers=multipliers,
        memory=memory,
        objective=objective + float(multipliers @ gaps),
        gap=float(scaled_gaps.max(initial=0)),
        dual_residual=float(dual_residuals.max(initial=0)),
        misfit=float(scaled_gaps @ scaled_gaps),
        rounds=state.rounds + 1,
    )
    return Round(reached, scaled_gaps, dual_residuals, bends[targets])
