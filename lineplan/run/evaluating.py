"""Turning a line that the user gives into the decisions that the departments evaluate."""

import numpy as np

from lineplan.run.given_line import GivenLine
from lineplan.run.request import RunRequest
from lineplan_coordinator.line.given import plan_as_given
from lineplan_coordinator.line.plan import process_sheet
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.methods.evaluation import Decisions, Evaluation
from lineplan_coordinator.search.method import Method, Options
from lineplan_coordinator.search.progress import Progress
from lineplan_protocol.errors import StudyError
from lineplan_services.reading.names import listing, quote, suggest


def open_evaluation(
    problem: Problem, options: Options, progress: Progress | None, request: RunRequest
) -> Method:
    assert request.line is not None
    return Evaluation(problem, options, decisions_of(problem, request.line))


async def start_from(method: Method, line: GivenLine) -> None:
    """Let a line stand as the best plan so far, if it passes every check. The search must then beat it."""
    designs, prices, volumes, retired, withdrawn = decisions_of(method.problem, line)
    sheet = await process_sheet(method.problem, designs)
    plan = await plan_as_given(method.problem, sheet, prices, retired, withdrawn, volumes)
    if not plan.faults and not plan.market.warnings:  # a given line is only warned of near-copies
        method.keep(plan, None)


def decisions_of(problem: Problem, line: GivenLine) -> Decisions:
    designs, prices, volumes = line.decisions(problem.product.variables, problem.product.options or {})
    if unknown := sorted(line.retired - set(problem.existing)):
        raise StudyError(
            f"{line.source} retires {quote(unknown[0])}, which is not an existing product."
            f"{suggest(unknown[0], problem.existing)} The study has {listing(problem.existing)}."
        )
    withdrawn = 0 * prices if volumes is None else (volumes == 0).astype(float)
    withdrawn[list(line.withdrawn)] = 1.0
    if set(problem.scenarios) <= line.scenario_volumes.keys():
        volumes = np.array([line.scenario_volumes[name] for name in problem.scenarios])
    elif volumes is not None:  # one volume cannot stand for several futures: each then meets its demand
        volumes = volumes[None] if len(problem.scenarios) == 1 else None
    retired = np.array([name in line.retired for name in problem.existing], dtype=float)
    return Decisions(designs, prices, volumes, retired, withdrawn)
