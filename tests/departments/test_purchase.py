"""Whole machines and routing, against enumeration and SciPy's linear programs."""

from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from departments.plants import in_units, opened, plant_of, random_plant, respond, slack
from lineplan_protocol.errors import RunError
from lineplan_protocol.operations.manufacturing import UNLIMITED
from lineplan_services.manufacturing import milp
from lineplan_services.manufacturing.plant import Limit


def random_orders(rng, scenarios, products=2, operations=3, machines=2, lots=2):
    rows, components = scenarios * products, np.array([0, 0, 1, 1][:operations], float)
    hours = np.tile(rng.uniform(0.1, 1, (products, operations, machines)), (scenarios, 1, 1))
    shared = rng.random(operations) < 0.5
    request = {
        "hours": hours,
        "eligible": np.tile(rng.random((products, operations, machines)) < 0.8, (scenarios, 1, 1)) * 1.0,
        "setup_hours": rng.choice([0.0, 0.5, 2.0], operations) * (rng.random() < 0.6),
        "tooling_cost": float(rng.choice([0, 15])),
        "lots": rng.uniform(0, 10, (rows, lots)) * (rng.random((rows, lots)) < 0.9),
        "worth": -np.sort(-rng.uniform(1, 14, (rows, lots))),
        "required": bool(rng.random() < 0.25),
        "fewest": np.zeros(machines),
        "most": rng.integers(0, 3, machines) * 1.0,
        "skipped": (rng.random((products, operations)) < 0.15) * 1.0,
        "components": components,
        "buyable": (rng.random((products, 3)) < 0.4) * 1.0,
        "premiums": rng.uniform(-0.5, 6, (rows, 3)),
        "least": rng.choice([0, 0, 6.0], products),
    }
    if rng.random() < 0.7:
        request["tools"] = np.arange(operations) + operations * np.outer(range(products), ~shared) * 1.0
        request["tool_costs"] = rng.choice([0, 0, 4, 12.0], products * operations)
    return request


def audited(plant, weights, request, reply):
    """The schedule's value, summed afresh, once every rule has been asserted."""
    products, operations = request["skipped"].shape
    bought, volumes = reply["bought"], reply["volumes"].reshape(len(weights), products)
    assert (bought == np.round(bought)).all() and slack(plant, bought).min() >= 0
    assert (request["fewest"] <= bought).all() and (bought <= request["most"]).all()
    assert ((weights @ volumes >= request["least"] * (1 - 2e-7)) | ~volumes.any(axis=0)).all()
    tools = request.get("tools", np.arange(products * operations).reshape(products, operations))
    value, used, count = -plant.purchase_cost @ bought, set(), plant.owned + bought
    for scenario, weight in enumerate(weights):
        load, units = np.zeros(len(bought)), defaultdict(float)
        for item, volume in enumerate(volumes[scenario]):
            row = scenario * products + item
            lots, bought_in = request["lots"][row], reply["bought_in"][row]
            assert request["required"] * lots.sum() <= volume <= lots.sum()
            assert (bought_in >= 0).all() and (bought_in <= request["buyable"][item]).all()
            sold = np.diff(np.minimum(np.r_[0, lots.cumsum()], volume))
            value += weight * (sold @ request["worth"][row] - volume * bought_in @ request["premiums"][row])
            for step, shares in enumerate(reply["shares"][row]):
                made = (1 - bought_in[int(request["components"][step])]) * (
                    1 - request["skipped"][item, step]
                )
                assert shares.sum() == pytest.approx(made * (volume > 0), abs=1e-12)
                assert (shares >= 0).all() and not shares[request["eligible"][row, step] == 0].any()
                load += volume * shares * request["hours"][row, step]
                if shares.any():
                    units[step, int(tools[item, step])] += volume * shares
        for (step, tool), on_machines in units.items():
            load += request["setup_hours"][step] * on_machines / on_machines.sum()
            used.add(tool)
        assert (load <= count * (plant.regular_hours + plant.extra_hours) * (1 + 1e-9)).all()
        overtime = np.maximum(load - count * plant.regular_hours, 0)
        value -= weight * (load @ plant.hourly_cost + overtime @ plant.extra_cost)
    if "tools" in request:
        return value - request["tool_costs"][list(used)].sum()
    return value - request["tooling_cost"] * volumes.any(axis=0).sum()


def by_big_m(plant, weights, request):
    """The best value by a plain formulation, exact where each set-up has one machine. None if infeasible."""
    (products, operations), machines = request["skipped"].shape, len(plant.names)
    costs, bounds, whole, rows = [], [], [], []

    def column(cost, high, low=0, integer=False):
        costs.append(cost), bounds.append((low, high)), whole.append(integer)
        return len(costs) - 1

    def at_most(terms, high=0.0):
        rows.append((terms, high))

    def balanced(terms):
        at_most(terms), at_most([(index, -factor) for index, factor in terms])

    most = np.minimum(request["most"], np.inf if plant.max_bought is None else plant.max_bought)
    bought = [column(*each, integer=True) for each in zip(plant.purchase_cost, most, strict=True)]
    for limit in plant.limits:
        at_most(
            list(zip(bought, limit.per_machine, strict=True)), limit.most - limit.per_machine @ plant.owned
        )
    if plant.budget is not None:
        at_most(list(zip(bought, plant.purchase_cost, strict=True)), plant.budget)
    tools = request.get("tools", np.arange(products * operations).reshape(products, operations)).astype(int)
    paid = [column(cost, 1, integer=True) for cost in request.get("tool_costs", np.zeros(tools.size))]
    made = [column(request["tooling_cost"] * ("tools" not in request), 1, integer=True) for _ in tools]
    floors = [[(switch, least)] for switch, least in zip(made, request["least"], strict=True)]
    for scenario, weight in enumerate(weights):
        loads, setups = [[] for _ in bought], {}
        for item in range(products):
            row = scenario * products + item
            lots = zip(request["worth"][row], request["lots"][row], strict=True)
            sold = [column(-weight * worth, lot, lot * request["required"]) for worth, lot in lots]
            at_most([*((lot, 1) for lot in sold), (made[item], -100)])
            floors[item] += [(lot, -weight) for lot in sold]
            supplies = zip(request["premiums"][row], request["buyable"][item], strict=True)
            bought_in = [column(weight * premium, 100 * buyable) for premium, buyable in supplies]
            for part in bought_in:
                at_most([(part, 1), *((lot, -1) for lot in sold)])
            for step in np.flatnonzero(request["skipped"][item] == 0):
                routes = []
                for machine in np.flatnonzero(request["eligible"][row, step]):
                    routes.append((column(0, None), 1))
                    loads[machine].append((routes[-1][0], request["hours"][row, step, machine]))
                    if (key := (tools[item, step], machine)) not in setups:
                        setups[key] = column(0, 1, integer=True)
                        loads[machine].append((setups[key], request["setup_hours"][step]))
                    at_most([routes[-1], (setups[key], -100)])
                at_most([*routes, (paid[tools[item, step]], -100)])
                balanced(
                    [*routes, (bought_in[int(request["components"][step])], 1), *((x, -1) for x in sold)]
                )
        for machine in range(machines):
            for hours, premium in ((plant.regular_hours, 0), (plant.extra_hours, plant.extra_cost[machine])):
                worked = column(weight * (plant.hourly_cost[machine] + premium), None)
                at_most(
                    [(worked, 1), (bought[machine], -hours[machine])], plant.owned[machine] * hours[machine]
                )
                loads[machine].append((worked, -1))
            at_most(loads[machine])
    for floor in floors:
        at_most(floor)
    matrix = np.zeros((len(rows), len(costs)))
    for number, (terms, _) in enumerate(rows):
        for index, factor in terms:
            matrix[number, index] += factor
    highs = [high for _, high in rows]
    best = linprog(costs, matrix, highs, bounds=bounds, integrality=whole, options={"mip_rel_gap": 1e-9})
    assert best.status in (0, 2)
    return None if best.status else -best.fun


def random_purchase(seed, **sizes):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.ones(1 + seed % 2))
    request = random_orders(rng, len(weights), lots=1 + seed % 3, **sizes)
    return rng, random_plant(rng, len(request["most"])), weights, request


def purchase(plant, weights, request):
    return opened(plant, len(request["hours"]) // len(weights), weights)[0].answer("purchase", request)


@pytest.mark.parametrize("seed", range(60))
def test_the_purchase_is_the_best(seed):
    rng, plant, weights, request = random_purchase(seed)
    if seed % 5 == 0:  # so that the cheapest routing often fits
        plant = replace(plant, owned=plant.owned + 4, limits=())
    for step in np.flatnonzero(request["setup_hours"]):
        request["eligible"][:, step, rng.integers(2)] = 0
    reply, best = purchase(plant, weights, request), by_big_m(plant, weights, request)
    assert reply["found"] == (best is not None) and reply["status"] == 0
    if reply["found"]:
        assert audited(plant, weights, request, reply) == pytest.approx(reply["value"])
        assert reply["value"] == pytest.approx(best, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("seed", range(60))
def test_a_schedule_holds_exactly_in_any_units(seed):
    rng, plant, weights, request = random_purchase(seed, products=3, operations=4, machines=3)
    money, hour, unit = 10.0 ** rng.integers(-9, 10, 3)
    factors = {"hours": hour / unit, "setup_hours": hour, "lots": unit, "least": unit}
    factors |= {"worth": money / unit, "premiums": money / unit, "tooling_cost": money, "tool_costs": money}
    scaled = {key: value * float(factors[key]) if key in factors else value for key, value in request.items()}
    ours, theirs = purchase(plant, weights, request), purchase(in_units(plant, money, hour), weights, scaled)
    assert ours["found"] == theirs["found"] and (ours["found"] or request["required"])
    if ours["found"]:
        assert audited(plant, weights, request, ours) == pytest.approx(ours["value"])
        value = audited(in_units(plant, money, hour), weights, scaled, theirs)
        assert value / money == pytest.approx(ours["value"], rel=1e-5)


def plain_orders(hours, lots, worth, **more):
    """Of one scenario, with one lot for each product, and no machine to be bought."""
    hours = np.array(hours, float)
    products, operations, machines = hours.shape
    return {
        "hours": hours,
        "eligible": np.ones(hours.shape),
        "setup_hours": np.zeros(operations),
        "tooling_cost": 0.0,
        "lots": np.array(lots, float).reshape(products, 1),
        "worth": np.array(worth, float).reshape(products, 1),
        "required": False,
        "fewest": np.zeros(machines),
        "most": np.zeros(machines),
        **more,
    }


def test_a_set_up_is_spread_over_the_machines_at_the_true_volume():
    plant, hours = plant_of([9, 9], [1, 1], [1, 6]), np.array([1.0, 2.0])
    reply = purchase(plant, [1], plain_orders([[hours]], [100], [16], setup_hours=np.array([6.0])))
    units = np.array(list(product(np.linspace(0.01, 10, 500), np.linspace(0, 5, 500))))
    loads = units * hours + 6 * units / units.sum(axis=1, keepdims=True)
    values = (16 * units.sum(axis=1) - loads @ plant.hourly_cost)[(loads <= 10).all(axis=1)]
    assert values.max() <= reply["value"] <= 1.01 * values.max()


def test_no_solver_is_needed_when_the_cheapest_routing_fits(monkeypatch):
    monkeypatch.delattr(milp.Milp, "solve")
    request = plain_orders([[[1, 1]], [[2, 2]]], [4, 4], [9, 1], setup_hours=np.ones(1), tooling_cost=3.0)
    reply = purchase(plant_of([9, 9], [1, 1], [2, 1]), [1], request)
    assert reply["volumes"].tolist() == [4, 0] and reply["value"] == pytest.approx(36 - 5 - 3)


def test_a_thousand_similar_products_are_routed_as_one():
    request = plain_orders(np.ones((1000, 3, 2)), np.full(1000, 0.01), np.linspace(9, 20, 1000))
    reply = purchase(plant_of([9, 9], [1, 1], [2, 1]), [1], request)
    assert reply["volumes"].sum() == pytest.approx(20 / 3) and not reply["volumes"][:333].any()
    assert (np.count_nonzero(reply["shares"], axis=2) > 1).sum() <= 1


def test_many_tools_are_chosen_as_by_enumeration(monkeypatch):
    rng = np.random.default_rng(0)
    hours, worth = rng.uniform(1, 4, 8), rng.uniform(6, 9, 8)
    request = plain_orders(hours[:, None, None], np.ones(8), worth, least=np.ones(8), tooling_cost=2.0)
    lines = np.array(list(product((0, 1), repeat=8)))
    best = (lines @ (worth - hours - 2))[lines @ hours <= 10].max()
    for nodes in (10_000, 1):  # our own branching, and then HiGHS's
        monkeypatch.setattr(milp, "_QUICK_NODES", nodes)
        assert purchase(plant_of([9], [1], [1]), [1], request)["value"] == pytest.approx(best)


@pytest.mark.parametrize("overtime", [0, 5])
def test_no_sliver_is_bought_in_or_made_in_overtime(overtime):
    plant = plant_of([9], [1], [1], overtime_hours=[overtime], overtime_premium=[0.5])
    request = plain_orders([[[1]]], [10 + 1e-7], [9], buyable=np.ones((1, 1)), premiums=np.full((1, 1), 3.0))
    reply = purchase(plant, [1], request)
    assert not reply["bought_in"].any() and 10 - 1e-9 < reply["volumes"][0] <= 10 + 1e-14


@pytest.mark.parametrize("price", [0, 1e12, 1e30])
def test_an_extreme_price_does_not_spoil_the_purchase(price):
    request = plain_orders([[[1, 1]]], [35], [9], most=np.full(2, UNLIMITED))
    reply = purchase(plant_of([price, 20], [1, 0], [1, 1]), [1], request)
    assert reply["bought"].tolist() == ([0, 3] if price else [3, 0])


def test_a_machine_is_bought_to_make_room_for_another():
    plant = plant_of([10, 5], [0, 0], [1, 1], limits=(Limit("power", np.array([2.0, -1.0]), 0.0),))
    request = plain_orders([[[1, 1]]], [20], [9], most=np.full(2, UNLIMITED), eligible=np.array([[[1.0, 0]]]))
    assert purchase(plant, [1], request)["bought"].tolist() == [2, 4]


@pytest.mark.parametrize(("products", "operations", "machines"), list(product((0, 2), repeat=3)))
@pytest.mark.parametrize("least", [0, 1])
def test_any_dimension_may_be_empty(products, operations, machines, least):
    plant = plant_of([99] * machines, [1] * machines, [0] * machines, budget=5.0)
    department, _ = opened(plant, products)
    nothing = np.zeros((3, 1, machines, products))
    assert respond(department, nothing, nothing, nothing + 1)["values"] == pytest.approx(0)
    lots, worth = [2, 1][:products], [5, 0.5][:products]
    request = plain_orders(np.ones((products, operations, machines)), lots, worth, tooling_cost=1.0)
    reply = department.answer("purchase", {**request, "least": np.full(products, least * 1.5)})
    assert reply["found"] and reply["value"] == pytest.approx(
        9 * bool(products and (machines or not operations))
    )
    assert (
        department.answer("check", {"bought": reply["bought"], "hours": np.zeros(machines)})["faults"] == []
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"worth": np.full((1, 1), np.nan)}, "worth must be finite"),
        ({"tools": np.ones((1, 1)), "tool_costs": np.ones(1)}, "tools must be whole numbers below 1"),
        ({"tools": np.zeros((1, 1))}, "tools needs tool_costs"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(change, words):
    with pytest.raises(RunError, match=words):
        purchase(plant_of([9], [1], [1]), [1], plain_orders([[[1]]], [1], [5]) | change)


def test_the_check_costs_a_load_and_says_by_how_much_each_rule_is_broken():
    floor = Limit("floor", np.array([2.0, 3.0]), 7.0)
    more = {"overtime_hours": [2, 0], "overtime_premium": [4, 0], "max_bought": [np.inf, 1]}
    plant = plant_of([30, 10], [1, 0], [1, 2], budget=15.0, limits=(floor,), **more)
    department, _ = opened(plant, 1, (0.25, 0.75))
    verdict = department.answer("check", {"bought": [0, 1], "hours": [12, 5, 8, 10]})
    assert verdict["faults"] == [] and verdict["overtime"].tolist() == [2, 0, 0, 0]
    assert verdict["operating"].tolist() == [11, 17.5] and verdict["operating_by_scenario"].tolist() == [
        30,
        28,
    ]
    assert verdict["limits"][1] == {"name": "floor", "used": 5, "most": 7}
    request = {"bought": [0, 2.5], "hours": [12, 5, 13, 10]}
    assert department.answer("check", request)["faults"] == [
        "B: the purchase is not a whole number from 0 up: 2.5",
        "A: it is overloaded by 1 hours in the scenario s1, with 13 of work for 12 including overtime",
        "the purchase is over the budget by 10, with 25 for at most 15",
        "the machines are over the limit on floor by 2.5, with 9.5 for at most 7",
        "B: the purchase is over max_bought by 1.5, with 2.5 for at most 1",
    ]
    assert len(department.answer("check", {**request, "lifted": [1, 0, 1]})["faults"]) == 3
