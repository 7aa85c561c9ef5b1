"""The referee accepts right plans, at profits worked out here, and catches each way of tampering with one."""

import json
import re
import shutil
from copy import deepcopy
from math import exp, log
from pathlib import Path

import pytest

from referee import Study, judge
from referee.formulas import broken, curve, value

HERE = Path(__file__).parent
KETTLE = HERE.parents[1] / "lineplan" / "examples" / "kettle"
STORED = json.loads((HERE.parent / "solving" / "stored" / "result-1.json").read_text())

# One respondent to whom everything is alike, so that each offer on the shelf has an equal share.
FILES = {
    "study.toml": 'name = "Tin"\nproducts = 2\n',
    "partworths.csv": "size:1,size:3,price:5,price:15,body:steel,body:glass,none\n0,0,0,0,0,0,0\n",
    "marketing.toml": """market_size = 4000
retailer_margin = 0.2
price_points = { from = 6, to = 14, step = 2 }
existing = [{ name = "Old", size = 3, body = "glass", price = 10, unit_cost = 5 }]
""",
    "manufacturing.toml": "hours_per_machine = 10\nlife_years = 4\n",
    "machines.csv": """\
name,purchase_cost,owned,machine_rate,operator_rate,width,overtime_hours,overtime_premium,max_bought
Press,400,1,2,3,2,2,7,1
""",
    "engineering.toml": """prohibited = [{ body = "glass", ribs = [2, 3] }]
parameters = { steel = 1 }
options.body = { steel = { cost = 1 }, glass = { cost = 2 } }
variables.size = { min = 1, max = 3 }
variables.ribs = { min = 0, max = 3, whole = true }
variables.gauge = { values = [1, 2] }
constraints.stiff = { rule = "ribs >= size", when = { body = "steel" } }
[components.lid]
per_product = 1
defined_by = ["gauge"]
material_cost = "steel * body.cost"
bought_cost = 3
[components.lid.operations.stamp]
seconds = 36
requires = [{ rule = "size <= machine.width", when = { body = "glass" } }]
tooling_cost = 100
setup_hours = 2
""",
}
# Sales of 1,000 each at 10, 12 and 10; materials; 22 hours, 2 of them overtime; a press; one tool.
PROFIT = 0.8 * 32_000 - (1000 + 2000 + 5000) - 22 * 5 - 2 * 7 - 400 / 4 - 100


def tin_product(price, body, size, ribs):
    return {
        "price": price,
        "volume": 1000,
        "options": {"body": body},
        "design": {"size": size, "ribs": ribs, "gauge": 1},
        "routing": [{"component": "lid", "operation": "stamp", "machine": "Press", "units": 1000}],
    }


TINS = {
    "profit": PROFIT,
    "products": [tin_product(10, "steel", 3, 3), tin_product(12, "glass", 1, 0)],
    "machines": {"Press": {"bought": 1}},
}


def tin_study(folder, case=None, **additions):
    """An addition goes at the end of the file of that name, but in engineering.toml before the lid."""
    for name, text in FILES.items():
        added = additions.get(Path(name).stem, "")
        head, lid, rest = text.partition("[components.lid]\n")
        (folder / name).write_text(f"{head}{added}\n{lid}{additions.get('lid', '') if lid else ''}\n{rest}")
    return Study(folder, case)


def changed(plan, changes):
    """Each change is a path such as `products.0.price`, and its new value."""
    plan = deepcopy(plan)
    for path, new in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
        place = plan
        for step in steps:
            place = place[step]
        place[last] = new
    return plan


def faults(study, plan):
    return "; ".join(judge(study, plan)["faults"])


def test_it_imports_nothing_of_the_product():
    imports = [re.findall(r"^\s*(?:from|import) (\w+)", f.read_text(), re.M) for f in HERE.glob("*.py")]
    assert imports and not [name for names in imports for name in names if name.startswith("lineplan")]


def test_a_stored_plan_is_accepted_at_its_profit():
    verdict = judge(Study(KETTLE), STORED)
    assert (verdict["faults"], verdict["profit"]) == ([], pytest.approx(STORED["profit"], rel=1e-9))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"profit": STORED["profit"] * 1.00001}, "stated profit"),
        ({"profit": float("nan")}, "stated profit"),
        ({"products.0.price": 31}, "demand"),
        ({"products.0.price": 71}, "price is outside the surveyed range"),
        ({"products.0.volume": 683_560}, "demand"),
        ({"products.0.volume": -1}, "demand"),
        ({"products.0.design.wall": 0.4508}, "breaks resists_dents"),
        ({"products.0.design.wall": 1.3}, "wall is out of bounds"),
        ({"products.0.design.height": 160}, "on Old press breaks height"),
        ({"products.0.routing.0.units": 683_000}, "too few units of shell/draw"),
        ({"products.0.routing.0.units": -1}, "negative units"),
        ({"products.0.routing.0.machine": "TIG cell"}, "on TIG cell breaks"),
        ({"products.0.routing.0.machine": "Press 250"}, "Press 250 is overloaded"),
        ({"products.0.routing.0.operation": "paint"}, "has no shell/paint"),
        ({"products.0.bought_in": {"shell": 5}}, "cannot be bought in"),
        ({"machines.TIG cell.bought": 0}, "TIG cell is overloaded"),
        ({"machines.TIG cell.bought": 0.9}, "not a whole number"),
        ({"products": STORED["products"] * 2}, "too alike"),
    ],
)
def test_tampering_with_a_stored_plan_is_caught(changes, fault):
    assert fault in faults(Study(KETTLE), changed(STORED, changes))


def test_a_plan_with_choices_is_accepted(tmp_path):
    assert faults(tin_study(tmp_path), TINS) == ""


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"products.0.price": 11}, "no price point"),
        ({"products.1.design.ribs": 0.5}, "ribs is not whole"),
        ({"products.1.design.ribs": 2}, "is prohibited"),
        ({"products.1.design.gauge": 1.5}, "not one of its values"),
        ({"products.1.design.gauge": 2}, f"earns {PROFIT - 100 - 2 * (5 + 7):.0f}"),
        ({"products.0.design.ribs": 2}, "breaks stiff"),
        ({"products.1.design.size": 2.1}, "on Press breaks"),
        ({"products.1.design.size": 2.7}, "product 2 and Old are too alike"),
        ({"existing": {"Old": {"kept": False}}}, "Old may not be dropped"),
        ({"machines.Press.bought": 2}, "max_bought"),
    ],
)
def test_tampering_with_choices_is_caught(tmp_path, changes, fault):
    assert fault in faults(tin_study(tmp_path), changed(TINS, changes))


@pytest.mark.parametrize(
    ("additions", "fault"),
    [
        ({"manufacturing": "budget = 399"}, "over budget"),
        ({"manufacturing": "limits = { width = 3 }"}, "limit on width"),
        ({"manufacturing": "[cases.x.machines.Press]\novertime_hours = 0.9"}, "overloaded"),
        ({"engineering": "cases.x.prohibited = [{ ribs = 3 }]"}, "product 1: {'ribs': 3} is prohibited"),
        ({"engineering": "cases.x.options.body.glass.cost = 3"}, f"earns {PROFIT - 1000:.0f}"),
        ({"engineering": "cases.x.components.lid.defined_by = false"}, f"earns {PROFIT - 124:.0f}"),
        ({"engineering": 'products.1.design.body = "glass"'}, "body is not at its fixed value"),
        ({"marketing": "min_volume = 1001"}, "min_volume"),
        ({"marketing": "min_margin = 0.8"}, "product 2: the margin"),
        ({"marketing": "min_share = 0.76"}, "min_share"),
        ({"marketing": "[cases.x]\nmin_distance = 1.1"}, "too alike"),
        ({"marketing": "products.1.price = 8"}, "not the fixed one"),
        ({"engineering": "cases.x.products.2.design.size = 2"}, "size is not at its fixed value"),
        ({"engineering": 'cases.x.constraints.exact = "ribs == 3"'}, "product 2: breaks exact"),
        ({"engineering": 'products.2.barred = [{ component = "lid", machine = "Press" }]'}, "is barred"),
    ],
)
def test_a_stricter_study_rejects_the_plan(tmp_path, additions, fault):
    assert fault in faults(tin_study(tmp_path, "x", **additions), TINS)


def test_goals_that_are_just_met(tmp_path):
    goals = f"min_volume = 1000\nmin_share = 0.75\nmin_margin = {1 - 2 / 9.6}"
    assert faults(tin_study(tmp_path, marketing=goals), TINS) == ""


@pytest.mark.parametrize("cap", ["common = true", "max_variants = 1"])
def test_variants_are_counted(tmp_path, cap):
    study = tin_study(tmp_path, lid=cap)
    assert faults(study, TINS) == ""
    assert "lid has 2 variants" in faults(study, changed(TINS, {"products.1.design.gauge": 2}))


def test_a_held_product_is_exempt_and_lends_its_tool(tmp_path):
    study = tin_study(tmp_path, engineering="products.1.held = true")
    assert faults(study, changed(TINS, {"products.0.design.ribs": 0, "profit": PROFIT + 100})) == ""


def test_a_part_bought_in_needs_no_material_and_no_hours(tmp_path):
    changes = {"products.1.routing": [], "products.1.bought_in": {"lid": 1000}}
    assert faults(tin_study(tmp_path), changed(TINS, {**changes, "profit": PROFIT - 1000 + 50 + 14})) == ""


def test_scenarios_have_their_own_competitors_and_parameters(tmp_path):
    rival = '{ name = "New", size = 2, body = "steel", price = 9 }'
    study = tin_study(
        tmp_path,
        marketing="scenarios.a.weight = 3\n"
        f"scenarios.b = {{ weight = 1, market_size = 5000, competitors = [{rival}] }}",
        engineering='scenarios.b.parameters.steel = 2\nconstraints.cheap = "steel * size <= 2 * ribs + 2"',
    )
    scenarios = {name: {"products": deepcopy(TINS["products"])} for name in "ab"}
    plan = {**TINS, "scenarios": scenarios, "profit": PROFIT - 3000 / 4}
    assert faults(study, plan) == ""
    assert "b: product 1: the volume" in faults(study, changed(plan, {"scenarios.b.products.0.volume": 1001}))
    assert "breaks cheap" in faults(study, changed(plan, {"products.1.design.size": 1.5}))
    assert "scenarios' mean" in faults(study, changed(plan, {"products.0.volume": 900}))


def test_a_competitor_must_charge_its_best_price(tmp_path):
    (tmp_path / "partworths.csv").write_text("price:0,price:10,none\n0,-5,-3\n")
    (tmp_path / "marketing.toml").write_text(
        "market_size = 1\nutility_scale = 2\ncompetitors_respond = true\n"
        'competitors = [{ name = "Rival", price = 9, unit_cost = 4 }]'
    )
    # At 6 the rival has half the market, and its mark-up is 1 / (1 - share), as logit's optimum asks.
    plan = {"profit": 0, "products": [], "market": {"competitor_prices": {"Rival": 6}}}
    assert faults(Study(tmp_path), plan) == ""
    assert "would change" in faults(Study(tmp_path), changed(plan, {"market.competitor_prices.Rival": 6.2}))


def test_a_simulation_is_run(tmp_path):
    folder = shutil.copytree(KETTLE, tmp_path / "study")
    (folder / "model.py").write_text("def run(values):\n    return {'heat': values['power'] / 2}\n")
    with (folder / "engineering.toml").open("a") as file:
        file.write('\n[simulation]\nfunction = "model.py:run"\noutputs = ["heat"]\n')
        file.write('[products.1.constraints]\ncool = "heat <= 1000"\nwarm = "heat >= 1000"\n')
    assert faults(Study(folder), STORED) == "product 1: breaks cool"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-lambda^2 + 2^3^2", 503),
        ("1e-1 * 5_000 / body.yield", 250),
        ("if(lambda <= 2, 1, max(4, 6, 5)) + abs(-1) + log10(100)", 9),
        ("exp(1) * log(2) + 4 * atan(1) - pi", exp(1) * log(2)),
    ],
)
def test_formulas(formula, expected):
    assert value(formula, {"lambda": 3, "body.yield": 2}) == pytest.approx(expected)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_rule_is_as_strict_in_any_unit(unit):
    assert [broken("a - b <= 0", {"a": unit * (1 + by), "b": unit}) for by in (1e-7, 1e-5)] == [False, True]


def test_curves_run_on_straight():
    points = [[0, 0], [1, 1], [2, 4]]
    assert [curve(points, "linear")(x) for x in (-1, 1.5, 3)] == pytest.approx([-1, 2.5, 7])
    assert [curve(points)(x) for x in (-1, 0.5, 3)] == pytest.approx([0, 0.3125, 8])
