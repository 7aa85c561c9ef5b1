"""A planner's goals: a least volume and a least margin for each product made, and a least share for the line.

In the subproblem they are augmented-Lagrangian terms, whose multipliers move once a round.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.answering import exceeds
from lineplan_services.marketing.market import Market

_STIFFNESS = 3.0  # over the profit's own curvature
_MOST_SUBSIDY = 3.0  # times the price: a goal that needs more than this cannot be met


class Goals(NamedTuple):
    """A goal holds where its *shortfall* is at most 0. They lie in this order: each product's volume, each
    product's margin, and the line's volume. Arrays have a row for each trial.
    """

    least_volume: float
    most_cost: float  # of the price that we receive
    least_sales: float
    applies: Array
    multipliers: Array
    weights: Array
    scales: Array
    clearances: Array  # by how much to overshoot

    def shortfalls(self, volumes: Array, existing: Array, receipts: Array, unit_costs: Array) -> Array:
        """From mean volumes, and the prices that we receive."""
        sales = volumes.sum(axis=-1, keepdims=True) + existing.sum(axis=-1, keepdims=True)
        parts = self.least_volume - volumes, unit_costs - self.most_cost * receipts, self.least_sales - sales
        return np.concatenate(parts, axis=-1) * self.applies

    def forces(self, shortfalls: Array) -> Array:
        return np.maximum(self.multipliers + self.weights * (shortfalls + self.clearances), 0) * self.applies

    def update(self, shortfalls: Array) -> tuple[Array, Array, Array]:
        """The new multipliers; and for each trial, its term of the Lagrangian and its residual."""
        forces = self.forces(shortfalls)
        residuals = (np.abs(forces - self.multipliers) / self.weights / self.scales).max(axis=-1)
        forces = np.minimum(forces, _MOST_SUBSIDY * self.weights * self.scales)
        return forces, (forces * np.maximum(shortfalls, -self.clearances)).sum(axis=-1), residuals


def has_goals(market: Market) -> bool:
    return bool(market.min_volume or market.min_share or market.min_margin is not None)


def goals_for(
    market: Market, withdrawn: Array, multipliers: Array, prices: Array, volumes: Array, clearance: float
) -> Goals:
    """`prices` and `volumes` are rough ones, which give the terms their sizes."""
    on_sale, least_sales = 1 - withdrawn, market.min_share * market.market_size
    flags = (
        on_sale * bool(market.min_volume),
        on_sale * (market.min_margin is not None),
        np.full((len(prices), 1), bool(least_sales)),
    )
    volumes = np.maximum(
        volumes, max(market.min_volume, 1e-3 * market.market_size / max(prices.shape[-1], 1))
    )
    sales = np.maximum(volumes.sum(axis=-1, keepdims=True), least_sales)
    scales = np.concatenate([volumes, prices, sales], axis=-1)
    others = np.concatenate([prices, 3 * volumes, prices.mean(axis=-1, keepdims=True)], axis=-1)
    applies = np.concatenate(flags, axis=-1).astype(float)
    most_cost = 1 - (market.min_margin or 0.0)
    weights, clearances = _STIFFNESS * others / scales, (clearance - 1) / 4 * scales
    return Goals(
        market.min_volume, most_cost, least_sales, applies, multipliers * applies, weights, scales, clearances
    )


def missed(
    market: Market, on_sale: Array, volumes: Array, existing: float, receipts: Array, unit_costs: Array
) -> Iterator[tuple[int | None, float, str]]:
    """Of one line: the product that misses a goal, the share by which, and a sentence."""
    for row in np.flatnonzero(on_sale).tolist():
        if exceeds(market.min_volume, volumes[row]):
            short = market.min_volume - volumes[row]
            yield (
                row,
                short / market.min_volume,
                f"product {row + 1}: sells {volumes[row]:,.6g}, {short:,.4g} short of min_volume",
            )
        if market.min_margin is not None and exceeds(
            unit_costs[row], (1 - market.min_margin) * receipts[row]
        ):
            margin = 1 - unit_costs[row] / receipts[row]
            text = f"product {row + 1}: its margin is {margin:.2%}, and min_margin is {market.min_margin:.2%}"
            yield row, market.min_margin - margin, text
    share = (float(volumes.sum()) + existing) / market.market_size
    if exceeds(market.min_share, share):
        text = (
            f"the line's share is {share:.2%}, {100 * (market.min_share - share):.3g} points short of "
            "min_share"
        )
        yield None, 1 - share / market.min_share, f"{text} ({market.min_share:.2%})"
