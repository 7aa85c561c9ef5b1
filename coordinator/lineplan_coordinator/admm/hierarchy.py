"""Coordinating any departments at all, with no product line: set them up, and run rounds until they agree."""

import asyncio
from collections.abc import Sequence

import numpy as np

from lineplan_coordinator.admm.network import Network, Party
from lineplan_coordinator.admm.step import State
from lineplan_coordinator.client import Client
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Declaration, Setup


async def introduce(clients: Sequence[Client]) -> tuple[Network, State]:
    def check(reply: Declaration) -> None:
        if any(link.per_product for link in reply.links):
            raise ValueError("there are no products here, so no link may be per_product")

    replies = await asyncio.gather(*(client.set_up(Setup(), check) for client in clients))
    for client, reply in zip(clients, replies, strict=True):
        client.sizes["L"] = len(reply.links)
    network = Network([Party.of(client.role, reply) for client, reply in zip(clients, replies, strict=True)])
    if problems := [
        f'The link "{name}" is declared only by {role}. Spell it alike in both, or make it a variable.'
        for role in network.parties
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
    money = float(sum(abs(reply.objective) for reply in replies)) or 1.0
    return network, State(
        values, np.zeros(len(scales)), money / scales**2, scales, money, np.ones(len(scales))
    )
