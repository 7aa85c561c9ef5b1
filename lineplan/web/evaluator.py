"""Departments that stay set up, so that a changed line is worked out at once."""

import asyncio
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lineplan.launch.hosting import host
from lineplan.result import Result
from lineplan.run.dispatch import local_hosting
from lineplan.run.evaluating import decisions_of
from lineplan.run.events import Watcher
from lineplan.run.given_line import GivenLine
from lineplan.run.outcome import assemble
from lineplan.run.request import RunRequest
from lineplan.run.setup import holding_purchase, open_problem
from lineplan.study import Study
from lineplan.web.threads import in_thread
from lineplan_coordinator.line.given import plan_as_given
from lineplan_coordinator.line.plan import Plan, process_sheet
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.methods.evaluation import Evaluation
from lineplan_coordinator.search.method import Options
from lineplan_coordinator.simulation.sampler import Sampler
from lineplan_protocol.codec import encode
from lineplan_protocol.department import Array, Departments, Payload
from lineplan_protocol.errors import RunError

Outcome = TypeVar("Outcome")

_GLANCE_SECONDS = 0.2


class Evaluated(NamedTuple):
    result: Result
    line: GivenLine  # for which `lineplan evaluate` gives that result


class Evaluator:
    """It has its own workers, so a solve and a what-if never wait for each other."""

    def __init__(self, study: Study) -> None:
        self._watcher, self._turn = Watcher(show=False), asyncio.Lock()
        self._opened: Future[tuple[asyncio.AbstractEventLoop, Departments]] = Future()
        self._opened.set_running_or_notify_cancel()
        self._problem: tuple[object, Problem] | None = None
        self._samplers: dict[str, Sampler] = {}  # by case: a simulation is called once for each design
        hosting = local_hosting(study, 1, None, None, None)
        self.ended = in_thread(lambda: host(hosting, self._stay_open, self._watcher))

    def close(self) -> None:
        self._watcher.interrupted = True

    async def evaluate(self, request: RunRequest, meet_all_demand: bool) -> Evaluated:
        async with self._turn:
            loop, departments = await self._unless_ended(self._opened)
            work = self._evaluate(departments, request, meet_all_demand)
            return await self._unless_ended(asyncio.run_coroutine_threadsafe(work, loop))

    async def _unless_ended(self, work: Future[Outcome]) -> Outcome:
        waited = asyncio.wrap_future(work)
        either: list[asyncio.Future[Any]] = [waited, self.ended]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if waited.done() and not waited.cancelled():
            return waited.result()
        await self.ended
        raise RunError("The departments were closed before they answered.")

    async def _stay_open(self, hub: Departments) -> None:
        self._opened.set_result((asyncio.get_running_loop(), _KeepingSetups(hub)))
        while not self._watcher.interrupted:
            await asyncio.sleep(_GLANCE_SECONDS)

    async def _evaluate(self, departments: Departments, request: RunRequest, all_demand: bool) -> Evaluated:
        line, terms = request.line, [request.settings[name] for name in ("case", "products", "changes")]
        assert line is not None
        if self._problem is None or self._problem[0] != terms:
            self._problem = None  # a setup that fails leaves the departments fit for neither
            sampler = self._samplers.setdefault(request.case, Sampler(searching=False))
            brief = replace(request.brief(), sampler=sampler)
            self._problem = terms, await open_problem(departments, request.study, brief)
        problem = holding_purchase(self._problem[1], request.purchase)
        method = Evaluation(problem, Options(), decisions_of(problem, line))
        plan = method.progress.plan = await _plan(problem, line, all_demand)
        if _leaves_demand(plan):
            named = dict(zip(problem.scenarios, plan.volumes, strict=True))
            line = (
                replace(line, scenario_volumes=named)
                if problem.market.scenarios
                else replace(line, volumes=plan.volumes[0])
            )
        return Evaluated(assemble(problem, method.progress, request, method.ending()), line)


def _leaves_demand(plan: Plan) -> bool:
    return bool((plan.volumes.ravel() < plan.market.demand * (1 - 1e-12)).any())


async def _plan(problem: Problem, line: GivenLine, all_demand: bool) -> Plan:
    """The plant serves the demand that pays, as it does in a solve, unless that drops a product or a goal."""
    designs, prices, _, retired, withdrawn = decisions_of(problem, line)
    sheet, paying = await process_sheet(problem, designs), None
    if not all_demand:
        paying = await plan_as_given(problem, sheet, prices, retired, withdrawn, required=False)
        if not np.array_equal(paying.made, 1 - withdrawn):
            paying = None
        elif not (paying.faults and _leaves_demand(paying)):
            return paying
    plan = await plan_as_given(problem, sheet, prices, retired, withdrawn)
    return paying if paying and plan.faults else plan


class _KeepingSetups:
    """A department is not set up again as it already is: a change to the market need not wait for
    engineering.
    """

    def __init__(self, departments: Departments) -> None:
        self._departments = departments
        self._last: dict[str, tuple[bytes, Payload]] = {}

    async def setup(self, role: str, arguments: Payload, check: Callable[[Payload], object]) -> Payload:
        asked, last = encode(arguments), self._last.pop(role, None)
        reply = (
            last[1] if last and last[0] == asked else await self._departments.setup(role, arguments, check)
        )
        self._last[role] = asked, reply
        return reply

    async def call(
        self, role: str, operation: str, arguments: Payload, check: Callable[[Payload], object]
    ) -> Payload:
        return await self._departments.call(role, operation, arguments, check)

    async def call_rows(
        self,
        role: str,
        operation: str,
        shared: Payload,
        rows: Mapping[str, Array],
        shapes: Mapping[str, tuple[int, ...]],
    ) -> dict[str, Array]:
        return await self._departments.call_rows(role, operation, shared, rows, shapes)
