"""Photograph the top of a result's report, for the README.

    lineplan solve scale --out results/scale
    python benchmarks/report_picture.py results/scale

It needs the playwright package and Chromium.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from lineplan.report import write_report
from lineplan.result import load_result
from lineplan_protocol.errors import StudyError

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "report.png"
WIDTH = 940


def photograph(page: Path, picture: Path, chromium: str) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab = browser.new_page(viewport={"width": WIDTH, "height": 1200}, device_scale_factor=1.5)
        tab.goto(page.as_uri())
        bottom = tab.locator("header").evaluate("header => header.getBoundingClientRect().bottom")
        tab.screenshot(
            path=picture, full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom + 22}
        )


def main() -> None:
    parser = argparse.ArgumentParser(description="Photograph the top of a result's report.")
    parser.add_argument("result", type=Path, metavar="RESULT_DIR", help="a folder that holds result.json")
    parser.add_argument("--out", type=Path, default=PICTURE, help="default: docs/report.png")
    arguments = parser.parse_args()
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        parser.error("Chromium is not on the PATH. Install it first.")
    try:
        result = load_result(arguments.result)
    except StudyError as error:
        parser.error(str(error))
    # The page is written afresh, so that the picture shows today's layout even of an old result.
    with tempfile.TemporaryDirectory() as folder:
        photograph(write_report(result, folder), arguments.out, chromium)
    print(f"{arguments.out}: {arguments.out.stat().st_size / 1000:.0f} KB")


if __name__ == "__main__":
    main()
