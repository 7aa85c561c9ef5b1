"""Functions that fail, hang, round or scatter are survived, and told of."""

import asyncio
import json
import time

import psutil
import pytest

import lineplan
from lineplan.run.events import Watcher
from lineplan.run.execute import execute
from lineplan.run.request import RunRequest
from lineplan_coordinator.events import Notice
from lineplan_coordinator.simulation import calls
from simulation.buckets import bucket
from solving.solving_tools import departments, evaluate_here, search_here, solve_here

SLIP = 'if depth > 20:\n    return {"litres": dept / 4}\nreturn {"litres": depth / 4}'


@pytest.fixture(scope="module")
def best(tmp_path_factory):
    return solve_here(bucket(tmp_path_factory.mktemp("formula") / "study"), effort="quick")


def test_an_error_in_one_branch_is_shown_with_its_line_and_input(tmp_path, best):
    result = solve_here(bucket(tmp_path / "study", SLIP), tmp_path / "out", effort="quick")
    assert 19.9 < result.products[0].design["depth"] <= 20 < best.products[0].design["depth"]
    stored = json.loads((tmp_path / "out" / "result.json").read_text())["simulation"]
    assert 0 < stored["failures"] < stored["calls"]
    assert stored["first_failure"]["design"]["depth"] > 20
    assert stored["against_failures"] == [1]
    for text in (" ".join(str(result).split()), (tmp_path / "out" / "report.html").read_text()):
        assert f"failed in {stored['failures']} of {stored['calls']} calls" in text
        assert "model.py, line 4: NameError" in text
        assert "lies against a region" in text
    assert lineplan.load_result(tmp_path / "out") == result


@pytest.mark.parametrize(
    ("litres", "stepped", "loss"),
    [
        ("round(depth / 4, 2)", True, 2e-3),
        ("round(depth / 2) / 2", True, 0.08),
        ("depth / 4 * (1 + 1e-3 * __import__('random').Random(depth).gauss(0, 1))", False, 5e-3),
    ],
    ids=["rounded", "stepped", "noisy"],
)
def test_a_rough_output_is_optimized_and_named(tmp_path, best, litres, stepped, loss):
    result = solve_here(bucket(tmp_path / "study", f'return {{"litres": {litres}}}'), effort="quick")
    assert result.profit == pytest.approx(best.profit, rel=loss)
    assert (result.simulation.stepped, list(result.simulation.noise)) == (
        ["litres"] * stepped,
        ["litres"] * (not stepped),
    )
    assert "litres" in result.warnings[0]


def test_no_product_is_lost_when_true_designs_lie_nearer_than_the_surrogates(tmp_path):
    body = 'assert depth < 30\nreturn {"litres": round(depth / 4 / 0.07) * 0.07}'
    ruled = bucket(tmp_path / "formula", before='[constraints]\nshallow = "depth <= 30"')
    result = solve_here(bucket(tmp_path / "study", body), products=3, effort="quick")
    assert all(product.volume > 0 for product in result.products)
    assert result.profit == pytest.approx(search_here(ruled, products=3, effort="quick").profit, rel=5e-3)


def test_a_design_on_which_it_fails_breaks_no_other_rule(tmp_path):
    (tmp_path / "line.csv").write_text("price,depth\n15,25")
    faults = evaluate_here(bucket(tmp_path / "study", SLIP), tmp_path / "line.csv").faults
    (broken,) = (fault for fault in faults if "breaks" in fault)
    assert "the simulation gives an answer" in broken


def test_a_call_is_ended_at_its_time_limit_with_the_program_that_it_started(tmp_path, best):
    body = (
        "if depth == 15:\n    import subprocess\n    program = subprocess.Popen(['sleep', '60'])\n"
        f"    with open({str(tmp_path / 'pid')!r}, 'w') as file:\n        file.write(str(program.pid))\n"
        "    program.wait()\nreturn {'litres': depth / 4}"
    )
    result = solve_here(bucket(tmp_path / "study", body, keys="time_limit = 2"), effort="quick")
    assert (result.simulation.failures, result.simulation.first_failure.design) == (1, {"depth": 15})
    assert "time_limit of 2 s" in result.simulation.first_failure.error
    assert result.profit == pytest.approx(best.profit, rel=1e-4)
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_call_that_hangs_is_named_with_its_design(tmp_path, monkeypatch):
    monkeypatch.setattr(calls, "_PATIENCE", 0.05)
    study = bucket(tmp_path / "study", 'return {"litres": depth / 4}')
    here, watcher = departments(study), Watcher(show=False)
    answer = here.call

    async def call(role, operation, arguments, check):
        if operation == "simulate" and arguments["design"][0] == 15:
            await asyncio.Event().wait()
        return await answer(role, operation, arguments, check)

    def hear(event):
        if isinstance(event, Notice) and "engineering's simulation" in event.text:
            watcher.interrupted = "at depth = 15." in event.text

    here.call = call
    watcher.listeners.append(hear)
    request = RunRequest(lineplan.load_study(study), None, 1, time_limit=20, asked_at=time.monotonic())
    with pytest.raises(lineplan.RunError, match="interrupted"):
        asyncio.run(execute(here, here.fingerprints, request, watcher))


def test_check_finds_a_failing_branch_and_a_wrong_derivative(tmp_path):
    slopes = '\ndef slopes(v):\nreturn {"litres": {"depth": 0.5}}'
    study = bucket(tmp_path / "study", SLIP + slopes, keys='derivatives = "slopes"')
    wrong, failing = lineplan.load_study(study).check()
    assert "gives 0.5 as the derivative of litres by depth, and finite differences give 0.25" in wrong
    assert "line 4: NameError" in failing


def test_a_scenario_may_not_change_the_outputs(tmp_path):
    before = "[parameters]\nwidth = 4\n[scenarios.wide]\nparameters = { width = 5 }"
    study = bucket(tmp_path / "study", 'return {"litres": depth / v["width"]}', before=before)
    with (study / "marketing.toml").open("a") as file:
        file.write("[scenarios.wide]\nweight = 0.5\n[scenarios.usual]\nweight = 0.5\n")
    with pytest.raises(lineplan.StudyError, match=r"scenarios\.wide\.parameters: these change the simul"):
        solve_here(study)
