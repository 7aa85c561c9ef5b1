"""Whole machines for given designs: the best schedule, which holds exactly at its true set-up hours."""

from typing import NamedTuple

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.operations.common import SolverStatus
from lineplan_protocol.operations.manufacturing import Purchase, Schedule
from lineplan_services.manufacturing.cheapest import cheapest_production
from lineplan_services.manufacturing.formulation import SLIVER, Formulation
from lineplan_services.manufacturing.limits import PurchaseLimits
from lineplan_services.manufacturing.milp import GAP
from lineplan_services.manufacturing.orders import Orders, Production
from lineplan_services.manufacturing.plant import ROUNDING, Plant

_PROGRAMS = 8  # the relaxation and then Newton steps on the spread of set-ups, of which one or two are usual
_PLAIN_PROGRAMS = 3  # steps that still overload a machine after these are cycling, and keep hours in reserve


class _Valued(NamedTuple):
    value: float
    production: Production


def schedule(plant: Plant, limits: PurchaseLimits, weights: Array, request: Purchase) -> Schedule:
    """The best purchase between the request's bounds, with its volumes, routing and buying-in."""
    fewest = np.ceil(request.fewest) + 0.0
    most = limits.most_whole(fewest, np.floor(request.most))
    allowed = not limits.names or not limits.broken(fewest).any()
    if (most < fewest).any() or not (allowed or limits.easing.any()):
        return Schedule(found=False)
    orders = Orders(plant, request, weights, most)
    if not orders.can_be_met:
        return Schedule(found=False)

    cheapest, bound = cheapest_production(orders, fewest)
    best, proven = _exact(orders, cheapest, SLIVER) if allowed else None, True
    if not _reaches(best, bound, plant):
        best, proven = _solve(orders, limits, fewest, most, best)
    status = int(SolverStatus.SOLVED if proven else SolverStatus.UNFINISHED)
    if best is None:
        return Schedule(found=False, status=status)
    bought, volumes, shares, bought_in = best.production
    return Schedule(
        found=True,
        bought=bought,
        volumes=volumes.ravel(),
        shares=shares.reshape(request.hours.shape),
        bought_in=bought_in.reshape(request.premiums.shape),
        value=best.value,
        status=status,
    )


def _solve(
    orders: Orders, limits: PurchaseLimits, fewest: Array, most: Array, best: _Valued | None
) -> tuple[_Valued | None, bool]:
    """The best exact production, and whether no program ran out of nodes."""
    plant, about, proven = orders.plant, None, True
    reserve = np.zeros((len(orders.weights), len(fewest)))
    for attempt in range(1, _PROGRAMS + 1):
        answer = Formulation(orders, limits, fewest, most, about, reserve).solve()
        proven &= answer.proven
        if (about := answer.production) is None:
            break
        if not limits.names or not limits.broken(about.bought).any():
            found = _exact(orders, _without_idle_machines(orders, about, fewest, limits), 1.0)
            if found is not None and (best is None or found.value > best.value):
                best = found
        if _reaches(best, answer.value, plant):
            break
        if attempt >= _PLAIN_PROGRAMS:
            capacity = (plant.owned + about.bought) * (plant.regular_hours + plant.extra_hours)
            reserve += 2 * np.maximum(np.add(*orders.load(about)) - capacity, 0.0)
    if not orders.required and (best is None or best.value < -plant.capital_charge @ fewest):
        nothing = (np.zeros_like(like) for like in (orders.most_volume, orders.hours, orders.premiums))
        if not limits.broken(fewest).any():
            best = _Valued(-float(plant.capital_charge @ fewest), Production(fewest, *nothing))
    return best, proven


def _reaches(found: _Valued | None, bound: float, plant: Plant) -> bool:
    if found is None:
        return False
    # The purchase may cancel the earnings, and so is no part of the size.
    earnings = found.value + float(plant.capital_charge @ found.production.bought)
    return bound - found.value <= (GAP + SLIVER) * abs(earnings)


def _without_idle_machines(
    orders: Orders, production: Production, fewest: Array, limits: PurchaseLimits
) -> Production:
    """Within its gap, the solver may buy a machine that costs next to nothing and is not needed."""
    if (production.bought == fewest).all():
        return production
    plant, hours = orders.plant, np.add(*orders.load(production)).max(axis=0)
    needed = np.ceil(hours / plant.regular_hours * (1 - ROUNDING / 2))
    needed = np.maximum(needed, production.shares.any(axis=(0, 1, 2))) - plant.owned
    bought = np.minimum(production.bought, np.maximum(needed, fewest))
    return production if limits.broken(bought).any() else production._replace(bought=bought)


def _exact(orders: Orders, production: Production, most_cut: float) -> _Valued | None:
    """The production with its volumes cut until it fits, by no more than a share `most_cut`; or else None.

    All volumes of a scenario are cut alike, since that leaves each set-up's spread as it is.
    """
    plant, count = orders.plant, orders.plant.owned + production.bought
    if production.shares[..., count == 0].any():
        return None
    work, setup = orders.load(production)
    hours, regular = work + setup, count * plant.regular_hours
    capacity = regular + count * plant.extra_hours
    if orders.required:
        unmade = (production.volumes < orders.most_volume).any()
        if unmade or (hours > capacity * (1 + ROUNDING)).any():
            return None
        return _Valued(orders.value(production, hours), production)

    capacity = np.where(hours > regular * (1 + SLIVER), capacity, regular)
    if (over := (hours > capacity) & (work > 0)).any():
        kept = np.divide(capacity - setup, work, out=np.ones(work.shape), where=over).min(axis=1)[:, None]
        if (kept <= 1 - most_cut).any():
            return None
        production, hours = production._replace(volumes=production.volumes * kept), work * kept + setup
    if (hours > capacity * (1 + ROUNDING)).any():  # by set-ups alone
        return None
    if orders.least.any() and (short := orders.too_few(production.volumes, SLIVER)).any():
        bought, volumes, shares, bought_in = production
        rest = Production(
            bought, volumes * ~short, shares * ~short[:, None, None], bought_in * ~short[:, None]
        )
        return _exact(orders, rest, most_cut)
    return _Valued(orders.value(production, hours), production)
