"""The routing step: a product's volume, and which machines make its parts (the paper's Eqs. 6 and 7).

As in the design step, arrays may have a row for each of many products, and no row depends on another.
"""

import daqp
import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.design import times
from lineplan_services.engineering.model import DesignModel, Mask

_ANCHOR = 1e-5  # many routings give the same hours; this much curvature picks the nearest
_NEARLY = 0.2  # an unused route that costs this much more than the best can wait for a later round


def machine_hours(model: DesignModel, route_hours: Array, shares: Array, volume: Array) -> Array:
    work = volume[..., None] * route_hours + model.setup_hours[model.route_operation]
    return times(model.on_machine, shares * work)


def least(model: DesignModel, costs: Array, eligible: Mask) -> Array:
    """For each route, the least cost among the eligible routes of its operation."""
    table = np.where((model.of_operation > 0) & eligible[..., None, :], costs[..., None, :], np.inf)
    found: Array = table.min(axis=-1, initial=np.inf)[..., model.route_operation]
    return found


def cheapest(model: DesignModel, costs: Array, eligible: Mask) -> Array:
    """Shares that put each operation on its cheapest eligible route."""
    best = eligible & (costs <= least(model, costs, eligible))
    order = np.broadcast_to(np.arange(costs.shape[-1], dtype=float), costs.shape)
    return np.where(best & (order == least(model, order, best)), 1.0, 0.0)


def route(
    model: DesignModel,
    route_hours: Array,
    eligible: Mask,
    penalty: Penalty,
    shares: Array,
    volume: Array,
    surcharge: Array | float = 0.0,
) -> tuple[Array, Array]:
    """Shares and volumes that minimize `penalty`, which is on the volume and then on each machine's hours."""
    (products, count), operations = shares.shape, len(model.operations)
    money = np.abs(penalty.multiplier[:, 0])
    money += np.abs(penalty.multiplier[:, 1:]).max(axis=-1) * route_hours.max(axis=-1, initial=0)
    unit = np.maximum(
        np.maximum(volume, np.abs(penalty.goal[:, 0])), 1e-3 * money / penalty.weight[:, 0] + 1e-9
    )

    # The unknowns are each route's units, then the volume, both in `unit`s. Set-up hours follow the shares,
    # which are units over volume, so they are linearized about the last answer.
    setup, spread = model.setup_hours[model.route_operation], unit / np.maximum(volume, 0.1 * unit)
    offset, effect = np.zeros(penalty.goal.shape), np.zeros((*penalty.goal.shape, count + 1))
    offset[:, 1:] = times(model.on_machine, setup * shares)
    effect[:, 1 + model.route_machine, np.arange(count)] = (
        route_hours * unit[:, None] + setup * spread[:, None]
    )
    effect[:, :, count] = -offset * spread[:, None]
    effect[:, 0, count] = unit
    hessian = effect.mT @ (effect * penalty.weight[:, :, None])
    gradient = times(effect.mT, penalty.slope(offset))
    gradient[:, :count] += surcharge * unit[:, None]

    last = np.concatenate([shares, np.ones((products, 1))], axis=1) * (volume / unit)[:, None]
    costs = (gradient + times(hessian, last))[:, :count]
    best = least(model, costs, eligible)
    wanted = np.ones(last.shape, dtype=bool)
    wanted[:, :count] = eligible & ((shares > 0) | (costs <= best + _NEARLY * np.abs(best)))
    diagonal = hessian.reshape(products, -1)[:, :: count + 2]
    size = (diagonal * wanted).sum(axis=-1) / wanted.sum(axis=-1)
    hessian /= size[:, None, None]
    diagonal[:, :count] += _ANCHOR
    gradient /= size[:, None]
    gradient[:, :count] -= _ANCHOR * last[:, :count]

    # Each program takes the tail of these: a bound for each unknown, then an equality for each operation.
    balance = np.concatenate([model.of_operation, -np.ones((operations, 1))], axis=1)
    lower, upper, sense = (np.zeros(count + 1 + operations, dtype=kind) for kind in (float, float, np.intc))
    upper[: count + 1], sense[count + 1 :] = 1e30, 5
    units = np.zeros(last.shape)
    for row in range(products):
        kept = wanted[row].nonzero()[0]
        tail = slice(count + 1 - len(kept), None)
        found, _, status, _ = daqp.solve(
            hessian[row].take(kept, 0).take(kept, 1),
            gradient[row].take(kept),
            balance.take(kept, 1),
            upper[tail],
            lower[tail],
            sense[tail],
            primal_tol=1e-10,
        )
        if status > 0:
            units[row, kept] = found
        else:
            units[row, count] = max(penalty.goal[row, 0] / unit[row], 0.0)

    used = np.where(units[:, :count] > 1e-9 * units[:, count:], units[:, :count], 0.0) * (
        units[:, count:] > 1e-8
    )
    totals = times(model.of_operation, used)[:, model.route_operation]
    shares = used / np.where(totals > 0, totals, 1.0)
    if (
        not totals.all()
    ):  # a product that is not made keeps a route for each operation, and so a makeable design
        shares = np.where(totals > 0, shares, cheapest(model, costs, eligible))
    return shares, np.where(units[:, count] > 1e-8, units[:, count] * unit, 0.0)
