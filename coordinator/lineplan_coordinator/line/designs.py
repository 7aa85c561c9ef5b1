"""Lists of designs that engineering has found: a product line, or a catalogue to choose from."""

from typing import Any, NamedTuple

import numpy as np

from lineplan_coordinator.admm.step import Indices
from lineplan_protocol.department import Array
from lineplan_protocol.operations.engineering import Proposals, Refitted


class Designs(NamedTuple):
    """Each array has a row for each design."""

    memory: Array
    characteristics: Array
    unit_costs: Array  # of materials
    own_costs: Array  # what buying in and scenarios' prices add to one unit
    hours: Array  # on each machine, for one unit
    untooled: Array  # 1 for each operation that it lacks, or wholly buys in
    absent: Array  # 1 for each component that it lacks
    defining: Array  # the values that define its parts
    kinds: Array

    @classmethod
    def listed(cls, reply: Proposals | Refitted, kinds: Array) -> tuple["Designs", Indices]:
        """Those that were found, and the row of the request that each answers."""
        found = reply.found > 0
        rows, outputs = np.nonzero(found)[0], reply.outputs[found]
        rest = (
            part[found]
            for part in (reply.own_cost, reply.hours, reply.untooled, reply.absent, reply.defining)
        )
        own_costs, hours, untooled, absent, defining = rest
        return cls(
            reply.memory[found],
            outputs[:, :-1],
            outputs[:, -1],
            own_costs,
            hours,
            untooled,
            absent,
            defining,
            kinds[rows],
        ), rows

    @property
    def size(self) -> int:
        return len(self.kinds)

    def take(self, rows: Any) -> "Designs":
        return Designs(*(part[rows] for part in self))

    def plus(self, *others: "Designs") -> "Designs":
        return Designs(*(np.concatenate(parts) for parts in zip(self, *others, strict=True)))

    def replacing(self, rows: Any, new: "Designs") -> "Designs":
        changed = Designs(*(part.copy() for part in self))
        for whole, part in zip(changed, new, strict=True):
            whole[rows] = part
        return changed

    def made_without(self, lacking: Array) -> "Designs":
        """Those that use none of the machines that the plant lacks."""
        return self.take(self.hours @ lacking == 0)

    def full_costs(self, hour_values: Array) -> Array:
        """Of one unit, with machine time at its price in each scenario."""
        costs: Array = self.unit_costs + self.own_costs + self.hours @ hour_values.sum(axis=0)
        return costs
