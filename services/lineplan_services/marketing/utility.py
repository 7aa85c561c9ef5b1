"""Each respondent's utility for an offer.

An offer is a row: its numeric characteristics, its categorical ones, and its price, each from 0 to 1 across
the surveyed range or the list of levels. Utility is linear in the part-worths, so all of it is one matrix
product.
"""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.interpolation import hermite, natural_slopes, pchip_slopes
from lineplan_services.marketing.market import Attribute, Market

_DERIVATIVE = np.diag([3.0, 2.0, 1.0], k=-1)  # takes a cubic's coefficients, highest first, to its slope's
_OFF_SALE = -1000.0  # a utility whose odds are exactly 0


def _curves(attribute: Attribute, interpolation: str) -> tuple[Array, Array, Array]:
    """The scaled knots, the cubics (pieces x powers x columns), and the columns (columns x respondents)."""
    knots, worths = (attribute.levels - attribute.levels[0]) / np.ptp(attribute.levels), attribute.partworths
    each = np.eye(len(knots))
    if interpolation == "spline" or len(knots) == 2:
        return knots, hermite(knots, each, natural_slopes(knots, each)), worths
    # PCHIP's slopes are not linear in the part-worths, so they are columns of their own.
    values, slopes = np.hstack([each, 0 * each]), np.hstack([0 * each, each])
    return knots, hermite(knots, values, slopes), np.concatenate([worths, pchip_slopes(knots, worths)])


class Utility:
    def __init__(self, market: Market) -> None:
        self.numeric = len(market.characteristics)
        self._attributes = attributes = (*market.characteristics, market.price)
        self.names = [each.name for each in market.characteristics] + [
            each.name for each in market.categories
        ]
        self.level_counts = np.array([len(category.levels) for category in market.categories], dtype=int)
        ranges = [(a.levels[0], a.levels[-1]) for a in attributes]
        ranges[-1:-1] = [(0, count - 1) for count in self.level_counts]
        self.low, high = np.array(ranges, dtype=float).T
        self.span: Array = high - self.low
        self.smooth = np.append(np.arange(self.numeric), len(self.names))  # the offer's interpolated columns

        curves = [_curves(attribute, market.interpolation) for attribute in attributes]
        pieces, width = max(len(knots) for knots, _, _ in curves) - 1, max(len(c) for _, _, c in curves)
        self._knots = np.full((len(curves), pieces), np.inf)
        cubics, columns = (
            np.zeros((len(curves), pieces, 4, width)),
            np.zeros((len(curves), width, len(market.weights))),
        )
        for index, (knots, own, worths) in enumerate(curves):
            self._knots[index, : len(knots) - 1] = knots[:-1]
            cubics[index, : len(own), :, : len(worths)], columns[index, : len(worths)] = own, worths
        orders = [cubics, _DERIVATIVE @ cubics, _DERIVATIVE @ _DERIVATIVE @ cubics]
        self._cubics = [np.concatenate(orders[: order + 1], axis=3) for order in range(3)]
        self._attribute, self._width = np.arange(len(curves)), width
        self._first_levels = width * len(curves) + np.cumsum(self.level_counts) - self.level_counts
        tables = [each.partworths for each in attributes] + [each.partworths for each in market.categories]
        self.best: Array = np.sum([table.max(axis=0) for table in tables], axis=0)

        # The last two rows are what all our products have, and a constant that takes one off sale.
        rows = [
            *columns,
            *(category.partworths for category in market.categories),
            market.categorical_utility[None],
        ]
        self.table: NDArray[Any] = np.concatenate(
            [market.utility_scale * np.concatenate(rows), np.full((1, len(market.weights)), _OFF_SALE)]
        )
        self.best = market.utility_scale * (self.best + market.categorical_utility)
        self._scale = market.utility_scale

    def shifted(self, shift: Array, dtype: type = np.float64) -> "Utility":
        """With each respondent's `shift` taken off our products' utilities."""
        shifted, table = copy(self), self.table.copy()
        table[-2] -= shift
        shifted.table = table.astype(dtype)
        return shifted

    @property
    def columns(self) -> NDArray[Any]:
        """Interpolated attributes x columns x respondents."""
        return self.table[: self._width * len(self.smooth)].reshape(len(self.smooth), self._width, -1)

    def scaled(self, offers: Array) -> Array:
        found: Array = (offers - self.low) / self.span
        return found

    def unscaled(self, offers: Array) -> Array:
        found: Array = offers * self.span + self.low
        found[..., self.numeric : -1] = found[..., self.numeric : -1].round()
        return found

    def basis(self, offers: Array, derivatives: int = 0) -> Array:
        """Each column's weight: offers x interpolated attributes x (value, slope, ...) x columns."""
        return self._basis(
            offers[..., self.smooth] if len(self.level_counts) else offers, self._attribute, derivatives
        )

    def _basis(self, places: Array, attribute: Any, derivatives: int) -> Array:
        piece = (places[..., None] >= self._knots[attribute, 1:]).sum(axis=-1)
        powers = np.ones((*places.shape, 1, 4))
        powers[..., 0, 2] = past = places - self._knots[attribute, piece]
        powers[..., 0, 1] = square = past * past
        powers[..., 0, 0] = square * past
        cubics: Array = self._cubics[derivatives][attribute, piece]
        return (powers @ cubics).reshape(*places.shape, derivatives + 1, self._width)

    def weights(self, offers: Array, basis: Array, withdrawn: Array | float = 0.0) -> NDArray[Any]:
        """Of each row of `table`."""
        weights = np.zeros((*offers.shape[:-1], len(self.table)), dtype=self.table.dtype)
        count = self._width * len(self.smooth)
        weights[..., :count], weights[..., -2], weights[..., -1] = (
            basis[..., 0, :].reshape(*offers.shape[:-1], count),
            1.0,
            withdrawn,
        )
        if len(self.level_counts):
            levels = (offers[..., self.numeric : -1].clip(0, 1) * (self.level_counts - 1)).round().astype(int)
            np.put_along_axis(weights, self._first_levels + levels, 1.0, axis=-1)
        return weights

    def of(self, offers: Array) -> Array:
        """Offers x respondents."""
        found: Array = self.weights(offers, self.basis(offers)) @ self.table
        return found

    def along(self, index: int, places: Array, derivatives: int = 0) -> Array:
        """One interpolated attribute's part: places x (value, slope, ...) x respondents. -1 is the price."""
        basis = self._basis(places, index, derivatives)
        found: Array = basis.reshape(-1, self._width) @ self.columns[index]
        return found.reshape(*basis.shape[:-1], found.shape[-1])

    def levels(self, category: int) -> Array:
        """Levels x respondents."""
        return self.table[self._first_levels[category] :][: self.level_counts[category]]

    def of_other(self, values: Mapping[str, float], categorical_utility: Array) -> Array:
        """Of a competitor or an existing product, whose categorical attributes are already summed."""
        places = self.places(values)
        smooth: Array = (
            self._basis(places, self._attribute, 0).reshape(-1) @ self.table[: self._width * len(places)]
        )
        return smooth + self._scale * categorical_utility

    def places(self, values: Mapping[str, float]) -> Array:
        """The interpolated attributes' scaled values."""
        given = np.array([values[attribute.name] for attribute in self._attributes])
        found: Array = (given - self.low[self.smooth]) / self.span[self.smooth]
        return found
