"""Plants for manufacturing's tests."""

from dataclasses import replace

import numpy as np

from lineplan_protocol.operations.manufacturing import UNLIMITED
from lineplan_services.manufacturing.department import Manufacturing
from lineplan_services.manufacturing.plant import Limit, Plant


def plant_of(prices, owned, rates, hours=10.0, **more):
    arrays = {
        key: np.array(value, float) if isinstance(value, list) else value for key, value in more.items()
    }
    names = tuple("ABCDEFGH"[: len(prices)])
    return Plant(names, *(np.array(a, float) for a in (prices, owned, rates)), {}, hours, **arrays)


def opened(plant, products, weights=(1.0,), **setup):
    department = Manufacturing({"": plant})
    if len(weights) > 1:
        setup["scenarios"] = {f"s{number}": float(weight) for number, weight in enumerate(weights)}
    return department, department.answer("setup", {"products": products, **setup})


def random_plant(rng, machines):
    owned, floor = rng.integers(0, 3, machines).astype(float), rng.uniform(1, 3, machines)
    features = {
        "hours_by_kind": rng.uniform(6, 14, machines),
        "overtime_hours": rng.choice([0.0, 2.0, 5.0], machines),
        "max_bought": rng.choice([0, 1, np.inf, np.inf], machines),
        "budget": rng.uniform(0, 60),
        "limits": (Limit("floor", floor, floor @ owned + rng.uniform(0, 5)),),
    }
    chosen = {key: value for key, value in features.items() if rng.random() < 0.6}
    prices, rates, premiums = rng.uniform(5, 40, machines), *rng.uniform(0.2, 3, (2, machines))
    return plant_of(prices, owned, rates, overtime_premium=premiums, **chosen)


def in_units(plant, money, hour):
    return replace(
        plant,
        purchase_cost=plant.purchase_cost * money,
        hourly_cost=plant.hourly_cost * money / hour,
        hours_by_kind=plant.regular_hours * hour,
        overtime_hours=plant.extra_hours * hour,
        overtime_premium=plant.extra_cost * money / hour,
        budget=None if plant.budget is None else plant.budget * money,
    )


def slack(plant, bought):
    """Of every limit on the purchase."""
    left = [limit.most - limit.per_machine @ (plant.owned + bought) for limit in plant.limits]
    left += [] if plant.budget is None else [plant.budget - plant.purchase_cost @ bought]
    left += [] if plant.max_bought is None else list(np.minimum(plant.max_bought, 1e3) - bought)
    return np.array([*left, 1.0])


def respond(department, goal, multiplier, weight, **more):
    """The three arrays are trials x scenarios x machines x products."""
    trials, machines = len(goal), goal.shape[2]
    parts = {"goal": goal, "multiplier": multiplier, "weight": weight}
    request = {key: np.c_[part.reshape(trials, -1), np.zeros(trials)] for key, part in parts.items()}
    bounds = {"fewest": np.zeros((trials, machines)), "most": np.full((trials, machines), UNLIMITED)}
    return department.answer("respond", {"trials": trials, **request, **bounds, **more})
