"""The user's own Python: an engineering model, a fourth department, and whole hierarchies."""

import numpy as np
import pytest

import lineplan
from lineplan.study import EXAMPLES
from solving.solving_tools import BEST_KNOWN, copy_of, judged, search_here, solve_here, solved

MODEL = """
from math import pi

def kettle(v):
    if v["power"] > {fails_above}:
        raise ArithmeticError("the mesh did not converge")
    d, h, wall, power = v["diameter"], v["height"], v["wall"], v["power"]
    shell = v["density"] * wall * (pi * d * h + pi * d**2 / 2)
    return dict(
        shell_grams=shell,
        draw_force=0.62 * pi * d * wall,
        litres=0.8 * pi * d**2 / 4 * h / 1e6,
        boil_seconds=(4186 + 0.5 * shell) * 80 / (0.9 * power),
        grams=shell + 280 + 0.06 * power,
    )

def slopes(v):  # by complex steps
    names = ("diameter", "height", "wall")
    found = {{name: kettle({{**v, name: v[name] + 1e-20j}}) for name in names}}
    table = {{out: {{name: found[name][out].imag / 1e-20 for name in names}} for out in found["wall"]}}
    table["boil_seconds"]["power"], table["grams"]["power"] = -kettle(v)["boil_seconds"] / v["power"], 0.06
    return table
"""


def simulated_kettle(folder, fails_above=1e9, derivatives=""):
    text = (EXAMPLES / "kettle" / "engineering.toml").read_text()
    formulas = text[text.index("[definitions]") : text.index("[constraints]")]
    outputs = '["shell_grams", "draw_force", "litres", "boil_seconds", "grams"]'
    section = f'[simulation]\nfunction = "model.py:kettle"\noutputs = {outputs}\n{derivatives}\n'
    model = MODEL.format(fails_above=fails_above)
    return copy_of("kettle", folder, ("engineering.toml", formulas, section), ("model.py", "", model))


@pytest.mark.parametrize("derivatives", ["", 'derivatives = "slopes"'], ids=["differenced", "given"])
def test_the_kettle_as_a_python_function_earns_the_same(tmp_path, referee, derivatives):
    result = solve_here(simulated_kettle(tmp_path / "study", derivatives=derivatives), effort="quick")
    assert result.profit == pytest.approx(BEST_KNOWN["kettle"], rel=1e-3)
    assert judged(referee, "kettle", result, tmp_path)["faults"] == []


def test_failed_evaluations_are_survived(tmp_path, referee):
    result = solve_here(simulated_kettle(tmp_path / "study", fails_above=1900), products=1, effort="quick")
    assert (
        result.products[0].design["power"] <= 1900 < solved("kettle", products=1).products[0].design["power"]
    )
    assert result.profit > 0.8 * solved("kettle", products=1).profit
    assert judged(referee, "kettle", result, tmp_path)["faults"] == []


def test_a_function_that_always_fails_is_named_with_its_line(tmp_path):
    with pytest.raises(lineplan.StudyError, match=r"model.py, line \d+: ArithmeticError: the mesh"):
        solve_here(simulated_kettle(tmp_path / "study", fails_above=0))


def test_freight_joins_the_scale_study_and_matches_the_same_cost_as_a_material(tmp_path):
    joined = copy_of(
        "scale", tmp_path / "a", ("study.toml", "", '[departments.freight]\nmodel = "freight.py:freight"')
    )
    folded = copy_of(
        "scale",
        tmp_path / "b",
        ("engineering.toml", "[variables]", "[variables]\npad = { min = 0.1, max = 2, start = 0.5 }"),
        (
            "engineering.toml",
            "[components.rack]",
            "[components.freight]\nper_product = 1\n"
            'material_cost = "0.004*area + 0.5*pad + 0.003*(sqrt(area) + 2*pad)^2 + 0.02/pad"\n'
            "[components.rack]",
        ),
    )
    result = lineplan.solve(joined, products=2, effort="quick", forecast=False)
    assert result.costs.departments["freight"] > 1e6
    assert result.profit == pytest.approx(search_here(folded, products=2).profit, rel=1e-4)


def test_a_department_may_limit_the_whole_line(tmp_path):
    model = (
        "from lineplan import Subproblem, Variable\n"
        "def store():\n"
        "    links = {'volume': Variable(0), 'litres': Variable(high=1.7)}\n"
        "    room = lambda v: [v['volume'].sum() - 500_000]\n"
        "    return Subproblem(links=links, inequalities=room, whole_line=True)"
    )
    study = copy_of(
        "kettle",
        tmp_path / "study",
        ("store.py", "", model),
        ("study.toml", "", '[departments.store]\nmodel = "store.py:store"'),
    )
    result = solve_here(study, products=2)
    assert sum(product.volume for product in result.products) == pytest.approx(500_000, rel=1e-4)
    assert max(product.characteristics["litres"] for product in result.products) <= 1.7 * (1 + 1e-6)


@pytest.mark.parametrize(
    ("file", "names", "optimum", "links"),
    [
        ("geometric", ["top", "child_a", "child_b"], 17.5887119, {"z3": 2.3559, "z6": 2.8120, "z11": 1.3012}),
        (
            "speed_reducer",
            ["gear", "shaft_1", "shaft_2"],
            2994.357,
            {"face_width": 3.5, "module": 0.7, "teeth": 17},
        ),
        ("sellar", ["system", "discipline_1", "discipline_2"], 3.183394, {"y1": 3.16}),
    ],
)
def test_the_standard_problems(file, names, optimum, links):
    found = lineplan.coordinate({name: f"{EXAMPLES / 'hierarchies' / file}.py:{name}" for name in names})
    assert (found.status, found.faults) == ("converged", [])
    assert found.cost == pytest.approx(optimum, rel=1e-4)
    assert found.gap < 1e-5
    assert {name: found.links[name] for name in links} == pytest.approx(links, abs=1e-3)


def test_four_levels_agree_on_a_least_squares_chain(tmp_path):
    (tmp_path / "chain.py").write_text(
        "from lineplan import Subproblem, Variable as V\n"
        "def a(): return Subproblem(links={'x': V()}, cost=lambda v: 1e3 * (v['x'] - 9) ** 2)\n"
        "def b(): return Subproblem(links={'x': V(), 'y': V()}, cost=lambda v: (v['x'] - 2 * v['y']) ** 2)\n"
        "def c(): return Subproblem(links={'y': V(), 'z': V()}, cost=lambda v: 5 * (v['y'] - v['z']) ** 2)\n"
        "def d(): return Subproblem(links={'z': V()}, cost=lambda v: 0.1 * (v['z'] + 4) ** 2)\n"
    )
    found = lineplan.coordinate({name: f"{tmp_path / 'chain.py'}:{name}" for name in "abcd"}, tolerance=1e-9)
    roots = np.sqrt([1e3, 1, 5, 0.1])
    terms = np.array([[1, 0, 0], [1, -2, 0], [0, 1, -1], [0, 0, 1]]) * roots[:, None]
    exact = np.linalg.lstsq(terms, roots * [9, 0, 0, -4])[0]
    assert list(found.links.values()) == pytest.approx(exact, rel=1e-4)


def test_a_link_that_nobody_shares_is_refused():
    file = EXAMPLES / "hierarchies" / "geometric.py"
    with pytest.raises(lineplan.StudyError, match='"z6" is declared only by top'):
        lineplan.coordinate({name: f"{file}:{name}" for name in ("top", "child_a")})


def test_dependent_equalities_cost_a_product_line_nothing(tmp_path):
    model = (
        "from lineplan import Subproblem, Variable\n"
        "def depots():\n"
        "    return Subproblem(\n"
        "        links={'volume': Variable(0)},\n"
        "        variables=dict.fromkeys('abcd', Variable(0)),\n"
        "        cost=lambda v: v['a'] + 3 * v['b'] + 3 * v['c'] + v['d'],\n"
        "        equalities=lambda v: [v[i] + v[j] - v['volume'] / 2 for i, j in ('ab', 'cd', 'ac', 'bd')],\n"
        "    )"
    )
    joined = ("study.toml", "", '[departments.depots]\nmodel = "depots.py:depots"')
    result = solve_here(copy_of("kettle", tmp_path / "a", ("depots.py", "", model), joined), products=1)
    levy = ("engineering.toml", "", '[components.freight]\nper_product = 1\nmaterial_cost = "1"')
    assert result.costs.departments["depots"] == pytest.approx(result.products[0].volume, rel=1e-6)
    assert result.profit == pytest.approx(
        search_here(copy_of("kettle", tmp_path / "b", levy), products=1).profit, rel=1e-4
    )
