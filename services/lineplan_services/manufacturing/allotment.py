"""Manufacturing's subproblem with fractional machines (the paper's Eqs. 3 and 5), for all trials at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_protocol.operations.common import SolverStatus
from lineplan_services.manufacturing.hour_market import HourMarket
from lineplan_services.manufacturing.limits import PurchaseLimits
from lineplan_services.manufacturing.plant import ROUNDING, Plant
from lineplan_services.manufacturing.rationing import ration

# Without a ceiling on revenue, a machine this many times as dear as a typical one counts as not for sale.
_NOT_SOLD = 1000.0
# A premium beyond any real machine's may be at most this many times the multipliers' price. So neither a
# price such as 1e12 nor a load that no purchase can meet is quoted at once. At agreement this never binds.
_PRICE_RISE = 10.0


class Allotted(NamedTuple):
    """Every array has an entry for each trial."""

    hours: Array  # scenarios x machines x products
    bought: Array  # machines
    hour_values: Array  # scenarios x machines: what one more hour costs, times the scenario's weight
    hour_premiums: Array  # that, less the running cost
    cost: Array
    status: Array


class Allotter:
    """Shares out machine time, and buys fractions of machines.

    In each scenario, each kind of machine has one price for an hour, at which the products' requests add up
    to the hours supplied. Engineering never requests negative hours, so they need no bound here; without one,
    a product that does not use a machine still learns its price.
    """

    def __init__(self, plant: Plant, weights: Array, ceiling: float | None = None) -> None:
        self._owned, self._charge = plant.owned, plant.capital_charge
        self._regular, self._overtime = plant.regular_hours, plant.extra_hours
        self._running = weights[:, None] * plant.hourly_cost
        self._overtime_premium = weights[:, None] * plant.extra_cost
        dearest = _dearest_real_cost(plant, ceiling)
        self._real_premium = dearest / self._regular
        self._quoted_charge = charge = np.minimum(self._charge, dearest)
        with_overtime = (charge + self._overtime * plant.extra_cost) / (self._regular + self._overtime)
        self._quote = weights[:, None] * np.minimum(charge / self._regular, with_overtime)

    def allot(
        self, penalty: Penalty, fewest: Array, most: Array, limits: PurchaseLimits, wholeness: float = 0.0
    ) -> Allotted:
        """`penalty` is trials x scenarios x machines x products. `wholeness` weighs the penalty on Eq. 4."""
        give = 1 / penalty.weight
        free_hours = penalty.goal - penalty.multiplier * give
        # Without products nothing is asked at any price, which any slope describes.
        total_give = give.sum(axis=-1) if give.shape[-1] else np.ones(give.shape[:-1])
        asked = free_hours.sum(axis=-1) - self._running * total_give
        market = HourMarket(asked, total_give, self._overtime_premium, self._regular, self._overtime)
        price = -penalty.multiplier.min(axis=-1, initial=0.0).sum(axis=1)
        cap = np.maximum(self._real_premium, _PRICE_RISE * price)
        out_of_reach = self._charge / (self._regular + self._overtime) > cap
        bought, failed = self._purchase(
            market, fewest, np.where(out_of_reach, fewest, most), limits, wholeness
        )

        count = self._owned + bought
        premiums, absent = market.premiums(count), (count == 0)[:, None]
        capped = premiums > cap[:, None] * (1 + ROUNDING)
        premiums = np.minimum(premiums, cap[:, None])
        if absent.any():
            premiums = np.where(absent, self._quoted(market, premiums), premiums)
        values = self._running + premiums
        hours = penalty.goal - (penalty.multiplier + values[..., None]) * give
        load = hours.sum(axis=-1)
        regular = count[:, None] * self._regular
        beyond = np.maximum(load - regular, 0.0)
        overtime = np.minimum(beyond, count[:, None] * self._overtime)
        # Hours that no machine supplies are charged at the quoted price, which their multiplier then cancels
        # in the Lagrangian: those above a capped price's capacity, and those below 0 of an absent machine.
        unsupplied = np.where(absent, load, capped * (beyond - overtime))
        running = self._running * load + np.minimum(premiums, self._overtime_premium) * overtime
        cost = bought @ self._charge + (running + premiums * unsupplied).sum(axis=(1, 2))
        status = np.where(capped.any(axis=(1, 2)), float(SolverStatus.UNFINISHED), float(SolverStatus.SOLVED))
        status[failed | ~np.isfinite(cost)] = SolverStatus.FAILED
        return Allotted(hours, bought, values, premiums, cost, status)

    def _purchase(
        self, market: HourMarket, fewest: Array, most: Array, limits: PurchaseLimits, wholeness: float
    ) -> tuple[Array, NDArray[np.bool_]]:
        failed = np.zeros(len(fewest), bool)
        if limits.names:
            most, failed = limits.bounded(most), np.asarray(limits.broken(fewest).any(axis=1))
        if (most <= fewest).all():
            return fewest, failed
        low = self._owned + fewest
        high = np.maximum(self._owned + most, low)
        pull, whole = wholeness * self._charge, low

        def gains(market: HourMarket, counts: Array, whole: Array) -> Array:
            return market.marginal_value(counts) - self._charge - pull * (counts - whole)

        # No machine has any value beyond the largest load, so an unlimited purchase need not be searched.
        enough = np.clip(np.ceil(market.asked.max(axis=1) / self._regular), low, high)
        counts = market.breakpoints(low, enough)
        count = _root(counts, market.marginal_value(counts) - self._charge)
        if wholeness:
            whole = np.clip(np.round(count), low, high)
            count = _root(counts, gains(market, counts, whole))
        bought = fewest + (count - low)
        if not limits.names:
            return bought, failed

        over = (limits.used(bought) - limits.most > ROUNDING * np.abs(limits.most)).any(axis=1)
        for trial in np.flatnonzero(over & ~failed).tolist():
            one, room = market.of_trial(trial), limits.room(fewest[trial])
            reach = _reach(limits, room, (count - low)[trial], (high - low)[trial])
            counts = one.breakpoints(low[trial, None], low[trial, None] + reach)
            added = ration(counts[:, 0], gains(one, counts, whole[trial])[:, 0], limits.per_machine, room)
            failed[trial] = added is None
            bought[trial] = fewest[trial] if added is None else fewest[trial] + added
        bought[failed] = fewest[failed]
        return bought, failed

    def _quoted(self, market: HourMarket, premiums: Array) -> Array:
        """Premiums raised towards a new machine's, so that one that nobody asks for yet does not look cheap.

        They rise only until the machine would pay for itself, so that no price jumps where buying begins.
        """
        raised = np.maximum(premiums, self._quote)
        if len(self._quote) == 1:
            return raised
        earned = market.earnings(premiums)
        rise, short = market.earnings(raised) - earned, np.maximum(self._quoted_charge - earned, 0.0)
        share = np.divide(short, rise, out=np.ones_like(rise), where=rise > short)
        return premiums + share[:, None] * (raised - premiums)


def _dearest_real_cost(plant: Plant, ceiling: float | None) -> float:
    """The most that a machine costs the period, to buy or to run, leaving out prices that mean "not sold"."""
    costs = np.concatenate([plant.capital_charge, plant.hourly_cost * plant.regular_hours])
    costs = np.sort(costs[costs > 0])
    if not len(costs):
        return np.inf
    if ceiling is None or ceiling <= 0:
        # The lower median is a real cost even when no machine is for sale.
        ceiling = _NOT_SOLD * float(costs[(len(costs) - 1) // 2])
    return float(costs[costs <= ceiling].max(initial=0.0)) or ceiling


def _root(counts: Array, gains: Array) -> Array:
    """The least count at which the gain, linear between breakpoints, falls to 0; or else the last count."""
    before, after = gains[:-1], gains[1:]
    share = np.divide(
        before, before - after, out=(before > 0).astype(float), where=(before > 0) & (after < 0)
    )
    root: Array = np.minimum(counts[0] + (share * (counts[1:] - counts[:-1])).sum(axis=0), counts[-1])
    return root


def _reach(limits: PurchaseLimits, room: Array, wanted: Array, allowed: Array) -> Array:
    """The most that rationing may add of each machine. A close bound keeps its program well scaled."""
    uses, frees = np.maximum(limits.per_machine, 0.0), np.maximum(-limits.per_machine, 0.0)
    reach = wanted
    for _ in range(int(limits.easing.sum())):  # a machine that eases one limit may use up another
        to_ease = np.divide((uses @ reach)[:, None], frees, out=np.zeros_like(frees), where=frees > 0)
        reach = np.minimum(np.maximum(wanted, to_ease.max(axis=0)), allowed)
    alone = np.divide((room + frees @ reach)[:, None], uses, out=np.full_like(uses, np.inf), where=uses > 0)
    closest: Array = np.minimum(reach, alone.min(axis=0))
    return closest
