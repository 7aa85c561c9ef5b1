"""What is added to a result once its search has ended.

Each analysis takes a result and gives a fuller one.
"""

import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from lineplan.result import Result
from lineplan.run.events import Watcher
from lineplan.run.market_analyses import with_market_analyses
from lineplan.run.request import RunRequest
from lineplan.run.stopping import StoppedError, unless_stopped
from lineplan_coordinator.events import StageBegan
from lineplan_coordinator.line.plan import market_verdict
from lineplan_coordinator.line.setup import Brief
from lineplan_coordinator.search.mean_scenario import profit_planning_for_mean
from lineplan_coordinator.search.method import EXPLAINING, Method


class Subject(NamedTuple):
    method: Method  # which has ended with a plan
    request: RunRequest
    brief: Brief


Analysis: TypeAlias = Callable[[Result, Subject], Awaitable[Result]]


async def _sales_today(result: Result, subject: Subject) -> Result:
    problem, plan = subject.method.problem, subject.method.progress.plan
    if not (problem.existing and plan):
        return result
    today = await market_verdict(
        problem,
        plan.characteristics,
        plan.prices,
        0 * plan.volumes,
        np.ones(problem.products),
        0 * plan.retired,
    )
    existing = {
        name: replace(result.existing[name], volume_today=volume)
        for name, volume in zip(problem.existing, today.existing_volumes.tolist(), strict=True)
    }
    return replace(
        result,
        existing=existing,
        profit_today=today.revenue - float(today.existing_volumes @ today.existing_costs),
    )


async def _market(result: Result, subject: Subject) -> Result:
    return await with_market_analyses(result, subject.method, subject.request)


async def _planning_for_the_mean(result: Result, subject: Subject) -> Result:
    method = subject.method
    if len(method.problem.scenarios) < 2 or method.progress.findings is None or not method.problem.products:
        return result
    method.options.listen(StageBegan(EXPLAINING))
    profit = await profit_planning_for_mean(method.problem, subject.brief, method.options)
    return replace(result, profit_planning_for_mean=None if profit is None else min(profit, result.profit))


QUICK: tuple[Analysis, ...] = (_sales_today,)  # a request or two, which even a stopped run can afford
SLOW: tuple[Analysis, ...] = (_market, _planning_for_the_mean)
_QUICK_SECONDS = 2.0  # that a run which was stopped waits for those


async def analysed(
    result: Result, method: Method, request: RunRequest, brief: Brief, watcher: Watcher, stopped: bool
) -> Result:
    subject = Subject(method, request, brief)
    if stopped:  # perhaps because a department no longer answers
        watcher, request = (
            Watcher(show=False),
            replace(request, time_limit=_QUICK_SECONDS, asked_at=time.monotonic()),
        )
    try:
        for analysis in QUICK + SLOW * (not stopped):
            result = await unless_stopped(analysis(result, subject), watcher, request)
    except StoppedError as stop:
        return replace(
            result, warnings=[*result.warnings, f"{stop.cause} before the plan's analyses were complete."]
        )
    return result
