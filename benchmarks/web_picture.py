"""Photograph a what-if on a study's plan, for the README.

    python benchmarks/web_picture.py kettle-range "Product 1, price" 27.99

It needs the playwright package and Chromium.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from lineplan.study import study_folder

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "web.png"


def photograph(address: str, field: str, value: str, picture: Path, chromium: str) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab = browser.new_page(viewport={"width": 1280, "height": 800}, device_scale_factor=1.25)
        tab.set_default_timeout(600_000)
        tab.goto(address)
        tab.get_by_role("button", name="Solve").click()
        tab.get_by_text("Ask what if").click()
        tab.locator("#verdict .chip.good").wait_for()
        tab.get_by_label(field, exact=True).fill(value)
        tab.get_by_text("Effect on profit").wait_for()
        tab.screenshot(path=picture)


def main() -> None:
    parser = argparse.ArgumentParser(description="Photograph a what-if on a study's plan.")
    parser.add_argument("study")
    parser.add_argument("field", help='its label, such as "Product 1, price"')
    parser.add_argument("value")
    parser.add_argument("--out", type=Path, default=PICTURE, help="default: docs/web.png")
    arguments = parser.parse_args()
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        parser.error("Chromium is not on the PATH. Install it first.")
    command = [
        sys.executable,
        "-m",
        "lineplan",
        "open",
        study_folder(arguments.study).resolve(),
        "--no-browser",
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            photograph(
                server.stdout.readline().strip(), arguments.field, arguments.value, arguments.out, chromium
            )
        finally:
            server.terminate()
    print(f"{arguments.out}: {arguments.out.stat().st_size / 1000:.0f} KB")


if __name__ == "__main__":
    main()
