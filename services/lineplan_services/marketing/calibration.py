"""Calibration: a constant on the utility of each product whose share today is known, so that it has it.

The constants minimize a convex function whose gradient is the error in the shares (Berry 1994). Today's
market has the competitors at their listed prices and all our existing products, and no new one.
"""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.market import Competitor, Existing, Market
from lineplan_services.marketing.utility import Utility

NOTHING = ""  # stands for buying nothing among the products' names, none of which is empty
_TOLERANCE = 1e-10  # of each share, relative to it
_LONGEST_STEP = 4.0  # in logit units: where a share is near 0, Newton's step is far too long
_MOST_STEPS, _MOST_HALVINGS = 500, 40
_DAMPING = 1e-12  # of each target; with every share known, adding to all constants alike changes nothing

Product = TypeVar("Product", Competitor, Existing)


class Adjustment(NamedTuple):
    surveyed_share: float
    known_share: float
    utility: float  # in logit units, after `utility_scale`


def adjustments(market: Market) -> dict[str, Adjustment]:
    """By the product's name, or `NOTHING`."""
    known = dict(market.known_shares)
    if market.known_none_share is not None:
        known[NOTHING] = market.known_none_share
    if not known:
        return {}
    utility = Utility(market)
    products: list[Competitor | Existing] = [*market.competitors, *market.existing]
    if market.on_sale_today is not None:
        products = list(market.on_sale_today)
    names = [NOTHING, *(each.name for each in products)]
    utilities = np.array(
        [
            market.utility_scale * market.none_utility,
            *(utility.of_other(each.values, each.categorical_utility) for each in products),
        ]
    )
    rows, targets = [names.index(name) for name in known], np.array(list(known.values()))
    if all_known := len(rows) == len(names):
        targets = targets / targets.sum()
    others = np.logaddexp.reduce(np.delete(utilities, rows, axis=0), axis=0, initial=-np.inf)
    surveyed, constants = _constants(utilities[rows], others, market.weights, targets)
    if all_known and products:  # a new product, which gets no constant, then stands as today's mean one
        constants -= np.average(constants[:-1], weights=targets[:-1])
    found = zip(surveyed.tolist(), known.values(), constants.tolist(), strict=True)
    return {name: Adjustment(*each) for name, each in zip(known, found, strict=True)}


def _constants(utilities: Array, others: Array, weights: Array, targets: Array) -> tuple[Array, Array]:
    """The shares without constants, and the constants. `others` is the log of the other choices' odds."""

    def at(constants: Array) -> tuple[Array, float]:
        adjusted = utilities + constants[:, None]
        top = np.maximum(adjusted.max(axis=0), others)
        odds = np.exp(adjusted - top)
        total = odds.sum(axis=0) + np.exp(others - top)
        return odds / total, float(weights @ (top + np.log(total)) - targets @ constants)

    constants = np.zeros(len(targets))
    chances, value = at(constants)
    surveyed = chances @ weights
    for _ in range(_MOST_STEPS):
        shares = chances @ weights
        if (np.abs(shares - targets) <= _TOLERANCE * targets).all():
            return surveyed, constants
        hessian = np.diag(shares + _DAMPING * targets) - (chances * weights) @ chances.T
        step = np.linalg.solve(hessian, targets - shares)
        step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        for _ in range(_MOST_HALVINGS):
            chances, there = at(constants + step)
            if there <= value + 1e-13 * (1 + abs(value)):  # rounding hides the last steps' gains
                break
            step /= 2
        constants, value = constants + step, there
    raise StudyError(
        "marketing.toml, [calibration]: no adjustment of the utilities was found that gives these shares. "
        "Check that the part-worths are in logit units, or lower utility_scale."
    )


def calibrated(market: Market) -> Market:
    """With the constants in its utilities. A scenario's competitor gets that of today's with its name."""
    found = adjustments(market)
    constants = {name: each.utility / market.utility_scale for name, each in found.items()}
    if not constants:
        return market

    def adjusted(products: tuple[Product, ...]) -> tuple[Product, ...]:
        return tuple(
            replace(each, categorical_utility=each.categorical_utility + constants.get(each.name, 0.0))
            for each in products
        )

    return replace(
        market,
        none_utility=market.none_utility + constants.get(NOTHING, 0.0),
        competitors=adjusted(market.competitors),
        existing=adjusted(market.existing),
        scenarios=tuple(
            replace(each, competitors=each.competitors and adjusted(each.competitors))
            for each in market.scenarios
        ),
        known_shares={},
        known_none_share=None,
    )
