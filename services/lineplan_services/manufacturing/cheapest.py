"""The best production if machine time had no limit. When it fits the plant, no solver is needed."""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.manufacturing.orders import Orders, Production, made_shares


def cheapest_production(orders: Orders, bought: Array) -> tuple[Production, float]:
    """Every operation on its cheapest machine; and a value that no production with at least `bought` exceeds.

    Tools and set-ups are spread over the most units that could use them, which understates their cost unless
    all those are made. So the production is the best if it fits and its true value reaches the bound.
    """
    plant, weights = orders.plant, orders.weights
    most_units = orders.by_operation(orders.most_made)
    hours = orders.hours_with_setup(orders.pooled(most_units))
    costs = np.where(orders.eligible, hours * plant.hourly_cost, np.inf)
    least_cost = costs.min(axis=-1, initial=np.inf)
    cheapest = orders.eligible & (costs == least_cost[..., None])
    present = cheapest & (plant.owned + bought > 0)
    cheapest = np.where(present.any(axis=-1, keepdims=True), present, cheapest)
    chosen = cheapest & (cheapest.cumsum(axis=-1) == 1)

    making = np.zeros(orders.most_made.shape)  # the cost of one of each part
    where = (slice(None), orders.product_of, orders.part_of)
    np.add.at(making, where, np.where(most_units > 0, least_cost, 0.0))  # type: ignore[arg-type]
    if len(orders.paid_tool):
        mean_made = np.einsum("s,sjp->jp", weights, orders.most_made).ravel()
        units = np.bincount(orders.paid_tool, mean_made[orders.paid_part])[orders.paid_tool]
        each = np.divide(
            orders.tool_costs[orders.paid_tool], units, out=np.zeros(len(units)), where=units > 0
        )
        making += np.bincount(orders.paid_part, each, len(mean_made)).reshape(making.shape[1:])

    buying = orders.buyable & ((orders.premiums < making[..., :-1]) | (orders.most_made[..., :-1] == 0))
    unit_cost = making[..., -1] + np.where(buying, orders.premiums, making[..., :-1]).sum(axis=-1)
    margins = orders.worth - unit_cost[..., None]
    taken = orders.lots if orders.required else orders.lots * (margins > 0)
    volumes = taken.sum(axis=-1)
    made = (volumes > 0)[..., None]
    bought_in = (buying & made).astype(float)
    shares = chosen * orders.by_operation(made_shares(bought_in) * made)[..., None]
    bound = weights @ (taken * margins).sum(axis=(1, 2)) - plant.capital_charge @ bought
    return Production(bought, volumes, shares, bought_in), float(bound)
