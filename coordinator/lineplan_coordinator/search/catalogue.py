"""Starts: engineering designs for what groups of buyers wish, and marketing picks lines from those."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from lineplan_coordinator.admm.step import State
from lineplan_coordinator.line.designs import Designs, hour_values_at, seat
from lineplan_coordinator.line.problem import Firm
from lineplan_coordinator.replies import having
from lineplan_protocol.department import Array, Payload
from lineplan_protocol.roles import ENGINEERING, MARKETING

OPTIONS = 4  # designs that engineering gives for one question: the plain one, and other fits to the machines


async def propose(firm: Firm, shared: Payload, rows: Mapping[str, Array]) -> tuple[Designs, NDArray[np.intp]]:
    """Designs and, for each, the row that asked for it. Unless `afresh`, a row's own design is left out."""
    count = shared["count"]
    reply = await firm.ask_engineering(
        "propose",
        shared,
        rows,
        found=(count,),
        memory=(count, rows["memory"].shape[1]),
        outputs=(count, firm.outputs),
        hours=(count, len(firm.machines)),
    )
    found = reply["found"] > 0
    found[:, 0] = shared["afresh"]
    row = np.nonzero(found)[0]
    kinds = firm.kinds[rows["product"][row].astype(int)]
    return Designs(reply["memory"][found], reply["outputs"][found], reply["hours"][found], kinds), row


async def price_range(firm: Firm, terms: Mapping[str, Payload]) -> Array:
    """What an hour of each machine costs in an idle plant, and in one that is full."""
    owned = firm.plant["owned"] * firm.plant["hours_per_machine"]
    return np.array([await hour_values_at(firm, load, terms) for load in (0 * owned, owned + 1e12)])


async def wish(firm: Firm, count: int, seed: int) -> tuple[Array, Array]:
    """Characteristics that groups of buyers would like, and the weight of each on one unit of product."""
    shape = (count, len(firm.surveyed))
    wished = await firm.departments.call(
        MARKETING, "wish", {"count": count, "seed": seed}, having(characteristics=shape, importance=shape)
    )
    price = float(np.abs(firm.market["high"][-1]))
    return wished["characteristics"], 0.25 * price * wished["importance"] / firm.spans**2


async def design_for(
    firm: Firm,
    products: Array,
    targets: Array,
    weights: Array,
    hour_values: Array,
    terms: Mapping[str, Payload],
    options: int = OPTIONS,
) -> Designs:
    """Fresh designs near the targets, under the rules of the given products, with a thought for cost."""
    goal, multiplier, weight = np.zeros((3, len(products), firm.outputs + 1 + len(firm.machines)))
    goal[:, : targets.shape[1]], goal[:, firm.outputs] = targets, 1.0
    weight[:, : targets.shape[1]] = weights
    multiplier[:, firm.outputs - 1], multiplier[:, firm.outputs + 1 :] = 1.0, hour_values
    memory = firm.product["memory"][firm.kinds[products.astype(int)].astype(int)]
    rows = {
        "product": products.astype(float),
        "memory": memory,
        "goal": goal,
        "multiplier": multiplier,
        "weight": weight,
    }
    return (await propose(firm, {**terms[ENGINEERING], "afresh": True, "count": options}, rows))[0]


async def compile_catalogue(
    firm: Firm, count: int, seed: int, hour_values: Array, terms: Mapping[str, Payload]
) -> Designs:
    wished, weights = await wish(firm, count, seed)
    # Each kind of product gets designs of its own; a kind with few products, fewer.
    kinds, first, sizes = np.unique(firm.kinds, return_index=True, return_counts=True)
    shares = np.minimum(count, np.maximum(1 + count // len(kinds), count * sizes // firm.products))
    rows = np.concatenate([np.arange(share) for share in shares])
    return await design_for(firm, np.repeat(first, shares), wished[rows], weights[rows], hour_values, terms)


def on_offer(firm: Firm, catalogue: Designs, hour_values: Array) -> Payload:
    return {
        "catalogue": catalogue.outputs[:, : len(firm.surveyed)],
        "catalogue_costs": catalogue.unit_costs(hour_values),
        "catalogue_kinds": catalogue.kinds,
        "kinds": firm.kinds,
    }


async def select(
    firm: Firm, catalogue: Designs, seed: int, variety: float, hour_values: Array
) -> tuple[Designs, Array]:
    """A line from the catalogue, and rough prices for it."""

    def check(reply: Payload) -> None:
        having(designs=(firm.products,), prices=(firm.products,))(reply)
        if not np.isin(reply["designs"], np.arange(len(catalogue))).all():
            raise ValueError("designs must be rows of the catalogue")

    request = {**on_offer(firm, catalogue, hour_values), "seed": seed, "variety": variety}
    chosen = await firm.departments.call(MARKETING, "select", request, check)
    return catalogue.take(chosen["designs"].astype(int)), chosen["prices"]


async def pick_start(
    firm: Firm,
    catalogue: Designs,
    seed: int,
    variety: float,
    hour_values: Array,
    terms: Mapping[str, Payload],
) -> State:
    return await seat(firm, *await select(firm, catalogue, seed, variety, hour_values), hour_values, terms)
