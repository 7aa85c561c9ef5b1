"""Running trials side by side, and giving up those that fall behind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lineplan_coordinator.admm.coordination import coordinate
from lineplan_coordinator.admm.step import Indices, States
from lineplan_coordinator.admm.weights import FIRST_REVIEW
from lineplan_coordinator.events import Entry, Listener, RoundEnded, ignore
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.rationing import Rationing
from lineplan_coordinator.line.responders import responders
from lineplan_coordinator.line.trial import Trial
from lineplan_coordinator.search import tuning
from lineplan_protocol.department import Array
from lineplan_protocol.operations.common import SolverStatus

Judge = Callable[[Indices, States], NDArray[np.bool_]]  # marks the trials to give up


class Heats:
    """Judges a race. At each heat only so many go on, and none that is far behind."""

    def __init__(self, entrants: int, winners: int, products: int, to_beat: float) -> None:
        self._winners, self._products, self._to_beat = winners, products, to_beat
        places = max(winners + 1, (entrants + 1) // 2), winners + 1, winners
        self._heats = {
            rounds: (count, behind) for (rounds, behind), count in zip(tuning.HEATS, places, strict=True)
        }
        self._profits, self._rounds = np.full(entrants, -np.inf), 0
        self._hopes = np.full(entrants, -np.inf)
        self._lags = np.full(entrants, -np.inf)  # behind the best, of those given up while still rough

    def __call__(self, trials: Indices, states: States) -> NDArray[np.bool_]:
        self._rounds += 1
        failed, revenue = states.status == SolverStatus.FAILED, states.money * self._products
        # A trial whose gaps are still wide is given the benefit of the doubt.
        hopes = -states.objective
        self._profits[trials] = np.where(failed, -np.inf, hopes - states.money * states.misfit)
        self._hopes[trials] = np.where(failed, -np.inf, hopes)
        ranked = np.sort(self._profits)[::-1]
        errors, bar = np.maximum(states.gap, states.dual_residual), max(self._to_beat, ranked[0])
        out: NDArray[np.bool_] = (errors < tuning.SETTLED) & (hopes + tuning.DOUBT * errors * revenue < bar)
        if heat := self._heats.get(self._rounds):
            places, behind = heat
            out |= failed | (hopes < bar - behind * revenue)
            out |= self._profits[trials] < ranked[min(places, len(ranked)) - 1]
            # A rough estimate that will never be corrected must not put the others out.
            rough = trials[out & (errors >= tuning.SETTLED) & ~failed]
            self._lags[rough], self._profits[rough] = bar - self._profits[rough], -np.inf
        return out

    def ceilings(self) -> Array:
        """The most that each can be credited with.

        Estimates fall as the worth of a full machine's hour climbs. A trial that was given up before that
        stays as far behind the best hope as it was.
        """
        best = max(self._to_beat, self._hopes[np.isinf(self._lags)].max(initial=-np.inf))
        return best - self._lags if np.isfinite(best) else np.full(len(self._lags), np.inf)


@dataclass
class Track:
    """Runs trials, numbers them, and tells of each round."""

    problem: Problem
    listen: Listener = ignore
    trials: int = 0

    def enter(self, trials: Sequence[Trial]) -> list[Trial]:
        """Each gets a number of its own. One that had a number already has that as its parent."""
        first, self.trials = self.trials + 1, self.trials + len(trials)
        return [
            replace(
                trial,
                state=replace(trial.state, rounds=0),
                number=number,
                parent=trial.number or trial.parent,
                explored=0,
                branched=False,
            )
            for number, trial in enumerate(trials, first)
        ]

    async def run(
        self,
        stage: str,
        trials: Sequence[Trial],
        tolerance: float,
        rounds: int,
        judge: Judge | None = None,
        problem: Problem | None = None,
        first_review: int = FIRST_REVIEW,
    ) -> list[Trial]:
        """`problem` is the track's own, perhaps under other conditions."""
        if not trials:
            return []
        problem = problem or self.problem
        network, names = problem.network, np.array([(trial.number, trial.parent) for trial in trials])

        rationing = Rationing(problem, trials)

        def observe(running: Indices, states: States) -> NDArray[np.bool_] | None:
            states = states._replace(misfit=rationing.misfits(running, states))
            figures = *names[running].T, states.rounds, -states.objective, states.gap, states.dual_residual
            entries = [
                Entry(stage, *row) for row in zip(*(column.tolist() for column in figures), strict=True)
            ]
            best = int((states.objective + states.money * states.misfit).argmin())

            def gaps() -> dict[str, float]:
                values = states.values[best]
                return network.largest_by_link(
                    np.abs(values[network.targets] - values[network.responses]) / states.scales[best]
                )

            self.listen(RoundEnded(entries, entries[best], gaps))
            return judge(running, states) if judge else None

        ends = await coordinate(
            network,
            responders(problem, trials),
            [trial.state for trial in trials],
            tolerance,
            rounds,
            observe,
            first_review,
        )
        misfits = rationing.misfits(np.arange(len(ends)), States.of(ends)).tolist()
        return [
            replace(trial, state=replace(state, misfit=misfit))
            for trial, state, misfit in zip(trials, ends, misfits, strict=True)
        ]

    async def race(
        self,
        stage: str,
        trials: Sequence[Trial],
        winners: int,
        to_beat: float = -np.inf,
        rounds: int = tuning.RACE_ROUNDS,
    ) -> list[Trial]:
        """All of them as they ended, best first."""
        judge = Heats(len(trials), winners, self.problem.products, to_beat)
        ended = await self.run(stage, trials, tuning.SEARCH_TOLERANCE, rounds, judge)
        return sorted(map(_at_most, ended, judge.ceilings().tolist()), key=lambda trial: -trial.profit)


def _at_most(trial: Trial, profit: float) -> Trial:
    state, excess = trial.state, max(trial.profit - profit, 0.0)
    return replace(trial, state=replace(state, misfit=state.misfit + excess / state.money))
