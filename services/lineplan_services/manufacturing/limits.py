"""The limits on a purchase, as linear rows: the budget, the columns, then each finite `max_bought`."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.operations.manufacturing import UNLIMITED
from lineplan_services.answering import exceeds
from lineplan_services.manufacturing.plant import ROUNDING, Plant


@dataclass(frozen=True)
class PurchaseLimits:
    """`already + per_machine @ bought <= most`."""

    names: tuple[str, ...]
    per_machine: Array  # limits x machines
    already: Array  # what the machines owned use
    most: Array

    @classmethod
    def of(cls, plant: Plant) -> Self:
        machines = len(plant.names)
        rows = [] if plant.budget is None else [("budget", plant.purchase_cost, 0.0, plant.budget)]
        rows += [(x.column, x.per_machine, float(x.per_machine @ plant.owned), x.most) for x in plant.limits]
        if plant.max_bought is not None:
            rows += [
                (f"max_bought:{name}", row, 0.0, most)
                for name, row, most in zip(plant.names, np.eye(machines), plant.max_bought, strict=True)
                if np.isfinite(most)
            ]
        return cls(
            tuple(row[0] for row in rows),
            np.array([row[1] for row in rows], float).reshape(len(rows), machines),
            np.array([row[2] for row in rows], float),
            np.array([row[3] for row in rows], float),
        )

    def without(self, lifted: Array) -> Self:
        if not lifted.any():
            return self
        kept = np.flatnonzero(lifted == 0)
        names = tuple(self.names[row] for row in kept)
        return type(self)(names, self.per_machine[kept], self.already[kept], self.most[kept])

    @property
    def easing(self) -> NDArray[np.bool_]:
        """The machines that make room under some limit, and so may be worth buying though they stand idle."""
        return np.asarray((self.per_machine < 0).any(axis=0))

    def used(self, bought: Array) -> Array:
        return self.already + bought @ self.per_machine.T

    def broken(self, bought: Array) -> NDArray[np.bool_]:
        return exceeds(self.used(bought), self.most, np.abs(bought) @ np.abs(self.per_machine.T))

    def room(self, bought: Array) -> Array:
        """What each limit leaves for more machines. It is below 0 only for a limit that is broken."""
        left = self.most - self.used(bought)
        return np.where(self.broken(bought), left, np.maximum(left, 0.0))

    def bounded(self, most: Array) -> Array:
        """`most`, within the limits that concern one kind of machine alone."""
        rows, machines = np.nonzero(
            (self.per_machine > 0) & (np.count_nonzero(self.per_machine, axis=1) == 1)[:, None]
        )
        bounds = np.full(self.per_machine.shape[1], UNLIMITED)
        np.minimum.at(bounds, machines, (self.most - self.already)[rows] / self.per_machine[rows, machines])
        return np.asarray(np.minimum(most, bounds))

    def most_whole(self, fewest: Array, most: Array) -> Array:
        """The most whole machines of each kind that every limit, taken alone, allows."""
        if not self.names:
            return most
        eased = np.maximum(-self.per_machine, 0.0) @ np.maximum(self.bounded(most) - fewest, 0.0)
        room = self.room(fewest) + eased + ROUNDING * np.abs(self.most)
        more = np.full(self.per_machine.shape, np.inf)
        np.divide(room[:, None], self.per_machine, out=more, where=self.per_machine > 0)
        return np.asarray(np.minimum(most, fewest + np.floor(np.maximum(more.min(axis=0), 0.0))))
