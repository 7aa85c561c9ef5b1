"""The analyses of a plan that marketing answers: its assumptions always, and its forecast when asked for."""

from dataclasses import replace

from lineplan.result import Adjustment, Calibration, Result
from lineplan.run.events import money
from lineplan.run.forecasting import with_forecast
from lineplan.run.request import RunRequest
from lineplan.run.sensitivity import sensitivity
from lineplan_coordinator.forecast.production import Production, line_of
from lineplan_coordinator.search.method import Method
from lineplan_protocol.operations.forecasting import Assumptions, Review

_WORTH_A_WARNING = 0.02  # of the profit


async def with_market_analyses(result: Result, method: Method, request: RunRequest) -> Result:
    problem, progress, plan = method.problem, method.progress, method.progress.plan
    assert plan is not None
    clients = [problem.marketing, *[problem.manufacturing, problem.engineering] * bool(problem.products)]
    if old := [client.role for client in clients if client.revision < Review.since]:
        why = (
            f"The {old[0]} worker is too old for it, for the charts of demand, and for the check on the "
            "spline. Upgrade its lineplan."
        )
        return replace(result, why_no_forecast=why)
    found = await problem.marketing.ask(Review(line=line_of(problem, plan)))
    result = replace(result, calibration=_calibration(found))
    if plan.faults or not (request.forecast or found.unanswered or found.monotone):
        return result
    given = request.line is not None
    production = await Production.of(
        problem, plan, progress.source.state.memory if progress.source else {}, given
    )
    if sales := found.unanswered:
        profit = await production.profit_at(sales.demand[0], float(sales.existing[0]))
        result = replace(result, profit_without_response=profit)
    if sales := found.monotone:
        profit = await production.profit_at(sales.demand[0], float(sales.existing[0]))
        result = _with_bulge(result, found.bulging or [], profit)
    if not request.forecast:
        return result
    curve = await production.curve()
    result = await with_forecast(result, curve, progress, tuned=not given)
    return replace(result, sensitivity=await sensitivity(curve))


def _calibration(found: Assumptions) -> Calibration | None:
    if not found.constants and found.utility_scale == 1:
        return None
    products = {
        each.name: Adjustment(each.surveyed_share, each.known_share, each.utility) for each in found.constants
    }
    none = products.pop("", None)
    return Calibration(found.utility_scale, products, none)


def _with_bulge(result: Result, attributes: list[str], profit: float) -> Result:
    if result.profit - profit <= _WORTH_A_WARNING * abs(result.profit):
        return result
    warning = (
        f"The plan rests on a bulge of the spline between the surveyed levels of {' and '.join(attributes)}. "
        f"Without the bulge it earns {money(profit, result.currency)}, not "
        f'{money(result.profit, result.currency)}. Set interpolation = "monotone" in marketing.toml, and '
        "solve again."
    )
    return replace(result, profit_without_bulge=profit, warnings=[*result.warnings, warning])
