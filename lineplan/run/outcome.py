"""Turning the coordinator's arrays into a result with names."""

import time

import numpy as np

from lineplan.result import (
    ChangedSetting,
    Compromise,
    Convergence,
    Costs,
    ExistingProduct,
    LimitOutcome,
    MachinePlan,
    MarketOutcome,
    ProductPlan,
    Result,
    RoundRecord,
    Route,
    ScenarioPlan,
    ScenarioProduct,
    SharedPart,
    Status,
)
from lineplan.run.purchase_case import purchase_case
from lineplan.run.request import RunRequest
from lineplan_coordinator.events import Entry
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.trial import HOUR_PREMIUMS, Trial
from lineplan_coordinator.search.explaining import near_copies
from lineplan_coordinator.search.pool import look_alike
from lineplan_coordinator.search.progress import Findings, Progress
from lineplan_coordinator.search.tuning import SEARCH_TOLERANCE, plan_tolerance
from lineplan_protocol.department import Array

_AT_EDGE = 1e-4  # of a surveyed range


def _routing(problem: Problem, units: Array, hours: Array) -> list[Route]:
    operations = problem.product.operations
    return [
        Route(
            *operations[step][:2],
            problem.machines[machine],
            float(units[step, machine]),
            float(hours[step, machine]),
        )
        for step, machine in np.argwhere(units).tolist()
    ]


def _bought_in(problem: Problem, units: Array) -> dict[str, float]:
    return {
        part.name: count
        for part, count in zip(problem.tooling.parts, units.tolist(), strict=True)
        if part.buyable
    }


def _edges(problem: Problem, plan: Plan, row: int) -> dict[str, str]:
    """A discrete characteristic is left out, since its levels may be all that there are."""
    market, discrete = problem.market, problem.product.discrete or ()
    places = (np.append(plan.characteristics[row, : problem.surveyed], plan.prices[row]) - market.low) / (
        market.high - market.low
    )
    return {
        name: "lowest" if place < 0.5 else "highest"
        for name, place in zip(
            [*problem.product.characteristics[: problem.surveyed], "price"], places, strict=True
        )
        if min(place, 1 - place) <= _AT_EDGE and name.casefold() not in discrete and plan.made[row]
    }


def _product(problem: Problem, plan: Plan, row: int) -> ProductPlan:
    product, options, chances = problem.product, problem.product.options or {}, plan.chances
    volume, edges = float(chances @ plan.volumes[:, row]), _edges(problem, plan, row)
    binding: dict[str, str] = {}
    for name, text in (product.rules[rule] for rule in np.flatnonzero(plan.binding[row])):
        binding[name] = f"{binding[name]}; {text}" if name in binding else text
    if side := edges.get("price"):
        binding[f"{side} surveyed price"] = (
            f"price >= {problem.market.low[-1]:g}"
            if side == "lowest"
            else f"price <= {problem.market.high[-1]:g}"
        )
    design = dict(zip(product.variables, plan.designs[row].tolist(), strict=True))
    characteristics = zip(product.characteristics, plan.characteristics[row].tolist(), strict=True)
    return ProductPlan(
        price=float(plan.prices[row]),
        volume=volume,
        share=volume / problem.market.market_size,
        demand=float(chances @ plan.market.demand.reshape(len(chances), -1)[:, row]),
        unit_cost=float(plan.unit_costs[row]),
        tooling_cost=float(plan.tooling[row]),
        design={name: value for name, value in design.items() if name not in options},
        characteristics={name: value for name, value in characteristics if name not in options},
        routing=_routing(
            problem, *(np.tensordot(chances, part[:, row], 1) for part in (plan.units, plan.hours))
        ),
        binding_rules=binding,
        fitted_to=[problem.machines[machine] for machine in np.flatnonzero(plan.bent[row])],
        options={name: levels[int(design[name])] for name, levels in options.items()},
        bought_in=_bought_in(problem, chances @ plan.bought_in[:, row]),
        bought_in_cost=float(chances @ plan.extra_costs[:, row]),
        held=bool(problem.tooling.paid[row]),
        at_edge=edges,
    )


def _path(history: list[Entry], last: Trial | None) -> list[RoundRecord]:
    parents = {entry.trial: entry.parent for entry in history}
    lineage = [last.number] if last else []
    while lineage and parents.get(lineage[-1]):
        lineage.append(parents[lineage[-1]])
    order = {trial: place for place, trial in enumerate(reversed(lineage))}
    entries = sorted(
        (entry for entry in history if entry.trial in order), key=lambda entry: order[entry.trial]
    )
    return [RoundRecord(entry.stage, entry.profit, entry.gap, entry.dual_residual) for entry in entries]


def _hour_values(problem: Problem, trial: Trial | None) -> list[float | None]:
    if trial is None or trial.state.error > SEARCH_TOLERANCE:
        return [None] * len(problem.machines)
    present, premiums = (
        problem.plant.owned + trial.bought > 1e-6,
        trial.state.notes[HOUR_PREMIUMS].sum(axis=0),
    )
    premiums = np.where(premiums > 1e-9 * np.abs(trial.hour_values).sum(axis=0), premiums, 0.0).tolist()
    return [premium if has else None for premium, has in zip(premiums, present, strict=True)]


def _machines(
    problem: Problem, plan: Plan, source: Trial | None, relaxed: Trial | None
) -> dict[str, MachinePlan]:
    same_plant = source is not None and np.array_equal(source.bought, plan.bought)
    hour_values, relaxed_values = (
        _hour_values(problem, source if same_plant else None),
        _hour_values(problem, relaxed),
    )
    counts, hours = problem.plant.owned + plan.bought, plan.chances @ plan.hours.sum(axis=(1, 2))
    overtime = plan.chances @ plan.plant.overtime.reshape(len(plan.chances), -1 if problem.machines else 0)
    return {
        name: MachinePlan(
            bought=int(plan.bought[machine]),
            owned=int(problem.plant.owned[machine]),
            hours=float(hours[machine]),
            capacity=float(counts[machine] * problem.regular_hours[machine]),
            outlay=float(plan.plant.outlay[machine]),
            investment=float(plan.plant.investment[machine]),
            operating_cost=float(plan.plant.operating[machine]),
            hour_value=hour_values[machine],
            relaxed_hour_value=relaxed_values[machine],
            overtime_hours=float(overtime[machine]),
            overtime_capacity=float(counts[machine] * problem.plant.overtime_hours[machine]),
        )
        for machine, name in enumerate(problem.machines)
    }


def _scenarios(problem: Problem, plan: Plan) -> dict[str, ScenarioPlan]:
    contributions, sizes, operating = (
        plan.market.contribution_by_scenario,
        plan.market.market_sizes,
        plan.plant.operating_by_scenario,
    )
    if not problem.market.scenarios or contributions is None or sizes is None or operating is None:
        return {}
    profits, overtime = (
        contributions - plan.materials - operating - plan.fixed_cost,
        plan.plant.overtime.reshape(len(sizes), len(problem.machines)),
    )
    return {
        name: ScenarioPlan(
            weight=float(plan.chances[at]),
            market_size=float(sizes[at]),
            profit=float(profits[at]),
            products=[
                ScenarioProduct(
                    float(plan.volumes[at, row]),
                    _routing(problem, plan.units[at, row], plan.hours[at, row]),
                    _bought_in(problem, plan.bought_in[at, row]),
                )
                for row in range(problem.products)
            ],
            hours=dict(zip(problem.machines, plan.hours[at].sum(axis=(0, 1)).tolist(), strict=True)),
            overtime_hours=dict(zip(problem.machines, overtime[at].tolist(), strict=True)),
        )
        for at, name in enumerate(problem.scenarios)
    }


def _shared_parts(problem: Problem, plan: Plan) -> list[SharedPart]:
    tooling, used, parts = problem.tooling, plan.units.sum(axis=(0, 3)) > 0, []
    for part in tooling.shareable:
        own = used & (tooling.part_of == part)
        makers = own.any(axis=-1) if (tooling.part_of == part).any() else plan.made > 0
        groups = [
            np.flatnonzero(makers & (plan.variants[:, part] == variant))
            for variant in np.unique(plan.variants[makers, part])
        ]
        apart = np.repeat(np.arange(problem.products)[:, None], len(tooling.parts), axis=1)
        shared, alone = tooling.tools(plan.variants, used), tooling.tools(apart, used)
        setups = (own * (1 - shared.shares(own.astype(float)))).sum(axis=0) @ tooling.setup_hours
        if groups:
            parts.append(
                SharedPart(
                    tooling.parts[part].name,
                    [(group + 1).tolist() for group in groups],
                    alone.cost(own) - shared.cost(own),
                    float(setups),
                )
            )
    return parts


def _limits(plan: Plan, findings: Findings | None) -> list[LimitOutcome]:
    easings = {each.limit: (each.gain, each.needed) for each in findings.easings} if findings else {}
    return [
        LimitOutcome(
            use.name, use.used, use.most, *easings.get(number, (0.0, use.used) if findings else (None, None))
        )
        for number, use in enumerate(plan.plant.limits or ())
    ]


def _starts_at_best(problem: Problem, plan: Plan, progress: Progress) -> int:
    line, origin = (
        plan.characteristics[plan.made > 0, : problem.surveyed],
        progress.source.origin if progress.source else 0,
    )
    return sum(
        number == origin or look_alike(problem, line, ended)
        for number, ended in enumerate(progress.starts, 1)
    )


def assemble(problem: Problem, progress: Progress, request: RunRequest, ending: tuple[str, str]) -> Result:
    plan, source, market, study = progress.plan, progress.source, problem.market, request.study._file
    assert plan is not None
    findings, relaxed = progress.findings or Findings(), progress.best_relaxed
    relaxed_profit = progress.relaxed_profit if relaxed is None else relaxed.profit
    none_share, *competitor_shares = (plan.market.others / market.market_size).tolist()
    existing = zip(
        plan.retired,
        plan.market.existing_volumes.tolist(),
        plan.market.existing_prices.tolist(),
        plan.market.existing_costs.tolist(),
        strict=True,
    )
    return Result(
        status=Status(ending[0]),
        stop_reason=f"{ending[1]} {findings.why_nothing}".rstrip(),
        profit=plan.profit,
        revenue=plan.revenue,
        cost=plan.cost,
        study=study.name,
        case=request.case or None,
        currency=study.currency,
        method=request.method,
        seed=request.seed,
        seconds=round(time.monotonic() - request.asked_at, 3),
        # The plan is itself a line with fractional machines allowed.
        relaxed_profit=None if relaxed_profit is None else max(relaxed_profit, plan.profit),
        costs=Costs(
            material=float(plan.chances @ plan.materials),
            tooling=float(plan.tooling.sum()),
            investment=float(plan.plant.investment.sum()),
            operating=float(plan.plant.operating.sum()),
            departments=plan.own_costs,
            existing=plan.existing_cost,
        ),
        market=MarketOutcome(
            size=market.market_size,
            none_share=none_share,
            competitor_shares=dict(zip(market.competitors, competitor_shares, strict=True)),
            competitor_prices=plan.market.competitor_prices or {},
            retailer_margin=market.retailer_margin,
            min_distance=market.min_distance,
        ),
        machines=_machines(problem, plan, source, relaxed),
        products=[_product(problem, plan, row) for row in range(problem.products)],
        convergence=Convergence(
            len(progress.history),
            len({entry.trial for entry in progress.history}),
            plan_tolerance(problem.products),
            _path(progress.history, source),
        ),
        units=dict(study.units),
        compromises=[
            Compromise(
                [product + 1 for product in found.products], problem.machines[found.machine], found.gain
            )
            for found in findings.compromises
        ],
        near_copies=[[product + 1 for product in group] for group in near_copies(problem, plan)],
        stage_profits=dict(progress.stage_profits),
        faults=list(plan.faults),
        warnings=[*problem.warnings, *(plan.market.warnings or ())],
        existing={
            name: ExistingProduct(not retired, volume, price, cost, volume)
            for name, (retired, volume, price, cost) in zip(problem.existing, existing, strict=True)
        },
        profit_counted_once=findings.profit_counted_once,
        scenarios=_scenarios(problem, plan),
        shared_parts=_shared_parts(problem, plan),
        limits=_limits(plan, progress.findings),
        purchase=None if request.purchase else purchase_case(problem, plan, progress),
        changes=[
            ChangedSetting(role, change.path, change.value)
            for role, changes in request.changes.items()
            for change in changes
        ],
        held_purchase=dict(request.purchase),
        effort=request.effort,
        starts=len(progress.starts),
        starts_at_best=_starts_at_best(problem, plan, progress),
    )
