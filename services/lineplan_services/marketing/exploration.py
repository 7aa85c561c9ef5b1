"""What a conjoint simulator shows of a line: demand curves, sources of volume, importance and segments."""

from dataclasses import replace

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.operations.forecasting import (
    Exploration,
    Explore,
    ProductDemand,
    Sales,
    SegmentShares,
)
from lineplan_services.marketing.calibration import calibrated
from lineplan_services.marketing.demand import Choices, Demand
from lineplan_services.marketing.market import Competitor, Market
from lineplan_services.marketing.sales import (
    Lines,
    buyers_per_odds,
    competition_sizes,
    sales_of,
    with_competitors,
)

_CURVE = np.linspace(0, 1, 25)  # of the surveyed range of prices
_NUDGE = 1e-5  # likewise, for the elasticity: central differences then give about eight digits
FEWEST_IN_SEGMENT = 5  # respondents, so that no one person's choices can be read from a segment's shares
_MOST_SEGMENTS = 12


def explore(market: Market, demand: Demand, request: Explore) -> Exploration:
    lines = Lines.of(demand, request.line)
    choices = lines.chosen(demand)
    return Exploration(
        products=[_product_demand(lines, choices, product) for product in request.asked],
        importance=_importance(market),
        segments=[each for column in market.segments for each in _segments(market, choices, column)],
        competitors_moved=_moved(market, lines, choices, request.step) if demand.competitors else None,
    )


def _product_demand(lines: Lines, choices: Choices, product: int) -> ProductDemand:
    demand, own = choices.demand, lines.offers[0, product, -1]
    places = np.sort(np.append(_CURVE[np.abs(_CURVE - own) > _NUDGE], own))
    varied = lines.take([0] * (len(places) + 2))
    varied.offers[:, product, -1] = [*places, own - _NUDGE, own + _NUDGE]
    there = varied.chosen(demand, choices.rival_prices)
    sales, settled = sales_of(there), there.in_equilibrium
    (lower, higher), sold = sales.demand[-2:, product], sales_of(choices).demand[0, product]
    slope = (higher - lower) / (2 * _NUDGE * demand.span[-1])
    price, shown = demand.prices(lines.offers)[0, product], np.flatnonzero(settled[:-2])
    sources, from_existing, from_line = _sources(choices, product)
    return ProductDemand(
        prices=demand.prices(places[shown, None]),
        sales=Sales(demand=sales.demand[shown], existing=sales.existing[shown]),
        elasticity=float(slope * price / sold) if sold > 0 and settled[-2:].all() else None,
        sources=sources,
        from_existing=from_existing,
        from_line=from_line,
    )


def _outside_odds(choices: Choices) -> list[Array]:
    """In each competition: of buying nothing, and then of each competitor once it has responded."""
    found = []
    for competition, equilibrium in zip(choices.demand.competitions, choices.equilibria, strict=True):
        found.append(competition.listed_odds.copy())
        if equilibrium:
            found[-1][-equilibrium.odds.shape[1] :] = equilibrium.odds[0]
    return found


def _sources(choices: Choices, product: int) -> tuple[Array, float, float]:
    """Where a product's buyers would go without it, at the same prices."""
    demand, odds = choices.demand, choices.odds[0]
    existing = np.broadcast_to(choices.on_sale.odds[0], odds.shape[1:])
    ours = np.array([existing, np.delete(odds, product, axis=0).sum(axis=0)])
    outside, inside = np.zeros(1 + len(demand.competitors)), np.zeros(2)
    for competition, size, total, others in zip(
        demand.competitions, competition_sizes(demand), choices.totals, _outside_odds(choices), strict=True
    ):
        rest = np.maximum(others.sum(axis=0) + ours.sum(axis=0), np.finfo(float).tiny)
        buyers = size * demand.weights * odds[product] / total[0]
        places = [0, *(1 + demand.competitors.index(name) for name in competition.names)]
        outside[places] += (others / rest) @ buyers
        inside += (ours / rest) @ buyers
    return outside, float(inside[0]), float(inside[1])


def _importance(market: Market) -> dict[str, float]:
    attributes = (*market.characteristics, market.price)
    tables = {each.name: each.partworths for each in attributes}
    tables |= {each.name: each.partworths for each in (*market.categories, *market.fixed_categories)}
    ranges = np.array([np.ptp(table, axis=0) for table in tables.values()])
    shares = (ranges / np.maximum(ranges.sum(axis=0), np.finfo(float).tiny)) @ market.weights
    return dict(zip(tables, (shares / (shares.sum() or 1.0)).tolist(), strict=True))


def _members(market: Market, column: str) -> dict[str, Array]:
    """Each segment's weights. Small ones are pooled under "", with the next smallest if they are too few."""
    labels, people = np.array(market.segments[column]), market.respondent_of_row
    names, segment = np.unique(labels, return_inverse=True)
    counted = market.weights > 0
    pairs = np.unique(np.column_stack([segment, people])[counted], axis=0)
    sizes = np.bincount(pairs[:, 0], minlength=len(names))
    order = np.argsort(-sizes, kind="stable")
    kept = min(int((sizes >= FEWEST_IN_SEGMENT).sum()), _MOST_SEGMENTS)
    kept -= bool(kept and 0 < sizes[order[kept:]].sum() < FEWEST_IN_SEGMENT)
    members = {str(names[each]): market.weights * (segment == each) for each in np.sort(order[:kept])}
    if sizes[order[kept:]].sum():
        members[""] = market.weights * np.isin(segment, order[kept:])
    return members if kept else {}


def _segments(market: Market, choices: Choices, column: str) -> list[SegmentShares]:
    demand, found = choices.demand, []
    per_odds = buyers_per_odds(choices)[0] / demand.size
    outside = np.sum(
        [
            size / demand.size * np.array([odds[0], odds[1:].sum(axis=0)]) / total
            for size, odds, total in zip(
                competition_sizes(demand), _outside_odds(choices), choices.totals, strict=True
            )
        ],
        axis=0,
    )
    for name, weights in _members(market, column).items():
        within = weights / weights.sum()
        none, competitors = (outside @ within).tolist()
        found.append(
            SegmentShares(
                column=column,
                name=name,
                weight=float(weights.sum()),
                products=choices.odds[0] @ (per_odds * within),
                existing=float((choices.on_sale.odds[0] * per_odds) @ within),
                competitors=competitors,
                none=none,
            )
        )
    return found


def _moved(market: Market, lines: Lines, choices: Choices, step: float) -> Sales:
    """Competitors that respond are moved from the prices that they respond with, and then held."""
    demand, price, today = choices.demand, market.price, calibrated(market)
    responses: dict[int | None, dict[str, float]] = {}
    for competition, equilibrium in zip(demand.competitions, choices.equilibria, strict=True):
        if competition.rivals and equilibrium:
            first = int(competition.scenarios[0])
            listed_by = first if market.scenarios and market.scenarios[first].competitors else None
            prices = demand.prices(equilibrium.prices[0, :, None]).tolist()
            responses[listed_by] = dict(zip(competition.rivals.names, prices, strict=True))

    def at(factor: float) -> Sales:
        def moved(competitor: Competitor, scenario: int | None) -> Competitor:
            start = responses.get(scenario, {}).get(competitor.name, competitor.values[price.name])
            end = float(np.clip(factor * start, price.levels[0], price.levels[-1]))
            return replace(competitor, values={**competitor.values, price.name: end}, unit_cost=None)

        return sales_of(lines.chosen(Demand(with_competitors(today, moved))))

    ends = at(1 - step), at(1 + step)
    return Sales(
        demand=np.concatenate([each.demand for each in ends]),
        existing=np.concatenate([each.existing for each in ends]),
    )
