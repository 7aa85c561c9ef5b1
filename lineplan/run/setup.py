"""Setting a study's departments up, and holding their files against study.toml."""

from lineplan.study import Study
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.setup import Brief, set_up
from lineplan_protocol.department import Departments
from lineplan_protocol.errors import StudyError
from lineplan_protocol.roles import DEPARTMENTS
from lineplan_services.reading.names import suggest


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
