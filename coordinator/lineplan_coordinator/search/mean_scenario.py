"""What planning for the mean of the scenarios would cost: the value of the stochastic solution."""

from dataclasses import replace

from lineplan_coordinator.events import Event, RoundEnded
from lineplan_coordinator.line.given import plan_as_given
from lineplan_coordinator.line.plan import process_sheet
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.setup import Brief, set_up
from lineplan_coordinator.search.method import EXPLAINING, Options
from lineplan_coordinator.search.multistart import Multistart


async def profit_planning_for_mean(problem: Problem, brief: Brief, options: Options) -> float | None:
    """What the designs, prices and purchase that are best for the mean scenario earn in the real ones.

    It sets the departments up for the mean and then for `brief` again, so nothing else may run beside it.
    """

    def listen(event: Event) -> None:
        if isinstance(event, RoundEnded):
            options.listen(replace(event, leader=event.leader._replace(stage=EXPLAINING)))

    departments = problem.marketing.departments
    search = Multistart(
        await set_up(departments, replace(brief, averaged=problem.market.scenarios)),
        replace(options, listen=listen),
    )
    while not search.done:
        await search.step()
    problem, plan = await set_up(departments, brief), search.progress.plan
    if plan is None:
        return None
    problem, sheet = (
        problem.under(fewest=plan.bought, most=plan.bought),
        await process_sheet(problem, plan.designs),
    )
    tried = await plan_as_given(problem, sheet, plan.prices, plan.retired, 1 - plan.made, required=False)
    return None if tried.faults else tried.profit
