"""Coordinating any departments at all, with no product line: set them up, and run rounds until they agree."""

import asyncio
from collections.abc import Sequence

import numpy as np

from lineplan_coordinator.admm.network import Network, Party
from lineplan_coordinator.admm.step import State
from lineplan_protocol.department import Departments, Payload
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import declared


async def introduce(departments: Departments, roles: Sequence[str]) -> tuple[Network, State]:
    def check(reply: Payload) -> None:
        if any(link.per_product for link in declared(reply.get("links"))[0]):
            raise ValueError("there are no products here, so no link may be per_product")
        if not isinstance(reply.get("objective", 0), int | float):
            raise ValueError("objective must be a number")

    replies = await asyncio.gather(*(departments.setup(role, {}, check) for role in roles))
    network = Network(
        [Party(role, declared(reply["links"])[0]) for role, reply in zip(roles, replies, strict=True)]
    )
    if problems := [
        f'The link "{name}" is declared only by {role}. Spell it alike in both, or make it a variable.'
        for role in roles
        for name in network.unshared(role)
    ]:
        raise StudyError(*problems)

    owned = {name: link for name, (_, link) in network.owners.items()}
    values = np.array(
        [owned[link.name].start or 0.0 for party in network.parties.values() for link in party.links]
    )
    scales = network.per_pair(
        {name: link.scale or abs(link.start or 0) or 1.0 for name, link in owned.items()}
    )
    money = float(sum(abs(reply.get("objective", 0)) for reply in replies)) or 1.0
    return network, State(
        values, np.zeros(len(scales)), money / scales**2, scales, money, np.ones(len(scales))
    )
