"""A product-line problem as the coordinator knows it: the departments, and what each declared at setup."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lineplan_coordinator.admm.network import Network
from lineplan_coordinator.admm.step import State
from lineplan_coordinator.client import Client
from lineplan_coordinator.line.tooling import Tooling
from lineplan_coordinator.simulation.sampler import Sampler
from lineplan_protocol.department import Array
from lineplan_protocol.links import CLEARANCE, PRICE, hours_link, scenario_weights, volume_link
from lineplan_protocol.operations.engineering import ProductDeclaration
from lineplan_protocol.operations.manufacturing import UNLIMITED, PlantDeclaration
from lineplan_protocol.operations.marketing import MarketDeclaration
from lineplan_protocol.roles import ENGINEERING, MARKETING

PLATFORM = "platform"  # the coordinator's own party, which sets the targets for shared parts
_SHORT_LINE = 12  # products: a longer line has too many moves to try singly, and tends to fill with copies


@dataclass(frozen=True)
class Conditions:
    """What holds for all the trials of a coordination."""

    fewest: Array | None = None  # machines to buy, if the plant's own limits are to be narrowed
    most: Array | None = None
    retired: Array | None = None  # 1 for each existing product that must go
    unfitted: int | None = None  # a machine to which no design may be bent
    lifted: int | None = None  # a limit of the plant's that is left out
    clearance: float = CLEARANCE
    strictness: float | None = None  # of the paper's penalty on machine limits
    wholeness: float = 0.0  # of its penalty on fractions of machines


class Columns(NamedTuple):
    """Engineering's values by name, each with a row for each product."""

    characteristics: Array
    unit_costs: Array
    volumes: Array  # for each scenario
    hours: Array  # scenarios x machines
    shared: Array


@dataclass(frozen=True)
class Problem:
    network: Network
    marketing: Client
    manufacturing: Client
    engineering: Client
    market: MarketDeclaration
    plant: PlantDeclaration
    product: ProductDeclaration
    tooling: Tooling
    own: Mapping[str, Client] = field(default_factory=dict)  # the user's own departments
    warnings: tuple[str, ...] = ()
    conditions: Conditions = field(default_factory=Conditions)
    sampler: Sampler | None = None  # if engineering has a simulation

    def under(self, **changes: Any) -> "Problem":
        return replace(self, conditions=replace(self.conditions, **changes))

    @property
    def products(self) -> int:
        return self.network.products

    @property
    def surveyed(self) -> int:
        """How many of the characteristics are; they come first."""
        return len(self.market.characteristics)

    @property
    def machines(self) -> list[str]:
        return self.plant.machines

    @property
    def existing(self) -> list[str]:
        return self.market.existing or []

    @cached_property
    def scenarios(self) -> list[str]:
        return list(scenario_weights(self.market.scenarios))

    @cached_property
    def chances(self) -> Array:
        """The scenarios' weights."""
        return np.array(list(scenario_weights(self.market.scenarios).values()))

    @cached_property
    def spans(self) -> Array:
        """What a distance of 1 is in each surveyed characteristic: its range, or one level."""
        levels = self.market.levels or {}
        categorical = [name in levels for name in self.market.characteristics]
        return np.where(categorical, 1.0, (self.market.high - self.market.low)[:-1])

    @property
    def kept_share(self) -> float:
        return 1 - self.market.retailer_margin

    @property
    def regular_hours(self) -> Array:
        hours = self.plant.regular_hours
        return np.full(len(self.machines), self.plant.hours_per_machine) if hours is None else hours

    @property
    def has_choices(self) -> bool:
        return self.product.combinations > 1

    @property
    def is_short(self) -> bool:
        return self.products <= _SHORT_LINE

    @property
    def is_rugged(self) -> bool:
        """Whether it has the many local optima of discrete choices or of shared parts."""
        return self.has_choices or bool(self.tooling.shareable)

    @property
    def needs_rounding(self) -> bool:
        return self.market.price_points is not None or bool(self.product.relaxed)

    @property
    def features(self) -> list[str]:
        """The keys in use that not every method can handle."""
        plant = self.plant
        limits = [
            "budget" if n == "budget" else "max_bought" if n.startswith("max_bought:") else "limits"
            for n in plant.limits or ()
        ]
        hours = ["overtime_hours"] * bool(plant.overtime_hours.any())
        hours += ["hours_per_machine for each kind"] * bool(
            (self.regular_hours != plant.hours_per_machine).any()
        )
        return list(
            dict.fromkeys([*(self.market.features or ()), *(self.product.features or ()), *limits, *hours])
        )

    @cached_property
    def purchase_bounds(self) -> tuple[Array, Array]:
        """The fewest and the most of each machine that any trial may buy."""
        conditions, most = self.conditions, self.plant.most_bought
        if most is None or conditions.lifted is not None:
            most = np.full(len(self.machines), UNLIMITED)
        most = most if conditions.most is None else np.minimum(most, conditions.most)
        return (0 * most if conditions.fewest is None else conditions.fewest), most

    @property
    def must_retire(self) -> Array:
        return np.zeros(len(self.existing)) if self.conditions.retired is None else self.conditions.retired

    @cached_property
    def lifted(self) -> Array:
        found: Array = (np.arange(len(self.plant.limits or ())) == self.conditions.lifted).astype(float)
        return found

    @cached_property
    def volume_pairs(self) -> Any:
        """Scenarios x products: the pairs between marketing's volumes and engineering's."""
        return np.concatenate([self.network.pairs(volume_link(name), ENGINEERING) for name in self.scenarios])

    @cached_property
    def hour_pairs(self) -> Any:
        """Scenarios x machines x products."""
        pairs = [self.network.pairs(hours_link(m, name)) for name in self.scenarios for m in self.machines]
        return np.array(pairs, dtype=np.intp).reshape(len(self.scenarios), len(self.machines), self.products)

    def read(self, state: State, role: str, link: str) -> Array:
        return state.values[self.network.place(role, link)]

    def prices(self, state: State) -> Array:
        return self.read(state, MARKETING, PRICE)

    def prices_of(self, values: Array) -> Array:
        return values[self.network.place(MARKETING, PRICE)]

    def by_product(self, values: Array) -> Array:
        """Engineering's part of a vector over all values, with a row for each product."""
        own = values[..., self.network.spans[ENGINEERING]]
        return own.reshape(*own.shape[:-1], -1, self.products).mT

    def columns(self, rows: Array) -> Columns:
        """Views of rows over engineering's links."""
        count, scenarios, each = (
            len(self.product.characteristics),
            len(self.scenarios),
            1 + len(self.machines),
        )
        last = count + 1 + scenarios * each
        routed = rows[..., count + 1 : last].reshape(*rows.shape[:-1], scenarios, each)
        return Columns(rows[..., :count], rows[..., count], routed[..., 0], routed[..., 1:], rows[..., last:])

    def responses(self, state: State) -> Columns:
        return self.columns(self.by_product(state.values))

    def volume_costs(self, state: State) -> Array:
        """Scenarios x products: what one more unit costs the other departments, beyond its materials."""
        return np.array(
            [state.multipliers[self.network.pairs(volume_link(name))].sum(axis=0) for name in self.scenarios]
        )
