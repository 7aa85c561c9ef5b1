"""How a line of designs becomes the start of a coordination."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lineplan_coordinator.admm.step import State
from lineplan_coordinator.admm.weights import FIRST_BOOST
from lineplan_coordinator.line.copies import made_equal
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.problem import PLATFORM, Problem
from lineplan_coordinator.line.responders import allot
from lineplan_coordinator.line.trial import (
    BOUGHT,
    HOUR_PREMIUMS,
    HOUR_VALUES,
    OWN_COSTS,
    Terms,
    Trial,
    planned_tools,
)
from lineplan_protocol.department import Array
from lineplan_protocol.links import PLANT_COST, UNIT_COST, Penalty, hours_link, volume_link
from lineplan_protocol.operations import marketing
from lineplan_protocol.operations.manufacturing import UNLIMITED
from lineplan_protocol.roles import ENGINEERING, MANUFACTURING, MARKETING

# First weights, in money over the link's scale squared. The reviews take them from there.
_ON_HOURS = 0.1  # whose cost is nearly a straight line, while more machines can be bought
_ON_VOLUME, _ON_VOLUME_IN_A_FIXED_PLANT = 0.2, 0.4
_LEAST_SHARE = 0.03  # of the line's hours, that a machine counts as having
_ON_SHARED = 2.0  # which pulls against the weights on characteristics
_FULL_PREMIUM = 3.0  # times the running cost: about an hour's worth on a full machine that is not for sale


class Start(NamedTuple):
    line: Designs
    prices: Array
    hour_values: Array
    terms: Terms
    parent: Trial | None = None

    def with_exact_copies(self, problem: Problem) -> "Start":
        if self.terms.rounded:  # its prices and whole numbers are decided
            return self
        line, prices = made_equal(problem, self.line, self.prices, self.terms.withdrawn)
        return self._replace(line=line, prices=prices)


async def hour_value_range(problem: Problem) -> tuple[Array, Array]:
    """Scenarios x machines: what an hour costs in an idle plant, and in one that is so full that it buys."""
    plant, scenarios, hours = (
        problem.plant,
        len(problem.scenarios),
        problem.regular_hours + problem.plant.overtime_hours,
    )

    def by_link(by_machine: Array) -> Array:
        return np.append(np.repeat(np.tile(by_machine, scenarios), problem.products), 1.0)

    goal = np.array([by_link(0 * hours), by_link((plant.owned + 10) * hours / problem.products)])
    # So heavy that no machine that could pay for itself turns the work away.
    weight = by_link(
        problem.products * problem.market.market_size * np.abs(problem.market.high[-1]) / hours**2
    )
    bounds = np.zeros((2, len(hours))), np.full((2, len(hours)), UNLIMITED)
    _, notes = await allot(
        problem, Penalty(goal, 0 * goal, np.array([weight, weight])), *bounds, lifted=1 + 0 * problem.lifted
    )
    idle, full = notes[HOUR_VALUES]
    return idle, np.where(problem.purchase_bounds[1] > 0, full, np.minimum(full, _FULL_PREMIUM * idle))


async def seat(problem: Problem, starts: Sequence[Start]) -> list[Trial]:
    """Consistent states, with every multiplier at its target setter's marginal value.

    Until its first round, a trial's profit is an estimate with machine time at the start's prices.
    """
    if not starts:
        return []
    starts = [start.with_exact_copies(problem) for start in starts]
    lines = Designs(*map(np.array, zip(*(start.line for start in starts), strict=True)))
    hour_values, terms = np.array([start.hour_values for start in starts]), [start.terms for start in starts]
    withdrawn = np.array([each.withdrawn for each in terms])
    volume_costs = hour_values @ lines.hours.mT + problem.chances[:, None] * lines.own_costs[:, None]
    nothing, parents = np.zeros((len(starts), volume_costs[0].size)), [start.parent for start in starts]
    inherited = [parent.state.memory[MARKETING] for parent in parents if parent]
    request = marketing.Appraise(
        characteristics=lines.characteristics[..., : problem.surveyed],
        prices=np.array(
            [
                start.prices if each.prices is None else each.prices
                for start, each in zip(starts, terms, strict=True)
            ]
        ),
        unit_costs=lines.unit_costs,
        volumes=nothing,
        volume_costs=volume_costs.reshape(nothing.shape),
        volume_weights=nothing,
        withdrawn=withdrawn,
        retired=np.array([each.retired for each in terms]),
        pinned=np.array([np.full(problem.products, each.prices is not None) for each in terms], dtype=float),
        reduction=0.1,
        memory=np.array(inherited) if len(inherited) == len(starts) else None,
        clearance=problem.conditions.clearance,
    )
    appraisal = await problem.marketing.ask(request)
    return [_seated(problem, start, appraisal, row, volume_costs[row]) for row, start in enumerate(starts)]


def with_first_weights(problem: Problem, trial: Trial) -> Trial:
    """On volumes and hours, as they suit the trial's plant.

    Where no more of a machine can be bought, only the worth of its hour can cure an overload. The smaller its
    share of the work, the further that must move for a given gap, so its weight is that much heavier.
    """
    state, terms = trial.state, trial.terms
    natural, weights = state.money / state.scales**2, state.weights.copy()
    hours, volumes = problem.hour_pairs, problem.volume_pairs
    capacity = (problem.plant.owned + terms.most) * problem.regular_hours
    fixed = (terms.fewest == terms.most) & (capacity > 0)
    shares = np.where(fixed[:, None], capacity[:, None] / problem.products / state.scales[hours], 1.0)
    weights[hours] = (
        _ON_HOURS * problem.chances[:, None, None] * natural[hours] / shares.clip(_LEAST_SHARE, 1)
    )
    on_volume = _ON_VOLUME_IN_A_FIXED_PLANT if fixed.any() else _ON_VOLUME
    weights[volumes] = on_volume * problem.chances[:, None] * natural[volumes]
    return replace(trial, state=replace(state, weights=weights))


def _seated(
    problem: Problem, start: Start, appraisal: marketing.Targets, row: int, volume_costs: Array
) -> Trial:
    network, (line, _, hour_values, terms, parent), products = problem.network, start, problem.products
    market, tooling = network.spans[MARKETING], problem.tooling
    values = np.zeros(network.size)
    values[market] = appraisal.values[row]
    volumes, shared = values[network.targets[problem.volume_pairs]], line.defining[:, tooling.continuous]
    hours = volumes[:, None] * line.hours.T
    routed = np.concatenate([volumes[:, None], hours], axis=1)
    values[network.spans[ENGINEERING]] = np.concatenate(
        [line.characteristics.T, line.unit_costs, routed, shared.T], axis=None
    )
    values[network.spans[MANUFACTURING]] = np.append(hours, 0.0)
    if shared.size:
        pull = (problem.chances @ volumes + 1e-300) * np.where(tooling.paid, 1e6, 1.0)
        means = [
            np.bincount(ties, pull * own)[ties] / np.bincount(ties, pull)[ties]
            for ties, own in zip(terms.ties.T, shared.T, strict=True)
        ]
        values[network.spans[PLATFORM]] = np.concatenate(means)
    values[network.responses] = values[network.targets]

    multipliers, curvature = np.zeros((2, len(network.targets)))
    for name in (*problem.market.characteristics, UNIT_COST):
        multipliers[network.pairs(name, ENGINEERING)] = -appraisal.marginals[
            row, network.place(MARKETING, name)
        ]
    multipliers[problem.volume_pairs] = volume_costs * (1 - terms.withdrawn)
    multipliers[network.pairs(PLANT_COST)], multipliers[problem.hour_pairs] = -1.0, -hour_values[..., None]
    from_marketing = network.targets < market.stop
    curvature[from_marketing] = appraisal.curvature[row, network.targets[from_marketing]]

    demand = appraisal.demand[row].reshape(-1, products).mean(axis=-1)
    demand = np.maximum(demand, 1e-9 * problem.market.market_size / products)
    price = max(
        float(np.abs(problem.prices_of(values)).mean()),
        1e-3 * (problem.market.high[-1] - problem.market.low[-1]),
    )
    money, unit_hours = float(problem.chances @ demand) * price, float(line.hours.sum(axis=1).mean())
    by_link = {name: link.scale or 1.0 for name, (_, link) in network.owners.items()}
    by_link |= {UNIT_COST: price, PLANT_COST: money * products}
    for scenario, volume in zip(problem.scenarios, demand.tolist(), strict=True):
        work = volume * unit_hours or float(problem.plant.hours_per_machine)
        by_link |= {
            volume_link(scenario): volume,
            **{hours_link(machine, scenario): work for machine in problem.machines},
        }
    scales = network.per_pair(by_link)
    sizes = np.where(network.quoted, 1.0, _ON_HOURS)
    for link, ties, before in zip(
        network.parties[PLATFORM].links if shared.size else (),
        terms.ties.T,
        (parent.terms if parent else terms).ties.T,
        strict=True,
    ):
        pairs = network.pairs(link.name)
        sizes[pairs] = _ON_SHARED
        if parent and np.array_equal(ties, before):
            multipliers[pairs] = parent.state.multipliers[pairs]
    boosts = np.full(len(sizes), FIRST_BOOST)
    if parent:  # a link that cycled there would cycle here
        boosts = np.maximum(
            boosts, network.by_link(parent.state.boosts) / network.by_link(np.ones(len(sizes)))
        )
    weights = np.where(curvature > 0, boosts * curvature, sizes * money / scales**2)

    assert appraisal.memory is not None
    tools, used = planned_tools(problem, line, terms)
    notes = {
        BOUGHT: terms.fewest,
        HOUR_VALUES: hour_values,
        HOUR_PREMIUMS: 0 * hour_values,
        OWN_COSTS: line.own_costs * (problem.chances @ volumes),
    }
    state = State(
        values,
        multipliers,
        weights,
        scales,
        money,
        boosts,
        memory={MARKETING: appraisal.memory[row], ENGINEERING: line.memory},
        notes=notes,
        objective=float(appraisal.objective[row] + np.vdot(volume_costs, volumes)) + tools.cost(used),
        status=int(appraisal.status[row]),
    )
    trial = Trial(
        state, terms, line, parent=parent.number if parent else 0, origin=parent.origin if parent else 0
    )
    return with_first_weights(problem, trial)
