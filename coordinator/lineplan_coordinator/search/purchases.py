"""Whole machines: which purchases to try for a line, and the line's start under each."""

import asyncio
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lineplan_coordinator.admm.step import State
from lineplan_coordinator.line.designs import UNLIMITED, Designs, seat
from lineplan_coordinator.line.plan import own_volume_costs, process_sheet, purchase
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.search.moves import engineering_rows
from lineplan_protocol.department import Array
from lineplan_protocol.links import PRICE, VOLUME
from lineplan_protocol.roles import ENGINEERING, MARKETING

_LOT_EDGES = np.array([0, 0.5, 0.8, 0.92, 0.975, 1, 1.025, 1.08, 1.2, 1.5])  # shares of today's volume


async def purchases_for(firm: Firm, state: State, alternatives: int) -> list[Array]:
    """The best purchase for the line's present designs, then the best with more or fewer of each machine."""
    sheet = await process_sheet(firm, memory=state.memory[ENGINEERING])
    volumes, last_unit = firm.read(state, MARKETING, VOLUME), firm.volume_costs(state, ENGINEERING)
    margins = firm.read(state, MARKETING, PRICE) - sheet["outputs"][:, -1] - own_volume_costs(firm, state)
    # Selling less lets the price rise, so the last units are worth only their cost. A straight demand curve
    # through today's price gives the worth of the others.
    middles = (_LOT_EDGES[1:] + _LOT_EDGES[:-1]) / 2
    worth = np.minimum(last_unit, margins)[:, None] + 2 * np.outer(
        np.maximum(margins - last_unit, 0), 1 - middles
    )
    lots = np.outer(volumes, np.diff(_LOT_EDGES))
    none, unlimited = np.zeros(len(firm.machines)), np.full(len(firm.machines), UNLIMITED)
    best = await purchase(firm, sheet, lots, worth, none, unlimited)
    if best is None:
        return []
    bought, each = best["bought"], np.eye(len(none))
    wanted = np.flatnonzero((bought > 0) | (firm.bought(state) > 1e-3))
    bounds = [(none, np.where(each[m], bought - 1, unlimited)) for m in wanted if bought[m] > 0]
    bounds += [(each[m] * (bought + 1), unlimited) for m in wanted]
    others = await asyncio.gather(
        *(purchase(firm, sheet, lots, worth, *b) for b in bounds[: 2 * alternatives])
    )
    ranked = sorted((found for found in others if found), key=lambda found: -found["value"])
    return _distinct([bought, *(found["bought"] for found in ranked)], ())[: 1 + alternatives]


def around(bought: Array, fractional: Array) -> list[Array]:
    """Purchases one machine away. Unlike the integer program, a trial of these may change the designs."""
    each = np.eye(len(bought))
    fewer = [bought - each[machine] for machine in np.flatnonzero(bought)]
    wanted = each[fractional > bought + 1e-3]
    swaps = [less + one for less in fewer for one in (*wanted, *each)]
    nearby = [*fewer, *(bought + one for one in wanted), np.floor(fractional + 1e-3), *swaps]
    return _distinct(nearby, [tuple(bought)])


def _distinct(purchases: list[Array], known: Collection[tuple[float, ...]]) -> list[Array]:
    return [np.array(key) for key in dict.fromkeys(tuple(p.tolist()) for p in purchases) if key not in known]


async def under_purchase(firm: Firm, state: State, bought: Array) -> State | None:
    """A start for the same line in a plant with exactly these machines. None if that plant cannot make it."""
    terms = {**state.terms, **firm.terms(bought, bought)}
    hours = firm.responses(state)[:, firm.outputs + 1 :]
    if not hours[:, terms[ENGINEERING]["available"] == 0].any() and (hours.sum(axis=1) > 0).all():
        return replace(state, terms=terms)
    reply = await firm.ask_engineering(
        "refit",
        terms[ENGINEERING],
        engineering_rows(firm, state),
        found=(),
        memory=state.memory[ENGINEERING].shape[1:],
        outputs=(firm.outputs,),
        hours=(len(firm.machines),),
    )
    if not reply["found"].all():
        return None
    line = Designs(reply["memory"], reply["outputs"], reply["hours"], firm.kinds)
    return await seat(firm, line, firm.read(state, MARKETING, PRICE), firm.hour_values(state), terms)
