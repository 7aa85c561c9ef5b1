"""One relaxed start, coordinated over real processes, and the same start given to Ipopt."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lineplan import load_study
from lineplan.all_in_one import relaxed_start
from lineplan.launch.hosting import host
from lineplan.run.dispatch import local_hosting
from lineplan.run.events import Watcher
from lineplan_coordinator.admm.coordination import coordinate
from lineplan_coordinator.admm.step import Indices, State, States
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.responders import responders
from lineplan_coordinator.line.setup import Brief, set_up
from lineplan_coordinator.line.starts import hour_value_range, seat
from lineplan_coordinator.line.trial import Terms
from lineplan_coordinator.search.catalogue import compile_catalogue, pick_start
from lineplan_coordinator.search.tuning import SEARCH_TOLERANCE
from lineplan_coordinator.transport.hub import Hub
from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets


@dataclass(frozen=True)
class OneStart:
    seconds: float  # to the search's own stopping rule
    seconds_to_match: float | None  # until it stays within 0.1% of the baseline's profit, or above it
    rounds: int
    profit: float
    shares: dict[str, float]  # of the wall time
    baseline_seconds: float  # building the program and solving it
    baseline_profit: float | None
    baseline_converged: bool


def median(runs: list[OneStart]) -> OneStart:
    """Repeats differ only in their times."""
    times = ("seconds", "seconds_to_match", "baseline_seconds")
    middle = {n: float(np.median([getattr(run, n) for run in runs])) for n in times if getattr(runs[0], n)}
    shares = {name: float(np.median([run.shares[name] for run in runs])) for name in runs[0].shares}
    return replace(runs[0], shares=shares, **middle)


def one_start(folder: Path, products: int, cap: float) -> OneStart:
    trace: list[tuple[float, float]] = []

    async def work(hub: Hub) -> tuple[Problem, State, State, dict[str, float]]:
        # Without the distance rule, which would give Ipopt a row for every pair of products.
        problem = await set_up(hub, Brief(products, min_distance=0.0))
        terms, (idle, full) = Terms.open(problem), await hour_value_range(problem)
        # With machine time priced as new, the start has no design bent to an owned machine, so neither
        # method is asked for a discrete choice.
        catalogue = await compile_catalogue(problem, 0, idle, terms.lacking(problem))
        picked = await pick_start(problem, catalogue, 0, 0.0, full, terms)
        assert picked is not None
        (trial,) = await seat(problem, [picked])

        def clocks() -> np.ndarray:
            teams = (hub.timings[role] for role in ("marketing", "engineering"))
            return np.array([[team.working, team.transport, team.waiting] for team in teams])

        def note(trials: Indices, states: States) -> None:
            state = states.one(0)
            trace.append((time.perf_counter() - began, -state.objective - state.money * state.misfit))

        before, began = clocks(), time.perf_counter()
        (final,) = await coordinate(
            problem.network, responders(problem, [trial]), [trial.state], SEARCH_TOLERANCE, 300, note
        )
        spent = (clocks() - before) / trace[-1][0]  # manufacturing answers while marketing does
        shares = dict(zip(("marketing", "engineering"), spent[:, 0].tolist(), strict=True))
        shares |= {
            "transport": spent[:, 1].sum(),
            "waiting": spent[:, 2].sum(),
            "coordination": 1 - spent.sum(),
        }
        return problem, trial.state, final, shares

    problem, start, final, shares = host(
        local_hosting(load_study(folder), products, None, None, None), work, Watcher(False)
    )
    models = load_markets(folder)[""], load_plants(folder)[""], load_products(folder)[""]
    other = relaxed_start(problem, *models, 0, time.monotonic() + cap, start, routes_of=final)
    goal = other.profit if other.converged else trace[-1][1]
    behind = [index for index, (_, profit) in enumerate(trace) if profit < goal - 1e-3 * abs(goal)]
    matched = trace[behind[-1] + 1 :] if behind else trace
    return OneStart(
        trace[-1][0],
        matched[0][0] if matched else None,
        final.rounds,
        trace[-1][1],
        shares,
        other.build_seconds + other.solve_seconds,
        other.profit if np.isfinite(other.profit) else None,
        other.converged,
    )
