"""Scales that follow a coordination, for departments whose units nobody knows.

The stopping rule and the weights are relative to each link's scale and to the objective's. A scale that is
far too small makes the rounds crawl, and one that is far too large makes any point look like agreement.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lineplan_coordinator.admm.network import Network
from lineplan_coordinator.admm.step import State
from lineplan_protocol.department import Array

_OFF = 10.0  # a scale that is wrong by a smaller factor is not worth a fresh start of the acceleration
_MATTERS = 1e-3  # of the sum of multipliers times values: a link with less may simply be 0
_LEAST_SCALE = 1e-14  # of the first guess. Under this a value is what rounding leaves of 0.
_LEAST_MONEY = 1e-8  # of the total cost, whose rounding hides smaller changes


class Scales:
    def __init__(self, network: Network, first: Array, guessed: NDArray[np.bool_]) -> None:
        self._network, self._first, self._guessed = network, first, guessed

    def _sizes(self, state: State) -> Array:
        values = np.abs(state.values)
        return np.asarray(np.maximum(values[self._network.targets], values[self._network.responses]))

    def gaps(self, state: State) -> Array:
        return np.asarray(state.values[self._network.targets] - state.values[self._network.responses])

    def _money(self, state: State, scales: Array) -> float:
        """What the links' forces, balanced or not, are worth over their scales."""
        unbalanced = state.dual_residual * state.money * float(np.min(scales / state.scales))
        found = float(np.abs(state.multipliers) @ scales) + unbalanced
        return max(found or state.money * 1e-6, _LEAST_MONEY * abs(state.objective))

    def is_blurred(self, state: State) -> bool:
        """Whether a constant in the costs hides the forces at which the departments agreed."""
        forces = float(np.abs(state.multipliers) @ state.scales)
        return state.dual_residual * state.money * 1e3 < forces < 1e-2 * _LEAST_MONEY * abs(state.objective)

    def _under(self, state: State, scales: Array, money: float) -> State:
        return replace(state, scales=scales, money=money, weights=money / scales**2)

    def grown(self, state: State) -> State | None:
        """With larger scales, if a link has outgrown a guess."""
        sizes = self._sizes(state)
        if not (self._guessed & (sizes > _OFF * state.scales)).any():
            return None
        scales = np.where(self._guessed, np.maximum(sizes, state.scales), state.scales)
        return self._under(state, scales, self._money(state, scales))

    def corrected(self, state: State, earlier_gaps: Array | None, tolerance: float) -> State | None:
        """With the scales that the state itself shows, if they are far from those in use.

        A value far under its scale may be 0, and a small scale would then hold it there for good. So it is
        believed only if it matters to the objective or, failing that, if its gap stands still.
        """
        sizes, gaps = self._sizes(state), self.gaps(state)
        small = self._guessed & (sizes * _OFF < state.scales) & (sizes > _LEAST_SCALE * self._first)
        stakes = np.abs(state.multipliers) * sizes
        scales = np.where(small & (stakes > _MATTERS * stakes.sum()), sizes, state.scales)
        money = self._money(state, scales)
        if (scales != state.scales).any() or not 1 / _OFF < money / state.money < _OFF**2:
            return self._under(state, scales, money)
        standing = small & (np.abs(gaps) > _OFF * tolerance * sizes)
        if earlier_gaps is not None:
            standing &= np.abs(gaps - earlier_gaps) < 0.1 * np.abs(gaps)
        return (
            self._under(state, np.where(standing, sizes, state.scales), state.money)
            if standing.any()
            else None
        )
