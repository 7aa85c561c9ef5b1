"""The usual way (the paper's Fig. 1): marketing, then engineering, then manufacturing, once."""

import asyncio
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.settling import Guide, plan_for
from lineplan_coordinator.line.starts import hour_value_range
from lineplan_coordinator.line.trial import Terms
from lineplan_coordinator.search.catalogue import design_for, pick_start, wish
from lineplan_coordinator.search.method import DONE, Ending, Method, Step
from lineplan_protocol.operations import engineering, marketing
from lineplan_protocol.roles import MARKETING

_WISHES, _TYPICAL, _LINES = 48, 8, 8


class Sequential(Method):
    """Each department does its own part as well as it can. Marketing plans with a realistic unit cost, tells
    engineering which characteristics matter most, and sets its prices again once the designs are known.
    """

    name: ClassVar = "sequential"
    handles: ClassVar = (
        *("retailer_margin", "price_points", "competitors_respond"),
        *("budget", "limits", "max_bought", "overtime_hours", "hours_per_machine for each kind"),
    )

    @property
    def stages(self) -> Mapping[str, Step]:
        return {"sequential": self.hand_over}

    async def hand_over(self) -> str:
        problem, terms, products = self.problem, Terms.open(self.problem), np.arange(self.problem.products)
        (_, hour_values), lacking = await hour_value_range(problem), terms.lacking(problem)
        wished, importance = await wish(problem, _WISHES, self.new_seed())
        typical = await design_for(
            problem,
            np.zeros(_TYPICAL, dtype=int),
            wished[:_TYPICAL],
            importance[:_TYPICAL],
            hour_values,
            lacking,
            fits=1,
        )
        if not typical.size:
            return DONE

        kinds = np.repeat(np.unique(problem.product.kinds), len(wished))
        blank, cost = (
            Designs(*(0 * part for part in typical.take(np.zeros(len(kinds), dtype=int)))),
            typical.full_costs(hour_values).mean(),
        )
        ideals = blank._replace(
            characteristics=np.resize(wished, (len(kinds), problem.surveyed)),
            unit_costs=np.full(len(kinds), cost),
            kinds=kinds,
        )
        picks = await asyncio.gather(
            *(pick_start(problem, ideals, self.new_seed(), 0.5, hour_values, terms) for _ in range(_LINES))
        )
        starts = [start for start in picks if start]
        nothing = np.zeros((len(starts), problem.products))
        lines = await problem.marketing.ask(
            marketing.Appraise(
                characteristics=np.array([start.line.characteristics for start in starts]),
                prices=np.array([start.prices for start in starts]),
                unit_costs=nothing + cost,
                volumes=nothing,
                volume_costs=nothing,
                volume_weights=nothing,
                reduction=1e-4,
                free=True,
            )
        )
        best = int(lines.objective.argmin())
        targets, curvature = (
            np.array(
                [
                    part[best, problem.network.place(MARKETING, name)]
                    for name in problem.market.characteristics
                ]
            )
            .reshape(-1, len(products))
            .T
            for part in (lines.values, lines.curvature)
        )
        # Engineering weighs one unit at a time.
        weights = curvature / np.maximum(lines.demand[best], 1e-9 * problem.market.market_size)[:, None]
        line = await design_for(problem, products, targets, weights, hour_values, lacking, fits=1)
        if line.size < len(products):
            return DONE

        sheet = await problem.engineering.ask(
            engineering.Sheet(product=products.astype(float), memory=line.memory)
        )
        costs = hour_values @ line.hours.T
        if plan := await plan_for(
            problem, sheet, terms, Guide(problem.prices_of(lines.values[best]), 0 * costs, costs, 0 * costs)
        ):
            self.keep(plan, None)
        return DONE

    def ending(self) -> Ending:
        return Ending("completed", "Each department took its turn once, with no coordination.")
