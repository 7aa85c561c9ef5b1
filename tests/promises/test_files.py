"""What the release stored is still of use."""

import json
import shutil

import pytest

import lineplan


def leaves(tree, path=()):
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(branch, (*path, key))
    else:
        yield path, tree


def plan_in(folder):
    return json.loads((folder / "result.json").read_text())


@pytest.mark.parametrize("run", ["whole", "stopped"])
def test_its_results_open_whole(stored, run):
    then = dict(leaves(plan_in(stored / run)))
    now = dict(leaves(json.loads(lineplan.load_result(stored / run).to_json())))
    del then["format",]
    assert len(then) > 100
    assert {path: now.get(path, "absent") for path in then} == then


def test_its_plan_is_worth_the_same_today(release, stored):
    again = lineplan.evaluate(release.kettle, stored / "whole" / "products.csv")
    assert (again.faults, again.profit) == ([], pytest.approx(plan_in(stored / "whole")["profit"], rel=1e-5))


def test_its_checkpoint_from_mid_search_resumes_to_a_plan_as_good(release, today, stored, tmp_path, referee):
    stopped, whole = plan_in(stored / "stopped"), plan_in(stored / "whole")
    assert stopped["status"] == "interrupted"
    assert 0 < stopped["convergence"]["rounds"] < whole["convergence"]["rounds"]
    out = shutil.copytree(stored / "stopped", tmp_path / "out")
    today.lineplan("solve", release.kettle, "--products", 2, "--out", out, "--resume")
    resumed = plan_in(out)
    assert resumed["status"] == "converged"
    assert resumed["profit"] >= (1 - 1e-4) * whole["profit"]
    assert referee(release.kettle, out / "result.json")["faults"] == []
