"""Heterogeneous logit demand (the paper's Eq. 1) and its exact derivatives."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.marketing.market import Market

_DERIVATIVE = np.diag([3.0, 2.0, 1.0], k=1)  # takes a cubic's coefficients, highest first, to its slope's
_CACHED = 2**18  # numbers in a temporary array, so that it stays in the processor's cache


def _natural_spline(knots: Array) -> Array:
    """Pieces x powers (highest first) x levels: the cubics through a 1 at one level and 0 at the others."""
    values, widths = np.eye(len(knots)), np.diff(knots)[:, None]
    chords, bends = np.diff(values, axis=0) / widths, np.zeros((len(knots), len(knots)))
    left, right = widths[:-1, 0], widths[1:, 0]
    if len(left):  # the slope is continuous at each inner knot, and the ends do not bend
        system = np.diag(2 * (left + right)) + np.diag(right[:-1], 1) + np.diag(right[:-1], -1)
        bends[1:-1] = np.linalg.solve(system, 6 * np.diff(chords, axis=0))
    slopes = chords - widths * (2 * bends[:-1] + bends[1:]) / 6
    return np.stack([np.diff(bends, axis=0) / (6 * widths), bends[:-1] / 2, slopes, values[:-1]], axis=1)


def _single(array: Array) -> NDArray[Any]:
    return array.astype(np.float32)


class Demand:
    """Demand for a line of offers.

    An offer is a row: its characteristics, then its price, each from 0 to 1 across the surveyed range.
    A spline is linear in its part-worths, so all utilities are one matrix product.
    """

    def __init__(self, market: Market) -> None:
        attributes = (*market.characteristics, market.price)
        self.low: Array = np.array([attribute.levels[0] for attribute in attributes])
        self.span: Array = np.array([attribute.levels[-1] for attribute in attributes]) - self.low
        self.buyers = market.market_size * market.weights
        count, most = len(attributes), max(len(attribute.levels) for attribute in attributes)
        self._knots = np.full((count, most - 1), np.inf)
        cubics = np.zeros((count, most - 1, 4, most))
        self.partworths = np.zeros((count, most, len(market.weights)))
        for index, attribute in enumerate(attributes):
            knots, levels = (attribute.levels - self.low[index]) / self.span[index], len(attribute.levels)
            self._knots[index, : levels - 1] = knots[:-1]
            cubics[index, : levels - 1, :, :levels] = _natural_spline(knots)
            self.partworths[index, :levels] = attribute.partworths
        orders = [cubics, _DERIVATIVE.T @ cubics, _DERIVATIVE.T @ _DERIVATIVE.T @ cubics]
        self._cubics = [np.concatenate(orders[: order + 1], axis=3) for order in range(3)]
        self._attribute = np.arange(count)
        self._flat = self.partworths.reshape(count * most, -1)

        others = [market.none_utility]
        for competitor in market.competitors:
            offer = self.scaled(np.array([[competitor.values[attribute.name] for attribute in attributes]]))
            others.append(self.utility(offer)[0] + competitor.categorical_utility)
        # Measure each respondent's utilities from the best that they could meet, so that exp cannot
        # overflow. A spline's weights sum to one, so the shift can live in the price's part-worths.
        best = sum(attribute.partworths.max(axis=0) for attribute in attributes) + market.categorical_utility
        shift = np.maximum(best, np.max(others, axis=0))
        self.partworths[-1, : len(market.price.levels)] += market.categorical_utility - shift
        self.other_odds: Array = np.exp(np.array(others) - shift)  # buying nothing, then each competitor
        self.outside_odds = np.maximum(self.other_odds.sum(axis=0), 1e-300)

    @cached_property
    def rough(self) -> "Demand | None":
        """This demand in single precision, which is over twice as fast. None if its odds might overflow."""
        if self.outside_odds.min() < 1e-15:
            return None
        rough, partworths = copy(self), self.partworths.copy()
        partworths[-1] -= np.log(self.outside_odds)  # utilities near zero keep more digits
        rough.partworths, rough.buyers = _single(partworths), _single(self.buyers)
        rough.other_odds = _single(self.other_odds / self.outside_odds)
        rough.outside_odds = np.ones_like(rough.buyers)
        rough._flat = rough.partworths.reshape(self._flat.shape)
        return rough

    def scaled(self, offers: Array) -> Array:
        return (offers - self.low) / self.span

    def unscaled(self, offers: Array) -> Array:
        return offers * self.span + self.low

    def basis(self, offers: Array, derivatives: int = 0) -> Array:
        """Each level's weight in the splines: offers x attributes x (value, slope, ...) x levels."""
        piece = (offers[:, :, None] >= self._knots[:, 1:]).sum(axis=2)
        powers = np.ones((*offers.shape, 1, 4))
        powers[:, :, 0, :3] = (offers - self._knots[self._attribute, piece])[:, :, None]
        powers[:, :, 0, 2::-1] = powers[:, :, 0, :3].cumprod(axis=2)
        cubics: Array = self._cubics[derivatives][self._attribute, piece]
        return (powers @ cubics).reshape(*offers.shape, derivatives + 1, -1)

    def utility(self, offers: Array) -> Array:
        """Offers x respondents."""
        return self.basis(offers)[:, :, 0].reshape(len(offers), -1) @ self._flat

    def utility_by_attribute(self, offers: Array) -> Array:
        """Attributes x offers x respondents."""
        return self.basis(offers)[:, :, 0].transpose(1, 0, 2) @ self.partworths

    def choices(self, offers: Array) -> "Choices":
        basis = self.basis(offers, derivatives=1)
        odds = basis[:, :, 0].astype(self._flat.dtype).reshape(len(offers), -1) @ self._flat
        np.exp(odds, out=odds)
        total = odds.sum(axis=0) + self.outside_odds
        quantities = (odds @ (self.buyers / total)).astype(float)
        return Choices(self, offers, basis[:, :, 1], odds, total, quantities)


@dataclass(frozen=True)
class Choices:
    """How the respondents choose among one line of offers."""

    demand: Demand
    offers: Array
    slopes: Array
    odds: Array  # offers x respondents
    total_odds: Array
    quantities: Array

    def others(self) -> Array:
        """How many buy nothing, then how many buy from each competitor."""
        return self.demand.other_odds @ (self.demand.buyers / self.total_odds)

    def gradient(self, margins: Array) -> Array:
        """The derivative of margins . quantities with respect to the offers."""
        margins = margins.astype(self.odds.dtype)
        pull = margins[:, None] - margins @ self.odds / self.total_odds
        pull *= self.odds
        pull *= self.demand.buyers / self.total_odds
        partworths = self.demand.partworths
        by_level = (pull @ partworths.reshape(-1, partworths.shape[2]).T).reshape(self.slopes.shape)
        gradient: Array = (by_level * self.slopes).sum(axis=2)
        return gradient

    def curvature(self, margins: Array) -> Array:
        """How sharply margins . quantities can bend along each attribute of each offer.

        These are the terms of the second derivative, added without their signs. They measure the concave
        directions, and also the convex ones that a weight must overcome.
        """
        margins, curvature = margins.astype(self.odds.dtype), np.zeros_like(self.offers)
        basis = self.demand.basis(self.offers, derivatives=2).astype(self.odds.dtype)
        size = max(256, _CACHED // len(margins))
        for group in (slice(first, first + size) for first in range(0, len(self.total_odds), size)):
            shares = self.odds[:, group] / self.total_odds[group]
            stake = np.abs(margins[:, None] - margins @ shares)
            stake += np.abs(margins)[:, None] * shares * (1 - shares)
            stake *= shares * self.demand.buyers[group]
            for index, partworths in enumerate(self.demand.partworths[:, :, group]):
                bend = np.square(basis[:, index, 1] @ partworths) + np.abs(basis[:, index, 2] @ partworths)
                curvature[:, index] += np.einsum("ij,ij->i", stake, bend)
        return curvature
