"""Trials: coordinations that run side by side, of which only the promising go on."""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lineplan_coordinator.admm.coordination import coordinate
from lineplan_coordinator.admm.step import State
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.search.convoy import Convoy
from lineplan_protocol.roles import ENGINEERING

SEARCH_TOLERANCE = 3e-3  # profit is then right to about its square


def final_tolerance(products: int) -> float:
    """Gaps are measured against one product, which matters to the profit only by its share of the line."""
    return min(1e-3, 1e-5 * max(1.0, products / 4))


class Entry(NamedTuple):
    """One round, as the history lists it."""

    stage: str
    trial: int
    parent: int  # the trial that this one began from; 0 for none
    round: int
    profit: float
    gap: float
    dual_residual: float


@dataclass(frozen=True)
class Trial:
    state: State
    number: int
    parent: int = 0
    explored: int = 0  # how many batches of moves have been tried from it
    equipped: bool = False  # purchases have been tried for it

    @property
    def profit(self) -> float:
        """An estimate. Closing a gap costs about its square, which the Lagrangian leaves out."""
        return -self.state.objective - self.state.money * self.state.misfit


def _terms(trial: Trial) -> bytes:
    """Equal for trials that ask engineering on the same terms."""
    terms = sorted(trial.state.terms[ENGINEERING].items())
    return b"".join(name.encode() + np.asarray(value).tobytes() for name, value in terms)


@dataclass
class Track:
    """Runs trials and keeps their history, in an order that does not depend on who answers first."""

    firm: Firm
    history: list[Entry]
    observe: Callable[[Entry], None] = field(default=lambda entry: None)
    trials: int = 0

    def enter(self, states: Sequence[State | None], parent: Trial | None = None) -> list[Trial]:
        entered = []
        for state in filter(None, states):
            self.trials += 1
            entered.append(Trial(replace(state, rounds=0), self.trials, parent.number if parent else 0))
        return entered

    async def run(
        self, stage: str, trials: Sequence[Trial], tolerance: float, rounds: int, floor: float = -np.inf
    ) -> list[Trial]:
        """A trial whose profit falls below `floor` is given up."""
        entries: list[list[Entry]] = [[] for _ in trials]
        sizes = Counter(map(_terms, trials))
        convoys = {terms: Convoy(self.firm.departments, size) for terms, size in sizes.items()}

        async def one(trial: Trial, log: list[Entry]) -> Trial:
            def note(state: State) -> bool:
                log.append(
                    Entry(
                        stage,
                        trial.number,
                        trial.parent,
                        state.rounds,
                        -state.objective,
                        state.gap,
                        state.dual_residual,
                    )
                )
                self.observe(log[-1])
                return -state.objective < floor

            convoy, state = convoys[_terms(trial)], trial.state
            try:
                if not state.rounds or state.error > tolerance:
                    state = await coordinate(convoy, self.firm.network, state, tolerance, rounds, note)
            finally:
                convoy.leave()
            return replace(trial, state=state)

        try:
            return list(await asyncio.gather(*map(one, trials, entries)))
        finally:
            self.history += [entry for log in entries for entry in log]

    async def race(
        self, stage: str, trials: Sequence[Trial], winners: int, to_beat: float | None = None
    ) -> list[Trial]:
        """The best few, best first. Each heat drops the slower trials, and any that is far behind."""
        heats = [
            (4, max(winners + 1, (len(trials) + 1) // 2), 0.02),
            (7, winners + 1, 0.006),
            (9, winners, 0.003),
        ]
        for rounds, places, behind in heats:
            trials = sorted(await self.run(stage, trials, SEARCH_TOLERANCE, rounds), key=lambda t: -t.profit)
            if not trials:
                break
            best = trials[0].profit if to_beat is None else max(to_beat, trials[0].profit)
            revenue = trials[0].state.money * self.firm.products
            # A trial whose gaps are still wide is given the benefit of the doubt.
            trials = [t for t in trials[:places] if -t.state.objective >= best - behind * revenue]
        return sorted(await self.run(stage, trials, SEARCH_TOLERANCE, 24), key=lambda t: -t.profit)
