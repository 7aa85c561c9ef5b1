"""Each line's best sizes and prices on a grid, in a plant with room for anything: a ceiling, and starts."""

from dataclasses import dataclass

import numpy as np

from small_studies.designs import slack

PRICES = 14


def utility(market, combination, names):
    """Of everything but the price, with a row for each design."""
    numeric = sum(worth(names[name]) for name, worth in market.numeric.items() if name != market.price)
    return numeric + sum(worths[combination.options[name]] for name, worths in market.categorical.items())


def position(market, values):
    """Where an offer is, in a space in which the distance between two offers is the straight one."""
    axes = [
        (values[name] - low) / (high - low)
        for name, (low, high) in market.ranges.items()
        if name != market.price
    ]
    axes += [
        (values[name] == level) / 2**0.5 for name, levels in market.categorical.items() for level in levels
    ]
    return np.stack(np.broadcast_arrays(*axes), axis=-1)


class Shelf:
    """What is on sale beside the new line, given the existing products that are kept."""

    def __init__(self, study, kept):
        market, self.kept = study.market, kept
        odds = [
            np.exp(market.utility(market.offer(offer))) for offer in (*kept, *study.marketing["competitors"])
        ]
        self.odds = np.exp(market.none) + sum(odds)
        margins = [market.received * old["price"] - old["unit_cost"] for old in kept]
        self.earnings = sum(
            (margin * each for margin, each in zip(margins, odds, strict=False)), 0 * self.odds
        )
        self.positions = [position(market, market.offer(old)) for old in kept]


@dataclass(eq=False)
class Candidates:
    """One combination's designs within the survey's ranges, at each price."""

    points: np.ndarray  # sizes, then the price
    odds: np.ndarray
    earnings: np.ndarray  # the odds times the margin
    positions: np.ndarray


def least_unit_cost(study, combination, names):
    total = 0.0
    for name, component in combination.components.items():
        cost = combination.cost(name, "material_cost", names)
        for key, machines in combination.machines.items():
            cheapest = np.inf if key[0] == name else 0.0
            for machine, rules in machines.items() if key[0] == name else ():
                row = study.machines[machine]
                here = combination.hours(key, machine, names) * (row["machine_rate"] + row["operator_rate"])
                for rule in rules:
                    here = np.where(slack(rule, study.on_machine(names, machine)) >= 0, here, np.inf)
                cheapest = np.minimum(cheapest, here)
            cost = cost + cheapest
        total += (
            np.minimum(cost, combination.cost(name, "bought_cost", names))
            if "bought_cost" in component
            else cost
        )
    return total


def candidates_of(study, combination):
    """None if no design of the combination is within the survey."""
    market = study.market
    places = position(market, combination.names(combination.grid) | combination.options)
    sizes = combination.grid[np.all((places >= 0) & (places <= 1), axis=1)]
    if not len(sizes):
        return None
    names = combination.names(sizes)
    prices = np.array(market.price_points or np.linspace(*market.ranges[market.price], PRICES))
    design, price = (index.ravel() for index in np.indices((len(sizes), len(prices))))
    odds = np.exp(utility(market, combination, names)[design] + market.numeric[market.price](prices)[price])
    margin = market.received * prices[price] - least_unit_cost(study, combination, names)[design]
    keep = margin > 0
    if not keep.any():
        return None
    return Candidates(
        np.column_stack([sizes[design], prices[price]])[keep],
        odds[keep].astype(np.float32),
        (odds * margin[:, None])[keep].astype(np.float32),
        position(market, names | combination.options)[design][keep],
    )


def climb(study, line, shelf, least, random):
    """Each product in turn takes its best candidate, from a random start. Gives the earnings and picks."""
    picks = [random.integers(len(each.odds)) for each in line]
    earned, unchanged, turn = -np.inf, 0, random.integers(len(line))
    while unchanged < max(len(line) - 1, 1):
        turn = (turn + 1) % len(line)
        mine = line[turn]
        others = [
            (each, pick) for index, (each, pick) in enumerate(zip(line, picks, strict=True)) if index != turn
        ]
        odds = shelf.odds + sum(each.odds[pick] for each, pick in others)
        earnings = shelf.earnings + sum(each.earnings[pick] for each, pick in others)
        by_respondent = (np.float32(earnings) + mine.earnings) / (np.float32(odds) + mine.odds)
        values = by_respondent @ np.float32(study.market.weights)
        for place in [*shelf.positions, *(each.positions[pick] for each, pick in others)] if least else ():
            values[((mine.positions - place) ** 2).sum(axis=1) < least**2] = -np.inf
        best = int(values.argmax())
        if values[best] > earned + 1e-5 * max(values[best], 0):
            picks[turn], earned, unchanged = best, values[best], 0
        else:
            unchanged += 1
    return float(earned) * study.marketing["market_size"], tuple(picks)
