"""What an analyst would try next: other machine limits for a product, another product, another purchase."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import permutations
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lineplan.all_in_one.limits import MET, TIGHT
from lineplan.all_in_one.problem import JointProblem, Line, Solution
from lineplan_protocol.department import Array
from lineplan_services.engineering.space import Mask

Move: TypeAlias = tuple[Hashable, Line | None]  # a name by which to know it again, and where it leads

GAIN = 2e-5  # of revenue: a smaller gain is not worth a solve
_USED = 1e-2  # an interior point leaves traces of work on every open route
_CANDIDATES = 4  # products that are tried one by one for the same move


class Moves:
    """The moves from one solution. Its multipliers price machine time, which rules most of them out."""

    def __init__(self, problem: JointProblem, solution: Solution) -> None:
        self._problem, self._solution = problem, solution
        self._line = line = solution.line
        model = problem.model
        self._outputs = problem.outputs(line.designs)
        self._breaches = problem.limits.breaches(self._outputs)
        self._usable = problem.usable(line.purchase)
        self.least_gain = GAIN * float(np.abs(problem.prices(line)) @ line.volumes)

        hours = (
            line.volumes[:, None] * problem.hours(self._outputs) + model.setup_hours[model.route_operation]
        )
        costs = hours * solution.hour_values[model.route_machine]
        paid = ((costs * line.shares) @ problem.limits.by_operation.T)[:, model.route_operation]
        self._savings = np.where(self._usable & line.made[:, None], paid - costs, -np.inf)
        self._used: Mask = line.shares > _USED
        self._bent: Mask = self._used & (self._breaches > -TIGHT)
        # Keep the routes in use, and open those that the design meets anyway and that are no dearer.
        self._kept: Mask = self._used | (self._breaches <= MET) & (self._savings > -0.02 * paid)
        self._kept &= self._used | (self._breaches < -TIGHT) | (self._savings > 0.02 * paid)

    def _routed(self, wanted: Mask, line: Line | None = None) -> Line | None:
        line = line or self._line
        routes = self._problem.limits.completed(wanted, self._outputs, self._problem.usable(line.purchase))
        if routes is None:
            return None
        shares = routes * (line.shares + 1e-3)
        totals = (shares @ self._problem.limits.by_operation.T)[:, self._problem.model.route_operation]
        return replace(line, routes=routes, shares=shares / totals)

    def rerouted(self, needed: float) -> Line | None:
        """The line with cheaper routes opened and idle limits dropped, if that could gain the `needed`."""
        # Fractions of machines leave no design stranded on a dear route, so only whole ones can gain much.
        if (needed > 0 and self._line.purchase is None) or (line := self._routed(self._kept)) is None:
            return None
        saving = np.where(line.routes & ~self._line.routes, self._savings, 0.0).clip(min=0).sum()
        freed = self._line.routes & ~line.routes & (self._breaches > -TIGHT)
        return line if saving > max(self.least_gain, needed) or (freed.any() and needed <= 0) else None

    def _on(self, machine: int) -> Mask:
        on: Mask = self._problem.model.route_machine == machine
        return on

    def _freed(self, products: NDArray[np.int_], machine: int | None = None) -> Mask:
        """The routes left when products give up the limits that bind them, on one machine or on all."""
        wanted, tight = self._kept.copy(), self._breaches[products] > -TIGHT
        wanted[products] &= ~tight if machine is None else ~(tight & self._on(machine))
        return wanted

    def _groups(self, ranked: NDArray[np.int_]) -> list[NDArray[np.int_]]:
        """The first few products one by one; in a long line, ever more of the first together before that."""
        sizes = [
            size for size in 2 ** np.arange(1, 12) if size <= min(len(ranked), self._problem.products / 4)
        ]
        return [ranked[:size] for size in sizes[::-1][:3]] + [*ranked[:_CANDIDATES, None]]

    def fits(self) -> Iterator[Move]:
        """Obey the limits of a machine that would be cheaper, or take another product's place on it."""
        for machine in range(len(self._problem.plant.names)):
            on = self._on(machine)
            beyond = on & self._usable & (self._breaches > MET) & self._line.made[:, None]
            cheaper = beyond & (self._savings > 0)
            gains = np.where(cheaper, self._savings, 0.0).sum(axis=1)
            reach = np.where(beyond, self._breaches, 0.0).max(axis=1, initial=0.0)
            nearest = np.argsort(reach, kind="stable")
            for group in self._groups(nearest[gains[nearest] > self.least_gain]):
                # All of the operations, and then only those that need less of a change.
                for part in (1.0, 0.999):
                    within = cheaper[group] & (self._breaches[group] <= part * reach[group, None])
                    if within.any() and (part == 1 or (within != cheaper[group]).any()):
                        wanted = self._kept.copy()
                        wanted[group] |= within
                        yield ("fit", machine, part, *group), self._routed(wanted)

            bent = np.flatnonzero((self._bent & on).any(axis=1))
            others = nearest[(reach[nearest] > 0) & ~np.isin(nearest, bent)]
            for leaving in bent[np.argsort(self._line.volumes[bent])][:2, None]:
                for entering in others[: _CANDIDATES - 1]:
                    wanted = self._freed(leaving, machine)
                    wanted[entering] |= self._used[leaving[0]] & on
                    yield ("swap", machine, *leaving, entering), self._routed(wanted)

    def releases(self) -> Iterator[Move]:
        """Grow out of a limit that binds, onto a machine with more room."""
        for machine in range(len(self._problem.plant.names)):
            bent = np.flatnonzero((self._bent & self._on(machine)).any(axis=1))
            for group in self._groups(bent[np.argsort(self._line.volumes[bent])]):
                line = self._routed(self._freed(group))
                if line and (self._bent & ~line.routes).any():
                    yield ("release", *group), line

    def weakest(self) -> NDArray[np.int_]:
        """The products, least profitable first."""
        margins = self._problem.margins(self._line, self._outputs)
        return np.argsort(margins * self._line.volumes, kind="stable")

    def copies(self, random: np.random.Generator) -> Iterator[Move]:
        """Put a twin of a strong product in a weak one's place: logit demand can reward that."""
        problem, line, ranked = self._problem, self._line, self.weakest()
        for weak in ranked[: 1 if problem.distance else 2]:  # a twin that must keep its distance gains less
            for strong in ranked[::-1][: _CANDIDATES - 1]:
                if weak != strong and problem.kinds[weak] == problem.kinds[strong] and line.made[strong]:
                    rows = np.arange(problem.products)
                    rows[weak] = strong
                    offers = line.offers[rows]
                    spread = max(0.02, problem.distance / np.sqrt(offers.shape[1]))
                    offers[weak] += random.normal(0.0, spread, offers.shape[1])
                    offers = offers.clip(problem.offer_low, problem.offer_high)
                    volumes = problem.demand.quantities(offers, line.made[rows])
                    tables = (line.shares[rows], line.routes[rows], line.made[rows])
                    yield (
                        ("copy", weak, strong),
                        Line(line.designs[rows], offers, volumes, *tables, line.purchase),
                    )

    def exchanges(self) -> Iterator[Move]:
        """Let two products with different rules or prices trade places in the market."""
        problem, line = self._problem, self._line
        labels = np.column_stack([problem.kinds, problem.offer_low[:, -1], problem.offer_high[:, -1]])
        _, label, counts = np.unique(labels, axis=0, return_inverse=True, return_counts=True)
        label = label.ravel()
        for one in np.argsort(counts[label], kind="stable")[:_CANDIDATES]:
            for other in np.flatnonzero(label != label[one])[:_CANDIDATES]:
                rows = np.arange(problem.products)
                rows[[one, other]] = other, one
                if problem.limits.off_equalities(self._outputs[rows]).any():
                    continue  # an equality holds one of them in its place
                designs = line.designs[rows].clip(problem.design_low, problem.design_high)
                offers = line.offers[rows].clip(problem.offer_low, problem.offer_high)
                traded = Line(
                    designs,
                    offers,
                    line.volumes[rows],
                    line.shares[rows],
                    line.routes,
                    line.made[rows] & problem.makeable,
                    line.purchase,
                )
                yield ("exchange", *sorted((one, other))), self._routed(self._kept[rows], traded)

    def withdrawals(self) -> Iterator[Move]:
        """Stop making a weak one or take one up again."""
        model, made, ranked = self._problem.model, self._line.made, self.weakest()
        if not (model.tooling_cost or model.setup_hours.any()):  # then only one that is in another's way
            ranked = ranked[self._problem.crowded(self._line.offers, made, TIGHT)[ranked].any(axis=1)]
        groups = [group for group in self._groups(ranked[made[ranked]]) if len(group) < made.sum()]
        for group in [*groups[:_CANDIDATES], *np.flatnonzero(~made & self._problem.makeable)[:1, None]]:
            toggled = made ^ np.isin(np.arange(len(made)), group)
            yield ("withdraw", *group), self._routed(self._kept, replace(self._line, made=toggled))

    def under(self, purchase: Array) -> Line | None:
        """The line with its purchase fixed; an operation that loses its machines gets the loosest left."""
        return self._routed(self._kept, replace(self._line, purchase=purchase))

    def purchases(self, likely: Mask, widely: bool) -> Iterator[Move]:
        """Buy one machine more or fewer, or, `widely`, another in its place. The `likely` may be added."""
        bought, model = self._solution.bought, self._problem.model
        one = np.eye(len(bought))
        serves = self._problem.limits.by_operation @ one[model.route_machine]
        alike = serves.T @ serves > 0
        plant = self._problem.plant
        # One more of a kind that has time to spare would stand idle.
        premiums = (self._solution.hour_values - plant.hourly_cost) * plant.regular_hours
        idle = (plant.owned + bought > 0) & (premiums < 1e-3 * plant.capital_charge)
        changes = [*-one[bought > 0], *one[(likely | (bought > 0)) & ~idle]]
        # A machine of another kind can stand in for one by giving the designs more room than the plant has.
        rooms = np.where(self._usable, -self._breaches, -np.inf)[:, None]
        most = np.where(self._problem.limits.by_operation, rooms, -np.inf).max(axis=2, initial=-np.inf)
        roomier = (-self._breaches > most[:, model.route_operation] + TIGHT) & self._line.made[:, None]
        frees = roomier.any(axis=0) @ one[model.route_machine] > 0
        stands_in = (likely | frees) & ~idle
        changes += [
            one[new] - one[old]
            for old, new in permutations(range(len(bought)), 2)
            if widely and bought[old] > 0 and (alike[old, new] or stands_in[new])
        ]
        for change in (each for each in changes if self._problem.allows(bought + each)):
            line = replace(self._line, purchase=bought + change)
            added = change[model.route_machine] > 0
            wanted = self._kept
            lost = model.route_operation[(change[model.route_machine] < 0) & self._used.any(axis=0)]
            if len(lost):
                # Without the old machine the designs must change, and the new one is to give them room.
                served = model.route_operation[added & (self._breaches <= MET).any(axis=0)]
                wanted = wanted & ~np.isin(model.route_operation, np.setdiff1d(served, lost))
            yield ("buy", *(bought + change)), self._routed(wanted | added & (self._breaches <= MET), line)
            # A new machine may pay only once some product grows onto it.
            for product in np.flatnonzero(self._bent.any(axis=1))[:_CANDIDATES, None]:
                if widely and (added & (self._breaches[product] < -TIGHT)).any() and (change >= 0).all():
                    wanted = self._freed(product) | added & (self._breaches < -TIGHT)
                    yield ("grow", *product, *(bought + change)), self._routed(wanted, line)
