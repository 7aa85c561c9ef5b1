"""Competitors that reprice: each owner's price must be its best reply to all the others."""

import numpy as np
from scipy.optimize import minimize_scalar

# A profit is flat at its peak, so this much gain is a price about 1% off.
GAIN_TOLERATED = 1e-4


def owner(competitor):
    return competitor.get("owner", competitor["name"])


def best_reply(market, ours, competitors, prices, mover):
    """The mover's best price, and the fraction of its owner's profit that is lost by not charging it."""

    def earnings(price):
        trial = {**prices, mover["name"]: price}
        shelf = shelf_of(market, competitors, trial)
        return sum(
            share * (market.received * trial[rival["name"]] - rival["unit_cost"])
            for rival, share in zip(competitors, market.shares(shelf + ours), strict=False)
            if "unit_cost" in rival and owner(rival) == owner(mover)
        )

    grid = np.linspace(*market.ranges[market.price], 81)
    peak = int(np.argmax([earnings(price) for price in grid]))
    bracket = grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)]
    found = minimize_scalar(
        lambda price: -earnings(price), bounds=bracket, options={"xatol": 1e-10 * grid[-1]}
    )
    best = max(found.x, grid[peak], key=earnings)
    return best, (earnings(best) - earnings(prices[mover["name"]])) / (abs(earnings(best)) or 1)


def shelf_of(market, competitors, prices):
    offers = [market.offer(rival) for rival in competitors]
    return [
        offer | {market.price: prices.get(rival["name"], offer[market.price])}
        for rival, offer in zip(competitors, offers, strict=True)
    ]


def equilibrium(market, ours, competitors):
    """Best replies in turn from the listed prices, for a scenario whose prices the plan does not state."""
    movers = [rival for rival in competitors if "unit_cost" in rival]
    prices = {rival["name"]: market.offer(rival)[market.price] for rival in movers}
    for _ in range(100):
        before = dict(prices)
        for mover in movers:
            prices[mover["name"]] = best_reply(market, ours, competitors, prices, mover)[0]
        if all(abs(prices[name] - price) <= 1e-7 * price for name, price in before.items()):
            break
    return prices


def price_faults(market, ours, competitors, prices):
    for mover in competitors:
        if "unit_cost" in mover and best_reply(market, ours, competitors, prices, mover)[1] > GAIN_TOLERATED:
            yield f"{mover['name']} would change its price"
