"""What manufacturing knows: the machines that it owns or could buy."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.reading.fingerprint import added

ROUNDING = 1e-9  # the relative excess over a capacity or a limit that sums and solvers may leave


@dataclass(frozen=True)
class Limit:
    """On a column of the machines table, summed over the machines owned and bought."""

    column: str
    per_machine: Array
    most: float


@dataclass(frozen=True)
class Plant:
    """Every array has one entry for each kind of machine."""

    names: tuple[str, ...]
    purchase_cost: Array
    owned: Array
    hourly_cost: Array  # machine rate plus operator rate
    specifications: Mapping[str, Array]  # the other columns: all that engineering is told
    hours_per_machine: float
    life_years: float | None = None  # None charges a purchase in full to the period, as the paper does
    interest_rate: float = 0.0
    period_years: float = 1.0
    max_bought: Array | None = added(None)  # infinite for a kind with no limit
    hours_by_kind: Array | None = added(None)  # in place of `hours_per_machine`
    overtime_hours: Array | None = added(None)  # for each machine
    overtime_premium: Array | None = added(None)  # for each such hour, on top of `hourly_cost`
    budget: float | None = added(None)  # for all purchases, at their full prices
    limits: tuple[Limit, ...] = added(())
    warnings: tuple[str, ...] = field(default=(), compare=False)  # of slips in the files

    @property
    def capital_charge(self) -> Array:
        """What buying one machine costs the period: its price, or the annuity that repays it."""
        if self.life_years is None:
            return self.purchase_cost
        if self.interest_rate == 0:
            return self.purchase_cost * self.period_years / self.life_years
        growth = 1 + self.interest_rate
        return self.purchase_cost * float((growth**self.period_years - 1) / (1 - growth**-self.life_years))

    @property
    def regular_hours(self) -> Array:
        """What one machine works without overtime."""
        return self._or(self.hours_by_kind, self.hours_per_machine)

    @property
    def extra_hours(self) -> Array:
        """The overtime that one machine may work."""
        return self._or(self.overtime_hours, 0.0)

    @property
    def extra_cost(self) -> Array:
        """What an hour of overtime costs on top of `hourly_cost`."""
        return self._or(self.overtime_premium, 0.0)

    def overtime(self, bought: Array, hours: Array) -> Array:
        regular = (self.owned + bought) * self.regular_hours
        return np.where(hours > regular * (1 + ROUNDING), hours - regular, 0.0)

    def running_cost(self, bought: Array, hours: Array) -> Array:
        """Of each kind of machine, overtime included. `hours` may have a row for each scenario."""
        return hours * self.hourly_cost + self.overtime(bought, hours) * self.extra_cost

    def _or(self, column: Array | None, default: float) -> Array:
        return np.full(len(self.names), float(default)) if column is None else column
