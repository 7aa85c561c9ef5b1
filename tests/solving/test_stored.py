"""What a release has stored must keep working. The files in stored/ are never rewritten."""

import json
import shutil
from pathlib import Path

import pytest

import lineplan
from solving.solving_tools import solve_here

STORED = Path(__file__).parent / "stored"


def holds(whole, part):
    """Whether `whole` has all that `part` has. Its maps may have further keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_a_format_1_result_opens_whole():
    stored = json.loads((STORED / "result-1.json").read_text())
    assert holds(json.loads(lineplan.load_result(STORED / "result-1.json").to_json()), stored)


def test_a_format_1_checkpoint_resumes(tmp_path):
    shutil.copy(STORED / "checkpoint-1.npz", tmp_path / "checkpoint.npz")
    result = solve_here("kettle", tmp_path, products=1, resume=True)
    assert result.profit == pytest.approx(lineplan.load_result(STORED / "result-1.json").profit, rel=1e-6)
    assert result.status == "converged"


@pytest.mark.parametrize(
    "content", [b"", b"junk", (STORED / "checkpoint-1.npz").read_bytes()[:-300]], ids=len
)
def test_a_damaged_checkpoint_is_refused_and_kept(tmp_path, content):
    (tmp_path / "checkpoint.npz").write_bytes(content)
    with pytest.raises(lineplan.StudyError, match="damaged"):
        solve_here("kettle", tmp_path, products=1, resume=True)
    assert (tmp_path / "checkpoint.npz").read_bytes() == content


def test_a_newer_result_asks_for_an_upgrade(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    with pytest.raises(lineplan.StudyError, match="Upgrade"):
        lineplan.load_result(tmp_path)
