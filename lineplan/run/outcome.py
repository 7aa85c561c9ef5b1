"""Turning the coordinator's arrays into a result with names."""

import numpy as np

from lineplan.result import (
    Compromise,
    Convergence,
    Costs,
    MachinePlan,
    MarketOutcome,
    ProductPlan,
    Result,
    RoundRecord,
    Route,
    Status,
)
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.search.progress import Progress
from lineplan_coordinator.search.racing import SEARCH_TOLERANCE, Entry, Trial, final_tolerance
from lineplan_services.study_file import StudyFile

NEAR_COPY = 0.05  # distance between characteristics, in surveyed ranges


def _product(firm: Firm, plan: Plan, row: int) -> ProductPlan:
    product, volume = firm.product, float(plan.volumes[row])
    binding: dict[str, str] = {}
    for name, text in (product["rules"][rule] for rule in np.flatnonzero(plan.binding[row])):
        binding[name] = f"{binding[name]}; {text}" if name in binding else text
    price, low, high = float(plan.prices[row]), firm.market["low"][-1], firm.market["high"][-1]
    if price >= high - 1e-7 * (high - low):
        binding["highest surveyed price"] = f"price <= {high:g}"
    elif price <= low + 1e-7 * (high - low):
        binding["lowest surveyed price"] = f"price >= {low:g}"
    return ProductPlan(
        price=price,
        volume=volume,
        share=volume / firm.market["market_size"],
        demand=float(plan.demand[row]),
        unit_cost=float(plan.outputs[row, -1]),
        tooling_cost=product["tooling_cost"] * (volume > 0),
        design=dict(zip(product["variables"], plan.designs[row].tolist(), strict=True)),
        characteristics=dict(zip(product["characteristics"], plan.outputs[row, :-1].tolist(), strict=True)),
        routing=[
            Route(
                product["operations"][step][0],
                product["operations"][step][1],
                firm.machines[machine],
                float(plan.units[row, step, machine]),
                float(plan.hours[row, step, machine]),
            )
            for step, machine in zip(*np.nonzero(plan.units[row]), strict=True)
        ],
        binding_rules=binding,
        fitted_to=[firm.machines[machine] for machine in np.flatnonzero(plan.bent[row])],
    )


def _near_copies(firm: Firm, plan: Plan) -> list[list[int]]:
    span = firm.spans
    places, free, groups = plan.outputs[:, : len(span)] / span, plan.volumes > 0, []
    within = min(NEAR_COPY, 0.99 * firm.market["min_distance"] or NEAR_COPY)
    while free.any():
        group = free & (np.linalg.norm(places - places[free.argmax()], axis=1) <= within)
        free &= ~group
        if group.sum() > 1:
            groups.append((np.flatnonzero(group) + 1).tolist())
    return groups


def _path(history: list[Entry], last: Trial | None) -> list[RoundRecord]:
    parents = {entry.trial: entry.parent for entry in history}
    lineage = [last.number] if last else []
    while lineage and parents.get(lineage[-1]):
        lineage.append(parents[lineage[-1]])
    return [
        RoundRecord(entry.stage, entry.profit, entry.gap, entry.dual_residual)
        for trial in reversed(lineage)
        for entry in history
        if entry.trial == trial
    ]


def _hour_values(firm: Firm, trial: Trial | None) -> list[float | None]:
    if trial is None or trial.state.error > SEARCH_TOLERANCE:
        return [None] * len(firm.machines)
    present = firm.plant["owned"] + firm.bought(trial.state) > 1e-6
    premiums = np.maximum(firm.hour_premiums(trial.state), 0).round(9).tolist()
    return [premium if has else None for premium, has in zip(premiums, present, strict=True)]


def assemble(
    firm: Firm,
    progress: Progress,
    study: StudyFile,
    *,
    status: Status,
    stop_reason: str,
    method: str,
    seed: int,
    case: str,
    seconds: float,
) -> Result:
    plan, source, size = progress.plan, progress.source, firm.market["market_size"]
    assert plan is not None
    relaxed = progress.relaxed[0] if progress.relaxed else None
    relaxed_profit = progress.relaxed_profit if relaxed is None else relaxed.profit
    same_plant = source is not None and np.array_equal(firm.bought(source.state), plan.bought)
    hour_values, relaxed_hour_values = (
        _hour_values(firm, source if same_plant else None),
        _hour_values(firm, relaxed),
    )
    none_share, *competitor_shares = (plan.others / size).tolist()
    return Result(
        status=status,
        stop_reason=stop_reason,
        profit=plan.profit,
        revenue=plan.revenue,
        cost=plan.cost,
        study=study.name,
        case=case or None,
        currency=study.currency,
        method=method,
        seed=seed,
        seconds=round(seconds, 3),
        # The plan is itself a line with fractional machines allowed.
        relaxed_profit=None if relaxed_profit is None else max(relaxed_profit, plan.profit),
        costs=Costs(
            plan.material,
            plan.tooling,
            float(plan.investment.sum()),
            float(plan.operating.sum()),
            plan.own_costs,
        ),
        market=MarketOutcome(
            size, none_share, dict(zip(firm.market["competitors"], competitor_shares, strict=True))
        ),
        machines={
            name: MachinePlan(
                bought=int(plan.bought[machine]),
                owned=int(firm.plant["owned"][machine]),
                hours=float(plan.hours[:, :, machine].sum()),
                capacity=float(
                    (firm.plant["owned"] + plan.bought)[machine] * firm.plant["hours_per_machine"]
                ),
                outlay=float(plan.outlay[machine]),
                investment=float(plan.investment[machine]),
                operating_cost=float(plan.operating[machine]),
                hour_value=hour_values[machine],
                relaxed_hour_value=relaxed_hour_values[machine],
            )
            for machine, name in enumerate(firm.machines)
        },
        products=[_product(firm, plan, row) for row in range(firm.products)],
        convergence=Convergence(
            len(progress.history),
            len({entry.trial for entry in progress.history}),
            final_tolerance(firm.products),
            _path(progress.history, source),
        ),
        units=dict(study.units),
        compromises=[
            Compromise([product + 1 for product in found.products], firm.machines[found.machine], found.gain)
            for found in progress.compromises
        ],
        near_copies=_near_copies(firm, plan),
        stage_profits=dict(progress.stage_profits),
        faults=list(plan.faults),
    )
