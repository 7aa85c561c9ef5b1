"""From a line to whole machines, and to an exact plan that the departments have checked."""

from dataclasses import replace

import numpy as np

from lineplan.all_in_one.limits import TIGHT
from lineplan.all_in_one.problem import JointProblem, Line
from lineplan_coordinator.line.plan import Plan, checked
from lineplan_coordinator.line.settling import schedule
from lineplan_protocol.department import Array
from lineplan_protocol.operations import engineering
from lineplan_services.engineering.sqp import design_at
from lineplan_services.engineering.subproblem import Response

# A unit's worth, over what the plant's time for it costs now, as the volume rises through these shares of
# the present one. Selling fewer units at a higher price loses less than their margin.
_LOTS = np.array([0.5, 0.25, 0.15, 0.06, 0.04, 0.04, 0.06, 0.15])
_SURPLUS = 1.0 - (np.cumsum(_LOTS) - _LOTS / 2)


async def _exact_sheet(problem: JointProblem, line: Line) -> engineering.ProcessSheet:
    """Engineering makes the designs meet their rules as written, and the limits of the routes in use."""
    model = problem.model
    smaller, larger, size = model.sides(line.designs)
    pressing = np.column_stack([0 * line.designs, larger - smaller <= TIGHT * size])
    response = Response.unrouted(model, design_at(model, line.designs, pressing))
    response.routing.shares[:, 0] = np.where(line.routes & line.made[:, None], line.shares, 0.0)
    products = np.arange(problem.products, dtype=float)
    return await problem.declared.engineering.ask(
        engineering.Sheet(product=products, memory=response.memory())
    )


async def likely_purchases(
    problem: JointProblem, line: Line, hour_values: Array, bought: Array
) -> list[Array]:
    """Whole purchases near a fractional one: the best if prices could follow, the cheapest, and roundings."""
    declared, sheet = problem.declared, await _exact_sheet(problem, line)
    work = np.where(sheet.eligible > 0, sheet.hours * hour_values, np.inf).min(axis=2, initial=np.inf)
    machining = np.nan_to_num(work, posinf=0.0).sum(axis=1)
    margins = np.maximum(problem.margins(line, sheet.outputs) - machining, 0.0)
    lots, worth = line.volumes[:, None] * _LOTS, machining[:, None] + 0.5 * margins[:, None] * _SURPLUS
    worth[:, 0] += margins
    bounds = declared.purchase_bounds
    replies = [
        await schedule(declared, sheet, lots[None], worth[None], bounds),
        await schedule(
            declared, sheet, line.volumes[None, :, None], worth[None, :, :1], bounds, required=True
        ),
    ]
    found = [reply.bought for reply in replies if reply]
    found += [np.round(bought), np.floor(bought + 1e-3), np.ceil(bought - 1e-3)]
    purchases = [np.array(counts) + 0.0 for counts in dict.fromkeys(map(tuple, found))]
    return [purchase for purchase in purchases if problem.allows(purchase)]


async def exact_plan(problem: JointProblem, line: Line) -> Plan | None:
    """Keep the designs and prices, and fit the volumes to their true demand and to whole machines."""
    declared, sheet, prices = problem.declared, await _exact_sheet(problem, line), problem.prices(line)
    offers, margins = problem.offers(sheet.outputs, prices), problem.margins(line, sheet.outputs)
    made = problem.thinned(replace(line, offers=offers))
    fewest, most = declared.purchase_bounds
    bounds = fewest, most if line.purchase is None else line.purchase
    for _ in range(2):  # a product that the plant does not make leaves some of its buyers to the others
        demand = problem.demand.quantities(offers, made)
        found = await schedule(declared, sheet, demand[None, :, None], margins[None, :, None], bounds)
        if found is None:
            return None
        if np.array_equal(made, made := found.volumes > 0):
            break
    assert found is not None
    return await checked(declared, sheet, prices, np.zeros(0), found)
