"""Competitors that reprice: the Bertrand-Nash equilibrium, and how it moves with our line.

Their first-order conditions see our line only through each respondent's summed odds for everything else. They
are solved by Newton's method. Where that would not climb, the step is that of Morrow and Skerlos's (2011)
fixed point. A scan of the whole price range then makes sure that no owner would rather jump to another price.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.marketing.market import Competitor
from lineplan_services.marketing.utility import Utility

_LONGEST_STEP = 0.1  # of the price range
_TOLERANCE = 1e-6  # of the last step; Newton's method leaves about its square
_SCANNED = np.linspace(0, 1, 201)
_WORTH_A_JUMP = 1e-5  # of an owner's profit
_MOST_STEPS, _MOST_JUMPS = 60, 12


class Equilibrium(NamedTuple):
    """Each array has a row for each trial."""

    prices: Array  # scaled
    odds: Array  # competitors x respondents
    found: NDArray[np.bool_]
    odds_slopes: Array  # of `odds` by the own price
    jacobian: Array  # of the conditions by the prices; a price at its bound is cut off from the rest
    sensitivity: Array  # of the conditions by the other odds: competitors x respondents

    def pull(self, by_odds: Array) -> Array:
        """Turn a derivative by their summed odds into one by the other odds, which they respond to."""
        by_prices = self.odds_slopes @ by_odds[..., None]
        found: Array = -(np.linalg.solve(self.jacobian.mT, by_prices).mT @ self.sensitivity)[:, 0]
        return found


class Rivals:
    def __init__(
        self,
        competitors: Sequence[Competitor],
        utilities: Array,
        utility: Utility,
        weights: Array,
        kept_share: float,
    ) -> None:
        """`utilities` are those at their listed prices, and `kept_share` is what a seller gets of a price."""
        self.names, self._utility, self._weights = [each.name for each in competitors], utility, weights
        self.listed = np.array([utility.places(each.values)[-1] for each in competitors])
        self._unpriced = utilities - utility.along(-1, self.listed)[:, 0]
        self._gain = kept_share * utility.span[-1]
        self._least_margins = kept_share * utility.low[-1] - np.array(
            [each.unit_cost for each in competitors]
        )
        owners = np.array([each.owner or each.name for each in competitors])
        self._together = (owners[:, None] == owners).astype(float)

    def respond(self, other_odds: Array, start: Array) -> Equilibrium:
        """The equilibrium near `start`, for each row of `other_odds`."""
        prices, each = start, np.arange(len(self.names))
        for _ in range(_MOST_STEPS):
            value, slope, bend = np.moveaxis(self._utility.along(-1, prices, 2), -2, 0)
            odds = np.exp(self._unpriced + value)
            total = other_odds + odds.sum(axis=1)
            shares, margins = odds / total[:, None], (self._least_margins + self._gain * prices)[..., None]
            earned = self._together @ (margins * shares)
            advantage, weighted = self._gain + slope * (margins - earned), shares * self._weights
            conditions = (weighted * advantage).sum(axis=-1)
            crowding = weighted * (slope * earned - advantage)
            jacobian = crowding @ (shares * slope).mT
            jacobian -= self._together * ((weighted * slope) @ (shares * (self._gain + margins * slope)).mT)
            jacobian[:, each, each] += (
                weighted * (slope * (advantage + self._gain) + bend * (margins - earned))
            ).sum(axis=-1)

            free = ~(
                ((prices <= 0) & (conditions <= 0))
                | ((prices >= 1) & (conditions >= 0))
                | (weighted.sum(axis=-1) == 0)
            )
            jacobian = np.where(free[:, :, None] & free[:, None], jacobian, -np.eye(len(each)))
            concave = (jacobian[:, each, each] < 0).all(axis=-1) & (np.linalg.det(-jacobian) > 0)
            jacobian[~concave] = (
                -np.eye(len(each))
                * (self._gain * (weighted * np.abs(slope)).sum(axis=-1) + 1e-300)[~concave, None]
            )
            step = -np.linalg.solve(jacobian, (conditions * free)[..., None])[..., 0]
            longest = np.abs(step).max(axis=-1, keepdims=True)
            moved = np.clip(prices + step * _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP), 0, 1)
            if (settled := longest <= _TOLERANCE).all():
                break
            prices = np.where(settled, prices, moved)  # so that no trial's answer depends on the others
        slopes = odds * slope * free[..., None]
        odds = odds + slopes * (moved - prices)[..., None] * settled[..., None]
        return Equilibrium(
            moved,
            odds,
            settled[:, 0],
            slopes,
            jacobian,
            crowding / total[:, None] * free[..., None],
        )

    def settle(self, other_odds: Array) -> Equilibrium:
        """The equilibrium that best responses lead to from the listed prices."""
        scanned = np.exp(self._utility.along(-1, _SCANNED)[:, 0] + self._unpriced[:, None])
        prices = np.tile(self.listed, (len(other_odds), 1))
        stable = np.zeros(len(other_odds), dtype=bool)
        for _ in range(_MOST_JUMPS):
            found = self.respond(other_odds, prices)
            prices = found.prices.copy()
            for row in np.flatnonzero(~stable):
                gains, best = self._jumps(scanned, other_odds[row], found.odds[row], prices[row])
                stable[row] = gains.max() <= _WORTH_A_JUMP
                if not stable[row]:
                    prices[row, gains.argmax()] = best[gains.argmax()]
            if stable.all():
                break
        return found._replace(found=found.found & stable)

    def _jumps(self, scanned: Array, other_odds: Array, odds: Array, prices: Array) -> tuple[Array, Array]:
        """For each product, the share by which its best price raises its owner's profit, and that price."""
        margins, total = self._least_margins + self._gain * prices, other_odds + odds.sum(axis=0)
        earned = self._together @ (margins[:, None] * odds)
        now = earned @ (self._weights / total)
        asked = (self._least_margins[:, None] + self._gain * _SCANNED)[..., None] * scanned
        asked += (earned - margins[:, None] * odds)[:, None]
        asked /= np.maximum(total - odds, other_odds)[:, None] + scanned
        profits = asked @ self._weights
        return (profits.max(axis=-1) - now) / (np.abs(now) + 1e-300), _SCANNED[profits.argmax(axis=-1)]
