"""The usual way (the paper's Fig. 1): marketing, then engineering, then manufacturing, once."""

import asyncio
from typing import ClassVar

import numpy as np

from lineplan_coordinator.line.designs import Designs, appraise
from lineplan_coordinator.line.plan import checked, process_sheet, purchase
from lineplan_coordinator.search.catalogue import design_for, price_range, select, wish
from lineplan_coordinator.search.method import DONE, Method
from lineplan_protocol.department import Payload
from lineplan_protocol.links import PRICE
from lineplan_protocol.roles import MARKETING


class Sequential(Method):
    """Each department does its own part as well as it can. Marketing plans with a realistic unit cost, tells
    engineering which characteristics matter most, and sets its prices again once the designs are known.
    """

    stages: ClassVar = {"sequential": "hand_over"}

    async def hand_over(self) -> str:
        firm, terms, network = self.firm, self.relaxed_terms, self.firm.network
        surveyed = len(firm.surveyed)
        _, hour_values = await price_range(firm, terms)
        wished, importance = await wish(firm, 48, self.new_seed())
        typical = await design_for(
            firm, np.zeros(8), wished[:8], importance[:8], hour_values, terms, options=1
        )
        cost = float(typical.unit_costs(hour_values).mean())

        kinds = np.repeat(np.unique(firm.kinds), len(wished))
        outputs = np.column_stack([np.resize(wished, (len(kinds), surveyed)), np.full(len(kinds), cost)])
        ideals = Designs(np.zeros((len(kinds), 0)), outputs, np.zeros((len(kinds), len(hour_values))), kinds)

        async def ideal_line(seed: int) -> Payload:
            line, prices = await select(firm, ideals, seed, 0.5, hour_values)
            return await appraise(
                firm, line.outputs, prices, np.zeros(firm.products), free=True, reduction=1e-4
            )

        lines = await asyncio.gather(*(ideal_line(self.new_seed()) for _ in range(8)))
        best = min(lines, key=lambda line: line["objective"])
        targets, curvature = (
            best[name][: surveyed * firm.products].reshape(surveyed, -1).T for name in ("values", "curvature")
        )
        # Engineering weighs one unit at a time.
        weights = curvature / np.maximum(best["demand"], 1e-9)[:, None]
        line = await design_for(
            firm, np.arange(firm.products, dtype=float), targets, weights, hour_values, terms, options=1
        )

        prices = best["values"][network.place(MARKETING, PRICE)]
        sheet = await process_sheet(firm, memory=line.memory)
        priced = await appraise(firm, sheet["outputs"], prices, line.hours @ hour_values, reduction=1e-4)
        prices = priced["values"][network.place(MARKETING, PRICE)]
        margins = prices - sheet["outputs"][:, -1]
        found = await purchase(
            firm, sheet, priced["demand"][:, None], margins[:, None], self.none, self.unlimited
        )
        if found:
            self.keep(
                await checked(firm, sheet, prices, found["volumes"], found["shares"], found["bought"]), None
            )
        return DONE
