"""From a line to whole machines, and to an exact plan that the departments have checked."""

import numpy as np

from lineplan.all_in_one.limits import TIGHT
from lineplan.all_in_one.problem import Line, Problem
from lineplan_coordinator.line.designs import UNLIMITED
from lineplan_coordinator.line.plan import Plan, checked, process_sheet, purchase
from lineplan_coordinator.line.problem import Firm
from lineplan_protocol.department import Array

# A unit's worth, over what the plant's time for it costs now, as the volume rises through these shares of
# the present one. Selling fewer units at a higher price loses less than their margin.
_LOTS = np.array([0.5, 0.25, 0.15, 0.06, 0.04, 0.04, 0.06, 0.15])
_SURPLUS = 1.0 - (np.cumsum(_LOTS) - _LOTS / 2)


async def likely_purchases(
    firm: Firm, problem: Problem, line: Line, hour_values: Array, bought: Array
) -> list[Array]:
    """Whole purchases near a fractional one: the best if prices could follow, the cheapest, and roundings."""
    sheet = await process_sheet(firm, design=line.designs)
    work = np.where(sheet["eligible"] > 0, sheet["hours"] * hour_values, np.inf).min(axis=2)
    machining = np.nan_to_num(work, posinf=0.0).sum(axis=1)
    margins = np.maximum(problem.prices(line) - sheet["outputs"][:, -1] - machining, 0.0)
    lots, worth = line.volumes[:, None] * _LOTS, machining[:, None] + 0.5 * margins[:, None] * _SURPLUS
    worth[:, 0] += margins
    none, unlimited = np.zeros_like(bought), np.full_like(bought, UNLIMITED)
    replies = [
        await purchase(firm, sheet, lots, worth, none, unlimited),
        await purchase(firm, sheet, line.volumes[:, None], worth[:, :1], none, unlimited, required=True),
    ]
    found = [reply["bought"] for reply in replies if reply]
    found += [np.round(bought), np.floor(bought + 1e-3), np.ceil(bought - 1e-3)]
    return [np.array(counts) + 0.0 for counts in dict.fromkeys(map(tuple, found))]


async def exact_plan(firm: Firm, problem: Problem, line: Line) -> Plan | None:
    """Keep the designs and prices, and fit the volumes to their true demand and to whole machines."""
    sheet, prices = await process_sheet(firm, design=line.designs), problem.prices(line)
    demand = problem.demand.choices(problem.offers(sheet["outputs"], prices)).quantities
    margins, machines = prices - sheet["outputs"][:, -1], len(firm.machines)
    most = np.full(machines, UNLIMITED) if line.purchase is None else line.purchase
    found = await purchase(firm, sheet, demand[:, None], margins[:, None], np.zeros(machines), most)
    if found is None:
        return None

    # A sheet made from a bare design cannot tell which rules press on it.
    model = problem.model
    for row, kind in enumerate(problem.limits.kinds):
        smaller, larger = model.sides(line.designs[row])
        in_use = found["shares"][row, model.route_operation, model.route_machine] > 0
        tight = larger - smaller <= 0.01 * TIGHT * np.abs(larger)
        sheet["binding"][row] = binding = tight & (kind.rules | model.route_limits[in_use].any(axis=0))
        sheet["bent"][row, model.route_operation, model.route_machine] = model.route_limits @ binding
    return await checked(firm, sheet, prices, found["volumes"], found["shares"], found["bought"])
