"""A given line: its characteristics, broken rules, shares, cheapest plant and profit."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from lineplan_coordinator.line.plan import checked, process_sheet, purchase
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.replies import having
from lineplan_coordinator.search.method import DONE, Method
from lineplan_protocol.department import Array
from lineplan_protocol.roles import MARKETING


class Evaluation(Method):
    stages: ClassVar = {"evaluating": "evaluate"}

    def __init__(self, firm: Firm, designs: Array, prices: Array, volumes: Array | None) -> None:
        """Without `volumes`, the plant meets all demand."""
        super().__init__(firm, seed=0)
        self._designs, self._prices, self._volumes = designs, prices, volumes

    async def evaluate(self) -> str:
        firm, prices, volumes = self.firm, self._prices, self._volumes
        sheet = await process_sheet(firm, design=self._designs)
        if volumes is None:
            offers = {
                "characteristics": sheet["outputs"][:, : len(firm.surveyed)],
                "prices": prices,
                "volumes": 0 * prices,
            }
            volumes = (await firm.departments.call(MARKETING, "check", offers, having(demand=prices.shape)))[
                "demand"
            ]
        stranded = sheet["eligible"].sum(axis=2) == 0
        lots = np.where(stranded.any(axis=1), 0.0, volumes)[:, None]
        found = await purchase(
            firm, sheet, lots, np.abs(prices)[:, None], self.none, self.unlimited, required=True
        )
        if found:
            plan = await checked(firm, sheet, prices, found["volumes"], found["shares"], found["bought"])
            operations = firm.product["operations"]
            faults = [
                f"product {row + 1}: no machine can do {'/'.join(operations[step][:2])}, so none is made"
                for row, step in zip(*np.nonzero(stranded), strict=True)
            ]
            self.progress.plan = replace(plan, faults=[*plan.faults, *faults])
        return DONE
