"""The purchase, volumes, routing and buying-in as one mixed-integer linear program (the paper's Eq. 4).

Every column and row is scaled by its own largest value, so that the solver's tolerances hold in any units.

A set-up is spread over machines in proportion to the units made on them, which is not linear. So each unit
carries its share as if a reference number were made, and what is left of the set-up is placed apart. At first
the reference is the most that can be made, and the rest goes to any eligible machine: a relaxation. About an
earlier production, the reference is what that made and the rest goes where that made it: a Newton step.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.manufacturing.limits import PurchaseLimits
from lineplan_services.manufacturing.milp import Indices, Milp
from lineplan_services.manufacturing.orders import Orders, Production, made_shares
from lineplan_services.manufacturing.plant import ROUNDING

SLIVER = 1e-7  # a share of a volume or of a machine's hours that no planner would want to see in a plan
_STAKES = 1e4  # what the money at stake is scaled to, far above the solver's tolerance of 1e-7 on costs
_DEAREST = 1e9  # times the money at stake: the solver fails on dearer columns, and none of them ever pays
_IDLE = 1e-6  # a scaled cost for every machine bought, so that none is bought in vain, even a free one


class Answer(NamedTuple):
    production: Production | None
    value: float  # as the program sees it
    proven: bool


class Formulation:
    def __init__(
        self,
        orders: Orders,
        limits: PurchaseLimits,
        fewest: Array,
        most: Array,
        about: Production | None = None,
        reserve: Array | float = 0.0,
    ) -> None:
        """`reserve` is hours to keep free, for each scenario and machine."""
        self._orders, self._fewest, self._milp = orders, fewest, Milp()
        self._eligible = orders.eligible & (orders.plant.owned + most > 0)
        self._most_made = orders.most_made
        if about is None:
            reference = orders.pooled(orders.by_operation(self._most_made))
        else:  # a set-up that was not made has nothing to be linearized about, and stays out
            reference = orders.pooled(about.units.sum(axis=-1))
            scenario, product, step = np.nonzero(orders.needed & (orders.setup_hours > 0) & (reference == 0))
            self._most_made = self._most_made.copy()
            self._most_made[scenario, product, orders.part_of[product, step]] = 0.0
        self._most_units = orders.by_operation(self._most_made)
        self._hours = orders.hours_with_setup(reference)
        self._set_up = (self._most_units > 0) & (orders.setup_hours > 0)

        self._add_volumes()
        self._add_machines(limits, most, reserve)
        self._add_routes()
        switches = self._add_switches()
        if self._set_up.any():
            self._add_rest_of_setups(switches, reference, about)

    def _scaled(self, money: Array) -> Array:
        return np.minimum(np.maximum(money / self._money, -_DEAREST * _STAKES), _DEAREST * _STAKES)

    def _add_volumes(self) -> None:
        """Columns for each lot, each part made and each component bought in, as shares of their most."""
        orders, milp = self._orders, self._milp
        weights, volume = orders.weights[:, None, None], orders.most_volume[..., None]
        worth, premiums = weights * orders.worth * orders.lots, weights * orders.premiums * volume
        self._money = self._stakes(worth, premiums) / _STAKES
        self._fixed_value = -float(orders.plant.capital_charge @ self._fewest)
        self._made = np.zeros(self._most_made.shape, np.intp)
        whole = (self._most_made[..., -1] > 0).astype(float)
        if orders.required:
            self._fixed_value += float(worth.sum())
            self._made[..., -1] = milp.columns(0.0, whole, low=orders.most_volume > 0)
        elif orders.lots.shape[-1] == 1:
            self._made[..., -1] = milp.columns(self._scaled(-worth[..., 0]), whole)
        else:
            self._made[..., -1] = milp.columns(0.0, whole)
            sold = milp.columns(self._scaled(-worth), (orders.lots > 0).astype(float))
            total = milp.rows(np.zeros(whole.shape), low=0.0)
            milp.put(total, self._made[..., -1], -1.0)
            milp.put(total[..., None], sold, orders.lots / np.where(volume > 0, volume, 1.0))

        self._choices = scenario, product, _ = np.nonzero(orders.buyable & (volume > 0))
        if len(scenario):
            most = self._most_made[self._choices] / orders.most_volume[scenario, product]
            self._made[self._choices] = milp.columns(0.0, (most > 0).astype(float))
            self._bought_in = milp.columns(self._scaled(premiums[self._choices]), np.ones(len(most)))
            supplied = milp.rows(np.zeros(len(most)), low=0.0)
            milp.put(supplied, self._made[self._choices], most)
            milp.put(supplied, self._bought_in, 1.0)
            milp.put(supplied, self._made[scenario, product, -1], -1.0)

    def _stakes(self, worth: Array, premiums: Array) -> float:
        """The size of the money that the decisions can move."""
        orders, plant = self._orders, self._orders.plant
        savings = float(np.maximum(-premiums, 0.0).sum())
        if not orders.required:
            return float(np.maximum(worth, 0.0).sum()) + savings or 1.0
        costs = np.where(self._eligible, self._hours * plant.hourly_cost, np.inf).min(axis=-1, initial=np.inf)
        running = float(np.vdot(np.where(np.isfinite(costs), costs, 0.0), self._most_units))
        # The orders may force any of these on the plant, however dear.
        overtime = plant.extra_cost * plant.extra_hours
        forced = np.concatenate([plant.capital_charge, orders.tool_costs, premiums.ravel(), overtime])
        return max(running + savings, float(forced.max(initial=0.0)) / _DEAREST) or 1.0

    def _add_machines(self, limits: PurchaseLimits, most: Array, reserve: Array | float) -> None:
        """Columns for the machines beyond `fewest` and for the hours worked, and a row for each load."""
        orders, plant, milp = self._orders, self._orders.plant, self._milp
        count, regular, extra = plant.owned + self._fewest, plant.regular_hours, plant.extra_hours
        # No plan needs more hours than all the work that a machine could take.
        work = np.einsum("sjo,sjom->sm", self._most_units, orders.hours) + reserve
        work += np.einsum("sjo,sjom->sm", self._set_up * orders.setup_hours, self._eligible)
        useful = np.maximum(np.ceil(work.max(axis=0) / regular), 1.0) - count
        more = np.maximum(np.minimum(most - self._fewest, np.where(limits.easing, np.inf, useful)), 0.0)
        if not orders.required and not limits.broken(self._fewest).any():
            more[plant.capital_charge > self._money * _STAKES] = 0.0
        self._eligible = self._eligible & (count + more > 0)
        self._capacity = (count + more) * (regular + extra)
        self._more = milp.columns(self._scaled(plant.capital_charge) + _IDLE, more, whole=True)
        self._hour = hour = np.where(work > 0, np.minimum(work, regular), regular)  # each load's unit
        self._loads = milp.rows(-reserve / hour)
        for hours, cost in ((regular, plant.hourly_cost), (extra, plant.hourly_cost + plant.extra_cost)):
            if not hours.any():
                continue
            worked = milp.columns(
                self._scaled(orders.weights[:, None] * cost * hour),
                np.minimum((count + more) * hours, work) / hour,
            )
            milp.put(self._loads, worked, -1.0)
            if (open_ := np.flatnonzero(more * hours)).size:
                within = milp.rows((np.minimum(count * hours, work) / hour)[:, open_])
                milp.put(within, worked[:, open_], 1.0)
                milp.put(within, self._more[open_], -(np.minimum(hours, work) / hour)[:, open_])
        if limits.names:
            uses = limits.per_machine * (more > 0)
            sizes = np.abs(uses).max(axis=1, initial=0.0)
            room = limits.room(self._fewest) + ROUNDING * np.abs(limits.most)
            sizes = np.where(sizes > 0, sizes, np.where(room != 0, np.abs(room), 1.0))
            milp.put(milp.rows(room / sizes)[:, None], self._more, uses / sizes[:, None])

    def _add_routes(self) -> None:
        """Operations with the same times on the same machines are routed together, as one job.

        So a line of a thousand similar products is still a small program.
        """
        orders, milp = self._orders, self._milp
        self._steps = steps = scenario, product, step = np.nonzero(self._most_units)
        times = np.where(self._eligible[steps], self._hours[steps], -1.0)
        first, self._job_of = _distinct(scenario, times)
        self._job_times, most = times[first], self._most_units[steps]
        sizes = np.bincount(self._job_of, most).astype(float)
        balance, self._routes, self._route_shares = self._route(scenario[first], self._job_times, sizes)
        made = self._made[scenario, product, orders.part_of[product, step]]
        milp.put(balance[self._job_of], made, -most / sizes[self._job_of])
        # Even an operation that takes no time needs a machine.
        job, machine = np.nonzero((self._job_times == 0) & (orders.plant.owned + self._fewest == 0))
        if len(job):
            present = milp.rows(np.zeros(len(job)))
            milp.put(present, self._routes[job, machine], 1.0)
            milp.put(present, self._more[machine], -1.0)

    def _route(self, scenario: Indices, times: Array, sizes: Array) -> tuple[Indices, Indices, Array]:
        """Each job's balance row; and for each machine, its column and the share of the job at its bound."""
        job, machine = np.nonzero(times >= 0)
        hours = times[job, machine] * sizes[job]
        # Twice what fits, so that this bound never binds beside the machine's own.
        fits = 2 * self._capacity[machine]
        share = np.divide(fits, hours, out=np.ones(len(job)), where=hours > fits)
        columns, shares = np.zeros(times.shape, np.intp), np.zeros(times.shape)
        columns[job, machine] = routed = self._milp.columns(0.0, np.ones(len(job)))
        shares[job, machine] = share
        balance = self._milp.rows(np.zeros(len(times)), low=0.0)
        self._milp.put(balance[job], routed, share)
        where = scenario[job], machine
        self._milp.put(self._loads[where], routed, share * hours / self._hour[where])
        return balance, columns, shares

    def _add_switches(self) -> Indices:
        """Binaries for tools, set-ups and least volumes. Returns that of each operation that has a set-up.

        All that are needed by the same parts in the same scenarios share one.
        """
        orders, milp = self._orders, self._milp
        made, possible = (a.reshape(len(orders.weights), -1) for a in (self._made, self._most_made > 0))
        tools: dict[int, set[int]] = defaultdict(set)
        scenario, use = np.nonzero(possible[:, orders.paid_part])
        for tool, column in zip(
            orders.paid_tool[use].tolist(), made[scenario, orders.paid_part[use]].tolist(), strict=True
        ):
            tools[tool].add(column)
        setups: dict[int, set[int]] = defaultdict(set)
        setup_ids = orders.setup_of[self._set_up].tolist()
        for setup, column in zip(setup_ids, made[:, orders.part_ids][self._set_up].tolist(), strict=True):
            setups[setup].add(column)
        floors = np.flatnonzero((orders.least > 0) & orders.most_volume.any(axis=0))

        numbers: dict[frozenset[int], int] = {}

        def number(columns: set[int]) -> int:
            return numbers.setdefault(frozenset(columns), len(numbers))

        of_tools = np.array([number(columns) for columns in tools.values()], np.intp)
        of_setups = {setup: number(columns) for setup, columns in setups.items()}
        of_floors = [number(set(self._made[:, product, -1].tolist())) for product in floors]
        if not numbers:
            return np.zeros(0, np.intp)
        costs = np.bincount(of_tools, orders.tool_costs[list(tools)], len(numbers)).astype(float)
        switches = milp.columns(self._scaled(costs), np.ones(len(numbers)), whole=True)
        switch, column = np.array([(n, column) for group, n in numbers.items() for column in sorted(group)]).T
        needs = milp.rows(np.zeros(len(switch)))
        milp.put(needs, column, 1.0)
        milp.put(needs, switches[switch], -1.0)
        if len(floors):
            mean = orders.weights[:, None] * orders.most_volume[:, floors]
            enough = milp.rows(np.zeros(len(floors)))
            milp.put(enough, switches[of_floors], np.minimum(orders.least[floors] / mean.sum(axis=0), 1.0))
            milp.put(enough, self._made[:, floors, -1], -mean / mean.sum(axis=0))
        return switches[[of_setups[setup] for setup in setup_ids]]

    def _add_rest_of_setups(self, switches: Indices, reference: Array, about: Production | None) -> None:
        """The hours `setup * (switch - units / reference)`, which the units do not carry."""
        orders, milp = self._orders, self._milp
        steps = scenario, product, step = np.nonzero(self._set_up)
        _, first, setup = np.unique(orders.setup_of[steps], return_index=True, return_inverse=True)
        made, hours = self._made[scenario, product, orders.part_of[product, step]], orders.setup_hours[step]
        carried = hours * self._most_units[steps] / reference[steps]
        spread = np.zeros((len(first), len(self._fewest)))
        if about is None:
            np.add.at(spread, setup, self._eligible[steps])
            times = np.where(spread > 0, 1.0, -1.0)
            leader, job = _distinct(scenario[first], times)
            sizes = np.bincount(job, hours[first]).astype(float)
            balance = self._route(scenario[first][leader], times[leader], sizes)[0]
            milp.put(balance[job], switches[first], -hours[first] / sizes[job])
            milp.put(balance[job[setup]], made, carried / sizes[job[setup]])
        else:
            np.add.at(spread, setup, about.units[steps] / reference[steps][:, None])
            spread /= self._hour[scenario[first]]
            milp.put(self._loads[scenario[first]], switches[first, None], hours[first, None] * spread)
            milp.put(self._loads[scenario], made[:, None], -carried[:, None] * spread[setup])

    def solve(self) -> Answer:
        point, cost, proven = self._milp.solve()
        if point is None:
            return Answer(None, -np.inf, proven)
        more = np.round(point[self._more]) + 0.0
        value = self._fixed_value - (cost - _IDLE * more.sum()) * self._money
        return Answer(self._production(point, self._fewest + more), value, proven)

    def _production(self, point: Array, bought: Array) -> Production:
        orders = self._orders
        # Cleaning a sliver adds to the load, which only a smaller volume can take back.
        sliver = ROUNDING / 2 if orders.required else SLIVER
        sold = point[self._made[..., -1]]
        volumes = orders.most_volume * np.where(
            sold < SLIVER, 0.0, np.where(sold > 1 - ROUNDING / 2, 1.0, sold)
        )
        bought_in = np.zeros(orders.premiums.shape)
        if len(self._choices[0]):
            made = point[self._made[self._choices]]
            share = point[self._bought_in] / np.maximum(sold[self._choices[:2]], SLIVER)
            bought_in[self._choices] = np.where(
                made < sliver, 1.0, np.where(share < sliver, 0.0, np.minimum(share, 1.0))
            )

        present = (self._job_times >= 0) & (orders.plant.owned + bought > 0)
        routed = np.where(present, np.maximum(point[self._routes], 0.0) * self._route_shares, 0.0)
        routed[routed < ROUNDING / 2 * routed.sum(axis=1, keepdims=True)] = 0.0
        # A product may be too small beside the others of its job for the solver to have routed it at all.
        routed = np.where(routed.any(axis=1, keepdims=True), routed, present & (present.cumsum(axis=1) == 1))
        made = orders.by_operation(made_shares(bought_in))
        stranded = made > 0
        stranded[self._steps] &= ~present[self._job_of].any(axis=1)
        volumes[stranded.any(axis=-1)] = 0.0

        shares, units = np.zeros(orders.hours.shape), (made * volumes[..., None])[self._steps]
        shares[self._steps] = _unmixed(routed, self._job_of, units) * made[self._steps][:, None]
        return Production(bought, volumes, shares, bought_in * (volumes > 0)[..., None])


def _distinct(scenario: Indices, times: Array) -> tuple[Indices, Indices]:
    """The first of each distinct row of times in a scenario, and which of those each row is."""
    rows = np.column_stack([scenario, times + 0.0])
    keys: NDArray[np.void] = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first, which


def _unmixed(routed: Array, job_of: Indices, units: Array) -> Array:
    """Each operation's shares. A job's machines are filled in turn, so that few operations are split."""
    totals = routed.sum(axis=1, keepdims=True)
    job_shares = routed / np.where(totals > 0, totals, 1.0)
    shares: Array = job_shares[job_of] * (units > 0)[:, None]
    several = np.bincount(job_of[units > 0], minlength=len(routed)) > 1
    for job in np.flatnonzero(several & (np.count_nonzero(routed, axis=1) > 1)):
        members = np.flatnonzero((job_of == job) & (units > 0))
        members = members[np.argsort(units[members], kind="stable")]  # a small one is lost after a large sum
        ends = np.cumsum(np.concatenate([[0.0], units[members]]))
        edges = np.cumsum(np.concatenate([[0.0], job_shares[job]])) * ends[-1]
        overlap = np.minimum(ends[1:, None], edges[1:]) - np.maximum(ends[:-1, None], edges[:-1])
        overlap[overlap < ROUNDING / 10 * units[members, None]] = 0.0
        shares[members] = overlap / overlap.sum(axis=1, keepdims=True)
    return shares
