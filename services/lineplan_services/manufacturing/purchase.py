"""Whole machines (the paper's Eq. 4): purchase, routing and volumes as one small integer program."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from lineplan_protocol.department import Array
from lineplan_services.manufacturing.plant import Plant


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
    most_volume = np.where(made, found.volumes, 0.0)
    exact = milp(
        -(orders.worth[:, 0] - plant.hourly_cost @ per_unit).clip(min=1e-9 * np.abs(orders.worth).max()),
        constraints=LinearConstraint(per_unit, -np.inf, room + 1e-8 * plant.hours_per_machine),
        bounds=Bounds(0, most_volume),
    )
    return None if exact.x is None else found._replace(volumes=np.clip(exact.x, 0, most_volume))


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
    routes, lots = len(route_job), orders.lots.shape[1]
    route_hours = jobs[route_job, route_machine]

    unit = max(float(orders.lots.sum(axis=1).mean()), 1e-9)
    money = unit * max(float(np.abs(orders.worth).max()), 1e-9) * 1e-3
    # Loads are in a typical product's hours where that is less than a machine's, so that a small market's
    # load is not lost in the solver's tolerance.
    load = min(plant.hours_per_machine, unit * float(route_hours.max(initial=0.0))) or 1.0
    by_product = sparse.kron(sparse.eye(products), np.ones((1, lots)), format="csr")
    needs = sparse.csr_array(
        (np.ones(job_of.size), (job_of.ravel(), np.repeat(np.arange(products), operations))),
        shape=(len(jobs), products),
    )
    routed = sparse.csr_array((np.ones(routes), (route_job, np.arange(routes))), shape=(len(jobs), routes))
    loads = sparse.csr_array(
        (route_hours * unit / load, (route_machine, np.arange(routes))), shape=(machines, routes)
    )
    # No plan needs more hours than all the work that a machine could take.
    work = np.einsum("j,jom->m", orders.lots.sum(axis=1), np.where(eligible, hours, 0.0))
    most = np.maximum(fewest, np.minimum(most, np.ceil(work / plant.hours_per_machine)))
    blocks: list[list[Any]] = [
        [-needs @ by_product, routed, None, None],
        [None, loads, -sparse.diags(np.minimum(work, plant.hours_per_machine) / load), None],
        [by_product, None, None, -sparse.diags(orders.lots.sum(axis=1) / unit)],
    ]
    upper = np.concatenate(
        [np.zeros(len(jobs)), plant.owned * plant.hours_per_machine / load, np.zeros(products)]
    )
    lower = np.concatenate([np.zeros(len(jobs)), np.full(machines + products, -np.inf)])
    sizes = orders.lots.ravel() / unit
    solution = milp(
        np.concatenate(
            [
                -orders.worth.ravel() * unit,
                route_hours * plant.hourly_cost[route_machine] * unit,
                plant.capital_charge + 1e-6 * money,  # never buy an idle machine, even a free one
                np.full(products, orders.tooling_cost),
            ]
        )
        / money,
        constraints=LinearConstraint(sparse.block_array(blocks), lower, upper),
        bounds=Bounds(
            np.concatenate(
                [
                    sizes * orders.required,
                    np.zeros(routes),
                    fewest,
                    np.full(products, not orders.tooling_cost),
                ]
            ),
            np.concatenate([sizes, np.full(routes, np.inf), most, np.ones(products)]),
        ),
        integrality=np.concatenate(
            [np.zeros(sizes.size + routes), fewest < most, np.full(products, orders.tooling_cost > 0)]
        ),
        options={"mip_rel_gap": 1e-6, "node_limit": 5000, "presolve": sizes.size + routes > 1000},
    )
    if solution.x is None:
        return None
    sold, units, bought, made = np.split(solution.x, np.cumsum([sizes.size, routes, machines]))
    bought = np.round(bought) + 0.0
    volumes = np.clip(sold, 0, sizes).reshape(products, lots).sum(axis=1) * unit * np.round(made)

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
    return Schedule(bought, volumes, shares, -float(solution.fun) * money)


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
