"""How often a function is called, and that plans rest on its true outputs."""

import math

import numpy as np
import pytest

from lineplan_coordinator.search.refining import Refining
from lineplan_protocol.codec import decode, encode
from lineplan_services.engineering.files import load_products
from lineplan_services.engineering.simulation.kriging import classify, regress, tune
from lineplan_services.engineering.simulation.surrogate import Fitted, Simulator
from lineplan_services.engineering.space import DesignSpace
from simulation.buckets import bucket
from solving.solving_tools import solve_here

WAVY = 'return {"litres": depth / 4 + 0.2 * __import__("math").sin(depth / 2)}'
RULE = '[constraints]\nlight = "litres <= 7"'
OPTIONS = """
[options.body]
thin = { density = 1.0 }
thick = { density = 1.3 }
"""


def logged(tmp_path, body, **keys):
    """A study, and a function that gives the depths at which it has been called so far."""
    log = tmp_path / "log"
    logging = f"with open({str(log)!r}, 'a') as log:\n    print(repr(depth), file=log)\n"
    return bucket(tmp_path / "study", logging + body, **keys), lambda: list(
        map(float, log.read_text().split())
    )


def test_a_plan_has_true_outputs_and_no_run_repeats_a_call(tmp_path):
    study, called = logged(tmp_path, WAVY)
    first = solve_here(study, effort="quick")
    depth = first.products[0].design["depth"]
    assert first.products[0].characteristics["litres"] == depth / 4 + 0.2 * math.sin(depth / 2)
    assert (first.simulation.calls, first.simulation.reused, first.warnings) == (len(called()), 0, [])
    exact = solve_here(bucket(tmp_path / "formula", formula="depth/4 + 0.2*sin(depth/2)"), effort="quick")
    assert first.profit == pytest.approx(exact.profit, rel=1e-5)

    again = solve_here(study, effort="quick")
    assert (again.products, again.simulation.reused) == (first.products, len(called()))
    assert solve_here(study, seed=1, effort="quick").simulation.reused > first.simulation.calls / 2
    assert len(called()) == len(set(called()))


def test_a_changed_data_file_is_not_answered_from_the_cache(tmp_path):
    body = 'with open(__file__.replace("model.py", "width.txt")) as file:\n'
    study = bucket(tmp_path / "study", body + '    return {"litres": depth / float(file.read())}')
    for width in (4, 5):
        (study / "width.txt").write_text(str(width))
        (product,) = solve_here(study, effort="quick").products
        assert product.characteristics["litres"] == product.design["depth"] / width


def test_a_budget_is_kept(tmp_path):
    study, called = logged(tmp_path, WAVY)
    result = solve_here(study, effort="quick", max_calls=15)
    assert result.simulation.calls == len(called()) <= 15
    assert result.products[0].design["depth"] in called()


def test_a_resumed_run_ends_alike_and_does_not_sample_again(tmp_path, monkeypatch):
    monkeypatch.setenv("LINEPLAN_CACHE", "off")
    study, called = logged(tmp_path, WAVY)
    whole, refine = solve_here(study, effort="quick"), Refining.refine_by_calls

    async def lost(self):
        raise ConnectionError

    monkeypatch.setattr(Refining, "refine_by_calls", lost)
    with pytest.raises(ConnectionError):
        solve_here(study, tmp_path / "out", effort="quick")
    monkeypatch.setattr(Refining, "refine_by_calls", refine)
    assert solve_here(study, tmp_path / "out", effort="quick", resume=True).products == whole.products
    assert len(called()) == 2 * whole.simulation.calls


def test_options_and_whole_numbers_reach_the_function(tmp_path):
    keys = {
        "before": OPTIONS,
        "variables": "ribs = { min = 1, max = 4, whole = true }\nbeads = { min = 1, max = 60, whole = true }",
        "cost": "2 + 0.008*depth^2 + 0.15*ribs^2 + 2*body.density + 0.0005*beads^2",
    }
    body = (
        'assert type(v["ribs"]) is type(v["beads"]) is int\n'
        'assert (v["body"] == "thin") == (v["body.density"] == 1)\n'
        'return {"litres": depth / 6 * v["body.density"] + v["ribs"] ** 0.5 + v["beads"] / 90}'
    )
    result = solve_here(bucket(tmp_path / "study", body, **keys), effort="quick")
    formula = "depth / 6 * body.density + sqrt(ribs) + beads / 90"
    exact = solve_here(bucket(tmp_path / "formula", formula=formula, **keys), effort="quick")
    assert (result.simulation.failures, result.products[0].options) == (0, exact.products[0].options)
    assert result.profit == pytest.approx(exact.profit, rel=1e-4)


def test_the_surrogate_predicts_with_exact_derivatives_and_row_by_row(tmp_path):
    variables = "width = { min = 1, max = 9 }\nslant = { min = -1, max = 1 }"
    product = load_products(bucket(tmp_path / "study", WAVY, variables=variables))[""]
    space = DesignSpace(product)
    simulator = Simulator(product, space, 1)
    called, points = np.split(np.random.default_rng(0).uniform(space.low, space.high, (65, 3)), [60])
    values, true = (x[:, 0] * (2 + np.sin(x[:, 2]) + x[:, 0] / 9) for x in (called, points))
    inputs = simulator.inputs.of(called, logarithmic=True)
    tuned, _ = tune(inputs, np.log(values), np.array([0, 0, 0, -9.0]), 20)
    assert tuned[1] < min(tuned[0], tuned[2]) - 1  # the width has no effect
    fitted = regress(inputs, np.log(values), np.exp(tuned[:-1]), np.full(60, np.exp(tuned[-1])))
    risk = classify(simulator.inputs.of(called), (called[:, 1] > 6).astype(float))
    sent = encode({"surrogate": [Fitted(fitted, True, 1.0).packed(), Fitted(risk).packed()]})
    simulator.adopt(decode(sent)["surrogate"])

    found, slopes, bends = simulator.expansion(points)
    assert found[:, 0] == pytest.approx(true, rel=2e-3)
    assert (found[:, 1] > 0).tolist() == (points[:, 1] > 6).tolist()
    assert simulator.values(points).tolist() == [simulator.values(point).tolist() for point in points]
    for row, point in enumerate(points):  # to the last bit, or the plan would depend on the number of workers
        _, own_slopes, own_bends = simulator.expansion(point)
        assert np.array_equal(own_slopes, slopes[row]) and np.array_equal(own_bends, bends[row])
    for column, step in enumerate(1e-3 * np.eye(3)):
        above, below = simulator.expansion(points + step), simulator.expansion(points - step)
        assert (above[0] - below[0]) / 2e-3 == pytest.approx(slopes[..., column], rel=1e-4, abs=1e-4)
        assert (above[1] - below[1]) / 2e-3 == pytest.approx(bends[..., column], rel=1e-4, abs=1e-4)


def test_a_function_of_discrete_choices_alone_is_called_once_for_each(tmp_path):
    studies = [
        bucket(tmp_path / "study", 'return {"litres": depth / 4 + depth % 3}', before=RULE),
        bucket(
            tmp_path / "formula", formula="depth / 4 + if(depth == 16, 1, if(depth == 23, 2, 0))", before=RULE
        ),
    ]
    for study in studies:
        text = (study / "engineering.toml").read_text()
        listed = text.replace("min = 10, max = 40, start = 15", "values = [12, 16, 18, 21, 23, 27, 30]")
        (study / "engineering.toml").write_text(listed)
    result, exact = (solve_here(study, effort="quick") for study in studies)
    assert (result.simulation.calls, result.products[0].design) == (7, exact.products[0].design)
    assert result.profit == pytest.approx(exact.profit)
