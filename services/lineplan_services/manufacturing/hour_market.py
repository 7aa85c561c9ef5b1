"""The price of machine time for a given purchase, and from it the marginal value of one more machine."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lineplan_protocol.department import Array


@dataclass(frozen=True)
class HourMarket:
    """The hours asked for fall linearly with their price, since the penalty on them is quadratic.

    Arrays broadcast to trials x scenarios x machines, and prices carry their scenario's weight. A `count` of
    machines, owned and bought, is trials x machines, after any further axes.
    """

    asked: Array  # hours, when an hour costs only its running cost
    give: Array  # how many fewer for each unit of premium
    overtime_premium: Array
    regular: Array  # one machine's hours
    overtime: Array

    def of_trial(self, trial: int) -> Self:
        return replace(self, asked=self.asked[trial, None], give=self.give[trial, None])

    def premiums(self, count: Array) -> Array:
        """What an hour must cost, beyond its running cost, for the hours asked to fit the machines."""
        count = count[..., None, :]
        on_regular = (self.asked - count * self.regular) / self.give
        on_all = on_regular - count * self.overtime / self.give
        return np.maximum(np.maximum(np.minimum(on_regular, self.overtime_premium), on_all), 0.0)

    def earnings(self, premiums: Array) -> Array:
        """What one more machine earns at these premiums, over all scenarios."""
        after_overtime = np.maximum(premiums - self.overtime_premium, 0.0)
        earned: Array = (self.regular * premiums + self.overtime * after_overtime).sum(axis=-2)
        return earned

    def marginal_value(self, count: Array) -> Array:
        return self.earnings(self.premiums(count))

    def breakpoints(self, low: Array, high: Array) -> Array:
        """Counts from `low` to `high`, along a new first axis, between which the marginal value is linear."""
        kinks = self.asked / self.regular  # where the regular hours are just full
        if self.overtime.any():  # and where overtime begins, and where it runs out
            dearer = self.asked - self.overtime_premium * self.give
            kinks = np.hstack([kinks, dearer / self.regular, dearer / (self.regular + self.overtime)])
        inner = np.minimum(np.maximum(np.sort(kinks, axis=1).swapaxes(0, 1), low), high)
        return np.concatenate([low[None], inner, high[None]])
