"""Discrete choices and the market's rules, against trying every line."""

import pytest

from solving.every_line import best_profit
from solving.tins import (
    FINISHES,
    NO_PLANT,
    best,
    design,
    existing,
    made,
    market,
    part,
    products,
    tins,
)

SIZES = [
    NO_PLANT,
    design(variables=None, parameters=None, definitions=None, characteristics=None, constraints=None),
    design(variables={"litres": {"values": [1, 1.5, 2.25, 3]}}),
    part("body", material_cost="0.6 + 0.7*litres"),
    market(price_points={"from": 5, "to": 9, "step": 1}),
]
LIDS = {
    "lids.csv": [
        {"name": "Slip", "cost": 0.1, "most": 1.2},
        {"name": "Hinged", "cost": 0.4, "most": 2.5},
        {"name": "Screw", "cost": 0.9, "most": 3},
    ],
    **design(
        options={"lid": "lids.csv"},
        constraints={"closes": "litres <= lid.most"},
        components={"lid": {"per_product": 1, "material_cost": "lid.cost"}},
    ),
}
HANDLE = design(
    variables={"handles": {"min": 0, "max": 2, "whole": True}},
    constraints={"lifts": {"rule": "litres <= 1.5", "when": {"handles": [0, 1]}}},
    components={"handle": {"per_product": 2, "material_cost": 0.25, "when": {"handles": 2}}},
)
ON_SALE = market(
    existing=[
        existing("Caddy", 1.1, 5, 3.5, may_drop=True),
        existing("Drum", 2.9, 8, 2, may_drop=True),
        existing("Pot", 1.9, 11, 4),
    ]
)
# Each but the first must change the best profit.
STUDIES = {
    "a list and price points": [],
    "a categorical option": [FINISHES, products(3)],
    "prohibited": [FINISHES, design(prohibited=[{"finish": "matt", "litres": [1, 2.25]}])],
    "a catalogue": [LIDS],
    "a common part": [LIDS, part("lid", defined_by=["lid"], common=True)],
    "max_variants": [LIDS, part("lid", defined_by=["lid"], max_variants=2), products(3)],
    "when": [HANDLE],
    "a retailer": [market(retailer_margin=0.3)],
    "monotone": [market(interpolation="monotone")],
    "existing products": [ON_SALE],
    "no new product": [ON_SALE, products(0)],
    "no distance, and yet no copies": [market(min_distance=0), products(3)],
    "a wide distance": [market(min_distance=0.7)],
    "min_volume": [market(min_volume=60_000)],
    "min_margin": [market(min_margin=0.72)],
    "min_share": [market(min_share=0.8)],
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_search_finds_the_best_of_all_lines(name):
    expected = best_profit(tins(*SIZES, *STUDIES[name]))
    assert not STUDIES[name] or expected != pytest.approx(best_profit(tins(*SIZES)), rel=1e-4)
    assert best(*SIZES, *STUDIES[name], effort="normal").profit == pytest.approx(expected, rel=1e-7)


def test_a_wide_whole_number_is_relaxed_and_rounded_to_one_beside_the_best():
    ribs = design(variables={"ribs": {"min": 10, "max": 300, "whole": True}})
    ribbed = design(variables={"litres": None}, characteristics={"litres": "ribs / 100"})
    study = [*SIZES, ribs, ribbed, products(1)]
    assert best(*study).profit == pytest.approx(best_profit(tins(*study)), rel=5e-5)


def test_an_existing_product_that_takes_better_sales_is_retired():
    result = best(*SIZES, ON_SALE, effort="normal")
    assert {name: each.kept for name, each in result.existing.items()} == {
        "Caddy": False,
        "Drum": True,
        "Pot": True,
    }
    assert result.existing["Caddy"].volume == 0 and made(result)


def test_a_product_with_no_room_on_the_shelf_is_not_made():
    roomy, crowded = (best(*SIZES, market(min_distance=0.7), products(n), effort="normal") for n in (2, 3))
    assert len(made(crowded)) == 2 and crowded.profit == pytest.approx(roomy.profit, rel=1e-9)
