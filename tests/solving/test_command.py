"""`lineplan solve`, through real processes and sockets."""

import csv
import json
import signal
import subprocess
from dataclasses import replace

import psutil
import pytest

import lineplan
from lineplan.study import EXAMPLES
from solving.solving_tools import BEST_KNOWN, COMMAND, copy_of, run
from solving.tins import ONE_MACHINE, explained, lid, tins


@pytest.fixture(scope="module")
def scale(tmp_path_factory):
    out = tmp_path_factory.mktemp("scale")
    return run("solve", "scale", "--out", out, "--no-forecast"), out


def test_the_scale_study_reaches_the_best_known_plan(scale):
    done, out = scale
    assert done.returncode == 0, done.stderr
    result = lineplan.load_result(out)
    assert result.status == "converged"
    assert result.profit >= BEST_KNOWN["scale"] * (1 - 5e-4)
    assert sum(max(p.design["length"], p.design["width"]) <= 10.5 + 1e-5 for p in result.products) == 1
    assert [(len(c.products), c.machine, c.gain > 1e5) for c in result.compromises] == [
        (1, "Legacy-H01", True)
    ]
    assert str(result) in done.stdout
    assert "round" in done.stderr
    assert (out / "report.html").exists()
    with (out / "history.csv").open(encoding="utf-8-sig") as file:
        assert len(list(csv.DictReader(file))) == result.convergence.rounds


def test_the_referee_accepts_it(scale, referee):
    assert referee(EXAMPLES / "scale", scale[1] / "result.json")["faults"] == []


def test_an_earlier_result_is_not_overwritten_unasked(scale):
    before = (scale[1] / "result.json").read_bytes()
    done = run("solve", "kettle", "--out", scale[1])
    assert (done.returncode, "--overwrite" in done.stderr) == (2, True)
    done = run("solve", "scale", "--out", scale[1], "--resume", "--seed", 1)
    assert (done.returncode, "seed was 0 and is now 1" in done.stderr) == (2, True)
    assert (scale[1] / "result.json").read_bytes() == before


def test_the_plan_does_not_depend_on_the_workers():
    study = tins(ONE_MACHINE, lid(20_000))
    apart = lineplan.solve(study, workers=2, effort="quick", forecast=False)
    assert replace(apart, seconds=0) == replace(explained(ONE_MACHINE, lid(20_000)), seconds=0)


def test_ctrl_c_keeps_the_best_plan_and_leaves_no_process(tmp_path, referee):
    command = [*COMMAND, "solve", "scale", "--products", "24", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as solve:
        assert any("best plan" in line for line in solve.stderr)
        children = psutil.Process(solve.pid).children(recursive=True)
        solve.send_signal(signal.SIGINT)
        output, errors = solve.communicate(timeout=120)
    assert (solve.returncode, "Traceback" in errors) == (0, False)
    assert "interrupted" in output
    assert len(children) >= 3 and not any(child.is_running() for child in children)
    assert json.loads((tmp_path / "result.json").read_text())["status"] == "interrupted"
    assert referee(EXAMPLES / "scale", tmp_path / "result.json")["faults"] == []


def test_a_time_limit_too_short_for_any_plan_says_so(tmp_path):
    done = run("solve", "kettle", "--out", tmp_path, "--time-limit", 0.001)
    assert (done.returncode, "time limit" in done.stderr) == (1, True)
    assert not (tmp_path / "result.json").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["solve", "scal"], 'Did you mean "scale"'),
        (["solve", "kettle", "--products", "0"], "[[existing]]"),
        (["solve", "kettle", "--workers", "0"], "not 0"),
        (["solve", "kettle", "--method", "papre"], 'Did you mean "paper"'),
        (["solve", "scale", "--case", "one-shrunck"], 'Did you mean "one-shrunk"'),
        (["sweep", "kettle", "--products", "1..4"], "1-8"),
        (["compare", "kettle"], "no cases"),
    ],
)
def test_bad_arguments_are_named(tmp_path, arguments, said):
    done = run(*arguments, "--out", tmp_path / "out")
    assert (done.returncode, said in done.stderr, "Traceback" in done.stderr) == (2, True, False), done.stderr


def test_a_workers_bad_file_reaches_the_user(tmp_path):
    study = copy_of("kettle", tmp_path / "study", ("marketing.toml", "market_size", "market_sise"))
    done = run("solve", study, "--out", tmp_path / "out")
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "marketing.toml" in done.stderr and 'Did you mean "market_size"' in done.stderr


def test_check_lists_every_problem_at_once(tmp_path):
    study = copy_of(
        "kettle",
        tmp_path / "study",
        ("marketing.toml", "market_size", "market_sise"),
        ("machines.csv", "520000", ""),
        ("engineering.toml", "1.5 * diameter", "1.5 * diamter"),
    )
    done = run("check", study)
    assert done.returncode == 2
    assert all(name in done.stderr for name in ("marketing.toml", "machines.csv", "engineering.toml"))


def test_init_copies_a_sound_study_and_never_overwrites(tmp_path):
    assert run("init", tmp_path / "mine", "--example", "scale").returncode == 0
    assert run("check", tmp_path / "mine").returncode == 0
    assert run("init", tmp_path / "mine").returncode == 2
