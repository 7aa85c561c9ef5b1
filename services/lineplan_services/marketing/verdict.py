"""Marketing's check of a line, from its decisions alone."""

import numpy as np

from lineplan_protocol.operations import marketing
from lineplan_services.answering import exceeds
from lineplan_services.marketing.goals import missed
from lineplan_services.marketing.offering import Offering

_MOST_PAIRS = 100  # that are named


def verdict(offering: Offering, line: marketing.Check) -> marketing.MarketVerdict:
    market, demand, products, prices = offering.market, offering.demand, offering.products, line.prices
    # A given line may lie far outside the survey, where the splines mean nothing and may overflow.
    offers = offering.offers(line.characteristics, prices).clip(-0.05, 1.05)
    choices = demand.choices(offers[None], demand.range(line.withdrawn[None], line.retired[None]))
    quantities, existing = choices.quantities[0], choices.existing[0]
    volumes, on_sale = line.volumes.reshape(quantities.shape), line.withdrawn == 0
    scenarios = [f" in {scenario.name}" for scenario in market.scenarios] or [""]

    faults = []
    for row in np.flatnonzero(on_sale).tolist():
        if row in market.fixed_prices:
            wrong, wanted = (
                not np.isclose(prices[row], market.fixed_prices[row], rtol=5e-7, atol=0),
                f"{market.fixed_prices[row]:g}",
            )
        elif market.price_points:
            wrong, wanted = (
                not np.isclose(prices[row], market.price_points, rtol=1e-9, atol=0).any(),
                "one of the price points",
            )
        else:
            low, high = market.price.levels[[0, -1]]
            wrong = bool(exceeds(low, prices[row], high - low) | exceeds(prices[row], high, high - low))
            wanted = f"in the surveyed range, {low:g} to {high:g}"
        faults += [f"product {row + 1}: its price must be {wanted}"] * wrong
    faults += [
        f"product {row + 1}: its volume{scenarios[scenario]} must be from 0 to its demand, "
        f"{quantities[scenario, row]:,.7g}"
        for scenario, row in np.argwhere(exceeds(volumes, quantities) | (volumes < 0))
    ]
    faults += [
        f"{each.name} is retired, but may_drop is not set for it"
        for each, retired in zip(market.existing, line.retired, strict=True)
        if retired and not each.may_drop
    ]
    if not choices.in_equilibrium[0]:
        faults.append("no prices were found at which no responding competitor would change its own")

    receipts, mean, offending = demand.kept_share * prices, demand.chances @ volumes, np.zeros(products)
    earnings, crowded = (receipts - line.unit_costs) * mean, []
    for one, other, distance in offering.spacing.too_close(offers, line.withdrawn, line.retired):
        pair = (
            f"products {one + 1} and {other + 1}"
            if other < products
            else f"product {one + 1} and {market.existing[other - products].name}"
        )
        crowded.append(
            f"{pair} are "
            + (
                f"{distance:.4g} apart, within min_distance ({offering.distance:.4g})"
                if offering.distance
                else "the same to a buyer"
            )
        )
        if other >= products or not (offending[one] or offending[other]):
            offending[other if other < products and earnings[other] <= earnings[one] else one] = 1.0
    lenient = line.lenient and not offering.distance_is_set
    shortfalls = list(
        missed(
            market, on_sale, mean, float(demand.chances @ existing.sum(axis=-1)), receipts, line.unit_costs
        )
    )
    offending[[row for row, _, _ in shortfalls if row is not None]] = 1.0

    responding: dict[str, list[tuple[float, float]]] = {}
    for competition, found in zip(demand.competitions, choices.equilibria, strict=True):
        if competition.rivals and found:
            for name, price in zip(
                competition.rivals.names, demand.prices(found.prices[0, :, None]), strict=True
            ):
                responding.setdefault(name, []).append((price, demand.chances[competition.scenarios].sum()))
    revenues = volumes @ receipts + demand.kept_share * existing @ demand.existing_prices
    return marketing.MarketVerdict(
        demand=quantities.ravel(),
        others=choices.others()[0],
        revenue=float(demand.chances @ revenues),
        faults=[*faults, *crowded[: _MOST_PAIRS * (not lenient)], *(text for _, _, text in shortfalls)],
        warnings=[
            f"{text[0].upper()}{text[1:]}. Logit demand gives each near-copy a share of its own, "
            "which overstates the profit."
            for text in crowded[: 10 * lenient]
        ],
        offending=offending,
        shortfall=float(max((share for _, share, _ in shortfalls), default=0.0)),
        existing_volumes=demand.chances @ existing,
        existing_prices=demand.existing_prices,
        existing_costs=demand.existing_costs,
        contribution_by_scenario=revenues - existing @ demand.existing_costs,
        market_sizes=demand.sizes,
        competitor_prices={
            name: float(np.average(each[0], weights=each[1]))
            for name, pairs in responding.items()
            for each in [np.transpose(pairs)]
        },
    )
