"""Logit demand from the part-worths. An offer is a dict with a value for each surveyed attribute."""

import re
from collections import defaultdict

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator


def plain(name):
    return re.sub(r"[\s_]+", "_", name.strip().lower())


def is_number(text):
    return re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text.strip()) is not None


class Market:
    def __init__(self, settings, respondents):
        self.price = plain(settings.get("price", "price"))
        self.received = 1 - settings.get("retailer_margin", 0)
        self.fixed_levels = settings.get("categorical", {})
        scale = settings.get("utility_scale", 1)

        def column(heading, default=None):
            return np.array([float(row.get(heading, default)) for row in respondents])

        self.weights = column("weight", 1) / column("weight", 1).sum()
        self.none = scale * column("none", 0)
        attributes = defaultdict(dict)
        for heading in respondents[0]:
            attribute, colon, level = heading.partition(":")
            if colon:
                attributes[plain(attribute)][level] = scale * column(heading)

        self.categorical, self.numeric, self.ranges = {}, {}, {}
        for name, worths in attributes.items():
            if name in map(plain, self.fixed_levels) or not all(map(is_number, worths)):
                self.categorical[name] = worths
                continue
            order = sorted(worths, key=float)
            x, y = [float(level) for level in order], [worths[level] for level in order]
            self.ranges[name] = x[0], x[-1]
            if settings.get("interpolation") == "monotone":
                self.numeric[name] = PchipInterpolator(x, y)
            else:
                self.numeric[name] = CubicSpline(x, y, bc_type="natural")

        points = settings.get("price_points", [])
        if isinstance(points, dict):
            steps = int((points["to"] - points["from"]) / points["step"] + 1e-9)
            points = [points["from"] + step * points["step"] for step in range(steps + 1)]
        self.price_points = points

    def offer(self, values):
        known = {plain(name): entry for name, entry in {**self.fixed_levels, **values}.items()}
        return {name: float(known[name]) for name in self.numeric} | {
            name: str(known[name]) for name in self.categorical
        }

    def utility(self, offer):
        return sum(worth(offer[name]) for name, worth in self.numeric.items()) + sum(
            worths[offer[name]] for name, worths in self.categorical.items()
        )

    def shares(self, shelf):
        utilities = np.array([self.none, *map(self.utility, shelf)])
        odds = np.exp(utilities - utilities.max(axis=0))
        return (odds[1:] / odds.sum(axis=0)) @ self.weights

    def distance(self, one, other):
        squares = sum(
            ((one[name] - other[name]) / (high - low)) ** 2
            for name, (low, high) in self.ranges.items()
            if name != self.price
        )
        return (squares + sum(one[name] != other[name] for name in self.categorical)) ** 0.5
