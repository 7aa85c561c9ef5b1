"""The rule that keeps our products distinct, as an augmented-Lagrangian term of marketing's subproblem."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.answering import TOLERANCE
from lineplan_services.marketing.market import Market
from lineplan_services.marketing.utility import Utility

_NEIGHBOURS = 12  # of each product that can press on it at once
_NEAR = 0.12  # beyond the least distance: a pair further apart than that does not meet within one round
_STIFFNESS = 0.7  # over the subproblem's own curvature: with more, multipliers overshoot the other links'
_COPY = 1e-9  # the distance under which two products are the same


class Crowding(NamedTuple):
    """The pairs that may come too near each other. A pair of new products is listed from both sides."""

    slots: tuple[NDArray[np.intp], ...]  # trial, product, and place among that product's neighbours
    ends: NDArray[np.intp]  # the pair's two rows among all trials' products and, after them, existing ones
    anchors: Array  # the existing products' characteristics
    radii: Array  # what the continuous characteristics must add to the distance
    aims: Array
    multipliers: Array
    weights: Array
    movable: Array  # 1 for each continuous characteristic
    neighbours: Array
    nudges: Array  # exact copies have no direction in which to part, so each pair is given one

    def _offsets(self, offers: Array) -> tuple[Array, Array]:
        points = np.concatenate([offers[..., :-1].reshape(-1, len(self.movable)), self.anchors])
        offsets = (points[self.ends[0]] - points[self.ends[1]]) * self.movable + self.nudges
        return offsets, np.sqrt(np.vecdot(offsets, offsets))

    def penalty(self, offers: Array) -> tuple[Array, Array]:
        """For each trial, and its gradient by the characteristics."""
        offsets, distances = self._offsets(offers)
        force = np.maximum(self.multipliers + self.weights * (self.aims - distances), 0)
        value = np.bincount(self.slots[0], (force**2 - self.multipliers**2) / (2 * self.weights), len(offers))
        gradient = np.zeros((offers[..., 0].size + len(self.anchors), len(self.movable)))
        push = offsets * (force / distances)[:, None]
        np.subtract.at(gradient, self.ends[0], push)
        np.add.at(gradient, self.ends[1], push)
        return value.astype(float), gradient[: offers[..., 0].size].reshape(*offers.shape[:-1], -1)

    def update(self, offers: Array) -> tuple[Array, Array, Array]:
        """The new multipliers by neighbour; and each trial's term of the Lagrangian and residual."""
        distances, multipliers, residuals = (
            self._offsets(offers)[1],
            np.zeros(self.neighbours.shape),
            np.zeros(len(offers)),
        )
        multipliers[self.slots] = force = np.maximum(
            self.multipliers + self.weights * (self.aims - distances), 0
        )
        np.maximum.at(residuals, self.slots[0], np.abs(force - self.multipliers) / self.weights)
        lagrangian = np.bincount(
            self.slots[0], force * (self.radii - np.minimum(distances, self.aims)), len(offers)
        ).astype(float)
        return multipliers, lagrangian, residuals


class Spacing:
    """Distances are in surveyed ranges, and a different level of a categorical attribute is a step of 1."""

    def __init__(
        self,
        market: Market,
        utility: Utility,
        products: int,
        distance: float,
        discrete: Collection[str],
        held: Collection[int],
        all_discrete: bool,
    ) -> None:
        self.distance = max(distance, _COPY * all_discrete)
        self._numeric = utility.numeric
        self.movable = np.array(
            [n < utility.numeric and name not in discrete for n, name in enumerate(utility.names)], dtype=bool
        )
        anchors = [
            [
                *utility.places(each.values)[:-1],
                *(c.levels.index(each.labels[c.name]) / (len(c.levels) - 1) for c in market.categories),
            ]
            for each in market.existing
        ]
        self.anchors = np.reshape(anchors, (len(anchors), len(utility.names)))
        branded = [
            sum(each.labels[name] != label for name, label in market.labels.items())
            for each in market.existing
        ]
        self._anchor_steps = np.array(branded, dtype=float)
        self._on_sale_today = np.concatenate(
            [np.isin(np.arange(products), list(held)), np.ones(len(anchors), dtype=bool)]
        )
        self.slots = min(_NEIGHBOURS, max(products + len(anchors) - 1, 0)) if self.distance else 0

    def squares(self, one: Array, other: Array) -> tuple[Array, Array]:
        """Between two sets of characteristics: the squared distances in the discrete ones and in the rest."""
        parts = np.zeros(
            (2, *np.broadcast_shapes(one[..., None, :].shape, other[..., None, :, :].shape)[:-1])
        )
        for index, movable in enumerate(self.movable.tolist()):
            steps = one[..., index, None] - other[..., None, :, index]
            parts[int(movable)] += steps * steps if index < self._numeric else np.abs(steps) > 1e-9
        return parts[0], parts[1]

    def squares_to_line(self, one: Array, line: Array) -> tuple[Array, Array]:
        """To each of a line's products, and then to each existing product."""
        anchors = np.broadcast_to(self.anchors, (*line.shape[:-2], *self.anchors.shape))
        discrete, rest = self.squares(one, np.concatenate([line, anchors], axis=-2))
        discrete[..., line.shape[-2] :] += self._anchor_steps
        return discrete, rest

    def _ruled(self, withdrawn: Array, retired: Array) -> NDArray[np.bool_]:
        """The pairs to which the rule applies."""
        on_sale, products = np.concatenate([withdrawn, retired], axis=-1) == 0, withdrawn.shape[-1]
        apart = ~np.eye(products, on_sale.shape[-1], dtype=bool) & ~np.outer(
            self._on_sale_today[:products], self._on_sale_today
        )
        ruled: NDArray[np.bool_] = on_sale[..., :products, None] & on_sale[..., None, :] & apart
        return ruled

    def too_close(self, offers: Array, withdrawn: Array, retired: Array) -> list[tuple[int, int, float]]:
        """Of one line: pairs and their distance. Existing products are numbered after the new ones."""
        if not self.distance:
            return []
        distances = np.sqrt(sum(self.squares_to_line(offers[:, :-1], offers[:, :-1])))
        close = np.triu(self._ruled(withdrawn, retired) & (distances < self.distance * (1 - TOLERANCE)))
        return [(one, other, float(distances[one, other])) for one, other in np.argwhere(close).tolist()]

    def crowding(
        self,
        offers: Array,
        withdrawn: Array,
        retired: Array,
        memory: tuple[Array, Array],
        metric: Array,
        clearance: float,
    ) -> tuple[Crowding | None, NDArray[np.bool_]]:
        """The term, if any pair is near; and the trials in which a pair is too near and cannot be parted.

        `memory` is each product's neighbours of the last round, and the multipliers on them.
        """
        trials, products = withdrawn.shape
        if not self.slots:
            return None, np.zeros(trials, dtype=bool)
        discrete, rest = self.squares_to_line(offers[..., :-1], offers[..., :-1])
        ruled = self._ruled(withdrawn, retired) & (discrete < (self.distance * (1 - TOLERANCE / 2)) ** 2)
        if not self.movable.any():
            return None, np.asarray(ruled.any(axis=(1, 2)))
        radii = np.sqrt(np.maximum(self.distance**2 - discrete, 0))
        slack = np.where(ruled, np.sqrt(rest) - radii, np.inf)
        neighbours = np.argpartition(slack, self.slots - 1, axis=-1)[..., : self.slots]
        slots = np.nonzero(np.take_along_axis(slack, neighbours, axis=-1) < _NEAR)
        if not len(slots[0]):
            return None, np.zeros(trials, dtype=bool)
        trial, product, other = slots[0], slots[1], neighbours[slots]
        multipliers = ((memory[0][trial, product] == other[:, None]) * memory[1][trial, product]).sum(axis=-1)
        is_new, give = other < products, 1 / metric[..., :-1][..., self.movable].mean(axis=-1)
        give = give[trial, product] + is_new * give[trial, other * is_new]
        ends = np.array(
            [
                trial * products + product,
                np.where(is_new, trial * products + other, (trials - 1) * products + other),
            ]
        )
        radius, weights = radii[trial, product, other], _STIFFNESS * (2 - is_new) / give
        apart = np.cos(np.outer(1 + ends.sum(axis=0) % products, 1 + np.arange(len(self.movable))))
        found = Crowding(
            slots,
            ends,
            self.anchors,
            radius,
            clearance * radius,
            multipliers,
            weights,
            self.movable.astype(float),
            neighbours.astype(float),
            1e-9 * apart * np.sign(ends[0] - ends[1])[:, None] * self.movable,
        )
        return found, np.zeros(trials, dtype=bool)
