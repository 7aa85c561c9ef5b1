"""What manufacturing knows: the machines that it owns or could buy."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lineplan_protocol.department import Array
from lineplan_services.reading.fingerprint import added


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
