"""How often a function is called, and that plans rest on its true outputs."""

import math

import numpy as np
import pytest

from lineplan_coordinator.search.refining import Refining
from lineplan_services.engineering.simulation.kriging import classify, regress, tune
from simulation.buckets import bucket
from solving.solving_tools import solve_here

WAVY = 'return {"litres": depth / 4 + 0.2 * __import__("math").sin(depth / 2)}'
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
        "variables": "ribs = { min = 1, max = 4, whole = true }",
        "cost": "2 + 0.008*depth^2 + 0.15*ribs^2 + 2*body.density",
    }
    body = (
        'assert type(v["ribs"]) is int and (v["body"] == "thin") == (v["body.density"] == 1)\n'
        'return {"litres": depth / 6 * v["body.density"] + v["ribs"] ** 0.5}'
    )
    result = solve_here(bucket(tmp_path / "study", body, **keys), effort="quick")
    formula = "depth / 6 * body.density + sqrt(ribs)"
    exact = solve_here(bucket(tmp_path / "formula", formula=formula, **keys), effort="quick")
    assert (result.simulation.failures, result.products[0].options) == (0, exact.products[0].options)
    assert result.profit == pytest.approx(exact.profit, rel=1e-4)


def test_kriging_predicts_with_exact_derivatives_and_row_by_row():
    inputs, points = np.split(np.random.default_rng(0).random((65, 3)), [60])
    values, true = (np.sin(3 * x[:, 0]) * x[:, 1] for x in (inputs, points))
    tuned, _ = tune(inputs, values, np.array([0, 0, 0, -9.0]), 20)
    assert tuned[2] < tuned[:2].min() - 1  # the third input has no effect
    fitted = regress(inputs, values, np.exp(tuned[:-1]), np.full(60, np.exp(tuned[-1])))
    found, slopes, bends = fitted.expansion(points, 2)
    assert found == pytest.approx(true, abs=5e-3)
    assert fitted.values(points).tolist() == [fitted.values(point[None])[0] for point in points]
    for column, step in enumerate(1e-4 * np.eye(3)[:2]):
        above, below = fitted.expansion(points + step, 2), fitted.expansion(points - step, 2)
        assert (above[0] - below[0]) / 2e-4 == pytest.approx(slopes[:, column], abs=1e-5)
        assert (above[1] - below[1]) / 2e-4 == pytest.approx(bends[:, column], abs=1e-4)


def test_a_region_of_failures_is_learnt():
    inputs = np.random.default_rng(0).random((400, 2))
    failed = np.linalg.norm(inputs - [0.7, 0.4], axis=1) < 0.3
    risk = classify(inputs[:150], failed[:150].astype(float))
    assert ((risk.values(inputs) > 0) == failed).mean() > 0.95
