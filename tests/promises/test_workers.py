"""Departments upgrade when they please: the release's workers under today's coordinator."""

import json

ROLES = ("marketing", "manufacturing", "engineering")


def test_its_workers_complete_a_study_that_uses_nothing_new(release, today, parties, stored, referee):
    parties.coordinator(today, release.kettle, "--products", 2)
    for role in ROLES:
        parties.worker(release, role, release.kettle)
    for name in ("coordinator", *ROLES):
        assert parties.status(name) == 0, parties.output(name)
    plan, whole = (json.loads((out / "result.json").read_text()) for out in (parties.out, stored / "whole"))
    assert plan["status"] == "converged"
    assert plan["forecast"] is None
    assert "marketing worker is too old" in plan["why_no_forecast"]
    assert plan["profit"] >= (1 - 5e-4) * whole["profit"]
    assert referee(release.kettle, parties.out / "result.json")["faults"] == []
