"""What three products pay for a body of their own and a lid that they may share."""

import numpy as np
import pytest

from lineplan_coordinator.line.tooling import Tooling
from lineplan_protocol.operations.common import DeclaredLink
from lineplan_protocol.operations.engineering import Part, ProductDeclaration

DESIGNS = np.array([[5.0, 10, 0], [6, 10 * (1 + 1e-8), 0], [7, 10, 1]])
ALL = np.ones((3, 2), dtype=bool)


def tooling(held=None):
    lid = Part(name="lid", per_product=1, defined_by=["width", "finish"], max_variants=1)
    product = ProductDeclaration(
        links=[DeclaredLink(name="shared:width")],
        variables=["height", "width", "finish"],
        characteristics=[],
        operations=[("body", "draw", 1), ("lid", "stamp", 1)],
        rules=[],
        setup_hours=np.zeros(2),
        tooling_cost=130.0,
        kinds=np.zeros(3),
        memory=np.zeros((1, 1)),
        tooling_costs=np.array([100.0, 30]),
        parts=[Part(name="body", per_product=1), lid],
        defining=["width", "finish"],
        held=held,
    )
    return Tooling(product, 3)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_products_share_a_part_only_if_all_that_defines_it_agrees(unit):
    assert tooling().actual_variants(DESIGNS * unit).tolist() == [[0, 0], [1, 0], [2, 2]]
    assert tooling().actual_variants(DESIGNS * unit * [[1], [1.0001], [1]])[:, 1].tolist() == [0, 1, 2]


def test_in_a_trial_only_tied_products_share():
    for ties, variants in (([0, 1, 2], [0, 1, 2]), ([0, 0, 0], [0, 0, 2])):
        assert tooling().planned_variants(DESIGNS[:, 1:], np.array(ties)[:, None])[:, 1].tolist() == variants


def test_a_tool_is_paid_once_by_those_that_use_it():
    tools = tooling().tools(tooling().actual_variants(DESIGNS), ALL)
    assert (tools.cost(ALL), tools.cost_by_product(ALL).tolist()) == (360, [115, 115, 130])
    assert tools.saved_without(ALL).tolist() == [100, 100, 130]
    assert tools.cost_by_product(ALL & [[False], [True], [True]]).tolist() == [0, 130, 130]


def test_a_held_products_tools_are_free_to_all():
    held = tooling(held=[1])
    assert held.tools(held.actual_variants(DESIGNS), ALL).cost_by_product(ALL).tolist() == [100, 0, 130]


def test_only_products_that_have_a_part_count_towards_its_cap():
    variants = tooling().actual_variants(DESIGNS)
    assert [(part.name, count) for part, count in tooling().too_many_variants(variants, ALL)] == [("lid", 2)]
    assert tooling().too_many_variants(variants, ALL & [[True], [True], [False]]) == []
