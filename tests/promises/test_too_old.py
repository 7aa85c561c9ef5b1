"""A worker from before a key existed must not plan as if the key were absent."""

import shutil

SCENARIOS = """
[scenarios]
slump = { weight = 1, market_size = 900_000 }
boom = { weight = 1, market_size = 3_000_000 }
"""


def test_a_worker_too_old_for_the_study_is_refused_with_the_reason(release, today, parties, tmp_path):
    futures = shutil.copytree(release.kettle, tmp_path / "futures")
    with (futures / "marketing.toml").open("a") as file:
        file.write(SCENARIOS)
    parties.coordinator(today, futures, "--products", 1, "--wait-limit", 60)
    parties.worker(today, "marketing", futures)
    parties.worker(today, "manufacturing", futures)
    parties.worker(release, "engineering", release.kettle)
    status, said = parties.status("coordinator"), parties.output("coordinator").lower()
    assert status in (1, 2) and "traceback" not in said, said
    reason = said[said.rindex("error:") :]
    assert all(words in reason for words in ("engineering", "too old", "scenarios", "upgrade")), said
    assert not (parties.out / "result.json").exists()
