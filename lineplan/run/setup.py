"""Setting a study's departments up, and holding their files against study.toml."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.setup import Brief, set_up
from lineplan_protocol.department import Departments
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.manufacturing import UNLIMITED
from lineplan_protocol.roles import DEPARTMENTS
from lineplan_services.reading.names import listing, quote, suggest

if TYPE_CHECKING:
    from lineplan.study import Study


async def open_problem(departments: Departments, study: Study, brief: Brief) -> Problem:
    problem = await set_up(departments, brief)
    if problems := [
        f"{role}.toml has [cases.{name}], which study.toml does not list.{suggest(name, study.cases)} "
        "Correct the name, or list the case there."
        for role, reply in zip(DEPARTMENTS, (problem.market, problem.plant, problem.product), strict=True)
        for name in reply.cases or ()
        if name not in study.cases
    ]:
        raise StudyError(*problems)
    return problem


def holding_purchase(problem: Problem, purchase: Mapping[str, int], strictly: bool = False) -> Problem:
    """Exactly so many of these machines are bought. The plant chooses the rest.

    `strictly` refuses more than the plant may buy, which an evaluation reports as a broken rule.
    """
    if unknown := [name for name in purchase if name not in problem.machines]:
        raise StudyError(
            f"The line buys {quote(unknown[0])}, which is not in the machines table."
            f"{suggest(unknown[0], problem.machines)} The study has {listing(problem.machines)}."
        )
    if not purchase:
        return problem
    fewest, most = (
        np.array([purchase.get(name, free) for name in problem.machines], dtype=float)
        for free in (0, UNLIMITED)
    )
    if strictly and (beyond := np.flatnonzero(fewest > problem.purchase_bounds[1]).tolist()):
        raise StudyError(
            f"The plant's limits do not allow {fewest[beyond[0]]:,.0f} of "
            f"{quote(problem.machines[beyond[0]])} "
            "to be bought. Hold fewer, or leave that number to the plant."
        )
    return problem.under(fewest=fewest, most=most)
