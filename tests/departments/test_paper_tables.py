"""The figures of Michalek et al. (2006) that do not depend on its survey."""

import asyncio
import csv

import numpy as np
import pytest

from lineplan.study import EXAMPLES
from lineplan_coordinator.line.plan import checked, process_sheet, purchase
from lineplan_coordinator.line.problem import convene
from solving.solving_tools import departments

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
    firm = asyncio.run(convene(departments("scale"), 4))
    designs = np.array([[float(row[name]) for name in firm.product["variables"]] for row in rows])
    prices = np.array([float(row["price"]) for row in rows])
    return firm, asyncio.run(process_sheet(firm, design=designs)), prices


def plan_with(table6, most):
    firm, sheet, prices = table6

    async def cheapest():
        found = await purchase(firm, sheet, VOLUMES[:, None], prices[:, None], 0 * most, most, required=True)
        return await checked(firm, sheet, prices, found["volumes"], found["shares"], found["bought"])

    return asyncio.run(cheapest())


def test_the_designs_give_the_published_characteristics(table6):
    outputs = table6[1]["outputs"]
    assert outputs[:, 0] == pytest.approx([300.3, 261.7, 199.8, 260.8], abs=0.05)
    # Within 1% of a number that rounds to the printed one: product 4's tick gap is 0.1147 against 0.116.
    rounding = np.array([1, 0.001, 1, 0.001, 0.01]) / 2
    assert (np.abs(outputs[:, :5] - CHARACTERISTICS) <= 0.01 * np.array(CHARACTERISTICS) + rounding).all()


def test_revenue_and_material(table6):
    plan = plan_with(table6, np.full(8, 100.0))
    assert plan.revenue == pytest.approx(95.46e6, abs=0.01e6)
    assert plan.material / VOLUMES.sum() == pytest.approx(5.23)


def test_the_papers_routing_takes_17_presses_and_costs_what_it_says(table6):
    firm, sheet, prices = table6
    new, small, old = (firm.machines.index(name) for name in ("P2H-100", "OBI-6F", "Legacy-H01"))
    shares = np.zeros_like(sheet["hours"])
    shares[[0, 1, 3], :4, new] = shares[2, :4, old] = 1  # covers and bases
    shares[:, 4, small] = shares[:, 5:, old] = 1
    bought = 17 * np.eye(8)[new] + np.eye(8)[small]
    plan = asyncio.run(checked(firm, sheet, prices, VOLUMES, shares, bought))
    assert plan.hours[:, :, new].sum() / 2080 == pytest.approx(17.02, abs=0.005)
    assert plan.cost == pytest.approx(26.5e6, rel=0.015)
    assert any(fault.startswith("P2H-100: it is overloaded by") for fault in plan.faults)


def test_the_cheapest_whole_machines(table6):
    plan = plan_with(table6, np.full(8, 100.0))
    bought = {name: count for name, count in zip(table6[0].machines, plan.bought, strict=True) if count}
    assert bought == {"P2H-100": 12, "E2-200": 6, "OBI-6F": 1}
    assert plan.investment.sum() + plan.operating.sum() == pytest.approx(6_775_294, abs=1)
