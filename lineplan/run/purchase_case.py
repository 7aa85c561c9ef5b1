"""The case for a plan's purchase: its gain over buying nothing, payback and net present value."""

import numpy as np

from lineplan.result import OtherPurchase, PurchaseCase
from lineplan_coordinator.line.plan import Plan
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.search.progress import Progress
from lineplan_coordinator.search.tuning import OTHER_PURCHASES


def annuity_factor(life_years: float, interest_rate: float, period_years: float) -> float:
    """What 1 at the end of each period of the life is worth now."""
    if not interest_rate:
        return life_years / period_years
    growth = 1 + interest_rate
    return float((1 - growth**-life_years) / (growth**period_years - 1))


def purchase_case(problem: Problem, plan: Plan, progress: Progress) -> PurchaseCase | None:
    plant, findings = problem.plant, progress.findings
    if findings is None or not (problem.machines and problem.products) or plant.revision < 2:
        return None
    outlay, without = float(plan.plant.outlay.sum()), findings.profit_buying_nothing
    gain = None if without is None else plan.profit - without
    cash_gain = None if gain is None else gain + float(plan.plant.investment.sum())
    value = None
    if cash_gain is not None and plant.life_years is not None:
        value = cash_gain * annuity_factor(plant.life_years, plant.interest_rate, plant.period_years) - outlay
    others = sorted(
        (each for each in progress.purchases if not np.array_equal(each.bought, plan.bought)),
        key=lambda each: -each.profit,
    )
    return PurchaseCase(
        outlay=outlay,
        life_years=plant.life_years,
        interest_rate=plant.interest_rate,
        period_years=plant.period_years,
        profit_without=without,
        gain=gain,
        cash_gain=cash_gain,
        payback_years=plant.period_years * outlay / cash_gain if cash_gain and cash_gain > 0 else None,
        net_present_value=value,
        alternatives=[
            OtherPurchase(
                {
                    name: int(count)
                    for name, count in zip(problem.machines, each.bought, strict=True)
                    if count
                },
                each.outlay,
                min(each.profit, plan.profit),
            )
            for each in others[:OTHER_PURCHASES]
        ],
    )
