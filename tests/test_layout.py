"""Imports run one way, so that each department can be understood, and run, without the others."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DEPARTMENTS = ["marketing", "manufacturing", "engineering", "own"]
FORBIDDEN = {
    "protocol": r"lineplan|lineplan_coordinator|lineplan_services",
    "coordinator": r"lineplan|lineplan_services",
    "services": r"lineplan|lineplan_coordinator",
    **{
        f"services/lineplan_services/{name}": "|".join(
            rf"lineplan_services\.{o}" for o in DEPARTMENTS if o != name
        )
        for name in DEPARTMENTS
    },
}


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_run_one_way(folder):
    files = list((ROOT / folder).rglob("*.py"))
    pattern = re.compile(rf"^\s*(?:from|import) (?:{FORBIDDEN[folder]})\b", re.MULTILINE)
    assert files and [file.name for file in files if pattern.search(file.read_text())] == []


def test_the_links_between_the_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("protocol/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            file = page.parent / target if target else page
            assert file.exists(), (page.name, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles], (
                    page.name,
                    anchor,
                )
