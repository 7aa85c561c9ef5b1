"""The routing step: a product's volume, which machines make its parts, and how many are bought in (Eqs. 6,
7).

As in the design step, arrays have a row for each of many products, and no row depends on another.
"""

from typing import NamedTuple

import daqp
import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.model import DesignModel
from lineplan_services.engineering.space import Mask
from lineplan_services.engineering.sqp import times

_ANCHOR = 1e-5  # many routings give the same hours; this much curvature picks the nearest
_NEARLY = 0.2  # an unused route that costs this much more than the best can wait for a later round
_EQUALITY = 5  # DAQP's mark


class Routing(NamedTuple):
    shares: Array  # of what the plant makes, on each route; an operation's sum to 1, or to 0 if it has none
    bought: Array  # the share bought in, of each component that may be bought in part
    volume: Array

    def made(self, model: DesignModel) -> Array:
        """The share of the volume that takes each route."""
        if not len(model.sourced):
            return self.shares
        return self.shares * (1 - times(model.of_source, self.bought))[..., model.route_operation]


class Offer(NamedTuple):
    """What each route and supplier asks of one product."""

    hours: Array  # for one unit, on each route
    eligible: Mask
    setup_hours: Array  # for each route, if its operation goes wholly there
    unit_cost: Array  # engineering's own
    premiums: Array  # for each component that may be bought in part
    surcharge: Array | None = None  # for one unit on each route


def machine_hours(model: DesignModel, hours: Array, setup_hours: Array, routing: Routing) -> Array:
    volume = routing.volume[..., None]
    work = routing.made(model) * volume * hours + routing.shares * setup_hours * (volume > 0)
    return times(model.on_machine, work)


def least(model: DesignModel, costs: Array, eligible: Mask) -> Array:
    """For each route, the least cost among the eligible routes of its operation."""
    if not costs.shape[-1]:
        return costs
    firsts, places = model.route_groups
    found: Array = np.minimum.reduceat(np.where(eligible, costs, np.inf), firsts, axis=-1)[..., places]
    return found


def cheapest(model: DesignModel, costs: Array, eligible: Mask) -> Array:
    """Shares that put each operation on its cheapest eligible route."""
    best = eligible & (costs <= least(model, costs, eligible))
    order = np.broadcast_to(np.arange(costs.shape[-1], dtype=float), best.shape)
    return np.where(best & (order == least(model, order, best)), 1.0, 0.0)


def route(model: DesignModel, offer: Offer, penalty: Penalty, last: Routing) -> tuple[Routing, Mask]:
    """The routing that minimizes `penalty`, which is on the volume and then on each machine's hours.

    Also gives the rows whose quadratic program failed. Those keep their cheapest routes.
    """
    (products, count), sourced, volume = last.shares.shape, len(model.sourced), last.volume
    money = np.abs(penalty.multiplier[:, 0])
    money += np.abs(penalty.multiplier[:, 1:]).max(axis=-1, initial=0) * offer.hours.max(axis=-1, initial=0)
    unit = np.maximum(np.maximum(volume, np.abs(penalty.goal[:, 0])), 1e-3 * money / penalty.weight[:, 0])
    unit[unit == 0] = 1.0

    # The unknowns are each route's units, the units bought in, and the volume, all in `unit`s. Set-up hours
    # follow the shares, which are ratios of units, so they are linearized about the last answer.
    size, setup = count + sourced + 1, offer.setup_hours
    in_house = (1 - times(model.of_source, last.bought))[:, model.route_operation]
    spread = unit[:, None] / np.maximum(volume[:, None] * in_house, 0.1 * unit[:, None])
    offset, effect = np.zeros(penalty.goal.shape), np.zeros((*penalty.goal.shape, size))
    effect[:, 1 + model.route_machine, np.arange(count)] = offer.hours * unit[:, None] + setup * spread
    if model.setup_hours.any():
        offset[:, 1:] = times(model.on_machine, setup * last.shares)
        by_operation = (model.on_machine * (setup * last.shares * spread)[:, None]) @ model.of_operation.T
        effect[:, 1:, count:-1], effect[:, 1:, -1] = (
            by_operation @ model.of_source,
            -by_operation.sum(axis=-1),
        )
    effect[:, 0, -1] = unit
    gradient = times(effect.mT, penalty.slope(offset))
    gradient[:, count:-1] += offer.premiums * unit[:, None]
    gradient[:, -1] += offer.unit_cost * unit
    if offer.surcharge is not None:
        gradient[:, :count] += offer.surcharge * unit[:, None]

    before = np.concatenate([last.shares * in_house, last.bought, np.ones((products, 1))], axis=1)
    before *= (volume / unit)[:, None]
    costs = (gradient + times(effect.mT, penalty.weight * times(effect, before)))[:, :count]
    best, simplest = least(model, costs, offer.eligible), cheapest(model, costs, offer.eligible)
    needed = times(model.of_operation, simplest) > 0
    wanted = np.ones(before.shape, dtype=bool)
    wanted[:, :count] = offer.eligible & ((last.shares > 0) | (costs <= best + _NEARLY * np.abs(best)))
    if sourced:
        making = times(model.of_source.T, times(model.of_operation, simplest * costs))
        tempting = (last.bought > 0) | (offer.premiums * unit[:, None] <= making + _NEARLY * np.abs(making))
        wanted[:, count:-1] = tempting & (times(model.of_source.T, needed.astype(float)) > 0)

    # With one route for each operation, only the volume is left to choose.
    along = np.concatenate([simplest, np.zeros((products, sourced)), np.ones((products, 1))], axis=1)
    curvature = (penalty.weight * times(effect, along) ** 2).sum(axis=-1)
    units = along * np.maximum(-(gradient * along).sum(axis=-1) / curvature, 0)[:, None]
    failed, open_rows = (
        np.zeros(products, dtype=bool),
        np.flatnonzero(wanted.sum(axis=-1) > along.sum(axis=-1)),
    )
    if len(open_rows):
        roots = effect[open_rows] * np.sqrt(penalty.weight[open_rows, :, None])
        programs = roots, gradient[open_rows], before[open_rows], wanted[open_rows], needed[open_rows]
        found, solved = _solve(model, *programs)
        units[open_rows[solved]], failed[open_rows[~solved]] = found[solved], True

    sold = units[:, -1:] > 1e-8
    used = np.where(units[:, :-1] > 1e-9 * units[:, -1:], units[:, :-1], 0.0) * sold
    totals = times(model.of_operation, used[:, :count])[:, model.route_operation]
    # What is not made keeps a route for each operation, and so a design that can be made.
    shares = np.where(totals > 0, used[:, :count] / np.where(totals > 0, totals, 1.0), simplest)
    bought = np.minimum(used[:, count:] / np.where(sold, units[:, -1:], 1.0), 1.0)
    return Routing(shares, bought, np.where(sold[:, 0], units[:, -1] * unit, 0.0)), failed


def _solve(
    model: DesignModel, roots: Array, gradient: Array, before: Array, wanted: Mask, needed: Mask
) -> tuple[Array, Mask]:
    """Each Hessian is the product of `roots` with itself, and is formed only for the unknowns `wanted`."""
    products, size = wanted.shape
    scale = ((roots * roots).sum(axis=1) * wanted).sum(axis=-1) / wanted.sum(axis=-1)
    roots /= np.sqrt(scale)[:, None, None]
    gradient /= scale[:, None]
    gradient[:, :-1] -= _ANCHOR * before[:, :-1]
    anchor = np.diag(np.append(np.full(size - 1, _ANCHOR), 0.0))

    # Each program takes a part of these: a bound for each unknown, then an equality for each operation.
    operations = len(model.operations)
    balance = np.concatenate([model.of_operation, model.of_source, -np.ones((operations, 1))], axis=1)
    lower, upper, sense = (np.zeros(size + operations, dtype=kind) for kind in (float, float, np.intc))
    upper[:size], sense[size:] = 1e30, _EQUALITY
    units, solved = np.zeros(before.shape), np.zeros(products, dtype=bool)
    for row in range(products):
        kept, balanced = wanted[row].nonzero()[0], needed[row].nonzero()[0]
        first, root = size - len(kept), roots[row].take(kept, 1)
        part = slice(first, size + len(balanced))
        found, _, status, _ = daqp.solve(
            root.T @ root + anchor[first:, first:],
            gradient[row].take(kept),
            balance.take(balanced, 0).take(kept, 1),
            upper[part],
            lower[part],
            sense[part],
            primal_tol=1e-10,
        )
        units[row, kept], solved[row] = found, status > 0
    return units, solved & np.isfinite(units).all(axis=-1)
