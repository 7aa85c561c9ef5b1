"""The forecast of a plan: its profit and volumes in replicates of the survey, corrected for its tuning."""

from dataclasses import replace

import numpy as np

from lineplan.result import Estimate, Forecast, Result
from lineplan_coordinator.forecast.break_even import Expectation, break_even
from lineplan_coordinator.forecast.production import Production, ProfitCurve, line_of
from lineplan_coordinator.forecast.tuning_room import tuning_room
from lineplan_coordinator.search.progress import Progress
from lineplan_protocol.department import Array
from lineplan_protocol.operations.forecasting import Resample, Sales

# Each end of the 90% range is the mean of these quantiles, which is steadier than the 5% one alone.
_TAIL = np.linspace(0.03, 0.07, 5)


def _estimate(values: Array) -> Estimate:
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL], method="weibull").mean(axis=-1).tolist()
    mean = float(values.mean())
    return Estimate(mean, min(low, mean), max(high, mean))


def _corrected(sales: Sales, optimism: float, has_new_products: bool) -> tuple[Array, Array]:
    """The optimism is the new products', or without any, that of the choice among the existing ones."""
    return (1 - optimism) * sales.demand, (1 - optimism * (not has_new_products)) * sales.existing


async def with_forecast(result: Result, curve: ProfitCurve, progress: Progress, tuned: bool) -> Result:
    production = curve.production
    problem, plan = production.problem, production.plan
    unbought = progress.findings.plan_buying_nothing if progress.findings and result.purchase else None
    replicates = await problem.marketing.ask(
        Resample(
            line=line_of(problem, plan),
            seed=result.seed,
            other=line_of(problem, unbought) if unbought else None,
            tuning=await tuning_room(production, progress, result.seed) if tuned else None,
        )
    )
    result = replace(result, warnings=[*result.warnings, *(replicates.warnings or ())])
    if not replicates.sales:
        return replace(result, why_no_forecast=replicates.why_none)
    sales, made = replicates.sales[0], bool(plan.made.any())
    demand, existing = _corrected(sales, replicates.optimism, made)
    profits = curve.profit(demand, existing)
    forecast = Forecast(
        profit=_estimate(profits),
        volumes=[_estimate(each) for each in curve.volumes(demand).T],
        respondents=replicates.respondents,
        basis=replicates.basis,
        optimism=float((curve.profit(sales.demand, sales.existing) - profits).mean()) if tuned else None,
        unsettled=replicates.unsettled,
    )
    if unbought:
        memory = progress.source.state.memory if progress.source else {}
        other = await (await Production.of(problem, unbought, memory)).curve()
        its_demand, its_existing = _corrected(replicates.sales[1], replicates.optimism, made)
        # In a small market, the plan's own line on the machines already owned may do better than that one.
        same_line = await production.curve(bought=plan.bought * problem.plant.free)
        buying = Expectation(curve, demand.mean(axis=0), float(existing.mean()))
        multiple = await break_even(
            buying,
            buying._replace(curve=same_line),
            Expectation(other, its_demand.mean(axis=0), float(its_existing.mean())),
        )
        without = np.maximum(other.profit(its_demand, its_existing), same_line.profit(demand, existing))
        forecast = replace(
            forecast,
            payback_chance=float((profits > without).mean()),
            break_even_market_size=None if multiple is None else multiple * problem.market.market_size,
        )
    return replace(result, forecast=forecast)
