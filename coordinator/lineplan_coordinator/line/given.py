"""Plans whose designs and prices are given, so that only the plant is left to choose."""

from dataclasses import replace

import numpy as np

from lineplan_coordinator.line.plan import Plan, checked, market_verdict
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.settling import schedule
from lineplan_protocol.department import Array
from lineplan_protocol.operations import engineering, manufacturing


async def plan_as_given(
    problem: Problem,
    sheet: engineering.ProcessSheet,
    prices: Array,
    retired: Array,
    withdrawn: Array,
    volumes: Array | None = None,
    required: bool = True,
) -> Plan:
    """With the cheapest plant that makes the `volumes` (scenarios x products), or else all that would sell.

    Unless they are `required`, it makes only those that pay. A plan that cannot be made has faults that say
    why.
    """
    shape, operations = (len(problem.scenarios), problem.products), problem.product.operations
    buyable = np.array([part.buyable for part in problem.tooling.parts], dtype=bool)[problem.tooling.part_of]
    stranded = (sheet.eligible.sum(axis=2) == 0) & (sheet.skipped == 0) & ~buyable & (withdrawn == 0)[:, None]
    faults = [
        f"product {row + 1}: no machine can do {'/'.join(operations[step][:2])}, so none is made"
        for row, step in np.argwhere(stranded).tolist()
    ]
    withdrawn = np.maximum(withdrawn, stranded.any(axis=1))
    if volumes is None:
        verdict = await market_verdict(
            problem, sheet.outputs[:, :-1], prices, np.zeros(shape), withdrawn, retired
        )
        volumes = verdict.demand.reshape(shape)
    lots = (volumes * (1 - withdrawn))[..., None]
    margins = problem.kept_share * prices - sheet.outputs[:, -1]
    worth = np.broadcast_to((np.abs(prices) if required else margins)[:, None], lots.shape)
    found = await schedule(problem, sheet, lots, worth, problem.purchase_bounds, required)
    if found is None and required:  # say which limits stand in the way, by making it without them
        anything = np.zeros(len(problem.machines)), np.full(len(problem.machines), manufacturing.UNLIMITED)
        lifted, held = 1 + 0 * problem.lifted, problem.conditions
        if held.fewest is not None and held.most is not None:
            found = await schedule(problem, sheet, lots, worth, (held.fewest, held.most), required, lifted)
            faults += ["the purchase that is held is too small for these volumes"] * (found is None)
        found = found or await schedule(problem, sheet, lots, worth, anything, required, lifted)
    if found is None:
        faults.append("the plant cannot make these volumes")
    plan = await checked(problem, sheet, prices, retired, found or _idle(problem), lenient=True)
    return replace(plan, faults=[*plan.faults, *faults])


def _idle(problem: Problem) -> manufacturing.Schedule:
    return manufacturing.Schedule.read({"found": True}, dict(problem.manufacturing.sizes))


async def plan_without_new_products(problem: Problem, retired: Array) -> Plan:
    """Nothing is made or bought, and the existing products are sold as they are."""
    products, memory = (
        np.arange(problem.products, dtype=float),
        problem.product.memory[problem.product.kinds.astype(int)],
    )
    sheet = await problem.engineering.ask(engineering.Sheet(product=products, memory=memory))
    top = (problem.market.high if problem.market.price_points is None else problem.market.price_points)[-1]
    return await checked(problem, sheet, np.full(problem.products, top), retired, _idle(problem))
