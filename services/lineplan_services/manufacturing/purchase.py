"""Whole machines (the paper's Eq. 4): purchase, routing and volumes as one small integer program."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.manufacturing.plant import Plant
from lineplan_services.manufacturing.program import Program


@dataclass(frozen=True)
class Orders:
    """What the line asks of the plant. Each product's volume comes in lots of falling worth."""

    hours: Array  # products x operations x machines, for one unit of the product
    eligible: Array  # the same shape: 1 where the design meets the machine's limits
    setup_hours: Array  # for each operation
    tooling_cost: float  # for each product made
    lots: Array  # products x lots, in units
    worth: Array  # of a unit in each lot, before the plant's cost
    required: bool = False  # whether every lot must be made


class Schedule(NamedTuple):
    bought: Array
    volumes: Array
    shares: Array  # products x operations x machines
    value: float


def schedule(plant: Plant, orders: Orders, fewest: Array, most: Array) -> Schedule | None:
    """The best purchase between `fewest` and `most`, or None when the orders cannot be met."""
    volumes = np.maximum(orders.lots.sum(axis=1), 1e-9)
    hours = orders.hours + orders.setup_hours[:, None] / volumes[:, None, None]
    found = _solve(plant, orders, hours, fewest, most)
    if found is None or not orders.setup_hours.any():
        return found
    # Set-up time was spread over the full volume. Charge it in full to what is really made.
    made = found.volumes > 0
    setup = np.einsum("jom,o->m", found.shares[made], orders.setup_hours)
    per_unit = np.einsum("jom,jom->jm", found.shares, orders.hours).T
    room = (plant.owned + found.bought) * plant.hours_per_machine - setup
    program, unit = Program(), np.maximum(found.volumes, 1e-9)
    margins = np.maximum(orders.worth[:, 0] - plant.hourly_cost @ per_unit, 1e-9) * unit
    kept = program.columns(-margins / margins.max(), 0, made)
    program.put(program.rows(room + 1e-8 * plant.hours_per_machine)[:, None], kept, per_unit * unit)
    exact = program.solve()
    return None if exact is None else found._replace(volumes=np.clip(exact[0], 0, 1) * found.volumes)


def _solve(plant: Plant, orders: Orders, hours: Array, fewest: Array, most: Array) -> Schedule | None:
    products, operations, machines = hours.shape
    eligible = (orders.eligible > 0) & (plant.owned + most > 0)
    # Operations with the same times on the same machines are routed together, so that a line of a thousand
    # similar products is still a small program.
    jobs, job_of = np.unique(
        np.where(eligible, hours, -1.0).reshape(-1, machines), axis=0, return_inverse=True
    )
    job_of = job_of.reshape(products, operations)
    route_job, route_machine = np.nonzero(jobs >= 0)
    route_hours = jobs[route_job, route_machine]

    unit = max(float(orders.lots.sum(axis=1).mean()), 1e-9)
    money = unit * max(float(np.abs(orders.worth).max()), 1e-9) * 1e-3
    # Loads are in a typical product's hours where that is less than a machine's, so that a small market's
    # load is not lost in the solver's tolerance.
    load = min(plant.hours_per_machine, unit * float(route_hours.max(initial=0.0))) or 1.0
    # No plan needs more hours than all the work that a machine could take.
    work = np.einsum("j,jom->m", orders.lots.sum(axis=1), np.where(eligible, hours, 0.0))
    most = np.maximum(fewest, np.minimum(most, np.ceil(work / plant.hours_per_machine)))

    program, sizes = Program(), orders.lots / unit
    sold = program.columns(-orders.worth * unit / money, sizes * orders.required, sizes)
    routed = program.columns(route_hours * plant.hourly_cost[route_machine] * unit / money, 0, np.inf)
    # Never buy an idle machine, even a free one.
    machine = program.columns(plant.capital_charge / money + 1e-6, fewest, most, whole=fewest < most)
    balance = program.rows(np.zeros(len(jobs)), low=0)
    program.put(balance[route_job], routed, 1)
    program.put(balance[job_of][:, :, None], sold[:, None], -1)
    capacity = program.rows(plant.owned * plant.hours_per_machine / load)
    program.put(capacity[route_machine], routed, route_hours * unit / load)
    program.put(capacity, machine, -np.minimum(work, plant.hours_per_machine) / load)
    if orders.tooling_cost:
        tooled = program.columns(np.full(products, orders.tooling_cost / money), 0, 1, whole=True)
        needs_tools = program.rows(np.zeros(products))
        program.put(needs_tools[:, None], sold, 1)
        program.put(needs_tools, tooled, -sizes.sum(axis=1))
    if (solution := program.solve()) is None:
        return None
    point, cost = solution
    units, bought = point[routed], np.round(point[machine]) + 0.0
    volumes = np.clip(point[sold], 0, sizes).sum(axis=1) * unit
    if orders.tooling_cost:
        volumes *= np.round(point[tooled])

    shares = np.zeros_like(jobs)
    usable = (units > 1e-9) & (plant.owned + bought > 0)[route_machine]
    shares[route_job, route_machine] = np.where(usable, units, 0.0)
    totals = shares.sum(axis=1, keepdims=True)
    volumes[(totals[job_of, 0] == 0).any(axis=1) | (volumes < 1e-8 * unit)] = 0.0
    shares = _unmixed(shares / np.maximum(totals, 1e-300), job_of, volumes)
    # The solver's tolerance may leave a machine a hair over its hours.
    used = np.einsum("j,jom,jom->m", volumes, shares, hours)
    volumes *= np.min(
        (plant.owned + bought)[used > 0] * plant.hours_per_machine / used[used > 0], initial=1.0
    )
    return Schedule(bought, volumes, shares, -cost * money)


def _unmixed(job_shares: Array, job_of: NDArray[np.intp], volumes: Array) -> Array:
    """Fill a job's machines one after another, so that few operations are split between machines."""
    shares = job_shares[job_of]
    for job in np.flatnonzero((job_shares > 0).sum(axis=1) > 1):
        product, operation = np.nonzero((job_of == job) & (volumes[:, None] > 0))
        ends = np.cumsum(np.concatenate([[0.0], volumes[product]]))
        edges = np.cumsum(np.concatenate([[0.0], job_shares[job]])) * ends[-1]
        overlap = np.minimum(ends[1:, None], edges[1:]) - np.maximum(ends[:-1, None], edges[:-1])
        overlap[overlap < 1e-10 * volumes[product, None]] = 0.0
        shares[product, operation] = overlap / overlap.sum(axis=1, keepdims=True)
    return np.where(volumes[:, None, None] > 0, shares, 0.0)
