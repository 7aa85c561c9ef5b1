"""Who is linked with whom. Nothing here knows what a link stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import Link


@dataclass(frozen=True)
class Party:
    """A department and the links that it declared. `by_rows`: it has a subproblem for each product."""

    role: str
    links: Sequence[Link]
    quoted: frozenset[str] = frozenset()
    by_rows: bool = False


class Network:
    """Lays every department's copy of every link out in one vector of values.

    The first department to declare a link sets its target, and each of the others responds to it: that is a
    pair for each value. So a variable that siblings share is coordinated through their parent if it declares
    it too, and between the siblings if not. Departments with no weighted link between them form a block, and
    are solved side by side.
    """

    def __init__(self, parties: Sequence[Party], products: int = 1) -> None:
        self.parties, self.products = {party.role: party for party in parties}, products
        self.spans: dict[str, slice] = {}
        self._places: dict[tuple[str, str], slice] = {}
        self._pairs: dict[tuple[str, str], slice] = {}
        self.owners: dict[str, tuple[Party, Link]] = {}
        self.size = 0
        targets: list[int] = []
        responses: list[int] = []
        neighbours: dict[str, set[str]] = {party.role: set() for party in parties}
        for party in parties:
            first = self.size
            for link in party.links:
                here = slice(self.size, self.size + (products if link.per_product else 1))
                self._places[party.role, link.name], self.size = here, here.stop
                owner, original = self.owners.setdefault(link.name, (party, link))
                if owner is party:
                    continue
                if original.per_product != link.per_product:
                    raise StudyError(
                        f'The link "{link.name}" has per_product={original.per_product} in {owner.role}, '
                        f"but not in {party.role}. Declare it alike in both."
                    )
                there = self._places[owner.role, link.name]
                self._pairs[party.role, link.name] = slice(
                    len(targets), len(targets) + here.stop - here.start
                )
                targets += range(there.start, there.stop)
                responses += range(here.start, here.stop)
                if link.name not in owner.quoted:
                    neighbours[party.role].add(owner.role)
            self.spans[party.role] = slice(first, self.size)
        self.targets, self.responses = np.array(targets, dtype=int), np.array(responses, dtype=int)

        self.quoted = np.zeros(len(targets), dtype=bool)
        self.groups = np.zeros(len(targets), dtype=int)  # a number for each link between two departments
        for group, ((_, name), pairs) in enumerate(self._pairs.items()):
            self.quoted[pairs], self.groups[pairs] = name in self.owners[name][0].quoted, group

        levels: dict[str, int] = {}
        for party in parties:
            taken = {levels[role] for role in neighbours[party.role]}
            levels[party.role] = next(level for level in count() if level not in taken)
        # Responses first: then the new multipliers are exactly the target setters' marginal values.
        self.blocks = [
            [party for party in parties if levels[party.role] == level]
            for level in sorted(set(levels.values()), reverse=True)
        ]
        self.ends = np.concatenate([self.targets, self.responses])
        self.weighted_ends = np.tile(~self.quoted, 2)
        self.other_ends = np.concatenate([self.responses, self.targets])

    def place(self, role: str, link: str) -> slice:
        """Where a department's copy of a link lies among the values."""
        return self._places[role, link]

    def pairs(self, link: str, role: str | None = None) -> NDArray[np.intp]:
        """The pairs on a link: a row for each department that responds to it, or for just that one."""
        found = [at for (who, name), at in self._pairs.items() if name == link and role in (None, who)]
        return np.array([np.arange(at.start, at.stop) for at in found], dtype=np.intp)

    def per_pair(self, by_link: dict[str, float]) -> Array:
        return np.array([by_link[name] for _, name in self._pairs], dtype=float)[self.groups]

    def unshared(self, role: str) -> list[str]:
        """The links of a department that no other declares."""
        shared = {name for _, name in self._pairs}
        return [link.name for link in self.parties[role].links if link.name not in shared]

    def shaped(self, party: Party, values: Array) -> Array:
        """A department's part of a vector, as it goes on the wire."""
        own = values[self.spans[party.role]]
        return own.reshape(-1, self.products).T if party.by_rows else own
