"""Price points, products on sale, scenarios, goals and calibration in marketing.toml."""

import pytest

from lineplan_services.marketing.files import load_markets
from reading.small_study import assert_one_problem, refusal

FILE = "marketing.toml"
CLASSIC = 'existing = [{ name = "Classic", cup_count = 2, price = 20, unit_cost = 8 }]\n'


def load(study, case=""):
    return load_markets(study.folder)[case]


def test_the_distance_is_the_default_until_a_file_or_case_sets_it(study):
    study.append(FILE, "[cases.a]\nmin_distance = 0\n[cases.b]")
    assert [market.distance for market in load_markets(study.folder).values()] == [0.2, 0, 0.2]


def test_price_points_are_the_prices_that_one_would_type(study):
    study.prepend(FILE, "price_points = { from = 10.1, to = 10.45, step = 0.1 }")
    study.append(FILE, "[cases.a]\nprice_points = [30, 19.99]\n[cases.b]\nprice_points = []")
    points = [market.price_points for market in load_markets(study.folder).values()]
    assert points == [(10.1, 10.2, 10.3, 10.4), (19.99, 30), ()]


def test_single_values_and_a_case_s_changes_to_them(study):
    base = {"retailer_margin": 0.15, "min_volume": 9, "min_margin": 0.2, "min_share": 0.1, "utility_scale": 2}
    study.prepend(FILE, "\n".join(f"{key} = {value}" for key, value in base.items()))
    study.append(FILE, '[cases.a]\nmin_margin = false\nmin_share = 0\ninterpolation = "Monotone"')
    assert {key: getattr(load(study), key) for key in base} == base
    case = load(study, "a")
    assert (case.min_margin, case.min_share, case.min_volume, case.interpolation) == (None, 0, 9, "monotone")


def test_fixed_and_chosen_categories_and_existing_products(study):
    study.write("partworths.csv", "price:10,price:40,brand:Us,brand:Them,lid:flip,lid:screw\n1,0,2,4,8,16\n")
    study.write(
        FILE,
        """market_size = 9
categorical.brand = "us"
competitors = [{ name = "Rival", brand = "Them", lid = "flip", price = 12, unit_cost = 5, owner = "Big" }]
existing = [
    { name = "Old", lid = "Screw", price = 20, unit_cost = 8, may_drop = true },
    { name = "Bought", brand = "Them", lid = "screw", price = 20, unit_cost = 9 },
]""",
    )
    market = load(study)
    assert (market.labels, list(market.categorical_utility)) == ({"brand": "Us"}, [2])
    assert [(c.name, c.levels) for c in market.categories] == [("lid", ("flip", "screw"))]
    assert market.fixed_categories[0].partworths.tolist() == [[2], [4]]
    assert market.partworths_path.name == "partworths.csv"
    (rival,), (old, bought) = market.competitors, market.existing
    assert (rival.unit_cost, rival.owner, rival.labels) == (5, "Big", {"brand": "Them", "lid": "flip"})
    assert (old.labels, old.may_drop, bought.may_drop) == ({"brand": "Us", "lid": "screw"}, True, False)
    assert [product.categorical_utility[0] for product in (rival, old, bought)] == [12, 18, 20]


def test_a_surveyed_attribute_may_be_called_owner(study):
    study.write("partworths.csv", "price:10,price:40,owner:state,owner:private\n1,0,2,4\n")
    study.edit(FILE, "cup_count = 3", 'owner = "private"')
    (rival,) = load(study).competitors
    assert (rival.owner, list(rival.categorical_utility)) == ("", [4])


def test_scenarios_have_weights_that_sum_to_one(study):
    study.append(
        FILE, "[scenarios]\nslump = { weight = 3, market_size = 10_000, competitors = [] }\nusual.weight = 1"
    )
    market = load(study)
    slump, usual = market.scenarios
    assert (slump.weight, slump.competitors) == (pytest.approx(0.75), ())
    assert (usual.market_size, usual.competitors) == (50_000, None)
    assert market.market_size == pytest.approx(20_000)
    study.edit(FILE, "market_size = 50_000", "")
    assert_one_problem(refusal(load, study), "market_size: this key is missing")
    study.append(FILE, "usual.market_size = 2_000\n[cases.a]\nmarket_size = 5")
    assert load(study).market_size == pytest.approx(8_000)
    assert_one_problem(load(study, "a").warnings, "cases.a.market_size", "does nothing")


def test_known_shares(study):
    study.prepend(FILE, CLASSIC + 'calibration = { shares = { "Müller" = 0.1, Classic = 0.2 }, none = 0.7 }')
    assert (load(study).known_shares, load(study).known_none_share) == ({"Müller": 0.1, "Classic": 0.2}, 0.7)
    study.append(FILE, "[cases.alone]\ncompetitors = []")
    assert_one_problem(refusal(load, study), "in cases.alone", "its own calibration")


def test_a_response_needs_a_competitor_s_cost(study):
    study.prepend(FILE, "competitors_respond = true")
    assert_one_problem(load(study).warnings, "none responds")
    study.append(FILE, "unit_cost = 11")
    assert load(study).warnings == ()


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("price_points = [20, 45]", ["price_points: 45 is outside the surveyed range, 10 to 40"]),
        ("price_points = { from = 30, to = 20, step = 1 }", ["Swap"]),
        ("price_points = { from = 10, to = 20, step = 1e-9 }", ["larger step"]),
        ("price_points = { from = 10, to = 20 }", ["price_points.step", "missing"]),
        ('price_points = ["20"]', ["list of numbers"]),
        ("price_points = [20, 30]\nproducts.1.price = 22", ["not among price_points", "20 is the nearest"]),
        ("retailer_margin = 15", ["0.15 for 15%"]),
        ("retailer_margin = 1", ["below 1"]),
        ('interpolation = "linear"', ['"spline" or "monotone"']),
        ('competitors_respond = "yes"', ["true or false"]),
        ("utility_scale = 0", ["above 0"]),
        (CLASSIC.replace("Classic", "Müller"), ["a competitor is called"]),
        (CLASSIC.replace(", unit_cost = 8", ""), ["existing[1].unit_cost", "missing"]),
        (CLASSIC.replace("price = 20", "price = 50"), ["outside the surveyed range"]),
        ("scenarios = { a = { weight = 2 }, b = {} }", ["scenarios.b.weight", "missing"]),
        ("scenarios.a.weight = 0", ["above 0"]),
        ("calibration.shares.Muller = 0.2", ['Did you mean "Müller"?']),
        ('calibration = { shares = { "Müller" = 0.2 }, none = 0.7 }', ["sum to 0.9"]),
        (
            CLASSIC + 'calibration.shares = { "Müller" = 0.4, Classic = 0.6 }',
            ["nothing for", "buying nothing"],
        ),
    ],
)
def test_a_mistake_gets_one_message(study, text, phrases):
    study.prepend(FILE, text)
    assert_one_problem(refusal(load, study), FILE, *phrases)
