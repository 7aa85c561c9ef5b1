"""What every family of moves is given, and what it gives back."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from lineplan_coordinator.admm.step import Indices
from lineplan_coordinator.line.copies import originals
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.starts import Start
from lineplan_coordinator.line.subproblems import Subproblems
from lineplan_coordinator.line.trial import Trial, planned_tools
from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.sharing import tidied, untied
from lineplan_protocol.department import Array
from lineplan_protocol.operations import marketing


class Swap(NamedTuple):
    """A product takes another design, or is withdrawn."""

    gain: float  # estimated, with the other products and the price of machine time as they are
    product: int
    designs: Designs | None = None  # None withdraws it
    row: int = 0
    price: float = 0.0
    keeps_ties: bool = True


class Move(NamedTuple):
    gain: float
    swaps: tuple[Swap, ...] = ()
    switched: tuple[int, ...] = ()  # existing products that are retired, or brought back
    ties: Indices | None = None
    in_lots: bool = True  # some copies of each product go with it, since one of hundreds would not show

    @classmethod
    def of(cls, *swaps: Swap) -> "Move":
        return cls(sum(swap.gain for swap in swaps), swaps)


def best_first(moves: Iterable[Move]) -> list[Move]:
    return sorted((move for move in moves if np.isfinite(move.gain)), key=lambda move: -move.gain)


class Values(NamedTuple):
    """What some designs would earn in the place of some products, fixed costs included."""

    designs: Designs
    products: Indices
    gains: Array  # products x designs; minus infinity where one may not take that place
    prices: Array
    reply: marketing.Exchanges

    def swap(self, place: int, design: int, keeps_ties: bool = True) -> Swap:
        gain, price = float(self.gains[place, design]), float(self.prices[place, design])
        return Swap(gain, int(self.products[place]), self.designs, design, price, keeps_ties)


class Neighbourhood:
    """A coordinated line, as the families of moves see it."""

    def __init__(self, problem: Problem, trial: Trial, catalogue: Designs, wanted: int, seed: int) -> None:
        """`wanted` is how many moves of one family can be used at most."""
        self.problem, self.trial, self.terms, self.wanted, self.seed = (
            problem,
            trial,
            trial.terms,
            wanted,
            seed,
        )
        self.line, self.prices = trial.line(problem), problem.prices(trial.state)
        self.catalogue = catalogue.made_without(trial.terms.lacking(problem))
        self.order = np.random.default_rng(seed).permutation(problem.products)
        self.on_sale = self.order[self.terms.withdrawn[self.order] == 0]
        self._originals = originals(problem, self.line, self.terms.withdrawn)
        different = np.unique(self._originals[self.on_sale], return_index=True)[1]
        self.sources = self.on_sale[np.sort(different)][: tuning.SOURCES]
        empty = self.order[self.terms.withdrawn[self.order] > 0]
        # Where a new design may go: in place of a source, or into one empty place of each kind.
        self.places = np.append(
            self.sources, empty[np.unique(problem.product.kinds[empty], return_index=True)[1]]
        )
        self.subproblems = Subproblems.of(problem, [trial])._replace(rounded=np.zeros(problem.products))
        self.tools, self.used = planned_tools(problem, self.line, self.terms)
        hours = self.line.hours.sum(axis=0)
        self._hour_value = float(trial.hour_values.sum(axis=0) @ hours / (hours.sum() or 1))
        # What each product's being made costs the line, whatever its volume.
        alone = self.used & (self.tools.shares(self.used.astype(float)) == 1)
        self.fixed_costs = (
            self.tools.saved_without(self.used) + self._hour_value * alone @ problem.tooling.setup_hours
        )

    def fixed_cost_of(self, untooled: Array) -> Array:
        """Of designs that share nothing."""
        tooling = self.problem.tooling
        return tooling.alone(untooled) + self._hour_value * (1 - untooled) @ tooling.setup_hours

    async def value(
        self, designs: Designs, products: Indices, retired: Array | None = None, in_turn: bool = False
    ) -> Values:
        """A design that takes a product's place is taken to share what that product shares."""
        problem, hour_values, withdrawn = self.problem, self.trial.hour_values, self.terms.withdrawn
        new, old = (
            self.fixed_cost_of(designs.untooled),
            self.fixed_cost_of(self.line.untooled) * (1 - withdrawn),
        )
        request = marketing.Exchange(
            catalogue=designs.characteristics[:, : problem.surveyed],
            catalogue_costs=designs.full_costs(hour_values),
            catalogue_kinds=designs.kinds,
            catalogue_fixed_costs=new,
            kinds=problem.product.kinds,
            characteristics=self.line.characteristics[:, : problem.surveyed],
            prices=self.prices,
            costs=np.where(withdrawn, self.prices, self.line.full_costs(hour_values)),
            fixed_costs=old,
            asked=products.astype(float),
            in_turn=in_turn,
            withdrawn=withdrawn,
            retired=self.terms.retired if retired is None else retired,
        )
        reply = await problem.marketing.ask(request)
        gains = np.where(reply.possible > 0, reply.gains - new + old[products, None], -np.inf)
        return Values(designs, products, gains, reply.prices, reply)

    async def value_own(self, designs: Designs, products: Indices) -> list[Swap]:
        """Each design in the place of the one product that it was made for."""
        if not designs.size:
            return []
        asked, places = np.unique(products, return_inverse=True)
        values = await self.value(designs, asked)
        return [values.swap(place, design) for design, place in enumerate(places.tolist())]

    def with_true_tooling(self, move: Move) -> Move:
        """`value` takes the sharing of parts to stay as it is. This counts what the move does to it."""
        tooling = self.problem.tooling
        if not tooling.shareable:
            return move
        line, _, _, terms, _ = self.start(move)
        tools, used = planned_tools(self.problem, line, terms)
        saved = tooling.alone(line.untooled) @ (1 - terms.withdrawn) - tools.cost(used)
        saved_now = tooling.alone(self.line.untooled) @ (1 - self.terms.withdrawn) - self.tools.cost(
            self.used
        )
        return move._replace(gain=move.gain + float(saved - saved_now))

    def _lot(self, product: int) -> Indices:
        copies = np.flatnonzero(self._originals == self._originals[product])
        return copies[: max(1, int(tuning.LOT * self.problem.products))]

    def start(self, move: Move) -> Start:
        line, prices = Designs(*(part.copy() for part in self.line)), self.prices.copy()
        withdrawn, retired = self.terms.withdrawn.copy(), self.terms.retired.copy()
        ties = self.terms.ties if move.ties is None else move.ties
        for swap in move.swaps:
            lot = self._lot(swap.product) if move.in_lots and swap.designs else swap.product
            withdrawn[lot] = swap.designs is None
            prices[lot] = self.problem.market.high[-1] if swap.designs is None else swap.price
            for whole, part in zip(line, swap.designs or (), strict=False):
                whole[lot] = part[swap.row]
            ties = ties if swap.keeps_ties else untied(ties, swap.product)
        retired[list(move.switched)] = 1 - retired[list(move.switched)]
        terms = replace(
            self.terms, withdrawn=withdrawn, retired=retired, ties=ties, rounded=False, prices=None
        )
        return Start(
            line, prices, self.trial.hour_values, tidied(self.problem.tooling, line, terms), self.trial
        )


# Gives one or more rankings of moves, each best first. The search takes from all rankings in turn.
Family: TypeAlias = Callable[[Neighbourhood], Awaitable[list[list[Move]]]]
