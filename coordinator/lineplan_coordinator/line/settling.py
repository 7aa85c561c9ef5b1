"""From a coordination, which ends with small gaps, to an exact plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lineplan_coordinator.line.plan import Plan, checked
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.trial import Terms, Trial
from lineplan_protocol.department import Array
from lineplan_protocol.links import VOLUME
from lineplan_protocol.operations import engineering, manufacturing, marketing
from lineplan_protocol.operations.common import SolverStatus
from lineplan_protocol.roles import ENGINEERING, MARKETING

# Weights on the volumes when the final prices are set, in money over the volume's scale squared.
_FIRM, _RIGID = 10.0, 1000.0
_MOST_WITHDRAWALS = 3  # times that products may be taken off sale, and the rest priced again


class Guide(NamedTuple):
    """What is known of a line's best prices and volumes. Arrays are scenarios x products."""

    prices: Array
    volumes: Array
    volume_costs: Array  # of one more unit, to all the other departments
    weights: Array  # money over the volume's scale squared; 0 leaves the volumes free
    plant_costs: Array | None = None  # the part of `volume_costs` that is not a user's own department's
    most_volumes: Array | None = None  # that such a department allows
    memory: Mapping[str, Array] | None = None

    @classmethod
    def of(cls, problem: Problem, trial: Trial) -> "Guide":
        state, pairs = trial.state, problem.volume_pairs
        limits = [
            problem.read(state, role, VOLUME)
            for role in problem.own
            if len(problem.network.pairs(VOLUME, role))
        ]
        return cls(
            problem.prices(state),
            problem.responses(state).volumes.T,
            problem.volume_costs(state),
            state.money * problem.chances[:, None] / state.scales[pairs] ** 2,
            state.multipliers[pairs] if problem.own else None,
            np.maximum(np.min(limits, axis=0), 0) if limits else None,
            state.memory,
        )


async def exact_sheet(problem: Problem, trial: Trial) -> engineering.ProcessSheet:
    """The trial's designs, meeting their rules closely, and with tied values exactly equal."""
    tooling, terms = problem.tooling, trial.terms
    request = engineering.Sheet(
        product=np.arange(problem.products, dtype=float), memory=trial.state.memory[ENGINEERING]
    )
    sheet = await problem.engineering.ask(request)
    if not terms.tied.any():
        return sheet
    # The mean may break one product's rule by a hair. That product's own value then does for all.
    own, pull = sheet.design[:, tooling.columns], np.where(tooling.paid, 1e12, 1.0)
    adopted, common = np.zeros(own.shape), own.copy()
    adopted[:, tooling.continuous] = terms.tied
    for _ in range(3):
        for column, ties in zip(np.flatnonzero(tooling.continuous), terms.ties.T, strict=True):
            common[:, column] = np.bincount(ties, pull * own[:, column])[ties] / np.bincount(ties, pull)[ties]
        common[:, tooling.whole] = common[:, tooling.whole].round()
        joined = await problem.engineering.ask(replace(request, adopted=adopted, defining=common))
        failed = (joined.status == SolverStatus.FAILED) | ~np.isclose(
            joined.design[:, tooling.columns], common, rtol=1e-9, atol=0
        ).all(axis=-1, where=adopted > 0)
        if not failed.any():
            return joined
        pull = np.where(failed, 1e9 * pull.max(), pull)
    return sheet


async def schedule(
    problem: Problem,
    sheet: engineering.ProcessSheet,
    lots: Array,
    worth: Array,
    bounds: tuple[Array, Array],
    required: bool = False,
    lifted: Array | None = None,
) -> manufacturing.Schedule | None:
    """The best purchase and routing. `lots` and `worth` are scenarios x products x lots."""
    tooling, scenarios, products = problem.tooling, len(problem.scenarios), problem.products
    tools, shape = (
        tooling.tools(tooling.actual_variants(sheet.design), sheet.skipped == 0),
        sheet.eligible.shape[1:],
    )
    request = manufacturing.Purchase(
        hours=sheet.hours.reshape(products, scenarios, *shape)
        .swapaxes(0, 1)
        .reshape(scenarios * products, *shape),
        eligible=np.tile(sheet.eligible, (scenarios, 1, 1)),
        setup_hours=tooling.setup_hours,
        tooling_cost=problem.product.tooling_cost,
        lots=lots.reshape(scenarios * products, lots.shape[-1]),
        worth=(worth - sheet.surcharges.T[..., None]).reshape(scenarios * products, lots.shape[-1]),
        required=required,
        fewest=bounds[0],
        most=bounds[1],
        lifted=problem.lifted if lifted is None else lifted,
        skipped=sheet.skipped,
        tools=tools.numbers.astype(float),
        tool_costs=tools.costs,
        components=tooling.part_of.astype(float),
        buyable=(1 - sheet.absent) * [part.buyable for part in tooling.parts],
        premiums=sheet.premiums.swapaxes(0, 1).reshape(scenarios * products, len(tooling.parts)),
        least=np.full(products, 0.0 if required else problem.market.min_volume),
    )
    found = await problem.manufacturing.ask(request)
    return found if found.found else None


async def _priced(
    problem: Problem, sheet: engineering.ProcessSheet, terms: Terms, guide: Guide
) -> tuple[Array, Array, Array]:
    """The prices, the demand at them, and what a unit is worth to marketing's goals beyond its margin."""
    memory = (guide.memory or {}).get(MARKETING)
    request = marketing.Appraise(
        characteristics=sheet.outputs[None, :, : problem.surveyed],
        prices=(guide.prices if terms.prices is None else terms.prices)[None],
        unit_costs=sheet.outputs[None, :, -1],
        volumes=guide.volumes.reshape(1, -1),
        volume_costs=guide.volume_costs.reshape(1, -1),
        volume_weights=guide.weights.reshape(1, -1),
        withdrawn=terms.withdrawn[None],
        retired=terms.retired[None],
        pinned=np.full((1, problem.products), float(terms.prices is not None)),
        reduction=1e-3,
        memory=None if memory is None else memory[None],
        clearance=problem.conditions.clearance,
    )
    appraisal = await problem.marketing.ask(request)
    prices = problem.prices_of(appraisal.values[0]) if terms.prices is None else terms.prices
    if problem.market.price_points is not None and terms.prices is None:
        asked = {
            name: getattr(request, name)
            for name in vars(request).keys() - {"reduction", "free", "memory", "clearance"}
        }
        rounded = await problem.marketing.ask(
            marketing.RoundPrices(**{**asked, "prices": prices[None]}, count=1)
        )
        return await _priced(problem, sheet, replace(terms, prices=rounded.prices[0, 0]), guide)
    wanted = appraisal.values[0, problem.network.targets[problem.volume_pairs]]
    return prices, appraisal.demand.reshape(wanted.shape) * (1 - terms.withdrawn), wanted


async def plan_for(
    problem: Problem, sheet: engineering.ProcessSheet, terms: Terms, guide: Guide
) -> Plan | None:
    """Price the designs' true characteristics, and fit the volumes to demand and to the plant."""
    plan, unit_costs = None, sheet.outputs[:, -1]
    for _ in range(_MOST_WITHDRAWALS + 1):
        prices, most_sold, wanted = await _priced(
            problem, sheet, terms, guide._replace(weights=_FIRM * guide.weights)
        )
        if guide.most_volumes is not None:
            most_sold = np.minimum(most_sold, guide.most_volumes)
        margins = worth = problem.kept_share * prices - unit_costs + 0 * most_sold
        if guide.plant_costs is not None:
            # A limit's shadow price is no cost, and must not make the last unit look worthless.
            others, plant = (
                (guide.volume_costs - guide.plant_costs) / problem.chances[:, None],
                guide.plant_costs / problem.chances[:, None],
            )
            worth = np.minimum(np.maximum(margins - others, 1.01 * plant), margins)
        if "min_share" in (problem.market.features or ()):
            # Every unit that marketing asks for is needed, paying or not.
            worth = np.where(wanted > 0, np.maximum(worth, 0) + 10 * np.abs(prices).max(), worth)
        found = await schedule(
            problem, sheet, most_sold[..., None], worth[..., None], (terms.fewest, terms.most)
        )
        if found is None:
            return plan
        volumes = found.volumes.reshape(most_sold.shape)
        unmade = ~volumes.any(axis=0) & (terms.withdrawn == 0)
        if (
            terms.prices is None
            and problem.market.price_points is None
            and (volumes < most_sold * (1 - 1e-9))[volumes > 0].any()
        ):
            # The plant cannot make all that would sell, so the price can rise until it can.
            dearer, sold, _ = await _priced(
                problem, sheet, terms, guide._replace(volumes=volumes, weights=_RIGID * guide.weights)
            )
            sold = np.minimum(sold, volumes)
            gain = problem.chances @ (
                sold @ (problem.kept_share * dearer - unit_costs) - (margins * volumes).sum(axis=-1)
            )
            if gain > 0 and not problem.market.min_volume:
                prices, found = dearer, replace(found, volumes=sold.ravel())
        latest = await checked(problem, sheet, prices, terms.retired, found, guide.memory)
        if plan is None or (not latest.faults and (plan.faults or latest.profit > plan.profit)):
            plan = latest
        leaving = unmade | (latest.market.offending > 0)
        if not leaving.any() or problem.marketing.revision < 2:
            break
        terms = replace(terms, withdrawn=np.maximum(terms.withdrawn, leaving))
    return plan


async def settle(problem: Problem, trial: Trial) -> Plan | None:
    return await plan_for(problem, await exact_sheet(problem, trial), trial.terms, Guide.of(problem, trial))
