"""The routing step: a product's volume, and which machines make its parts (the paper's Eqs. 6 and 7)."""

import daqp
import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.model import DesignModel, Mask

_ANCHOR = 1e-5  # many routings give the same hours; this much curvature picks the nearest


def machine_hours(model: DesignModel, route_hours: Array, shares: Array, volume: float) -> Array:
    work = volume * route_hours + model.setup_hours[model.route_operation]
    return np.bincount(model.route_machine, shares * work, len(model.setting.machines)).astype(float)


def cheapest(model: DesignModel, costs: Array, eligible: Mask) -> Array:
    """Shares that put each operation on its cheapest eligible route."""
    routes = np.flatnonzero(eligible)
    routes = routes[np.lexsort((costs[routes], model.route_operation[routes]))]
    shares = np.zeros(len(costs))
    shares[routes[np.unique(model.route_operation[routes], return_index=True)[1]]] = 1.0
    return shares


def route(
    model: DesignModel,
    route_hours: Array,
    eligible: Mask,
    penalty: Penalty,
    shares: Array,
    volume: float,
    surcharge: Array | None = None,
) -> tuple[Array, float]:
    """Shares and volume that minimize `penalty`, which is on the volume and then on each machine's hours."""
    routes = np.flatnonzero(eligible)
    count, operations = len(routes), len(model.operations)
    operation, machine, columns = model.route_operation[routes], model.route_machine[routes], np.arange(count)
    money = abs(penalty.multiplier[0]) + float(np.abs(penalty.multiplier[1:]).max()) * route_hours.max(
        initial=0
    )
    unit = max(volume, abs(penalty.goal[0]), 1e-3 * money / penalty.weight[0], 1e-9)

    # The unknowns are each route's units, then the volume, both in `unit`s.
    effect = np.zeros((len(penalty.goal), count + 1))
    effect[0, count] = unit
    effect[1 + machine, columns] = route_hours[routes] * unit
    offset = np.zeros(len(penalty.goal))
    if model.setup_hours.any():
        # Set-up hours follow the shares, which are units over volume: linearize about the last answer.
        setup, near = model.setup_hours[operation], max(volume, 0.1 * unit)
        offset[1:] = np.bincount(machine, setup * shares[routes], len(offset) - 1)
        effect[1 + machine, columns] += setup * unit / near
        effect[:, count] -= offset * unit / near
    hessian = (effect.T * penalty.weight) @ effect
    gradient = penalty.slope(offset) @ effect
    if surcharge is not None:
        gradient[:count] += surcharge[routes] * unit
    size = float(hessian.trace()) / (count + 1)
    hessian /= size
    hessian[columns, columns] += _ANCHOR
    gradient /= size
    gradient[:count] -= _ANCHOR * shares[routes] * volume / unit

    balance = np.zeros((operations, count + 1))
    balance[operation, columns], balance[:, count] = 1.0, -1.0
    upper, sense = np.zeros(count + 1 + operations), np.zeros(count + 1 + operations, dtype=np.intc)
    upper[: count + 1], sense[count + 1 :] = 1e30, 5
    units, _, status, _ = daqp.solve(
        hessian, gradient, balance, upper, np.zeros(len(upper)), sense, primal_tol=1e-10
    )
    if status <= 0 or units[count] <= 1e-8:
        costs = penalty.slope(offset)[1 + model.route_machine] * route_hours
        volume = 0.0 if status > 0 else max(float(penalty.goal[0]), 0.0)
        return cheapest(model, costs if surcharge is None else costs + surcharge, eligible), volume
    used = np.where(units[:count] > 1e-9 * units[count], units[:count], 0.0)
    shares = np.zeros(len(eligible))
    shares[routes] = used / np.bincount(operation, used)[operation]
    return shares, float(units[count] * unit)
