"""Coordinating the user's own departments: any units, dependent equalities, conflicts and failures."""

import asyncio
import runpy
from dataclasses import replace

import numpy as np
import pytest

from lineplan import Subproblem, Variable
from lineplan.hierarchy import _agree
from lineplan.run.events import Watcher
from lineplan.study import EXAMPLES
from lineplan_coordinator.transport.direct import DirectDepartments
from lineplan_protocol.operations.common import SolverStatus
from lineplan_services.own.department import OwnDepartment


def agreed(**subproblems):
    """As `lineplan.coordinate` finds it, but in this process."""
    departments = DirectDepartments([OwnDepartment(*each) for each in subproblems.items()])
    return asyncio.run(_agree(departments, list(subproblems), 1e-6, Watcher(False)))


def sellar():
    models = runpy.run_path(EXAMPLES / "hierarchies" / "sellar.py")
    return {name: models[name]() for name in ("system", "discipline_1", "discipline_2")}


def supply():
    """Nothing in it tells a size. At the optimum x = 2.5, y = 1.5 and stock = 5."""
    links = {"x": Variable(low=0), "y": Variable()}
    return {
        "shop": Subproblem(links=links, cost=lambda v: (v["x"] - 4) ** 2 + (v["y"] - 2) ** 2),
        "depot": Subproblem(
            links=links,
            variables={"stock": Variable(low=0)},
            cost=lambda v: v["stock"],
            equalities=lambda v: [v["stock"] - 2 * v["x"]],
            inequalities=lambda v: [v["x"] + v["y"] - 4],
        ),
    }


def rewritten(subproblems, random, scaled):
    """In other units, with large constant costs. Also gives each name's factor, and the cost's."""
    names = sorted({name for each in subproblems.values() for name in (*each.links, *each.variables)})
    factors = {name: 10.0 ** random.integers(-9, 10) for name in [*names, "cost"]}

    def variables(declared):
        return {
            name: Variable(
                v.low * factors[name],
                v.high * factors[name],
                v.start and v.start * factors[name],
                factors[name] if scaled else None,
            )
            for name, v in declared.items()
        }

    def function(original, factor, constant=0.0):
        return original and (
            lambda v: factor * (constant + np.array(original({n: v[n] / factors[n] for n in v})))
        )

    return factors, {
        role: Subproblem(
            links=variables(each.links),
            variables=variables(each.variables),
            cost=function(each.cost, factors["cost"], 10.0 ** random.integers(0, 8)),
            inequalities=function(each.inequalities, 10.0 ** random.integers(-9, 10)),
            equalities=function(each.equalities, 10.0 ** random.integers(-9, 10)),
        )
        for role, each in subproblems.items()
    }


OPTIMA = {supply: {"x": 2.5, "y": 1.5}, sellar: {"z1": 1.977639, "y1": 3.16, "y2": 3.755278}}


@pytest.mark.parametrize("scaled", [False, True], ids=["guessed", "scaled"])
@pytest.mark.parametrize(("problem", "seed"), [(supply, 0), (supply, 4), (supply, 6), (sellar, 0)])
def test_any_units_give_the_same_answer(problem, seed, scaled):
    factors, subproblems = rewritten(problem(), np.random.default_rng(seed), scaled)
    found = agreed(**subproblems)
    assert (found.status, found.faults) == ("converged", [])
    links = {name: found.links[name] / factors[name] for name in OPTIMA[problem]}
    assert links == pytest.approx(OPTIMA[problem], rel=5e-4)


@pytest.mark.parametrize("scaled", [False, True], ids=["guessed", "scaled"])
def test_a_rule_broken_by_a_thousandth_is_caught_in_any_units(scaled):
    for seed in range(25):
        factors, subproblems = rewritten(supply(), np.random.default_rng(seed), scaled)
        depot = OwnDepartment("depot", subproblems["depot"])
        depot.answer("setup", {})
        for point, faults in [
            ((2.5, 1.5, 5), []),
            ((2.5, 1.504, 5), ["depot: breaks inequality 1"]),
            ((2.5, 1.5, 5.005), ["depot: breaks equality 1"]),
        ]:
            memory = np.multiply(point, [factors[name] for name in ("x", "y", "stock")])
            assert depot.answer("check", {"memory": memory})["faults"] == faults, seed


def test_equalities_that_follow_from_each_other():
    links, pairs = {"q": Variable(0, 100, start=10)}, ["ab", "cd", "ac", "bd"]
    found = agreed(
        sales=Subproblem(links=links, cost=lambda v: (v["q"] - 60) ** 2),
        plant=Subproblem(
            links=links,
            variables=dict.fromkeys("abcd", Variable(0, 100, start=2.5)),
            cost=lambda v: v["a"] + 3 * v["b"] + 3 * v["c"] + v["d"],
            equalities=lambda v: [v[one] + v[other] - v["q"] / 2 for one, other in pairs],
        ),
    )
    assert (found.status, found.cost) == ("converged", pytest.approx(59.75, rel=1e-5))


@pytest.mark.parametrize(
    ("variable", "constant", "unit", "wishes"),
    [
        (Variable(-50, 50, start=1), 5e6, 1, (3, 5)),
        (Variable(-50, 50, start=1), 1e10, 1, (3, 5)),
        (Variable(low=0), 0, 1e5, (3, 5)),
        (Variable(0, 1e12), 0, 1, (3, 5)),
        (Variable(start=0), 1e6, 1e-6, (3, 5)),
        (Variable(), 0, 1, (-1, 1)),
        (Variable(), 7, 1, (4, 4)),
    ],
)
def test_two_wishes_meet_in_the_middle(variable, constant, unit, wishes):
    shop, depot = (
        Subproblem(links={"x": variable}, cost=lambda v, wish=wish: constant + (v["x"] / unit - wish) ** 2)
        for wish in wishes
    )
    found = agreed(shop=shop, depot=depot)
    assert (found.status, found.links["x"] / unit) == ("converged", pytest.approx(np.mean(wishes), abs=2e-4))
    assert found.rounds < 200


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_rules_that_conflict_between_departments_are_named_early(unit):
    links = {"x": Variable(low=0)}
    found = agreed(
        shop=Subproblem(
            links=links, cost=lambda v: v["x"] / unit, inequalities=lambda v: [-1, 2 * unit - v["x"]]
        ),
        depot=Subproblem(links=links, inequalities=lambda v: [v["x"] - unit]),
    )
    assert found.status == "infeasible" and found.rounds < 200
    assert found.faults == [
        f"x can come no nearer than {2 * unit:.7g} in shop and {unit:.7g} in depot",
        "halfway, shop: breaks inequality 2",
        "halfway, depot: breaks inequality 1",
    ]


def test_rules_that_conflict_within_a_department_are_named_early():
    subproblems = supply()
    depot = replace(subproblems["depot"], inequalities=lambda v: [v["stock"] - 1, v["y"] - 9, 2 - v["stock"]])
    found = agreed(shop=subproblems["shop"], depot=depot)
    assert found.status == "infeasible" and found.rounds < 200
    assert found.faults == ["depot: breaks inequality 1", "depot: breaks inequality 3"]


def test_a_solver_that_stalls_is_no_agreement(monkeypatch):
    def stalled(function, origin, **options):
        return type("Found", (), {"x": origin, "status": 8})

    monkeypatch.setattr("lineplan_services.own.solver.minimize", stalled)
    shop = supply()["shop"]
    found = agreed(shop=shop, depot=shop)
    assert found.status != "converged" and "stalled" in found.reason and found.rounds < 200


def test_each_trial_of_a_request_has_its_own_status():
    rule = Subproblem(links={"x": Variable()}, inequalities=lambda v: [np.sqrt(v["x"]) - 2])
    department = OwnDepartment("depot", rule)
    department.answer("setup", {})
    goal = np.array([[9.0], [-9.0]])
    reply = department.answer(
        "respond",
        {"trials": 2, "goal": goal, "multiplier": 0 * goal, "weight": 1 + 0 * goal, "money": np.ones(2)},
    )
    assert reply["values"][0] == pytest.approx([4])
    assert reply["status"].tolist() == [SolverStatus.SOLVED, SolverStatus.FAILED]
    assert reply["infeasibility"].tolist() == [0, 1]
