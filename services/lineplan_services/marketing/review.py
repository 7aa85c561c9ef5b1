"""What a line's demand owes to the calibration, to competitors' response, and to a bulge of the spline."""

from dataclasses import replace

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.operations.forecasting import Assumptions, Constant, Line
from lineplan_services.marketing.calibration import adjustments
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.market import Market
from lineplan_services.marketing.sales import Lines, sales_of
from lineplan_services.marketing.utility import Utility

# In logit units, for the mean buyer of a product: 10% more odds. Any two smooth curves differ a little.
_BULGE = 0.1


def review(market: Market, demand: Demand, line: Line) -> Assumptions:
    lines, unanswered, monotone = Lines.of(demand, line), None, None
    if len(demand.listed_prices):
        unanswered = sales_of(lines.chosen(Demand(replace(market, competitors_respond=False))))
    if bulging := _bulging(market, demand, lines) if market.interpolation == "spline" else []:
        choices = lines.chosen(Demand(replace(market, interpolation="monotone")))
        monotone = sales_of(choices)
    return Assumptions(
        utility_scale=market.utility_scale,
        constants=[Constant(name=name, **each._asdict()) for name, each in adjustments(market).items()],
        unanswered=unanswered,
        bulging=bulging,
        monotone=monotone,
    )


def _bulging(market: Market, demand: Demand, lines: Lines) -> list[str]:
    """The attributes in which the spline makes a product worth more to its buyers than a monotone curve."""
    choices, names = lines.chosen(demand), []
    monotone = Utility(replace(market, interpolation="monotone"))
    buyers: Array = choices.odds[0] * demand.weights / choices.totals[0]
    for index, attribute in enumerate((*market.characteristics, market.price)):
        places = lines.offers[0, :, monotone.smooth[index]]
        excess = (demand.utility.along(index, places) - monotone.along(index, places))[:, 0]
        if (np.vecdot(buyers, excess) > _BULGE * buyers.sum(axis=-1)).any():
            names.append(attribute.name)
    return names
