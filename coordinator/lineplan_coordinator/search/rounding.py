"""Price points and whole numbers: the starts in which a line's relaxed values are rounded and held."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.settling import Guide
from lineplan_coordinator.line.subproblems import Subproblems, designs_for
from lineplan_coordinator.line.trial import Trial
from lineplan_coordinator.search import tuning
from lineplan_protocol.department import Array
from lineplan_protocol.operations import engineering, marketing
from lineplan_protocol.roles import ENGINEERING


async def rounded(problem: Problem, trials: Sequence[Trial], count: int) -> list[Trial]:
    """Up to about `count` starts for each trial. They keep its multipliers."""
    trials = [replace(trial, terms=replace(trial.terms, rounded=False, prices=None)) for trial in trials]
    if not trials:
        return []
    if problem.product.relaxed:
        trials, count = await _with_whole_numbers(problem, trials, count), 1
    prices: list[list[Array | None]] = (
        await _price_points(problem, trials, count)
        if problem.market.price_points is not None and trials
        else [[None]] * len(trials)
    )
    return [
        replace(trial, terms=replace(trial.terms, rounded=True, prices=each))
        for trial, sets in zip(trials, prices, strict=True)
        for each in sets
    ]


async def _with_whole_numbers(problem: Problem, trials: Sequence[Trial], count: int) -> list[Trial]:
    """Engineering's best rounding may bring two products too near, so each product's second best is tried
    too.
    """
    tooling, products = problem.tooling, problem.products
    asked, adopted, defining = [], [], []
    for trial in trials:
        values, tied = trial.line(problem).defining, np.zeros((products, len(tooling.whole)))
        values[:, tooling.continuous], tied[:, tooling.continuous] = (
            problem.columns(trial.penalty(problem).goal).shared,
            trial.terms.tied,
        )
        # Tied products must round alike, so they take their common target, rounded.
        for way in (np.floor, np.ceil) if (tied * tooling.whole).any() else (np.round,):
            asked.append(trial)
            adopted.append(tied * tooling.whole)
            defining.append(way(values.round(6)))
    fields = Subproblems.of(problem, asked).fields(problem)
    designs, rows = await designs_for(
        problem,
        engineering.Round(
            **fields, adopted=np.concatenate(adopted), defining=np.concatenate(defining), count=2
        ),
    )
    found = []
    for number, trial in enumerate(asked):
        own = number * products + np.arange(products)
        best, choices = np.searchsorted(rows, own), np.bincount(rows, minlength=own[-1] + 1)[own]
        if ((choices == 0) & (trial.terms.withdrawn == 0)).any():
            continue
        doubtful = np.flatnonzero((choices > 1) & (trial.terms.withdrawn == 0)).tolist()
        flips = [[], doubtful, *([product] for product in doubtful[: tuning.MOST_FLIPS * (count > 1)])]
        for flipped in dict.fromkeys(map(tuple, flips)):
            taken = (best + np.isin(np.arange(products), flipped))[choices > 0]
            line = trial.line(problem).replacing(choices > 0, designs.take(taken))
            found.append(
                replace(
                    trial,
                    start=line,
                    state=replace(trial.state, memory={**trial.state.memory, ENGINEERING: line.memory}),
                )
            )
    return found


async def _price_points(problem: Problem, trials: Sequence[Trial], count: int) -> list[list[Array | None]]:
    views = tuning.FIRMNESS[: 1 + (count > 1 and bool(problem.machines))]
    asked = [(trial, Guide.of(problem, trial), firmness) for trial in trials for firmness in views]
    lines = [problem.responses(trial.state) for trial, _, _ in asked]
    request = marketing.RoundPrices(
        characteristics=np.array([line.characteristics[:, : problem.surveyed] for line in lines]),
        prices=np.array([guide.prices for _, guide, _ in asked]),
        unit_costs=np.array([line.unit_costs for line in lines]),
        volumes=np.array([guide.volumes.ravel() for _, guide, _ in asked]),
        volume_costs=np.array([guide.volume_costs.ravel() for _, guide, _ in asked]),
        volume_weights=np.array([firmness * guide.weights.ravel() for _, guide, firmness in asked]),
        withdrawn=np.array([trial.terms.withdrawn for trial, _, _ in asked]),
        retired=np.array([trial.terms.retired for trial, _, _ in asked]),
        count=count,
    )
    reply = await problem.marketing.ask(request)
    prices, found = (
        reply.prices.reshape(len(trials), -1, problem.products),
        reply.found.reshape(len(trials), -1) > 0,
    )
    return [
        list({each.tobytes(): each for each in sets[kept]}.values())
        for sets, kept in zip(prices, found, strict=True)
    ]
