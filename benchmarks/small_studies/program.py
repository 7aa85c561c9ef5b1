"""One line's sizes, prices, volumes, routing and purchase as a smooth program, solved by SLSQP."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, product

import casadi
import numpy as np
from scipy.optimize import Bounds, minimize

from small_studies.designs import sizes_of
from small_studies.terms import Compiled, terms_of
from small_studies.tooling import ways_to_tool

CURVATURE = 10  # scales the profit so that SLSQP's first Hessian, the identity, is about right
FEASIBLE = 2e-7


@dataclass(frozen=True)
class Node:
    """What has been decided, on the way down the tree."""

    x: np.ndarray
    bounds: dict = field(default_factory=dict)  # narrowed ones, by variable
    fits: tuple = ()  # routes whose machine's rules the design must meet
    ways: dict = field(default_factory=dict)  # how each component is tooled


class Program:
    """Variables are named by tuples. `served` is a fraction of demand; `made` and `route`, of volume."""

    def __init__(self, study, line, shelf, scale):
        self.study, self.line, self.shelf, self.scale = study, line, shelf, scale
        market, self.sizes = study.market, sizes_of(study)
        self.ranges, self.points = {}, {}
        for p, combination in enumerate(line):
            for name, size in self.sizes.items():
                self.ranges["size", p, name] = size["min"], size["max"]
                if size.get("whole"):
                    self.points["size", p, name] = np.arange(size["min"], size["max"] + 1)
            self.ranges["price", p] = market.ranges[market.price]
            if market.price_points:
                self.points["price", p] = np.array(market.price_points)
            self.ranges["served", p] = 1e-3, 1
            for name, component in combination.components.items():
                self.ranges["made", p, name] = 0 if "bought_cost" in component else 1, 1
            for key, machines in combination.machines.items():
                self.ranges |= {
                    ("route", p, key, machine): (0, 1) for machine in machines if len(machines) > 1
                }
        for name, machine in study.machines.items():
            self.ranges["bought", name] = 0, machine["max_bought"]
            self.points["bought", name] = np.arange(machine["max_bought"] + 1)
            if machine.get("overtime_hours"):
                self.ranges["overtime", name] = (
                    0,
                    machine["overtime_hours"] * (machine["owned"] + machine["max_bought"]),
                )
        self.index = {name: number for number, name in enumerate(self.ranges)}
        tooled = [name for name, component in study.components.items() if "operations" in component]
        self.ways = {name: ways_to_tool(study, line, name) for name in tooled}
        self.pairs = list(product(tooled, range(len(line)), range(len(line))))
        self._compile()

    def root(self, points):
        """`points` has each product's sizes and price."""
        x = np.array([{"route": 0.5, "served": 1, "made": 1}.get(name[0], 0) for name in self.ranges], float)
        x[np.array(self._offers)] = points
        return Node(x, ways={name: ways[0] for name, ways in self.ways.items() if len(ways) == 1})

    def tooling(self, node):
        """For a component whose way is undecided, the least that it can be."""
        return sum(
            node.ways[name].cost if name in node.ways else min(way.cost for way in ways)
            for name, ways in self.ways.items()
        )

    def route_share(self, v, p, key, machine):
        return v.get(("route", p, key, machine), v["made", p, key[0]])

    def _compile(self):
        """One function of the variables and of who shares each set-up; `rows` labels its rows."""
        study, market = self.study, self.study.market
        terms = [terms_of(combination, p) for p, combination in enumerate(self.line)]
        v = {name: casadi.SX.sym(name[0]) for name in self.ranges}
        for p, mine in enumerate(terms):
            v |= {("price", p): mine.price, **{("size", p, name): size for name, size in mine.sizes.items()}}
        together = {name: casadi.SX.sym("together") for name in self.pairs}

        rows = [("slack", slack) for mine in terms for slack in mine.slacks]
        places = [mine.position for mine in terms]
        for one, other in [*combinations(places, 2), *product(places, map(casadi.DM, self.shelf.positions))]:
            rows.append(
                ("slack", casadi.sqrt(casadi.sumsqr(one - other) + 1e-18) - study.marketing["min_distance"])
            )

        # Logit is left to NumPy: written out for each respondent, it takes too long to compile.
        demands, from_existing = [casadi.SX.sym("demand") for _ in terms], casadi.SX.sym("existing")
        profit = from_existing
        volumes = [v["served", p] * demand for p, demand in enumerate(demands)]
        hours = defaultdict(float)
        for p, (combination, mine, volume) in enumerate(zip(self.line, terms, volumes, strict=True)):
            rows.append(("volume", volume))
            profit += volume * market.received * mine.price
            for (name, key), cost in mine.costs.items():
                profit -= (
                    volume * cost * (v["made", p, name] if key == "material_cost" else 1 - v["made", p, name])
                )
            for key, machines in combination.machines.items():
                shares = {machine: self.route_share(v, p, key, machine) for machine in machines}
                if len(machines) != 1:
                    rows.append(("equal", sum(shares.values()) - v["made", p, key[0]]))
                setup = 0
                if "setup_hours" in combination.operations[key]:
                    variant = sum(together[key[0], p, q] * other for q, other in enumerate(volumes) if q != p)
                    setup = (
                        together[key[0], p, p]
                        * combination.operations[key]["setup_hours"]
                        / (volume + variant)
                    )
                for machine, share in shares.items():
                    hours[machine] += volume * share * (mine.hours[key, machine] + setup)
                    rows += [(("route", p, key, machine), slack) for slack in mine.fits[key, machine]]

        outlay = 0.0
        for name, machine in study.machines.items():
            count, overtime = machine["owned"] + v["bought", name], v.get(("overtime", name), 0.0)
            rows.append(("slack", count + (overtime - hours[name]) / study.hours(name)))
            if ("overtime", name) in v:
                rows.append(("slack", count - overtime / machine["overtime_hours"]))
            profit -= hours[name] * (machine["machine_rate"] + machine["operator_rate"])
            profit -= overtime * machine.get("overtime_premium", 0) + v["bought", name] * study.charge(name)
            outlay += v["bought", name] * machine["purchase_cost"]
        if "budget" in study.manufacturing:
            rows.append(("slack", 1 - outlay / study.manufacturing["budget"]))

        self.rows = ["profit", *(label for label, _ in rows)]
        values = casadi.vertcat(profit, *(row for _, row in rows))
        self._table = Compiled(values, [*v.values(), *demands, from_existing], list(together.values()))
        self._utilities = [mine.utility for mine in terms]
        self._offers = [
            [*(self.index["size", p, name] for name in self.sizes), self.index["price", p]]
            for p in range(len(terms))
        ]
        self._together = np.zeros(len(together))

    def demand(self, x):
        """Each product's demand, then the margin that existing products earn; and the gradients of these."""
        tables = [utility(x[offer]) for utility, offer in zip(self._utilities, self._offers, strict=True)]
        odds = np.exp([table[:, 0] for table in tables])
        shares = np.vstack([odds, self.shelf.earnings]) / (self.shelf.odds + odds.sum(axis=0))
        buyers = shares * (self.study.marketing["market_size"] * self.study.market.weights)
        gradients = np.zeros((len(shares), len(x)))
        for p, (table, offer) in enumerate(zip(tables, self._offers, strict=True)):
            change = -buyers * shares[p]
            change[p] += buyers[p]
            gradients[:, offer] = change @ table[:, 1:]
        return buyers.sum(axis=1), gradients

    def evaluate(self, x):
        """Each row's value, and its gradient."""
        demands, gradients = self.demand(x)
        table = self._table(np.concatenate([x, demands, self._together]))
        return table[:, 0], table[:, 1 : 1 + len(x)] + table[:, 1 + len(x) :] @ gradients

    def rows_of(self, *labels):
        return np.array([number for number, label in enumerate(self.rows) if label in labels], int)

    def _free(self, node):
        """The bounds, and for each variable the one that stands for it: a shared size is one variable."""
        low, high = np.array([node.bounds.get(name, limits) for name, limits in self.ranges.items()], float).T
        leader = np.arange(len(low))
        for name, way in node.ways.items():
            for size in set(self.study.components[name].get("defined_by", ())) & set(self.sizes):
                for group in way.groups:
                    joined = np.isin(leader, leader[[self.index["size", p, size] for p in group]])
                    leader[joined] = leader[joined].min()
                    low[joined], high[joined] = low[joined].max(), high[joined].min()
        return low, high, leader

    def solve(self, node):
        """The profit and the variables at a local optimum from the node's start; None if none is feasible."""
        low, high, leader = self._free(node)
        if (low > high).any():
            return None
        free = np.flatnonzero((leader == np.arange(len(low))) & (low < high))
        spread = (leader == free[:, None]) * (high - low)
        self._together[:] = [
            name in node.ways and any({p, q} <= set(group) for group in node.ways[name].groups)
            for name, p, q in self.pairs
        ]
        last = {}

        def at(z):
            if last.get("z") != z.tobytes():
                values, gradients = self.evaluate(low + z @ spread)
                last.update(z=z.tobytes(), found=(values, gradients @ spread.T))
            return last["found"]

        def constraint(kind, rows):
            return {"type": kind, "fun": lambda z: at(z)[0][rows], "jac": lambda z: at(z)[1][rows]}

        start = np.array([(node.x[leader == i].mean() - low[i]) / (high[i] - low[i]) for i in free]).clip(
            0, 1
        )
        equal, slacks = self.rows_of("equal"), self.rows_of("slack", *node.fits)
        moving = equal[at(start)[1][equal].any(axis=1)]  # SLSQP fails on an equality that nothing changes
        best, unit = None, -self.scale / CURVATURE
        for _ in range(2):
            found = minimize(
                lambda z: at(z)[0][0] / unit,
                start,
                jac=lambda z: at(z)[1][0] / unit,
                method="SLSQP",
                bounds=Bounds(0, 1),
                constraints=[constraint("eq", moving), constraint("ineq", slacks)],
                options={"maxiter": 60, "ftol": FEASIBLE},
            )
            z = found.x.clip(0, 1)
            values = at(z)[0]
            if max(np.abs(values[equal]).max(initial=0), -values[slacks].min()) <= FEASIBLE:
                best = values[0] - self.tooling(node), low + z @ spread
                if found.success:
                    break
            start = z if best else 0.8 * start + 0.2 * np.linspace(0.2, 0.8, len(free))
        return best

    def plan(self, node):
        """The decisions of a node that needs no more branching, as result.json has them."""
        v = dict(zip(self.ranges, map(float, node.x), strict=True))
        v |= {name: float(points[np.abs(points - v[name]).argmin()]) for name, points in self.points.items()}
        volumes = self.evaluate(np.array(list(v.values())))[0][self.rows_of("volume")]
        products = []
        for p, (combination, volume) in enumerate(zip(self.line, volumes, strict=True)):
            units = {
                name: float(volume) * part["per_product"] for name, part in combination.components.items()
            }
            routing = [
                {"component": key[0], "operation": key[1], "machine": machine, "units": share * units[key[0]]}
                for key, machines in combination.machines.items()
                for machine in machines
                if (share := self.route_share(v, p, key, machine)) > FEASIBLE
            ]
            bought_in = {
                name: (1 - v["made", p, name]) * units[name] for name in units if v["made", p, name] < 1
            }
            design = {**combination.fixed, **{name: v["size", p, name] for name in self.sizes}}
            products.append(
                {
                    "price": v["price", p],
                    "volume": float(volume),
                    "options": combination.options,
                    "design": design,
                    "routing": routing,
                    "bought_in": bought_in,
                }
            )
        existing = self.study.marketing.get("existing", [])
        return {
            "products": products,
            "machines": {name: {"bought": int(v["bought", name])} for name in self.study.machines},
            "existing": {old["name"]: {"kept": old in self.shelf.kept} for old in existing},
        }
