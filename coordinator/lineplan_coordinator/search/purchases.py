"""Whole machines: which purchases to try for a line, and the line's start under each."""

import asyncio
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.settling import exact_sheet, schedule
from lineplan_coordinator.line.starts import Start, seat, with_first_weights
from lineplan_coordinator.line.subproblems import Subproblems, designs_for
from lineplan_coordinator.line.trial import Trial
from lineplan_coordinator.search import tuning
from lineplan_protocol.department import Array
from lineplan_protocol.operations import engineering, manufacturing


async def purchases_for(problem: Problem, trial: Trial, alternatives: int) -> list[Array]:
    """The best purchase for the line's present designs, then the best with more or fewer of each machine."""
    sheet, state, chances = await exact_sheet(problem, trial), trial.state, problem.chances[:, None]
    volumes, last_unit = (
        state.values[problem.network.targets[problem.volume_pairs]],
        state.multipliers[problem.volume_pairs] / chances,
    )
    margins = (
        problem.kept_share * problem.prices(state)
        - sheet.outputs[:, -1]
        - (problem.volume_costs(state) / chances - last_unit)
    )
    # Selling less lets the price rise, so the last units are worth only their cost. A straight demand curve
    # through today's price gives the worth of the others.
    edges = np.array(tuning.LOT_EDGES)
    middles = (edges[1:] + edges[:-1]) / 2
    worth = np.minimum(last_unit, margins)[..., None] + 2 * np.maximum(margins - last_unit, 0)[..., None] * (
        1 - middles
    )
    lots, (fewest, most) = volumes[..., None] * np.diff(edges), problem.purchase_bounds
    if len(chances) > 1:  # one price serves all the scenarios, so a scenario that sells less just loses sales
        lots, worth = volumes[..., None], margins[..., None]
    if (best := await schedule(problem, sheet, lots, worth, (fewest, most))) is None:
        return []
    bought, each = best.bought, np.eye(len(most), dtype=bool)
    wanted = np.flatnonzero((bought > 0) | (trial.bought > tuning.SLIVER))
    bounds = [(fewest, np.where(each[m], bought - 1, most)) for m in wanted if bought[m] > fewest[m]]
    bounds += [(np.where(each[m], bought + 1, fewest), most) for m in wanted if bought[m] < most[m]]
    others = await asyncio.gather(
        *(schedule(problem, sheet, lots, worth, pair) for pair in bounds[: 2 * alternatives])
    )
    ranked = sorted((found for found in others if found), key=lambda found: -found.value)
    return distinct_purchases([bought, *(found.bought for found in ranked)])[: 1 + alternatives]


def around(bought: Array, fractional: Array) -> list[Array]:
    """Purchases one machine away. Unlike the integer program, a trial of these may change the designs."""
    each = np.eye(len(bought))
    fewer = [bought - each[machine] for machine in np.flatnonzero(bought)]
    wanted = each[fractional > bought + tuning.SLIVER]
    swaps = [less + one for less in fewer for one in wanted] + [less + one for one in each for less in fewer]
    nearby = [
        *fewer,
        *(bought + one for one in wanted),
        np.floor(fractional + tuning.SLIVER),
        0 * bought,
        *swaps,
    ]
    return distinct_purchases(nearby, [tuple(bought)])


def distinct_purchases(purchases: list[Array], known: Collection[tuple[float, ...]] = ()) -> list[Array]:
    return [np.array(key) for key in dict.fromkeys(tuple(p.tolist()) for p in purchases) if key not in known]


async def allowed(problem: Problem, purchases: Sequence[Array]) -> list[Array]:
    """Those that are within the search's bounds and the plant's limits."""
    fewest, most = problem.purchase_bounds
    within = [bought for bought in purchases if ((fewest <= bought) & (bought <= most)).all()]
    if not problem.plant.limits:
        return within
    idle = np.zeros(len(problem.scenarios) * len(most))
    checks = (
        problem.manufacturing.ask(manufacturing.Check(bought=bought, hours=idle, lifted=problem.lifted))
        for bought in within
    )
    return [
        bought
        for bought, verdict in zip(within, await asyncio.gather(*checks), strict=True)
        if not verdict.faults
    ]


async def under_purchases(
    problem: Problem, trial: Trial, purchases: Sequence[tuple[Array, Array]]
) -> list[Trial]:
    """Starts for the same line, each with its purchase between two bounds.

    A product that such a plant cannot make is redesigned, or else withdrawn.
    """
    line, on_sale = trial.line(problem), trial.terms.withdrawn == 0
    bound = [
        replace(trial, terms=replace(trial.terms, fewest=fewest, most=most)) for fewest, most in purchases
    ]
    idle = on_sale & ~problem.responses(trial.state).volumes.any(axis=-1)  # so its hours tell nothing
    fits = [not ((line.hours @ each.terms.lacking(problem) > 0) & on_sale | idle).any() for each in bound]
    moved = [each for each, fit in zip(bound, fits, strict=True) if not fit]
    starts = []
    if moved:
        designs, rows = await designs_for(
            problem, engineering.Refit(**Subproblems.of(problem, moved).fields(problem))
        )
        for number, each in enumerate(moved):
            own = rows // problem.products == number
            products = rows[own] % problem.products
            withdrawn = np.maximum(each.terms.withdrawn, ~np.isin(np.arange(problem.products), products))
            if not withdrawn.all() and (problem.marketing.revision > 1 or own.sum() == problem.products):
                refitted = line.replacing(products, designs.take(own))
                starts.append(
                    Start(
                        refitted,
                        problem.prices(trial.state),
                        trial.hour_values,
                        replace(each.terms, withdrawn=withdrawn),
                        trial,
                    )
                )
    kept = [with_first_weights(problem, each) for each, fit in zip(bound, fits, strict=True) if fit]
    return kept + await seat(problem, starts)
