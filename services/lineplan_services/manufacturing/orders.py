"""What a line asks of the plant, and the exact load and value of a way to make it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.errors import RunError
from lineplan_protocol.operations.manufacturing import Purchase
from lineplan_services.manufacturing.milp import Indices
from lineplan_services.manufacturing.plant import ROUNDING, Plant


class Production(NamedTuple):
    bought: Array  # machines
    volumes: Array  # scenarios x products
    shares: Array  # of the volume: scenarios x products x operations x machines
    bought_in: Array  # of the volume: scenarios x products x components

    @property
    def units(self) -> Array:
        return self.volumes[..., None, None] * self.shares


class Orders:
    """A purchase request with an axis for scenarios, less whatever no purchase up to `most` can make.

    A *part* is what is made in one quantity: a product's component that may be bought in, or else, in the
    place after the last component, all the rest of that product.
    """

    def __init__(self, plant: Plant, request: Purchase, weights: Array, most: Array) -> None:
        self.plant, self.weights, self.required = plant, weights, request.required
        self.setup_hours, self.least = request.setup_hours, request.least
        self.buyable, self.needed = request.buyable > 0, request.skipped == 0
        products, components = self.buyable.shape

        def by_scenario(array: Array) -> Array:
            return array.reshape(len(weights), products, *array.shape[1:])

        lots = np.maximum(by_scenario(request.lots), 0.0)
        self.worth = np.where(lots > 0, by_scenario(request.worth), 0.0)
        self.premiums = np.where(self.buyable, by_scenario(request.premiums), 0.0)
        usable = self.needed[..., None] & (plant.owned + most > 0)
        self.eligible = (by_scenario(request.eligible) > 0) & usable
        self.hours = np.where(self.eligible, np.maximum(by_scenario(request.hours), 0.0), 0.0)

        self.product_of = np.arange(products)[:, None]  # for indexing beside `part_of`
        self.part_of = np.full(self.needed.shape, components)  # of each product's operations
        if self.buyable.any():
            component = _indices(request.components, components, "components")
            self.part_of = np.where(self.buyable[:, component], component, components)
        self._read_tools(request)
        for name, numbers in (
            *(("lots", lots), ("worth", self.worth), ("premiums", self.premiums), ("hours", self.hours)),
            *(("setup_hours", self.setup_hours), ("tool costs", self.tool_costs), ("least", self.least)),
        ):
            if not np.isfinite(numbers).all():
                raise RunError(f"The request to purchase cannot be used: {name} must be finite.")

        self.capacity = (plant.owned + most) * (plant.regular_hours + plant.extra_hours)
        makeable = self._makeable()
        wanted = lots.sum(axis=-1)
        self.most_volume = np.minimum(wanted, makeable[..., -1])
        self.most_volume *= weights @ self.most_volume >= self.least * (1 - ROUNDING)
        self.can_be_met = not self.required or bool((self.most_volume == wanted).all())
        self.lots = lots if (self.most_volume == wanted).all() else _filled(lots, self.most_volume)
        self.most_made = np.minimum(makeable, self.most_volume[..., None])  # of each part

    def _read_tools(self, request: Purchase) -> None:
        """Each use of a tool that costs something, as that tool and a part; and each operation's set-up."""
        (products, operations), parts = self.needed.shape, self.buyable.shape[1] + 1
        self.part_ids = self.product_of * parts + self.part_of
        if request.tools is None:
            self.tool_costs = np.full(products, request.tooling_cost)
            tool, part = np.arange(products), np.arange(products) * parts + parts - 1
            setups = np.arange(self.needed.size).reshape(self.needed.shape)
        else:
            if request.tool_costs is None:
                raise RunError("The request to purchase cannot be used: tools needs tool_costs.")
            self.tool_costs = request.tool_costs
            tool = _indices(request.tools[self.needed], len(self.tool_costs), "tools")
            part, setups = self.part_ids[self.needed], np.zeros(self.needed.shape, np.intp)
            setups[self.needed] = np.unique(
                tool * operations + np.nonzero(self.needed)[1], return_inverse=True
            )[1]
        paid = self.tool_costs[tool] > 0
        self.paid_tool, self.paid_part = tool[paid], part[paid]
        self.setup_of = setups + self.needed.size * np.arange(len(self.weights))[:, None, None]

    def _makeable(self) -> Array:
        """How many of each part the machines could make if they made nothing else."""
        alone = np.where(self.eligible, np.inf, 0.0)
        np.divide(self.capacity * (1 + ROUNDING), self.hours, out=alone, where=self.hours > 0)
        by_operation = np.where(self.needed, alone.sum(axis=-1), np.inf)
        makeable = np.full((*self.premiums.shape[:2], self.premiums.shape[2] + 1), np.inf)
        np.minimum.at(makeable, (slice(None), self.product_of, self.part_of), by_operation)  # type: ignore[arg-type]
        return makeable

    def by_operation(self, of_parts: Array) -> Array:
        return np.where(self.needed, of_parts[:, self.product_of, self.part_of], 0.0)

    def pooled(self, units: Array) -> Array:
        """For each operation, the units of all the products that share its set-up."""
        return np.asarray(np.bincount(self.setup_of.ravel(), units.ravel())[self.setup_of], float)

    def hours_with_setup(self, pooled: Array) -> Array:
        """For one unit, when each set-up is spread over so many."""
        each = np.divide(self.setup_hours, pooled, out=np.zeros(pooled.shape), where=pooled > 0)
        return np.where(self.eligible, self.hours + each[..., None], 0.0)

    def load(self, production: Production) -> tuple[Array, Array]:
        """Each machine's hours in each scenario: of work, and of set-up."""
        units = production.units
        work = np.einsum("sjom,sjom->sm", units, self.hours)
        if not self.setup_hours.any():
            return work, np.zeros_like(work)
        pooled = self.pooled(units.sum(axis=-1))
        each = np.divide(self.setup_hours, pooled, out=np.zeros(pooled.shape), where=pooled > 0)
        return work, np.einsum("sjom,sjo->sm", units, each)

    def too_few(self, volumes: Array, tolerance: float) -> NDArray[np.bool_]:
        """The products that are made, but in less than their least volume."""
        return np.asarray(volumes.any(axis=0) & (self.weights @ volumes < self.least * (1 - tolerance)))

    def value(self, production: Production, hours: Array) -> float:
        """The lots' worth, less premiums, the cost of running for `hours`, tools and the purchase."""
        bought, volumes, _, bought_in = production
        earned = (_filled(self.lots, volumes) * self.worth).sum(axis=(1, 2))
        earned -= np.einsum("sj,sjp,sjp->s", volumes, bought_in, self.premiums)
        earned -= self.plant.running_cost(bought, hours).sum(axis=1)
        made = (made_shares(bought_in) * volumes[..., None]).any(axis=0).ravel()
        used = np.zeros(len(self.tool_costs), bool)
        used[self.paid_tool[made[self.paid_part]]] = True
        return float(self.weights @ earned - self.tool_costs[used].sum() - self.plant.capital_charge @ bought)


def made_shares(bought_in: Array) -> Array:
    """The share of each part that is made here."""
    return np.concatenate([1 - bought_in, np.ones((*bought_in.shape[:2], 1))], axis=-1)


def _filled(lots: Array, volumes: Array) -> Array:
    """How much of each lot a volume takes, the first lots first."""
    before = np.zeros_like(lots)
    np.cumsum(lots[..., :-1], axis=-1, out=before[..., 1:])
    return np.minimum(np.maximum(volumes[..., None] - before, 0.0), lots)


def _indices(numbers: Array, count: int, name: str) -> Indices:
    if not ((numbers >= 0) & (numbers < count) & (numbers == np.round(numbers))).all():
        raise RunError(f"The request to purchase cannot be used: {name} must be whole numbers below {count}.")
    return numbers.astype(np.intp)
