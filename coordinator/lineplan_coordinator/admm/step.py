"""One round of the alternating direction method of multipliers (ADMM): explicit state, and the step from it.

Many trials take their rounds together, so that each department gets one request for all of them.
"""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lineplan_coordinator.admm.network import Network
from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_protocol.operations.common import Response, SolverStatus

FAR = 1e9  # a gap that has not been measured yet

Indices: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True)
class State:
    """All that a trial's next round needs. Arrays have an entry for each pair of a target and a response."""

    values: Array  # an entry for each department's copy of each link
    multipliers: Array
    weights: Array
    scales: Array
    money: float  # the scale of the objective
    boosts: Array  # each weight over the curvature that its target's setter reports
    memory: Mapping[str, Array] = field(default_factory=dict)  # each department's own warm start, never read
    notes: Mapping[str, Array] = field(default_factory=dict)  # what else the departments last said
    objective: float = FAR  # the Lagrangian, which is off the agreed objective only by second-order terms
    gap: float = FAR
    dual_residual: float = FAR
    misfit: float = 0.0  # the squared scaled gaps, summed, and the square of what they add to the objective
    status: int = SolverStatus.SOLVED  # the worst of the departments' solvers
    rounds: int = 0

    @property
    def error(self) -> float:
        return max(self.gap, self.dual_residual)

    def agreed(self, tolerance: float) -> bool:
        """A solver that failed or stalled stands still too, and that is no agreement."""
        return self.error <= tolerance and self.status == SolverStatus.SOLVED


class States(NamedTuple):
    """`State`s stacked, with a row for each trial."""

    values: Array
    multipliers: Array
    weights: Array
    scales: Array
    money: Array
    boosts: Array
    memory: Mapping[str, Array]
    notes: Mapping[str, Array]
    objective: Array
    gap: Array
    dual_residual: Array
    misfit: Array
    status: Array
    rounds: Indices

    @classmethod
    def of(cls, states: Sequence[State]) -> "States":
        def stack(parts: list[Any]) -> Any:
            if isinstance(parts[0], Mapping):
                return {
                    key: np.array([part[key] for part in parts])
                    for key in parts[0]
                    if all(key in p for p in parts)
                }
            return np.array(parts)

        return cls(*(stack([getattr(state, entry.name) for state in states]) for entry in fields(State)))

    def _each(self, change: Callable[..., Any], *others: "States") -> list[Any]:
        return [
            {key: change(part[key], *(other.get(key, part[key]) for other in rest)) for key in part}
            if isinstance(part, Mapping)
            else change(part, *rest)
            for part, *rest in zip(self, *others, strict=True)
        ]

    def take(self, rows: Any) -> "States":
        return States(*self._each(lambda part: part[rows]))

    def one(self, row: int) -> State:
        return State(*self._each(lambda part: part[row].copy() if part.ndim > 1 else part[row].item()))

    def where(self, rows: NDArray[np.bool_], other: "States") -> "States":
        """These in the given rows, and `other`'s in the rest."""
        return States(
            *self._each(
                lambda own, theirs: np.where(rows.reshape(-1, *[1] * (own.ndim - 1)), own, theirs), other
            )
        )


class Question(NamedTuple):
    """What one department is asked in a round, with a row for each trial that is still running."""

    trials: Indices  # which of those that the coordination began with
    penalty: Penalty
    memory: Array | None
    money: Array
    curvature: bool


# A department's side of a coordination. With its response it may give notes, each with a row for each trial.
Responder: TypeAlias = Callable[[Question], Awaitable[tuple[Response, Mapping[str, Array]]]]


class Round(NamedTuple):
    states: States
    gaps: Array  # scaled
    dual_residuals: Array  # scaled
    curvature: Array  # at each pair's target; 0 where none was reported or asked for


def penalties(network: Network, values: Array, multipliers: Array, weights: Array) -> Penalty:
    """The penalty on every value. One that is in several pairs gets their sum, which is again a quadratic."""
    both = np.concatenate([weights, weights], axis=-1)
    pull, goal = network.summed(both), network.summed(both * values[..., network.other_ends])
    return Penalty(
        np.divide(goal, pull, out=values.copy(), where=pull > 0),
        network.summed(np.concatenate([multipliers, -multipliers], axis=-1)),
        network.summed(both * network.weighted_ends),
    )


async def step(
    network: Network,
    responders: Mapping[str, Responder],
    states: States,
    trials: Indices,
    curvature: bool = False,
) -> Round:
    """Solve each block in turn, then move the multipliers (Tosserams et al. 2006)."""
    values, memory, notes = states.values.copy(), dict(states.memory), dict(states.notes)
    marginals, bends = np.zeros((2, *values.shape))
    objective, status, infeasibility = np.zeros((3, len(values)))
    for block in network.blocks:
        penalty, asked = penalties(network, values, states.multipliers, states.weights), []
        for party in block:
            own = penalty.part(np.s_[:, network.spans[party.role]])
            asked.append(
                responders[party.role](Question(trials, own, memory.get(party.role), states.money, curvature))
            )
        for party, (reply, noted) in zip(
            block, [await asked[0]] if len(asked) == 1 else await asyncio.gather(*asked), strict=True
        ):
            span = network.spans[party.role]
            values[:, span], objective = reply.values, objective + reply.objective
            status, infeasibility = (
                np.maximum(status, reply.status),
                np.maximum(infeasibility, reply.infeasibility),
            )
            if party.quoted:
                marginals[:, span] = reply.marginals
            if curvature:
                bends[:, span] = reply.curvature
            if reply.memory is not None:
                memory[party.role] = reply.memory
            notes |= noted

    gaps = values[:, network.targets] - values[:, network.responses]
    multipliers = np.where(
        network.quoted, -marginals[:, network.targets], states.multipliers + states.weights * gaps
    )
    # The side that answered first did so to a value that has since moved. That is its error in optimality.
    moved = states.weights * (values - states.values)[:, network.later_ends]
    stale = np.where(network.quoted, multipliers - states.multipliers, moved)
    scaled_gaps, dual_residuals = (
        np.abs(gaps) / states.scales,
        np.abs(stale) * states.scales / states.money[:, None],
    )
    priced_gaps = np.vecdot(multipliers, gaps)
    reached = states._replace(
        values=values,
        multipliers=multipliers,
        memory=memory,
        notes=notes,
        objective=objective + priced_gaps,
        gap=np.maximum(scaled_gaps.max(axis=-1, initial=0), infeasibility),
        dual_residual=dual_residuals.max(axis=-1, initial=0),
        misfit=np.vecdot(scaled_gaps, scaled_gaps) + infeasibility**2 + (priced_gaps / states.money) ** 2,
        status=status.astype(int),
        rounds=states.rounds + 1,
    )
    return Round(reached, scaled_gaps, dual_residuals, bends[:, network.targets])
