"""Who is linked with whom. Nothing here knows what a link stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from math import prod

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import Link
from lineplan_protocol.operations.common import Declaration


@dataclass(frozen=True)
class Party:
    """A department and the links that it declared."""

    role: str
    links: Sequence[Link]
    quoted: frozenset[str] = frozenset()

    @classmethod
    def of(cls, role: str, declaration: Declaration) -> "Party":
        quoted = frozenset(link.name for link in declaration.links if link.quoted)
        return cls(role, declaration.checked_links(), quoted)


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
        self._found_pairs: dict[tuple[str, str | None], NDArray[np.intp]] = {}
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
        order = np.zeros(self.size, dtype=int)
        for number, block in enumerate(self.blocks):
            for party in block:
                order[self.spans[party.role]] = number
        self.later_ends = np.where(order[self.targets] >= order[self.responses], self.targets, self.responses)
        # The first block's values are overwritten before anyone reads them. These are the rest, with their
        # pairs.
        carried = self.weighted_ends & (order[self.ends] > 0)
        self.carried_ends = self.ends[carried], np.tile(np.arange(len(targets)), 2)[carried]

    def summed(self, by_end: Array) -> Array:
        """For each value, the sum over the ends of pairs that lie on it."""
        return _sums(by_end, self.ends, self.size)

    def by_link(self, by_pair: Array) -> Array:
        """For each pair, the sum over all pairs of its link."""
        return _sums(by_pair, self.groups, len(self._pairs))[..., self.groups]

    def largest_by_link(self, by_pair: Array) -> dict[str, float]:
        """Keyed as "SETTER -> RESPONDER: LINK"."""
        return {
            f"{self.owners[name][0].role} -> {role}: {name}": float(by_pair[at].max(initial=0))
            for (role, name), at in self._pairs.items()
        }

    def place(self, role: str, link: str) -> slice:
        """Where a department's copy of a link lies among the values."""
        return self._places[role, link]

    def pairs(self, link: str, role: str | None = None) -> NDArray[np.intp]:
        """The pairs on a link: a row for each department that responds to it, or for just that one."""
        if (link, role) not in self._found_pairs:
            found = [at for (who, name), at in self._pairs.items() if name == link and role in (None, who)]
            pairs = np.array([np.arange(at.start, at.stop) for at in found], dtype=np.intp)
            pairs.flags.writeable, self._found_pairs[link, role] = False, pairs
        return self._found_pairs[link, role]

    def per_pair(self, by_link: dict[str, float]) -> Array:
        return np.array([by_link[name] for _, name in self._pairs], dtype=float)[self.groups]

    def unshared(self, role: str) -> list[str]:
        """The links of a department that no other declares."""
        shared = {name for _, name in self._pairs}
        return [link.name for link in self.parties[role].links if link.name not in shared]


def _sums(parts: Array, places: NDArray[np.intp], size: int) -> Array:
    """Along the last axis."""
    lead = parts.shape[:-1]
    rows = prod(lead)
    flat = (places + size * np.arange(rows)[:, None]).ravel()
    return np.bincount(flat, parts.ravel(), rows * size).reshape(*lead, size).astype(float, copy=False)
