"""Whatever a user of the release could import, call or type still means the same."""

import json
import re
from pathlib import Path

import pytest

SURFACE = Path(__file__).parent / "surface.py"


@pytest.fixture(scope="module")
def surfaces(release, today):
    pages = "\n".join(
        page.read_text() for page in [release.source / "README.md", *release.source.glob("docs/*.md")]
    )
    imports = [
        f"{module}:{name}"
        for module, names in re.findall(r"^from (lineplan[\w.]*) import (.+)", pages, re.MULTILINE)
        for name in names.split(", ")
    ]
    assert "lineplan.report:write_report" in imports
    imports += [f"lineplan.report:{name}" for name in set(re.findall(r"`(write_\w+_report)`", pages))]
    found = [json.loads(version.python(SURFACE, *imports)) for version in (release, today)]
    assert [Path(each["file"]).parents[1] for each in found] == [release.source, today.source]
    return found


def test_public_names_and_documented_imports_keep_their_members(surfaces):
    old, new = (each["names"] for each in surfaces)
    assert set(old) <= set(new)
    assert [
        (name, member)
        for name in old
        for member in old[name]["members"]
        if member not in new[name]["members"]
    ] == []


def test_calls_keep_their_keywords_places_and_defaults(surfaces):
    old, new = (each["names"] for each in surfaces)
    for name in old:
        before, now = old[name]["parameters"], new[name]["parameters"]
        places = [each["name"] for each in before if each["positional"]]
        assert [each["name"] for each in now if each["positional"]][: len(places)] == places, name
        assert_compatible(*({each["name"]: each["default"] for each in side} for side in (before, now)), name)


def test_commands_keep_their_flags_and_defaults(surfaces):
    old, new = (each["commands"] for each in surfaces)
    assert "--time-limit" in old["solve"]
    for command, flags in old.items():
        defaults = (
            {flag: "required" if entry["required"] else entry["default"] for flag, entry in side.items()}
            for side in (flags, new[command])
        )
        assert_compatible(*defaults, command)
        assert [flag for flag in flags if flags[flag]["switch"] != new[command][flag]["switch"]] == [], (
            command
        )


def assert_compatible(before, now, where):
    """Nothing is gone or newly required. A default stays, or becomes None, which leaves it to the program."""
    assert set(before) <= set(now), where
    assert [name for name in now if now[name] == "required" != before.get(name)] == [], where
    assert [
        name for name in before if before[name] != "required" and now[name] not in (before[name], "None")
    ] == [], where


def test_the_releases_python_examples_run(release, today, stored, tmp_path, referee):
    """Those of its pages on commands and on reports, in the folder that they expect."""
    blocks = [
        re.search(r"```python\n(.*?)```", (release.source / "docs" / page).read_text(), re.DOTALL)[1]
        for page in ("commands.md", "report.md")
    ]
    code = "\n".join(blocks).replace('"results/scale"', repr(str(stored / "whole")))
    today.python("-c", f"import os\nos.chdir({str(tmp_path)!r})\n{code}")
    assert referee(today.kettle, tmp_path / "plan" / "result.json")["faults"] == []
    assert (tmp_path / "meeting" / "report.html").stat().st_size > 0


def test_the_flags_of_a_solve_take_effect(release, today, tmp_path, referee):
    (tmp_path / "result.json").write_text("{}")
    flags = ["--products", 1, "--seed", 3, "--method", "sequential", "--workers", 1, "--time-limit", 250]
    today.lineplan("solve", release.kettle, "--out", tmp_path, *flags, "--overwrite", "--quiet")
    plan = json.loads((tmp_path / "result.json").read_text())
    assert (len(plan["products"]), plan["seed"], plan["method"]) == (1, 3, "sequential")
    assert referee(release.kettle, tmp_path / "result.json")["faults"] == []
