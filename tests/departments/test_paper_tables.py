"""The figures of Michalek et al. (2006) that do not depend on its survey."""

import asyncio
import csv

import numpy as np
import pytest

from lineplan.study import EXAMPLES
from lineplan_coordinator.line.given import plan_as_given
from lineplan_coordinator.line.plan import checked, process_sheet
from lineplan_protocol.operations.manufacturing import Schedule
from solving.solving_tools import problem_of

VOLUMES = np.array([1.21e6, 0.94e6, 1.03e6, 0.61e6])
CHARACTERISTICS = [
    [299, 0.971, 140, 0.099, 1.19],
    [260, 1.155, 123, 0.117, 1.36],
    [200, 0.941, 104, 0.121, 1.29],
    [259, 0.982, 140, 0.116, 1.34],
]


@pytest.fixture(scope="module")
def table6():
    with (EXAMPLES / "scale" / "table6.csv").open() as file:
        rows = list(csv.DictReader(file))
    problem = asyncio.run(problem_of("scale", 4))
    designs = np.array([[float(row[name]) for name in problem.product.variables] for row in rows])
    prices = np.array([float(row["price"]) for row in rows])
    return problem, asyncio.run(process_sheet(problem, designs)), prices


@pytest.fixture(scope="module")
def cheapest(table6):
    return asyncio.run(plan_as_given(*table6, np.zeros(0), np.zeros(4), VOLUMES[None]))


def test_the_designs_give_the_published_characteristics(table6):
    outputs = table6[1].outputs
    assert outputs[:, 0] == pytest.approx([300.3, 261.7, 199.8, 260.8], abs=0.05)
    # Within 1% of a number that rounds to the printed one: product 4's tick gap is 0.1147 against 0.116.
    rounding = np.array([1, 0.001, 1, 0.001, 0.01]) / 2
    assert (np.abs(outputs[:, :5] - CHARACTERISTICS) <= 0.01 * np.array(CHARACTERISTICS) + rounding).all()


def test_revenue_and_material(cheapest):
    plan = cheapest
    assert plan.revenue == pytest.approx(95.46e6, abs=0.01e6)
    assert plan.materials[0] / VOLUMES.sum() == pytest.approx(5.23)


def test_the_papers_routing_takes_17_presses_and_costs_what_it_says(table6):
    problem, sheet, prices = table6
    new, small, old = (problem.machines.index(name) for name in ("P2H-100", "OBI-6F", "Legacy-H01"))
    shares = np.zeros_like(sheet.hours)
    shares[[0, 1, 3], :4, new] = shares[2, :4, old] = 1  # covers and bases
    shares[:, 4, small] = shares[:, 5:, old] = 1
    bought = 17 * np.eye(8)[new] + np.eye(8)[small]
    decided = {"found": True, "bought": bought, "volumes": VOLUMES, "shares": shares}
    schedule = Schedule.read(decided, dict(problem.manufacturing.sizes))
    plan = asyncio.run(checked(problem, sheet, prices, np.zeros(0), schedule))
    assert plan.hours[..., new].sum() / 2080 == pytest.approx(17.02, abs=0.005)
    assert plan.cost == pytest.approx(26.5e6, rel=0.015)
    assert any(fault.startswith("P2H-100: it is overloaded by") for fault in plan.faults)


def test_the_cheapest_whole_machines(table6, cheapest):
    plan = cheapest
    bought = {name: count for name, count in zip(table6[0].machines, plan.bought, strict=True) if count}
    assert bought == {"P2H-100": 12, "E2-200": 6, "OBI-6F": 1}
    assert plan.plant.investment.sum() + plan.plant.operating.sum() == pytest.approx(6_775_294, abs=1)
