"""Moves from a coordinated line: fit a product to another machine, free it from one, or replace it."""

import asyncio
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_coordinator.admm.step import State, penalties
from lineplan_coordinator.line.designs import Designs, designs_of, seat
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.replies import having
from lineplan_coordinator.search.catalogue import OPTIONS, on_offer, propose
from lineplan_protocol.department import Array
from lineplan_protocol.links import PRICE
from lineplan_protocol.roles import ENGINEERING, MARKETING

_SOURCES = 24  # products whose other fits are worked out in one step, however long the line
_ASKED = 400  # products considered for replacement in one step
_SHORT = 12  # up to this many products, moves are tried one at a time


class Swap(NamedTuple):
    gain: float  # estimated, with the other products and the price of machine time as they are
    product: int
    design: int | None  # None withdraws the product
    price: float


def engineering_rows(firm: Firm, state: State) -> dict[str, Array]:
    """Each product's subproblem, as the next round would pose it."""
    network = firm.network
    penalty = penalties(network, state.values, state.multipliers, state.weights)
    rows = {
        name: network.shaped(network.parties[ENGINEERING], part) for name, part in penalty._asdict().items()
    }
    return {**rows, "memory": state.memory[ENGINEERING], "product": np.arange(firm.products, dtype=float)}


async def neighbours(
    firm: Firm, state: State, catalogue: Designs, count: int, batch: int, random: np.random.Generator
) -> list[State]:
    """Up to `count` promising lines near this one, ready to be coordinated. Later batches are less so."""
    line, hour_values = designs_of(firm, state), firm.hour_values(state)
    prices = firm.read(state, MARKETING, PRICE)
    sources = random.permutation(firm.products)[:_SOURCES]
    rows = {name: values[sources] for name, values in engineering_rows(firm, state).items()}
    refits, row = await propose(firm, {**state.terms[ENGINEERING], "afresh": False, "count": OPTIONS}, rows)
    options = refits.plus(line.take(sources)).plus(catalogue.made_with(state.terms))

    withdrawn = state.terms.get(MARKETING, {}).get("withdrawn", np.zeros(firm.products))
    setup = float(
        firm.product["setup_hours"].sum() * (hour_values @ line.hours.sum(axis=0)) / (line.hours.sum() or 1)
    )
    fixed_cost = firm.product["tooling_cost"] + setup  # of having a product at all

    async def exchange(asked: NDArray[np.intp], in_turn: bool) -> tuple[Array, Array, Array]:
        request = {
            **on_offer(firm, options, hour_values),
            "characteristics": line.outputs[:, : len(firm.surveyed)],
            "prices": prices,
            "costs": np.where(withdrawn, prices, line.unit_costs(hour_values)),
            "asked": asked.astype(float),
            "in_turn": in_turn,
        }
        shape = (len(asked), len(options))
        reply = await firm.departments.call(
            MARKETING, "exchange", request, having(possible=shape, gains=shape, prices=shape, worth=shape[:1])
        )
        gains = reply["gains"] - fixed_cost * withdrawn[asked, None]
        return np.where(reply["possible"] > 0, gains, -np.inf), reply["prices"], reply["worth"]

    asked = np.concatenate([sources, random.permutation(np.setdiff1d(np.arange(firm.products), sources))])[
        :_ASKED
    ]
    gains, offered, worth = await exchange(asked[:_SOURCES], in_turn=False)

    def swap(at: int, design: int) -> Swap:
        return Swap(float(gains[at, design]), int(asked[at]), design, float(offered[at, design]))

    span = firm.spans
    places = options.outputs[:, : len(span)] / span
    own_fits = [swap(at, design) for design, at in enumerate(row.tolist())]
    jumps = _jumps(gains, places, line.outputs[sources, : len(span)] / span, count * (batch + 1))
    shifts = options.hours[: len(row)] - line.hours[sources[row]]
    # When a machine is full, one product can only move onto it as another moves off.
    trades = [
        [own_fits[one], own_fits[other]]
        for one in range(len(own_fits))
        for other in range(one)
        if own_fits[one].product != own_fits[other].product and _opposed(shifts[one], shifts[other])
    ]
    # The other products adapt to a withdrawal, so it gains more than its estimate.
    doubtful = [
        Swap(fixed_cost - float(worth[at]), product, None, float(firm.market["high"][-1]))
        for at, product in enumerate(sources.tolist())
        if worth[at] < 1.5 * fixed_cost and fixed_cost and not withdrawn[product]
    ]
    doubtful.sort(key=lambda one: -one.gain)
    together = [doubtful[:size] for size in (2, 4, 8, 16) if size < len(doubtful)]
    families = [
        [[s] for s in doubtful],
        together,
        [[s] for s in own_fits],
        trades,
        [[swap(*jump)] for jump in jumps],
    ]
    ranked = [
        sorted((m for m in family if np.isfinite(_gain(m))), key=_gain, reverse=True) for family in families
    ]
    moves = [move for rank in zip_longest(*ranked) for move in rank if move]
    moves = moves[batch * (count - 4 * (firm.products > _SHORT)) :]

    if firm.products > _SHORT:
        # One at a time would take a step for each product. Try the best of a whole pass together instead,
        # in batches of several sizes, since the price of machine time moves as a batch grows.
        gains, offered, _ = await exchange(asked, in_turn=True)
        found = [
            swap(at, int(design)) for at, design in enumerate(gains.argmax(axis=1)) if gains[at, design] > 0
        ]
        found.sort(key=lambda one: -one.gain)
        sizes = np.unique(np.geomspace(max(len(found) / 27, 1), max(len(found), 1), 4).round().astype(int))
        moves = [found[:size] for size in sizes if size <= len(found)] + moves

    async def seated(move: Sequence[Swap]) -> State:
        chosen, new_prices, idle = np.arange(firm.products), prices.copy(), withdrawn.copy()
        for _, product, design, price in move:
            new_prices[product], idle[product] = price, design is None
            chosen[product] = product if design is None else firm.products + design
        terms = {**state.terms, MARKETING: {"withdrawn": idle}} if fixed_cost else state.terms
        return await seat(firm, line.plus(options).take(chosen), new_prices, hour_values, terms)

    return list(await asyncio.gather(*map(seated, moves[:count])))


def _gain(move: Sequence[Swap]) -> float:
    return sum(swap.gain for swap in move)


def _opposed(one: Array, other: Array) -> bool:
    return bool(one @ other < -0.5 * np.linalg.norm(one) * np.linalg.norm(other))


def _jumps(gains: Array, designs: Array, products: Array, count: int) -> list[tuple[int, int]]:
    """The best replacements by a really different design, no two of them alike."""
    jumps: list[tuple[int, int]] = []
    for far in (0.3, 0.1):  # in surveyed ranges; coordination mostly covers the shorter distances by itself
        left = np.where(np.linalg.norm(products[:, None] - designs, axis=2) > far, gains, -np.inf)
        for _ in range(count):
            product, design = (int(index) for index in np.unravel_index(left.argmax(), left.shape))
            if np.isfinite(left[product, design]) and (product, design) not in jumps:
                jumps.append((product, design))
            alike = np.linalg.norm(products - products[product], axis=1) < far / 3
            left[np.ix_(alike, np.linalg.norm(designs - designs[design], axis=1) < far)] = -np.inf
        if len(jumps) >= count:
            break
    return jumps
