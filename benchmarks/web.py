"""How soon the page shows a change, and how much an open page slows a solve.

    python benchmarks/web.py [STUDY] [--changes 40] [--solves 5] [--effort normal]

A change is timed in headless Chromium, from the input event to the first frame after its figures are in the
page. A solve is timed by the `seconds` of its result: watched on the page, begun on a page that is then
closed, and from the command line, in turns. It needs the playwright package and Chromium.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import hardware
from playwright.sync_api import Browser, Page, sync_playwright

from lineplan import load_result
from lineplan.study import study_folder

LINEPLAN = [sys.executable, "-m", "lineplan"]
PATIENCE_SECONDS = 900

# Moves a field to a multiple of its first value, and gives the milliseconds until the verdict is drawn.
TIMED_CHANGE = """(field, factor) => new Promise((resolve) => {
  const verdict = document.getElementById("verdict"), began = performance.now();
  const observer = new MutationObserver(() => {
    if (verdict.querySelector(".chip.live")) return;
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - began)));
  });
  observer.observe(verdict, { childList: true });
  field.value = field.dataset.start * factor;
  field.dispatchEvent(new Event("input", { bubbles: true }));
})"""


def new_page(browser: Browser, address: str) -> Page:
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(1000 * PATIENCE_SECONDS)
    page.goto(address)
    page.get_by_text("Study checked").wait_for()
    return page


def solve_on_page(browser: Browser, address: str, out: Path, effort: str, watched: bool) -> float:
    earlier, page = set(out.glob("*")), new_page(browser, address)
    page.get_by_label("Effort").select_option(effort)
    page.get_by_role("button", name="Solve").click()
    page.get_by_text("Solving", exact=True).wait_for()
    (folder,) = set(out.glob("*")) - earlier
    if not watched:
        page.close()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (folder / "history.csv").exists():  # looked for on disk, which costs the browser nothing
        if time.monotonic() > deadline or not folder.exists():
            sys.exit("The solve gave no plan. Run `lineplan solve` on the study to see why.")
        time.sleep(0.2)
    page.close()
    new_page(browser, address).close()  # which waits for the run's end
    return load_result(folder).seconds


def solve_by_command(study: Path, out: Path, effort: str) -> float:
    command = [*LINEPLAN, "solve", study, "--out", out, "--effort", effort, "--overwrite", "--quiet"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return load_result(out).seconds


def time_changes(browser: Browser, address: str, count: int) -> None:
    page = new_page(browser, f"{address}#what-if")
    page.locator("#verdict .chip.good").wait_for()
    numbers = page.get_by_role("group", name="Product 1").locator("input[type=number]")
    size = page.get_by_role("group", name="Size").locator("input")
    for what, field in (
        ("price", numbers.first),
        ("design variable", numbers.last),
        ("market size", size.first),
    ):
        times = sorted(field.evaluate(TIMED_CHANGE, 1 - 0.001 * (1 + step)) for step in range(count))
        print(f"A change of {what}: median {statistics.median(times):.0f} ms, longest {times[-1]:.0f} ms")
        field.evaluate(TIMED_CHANGE, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="?", default="scale")
    parser.add_argument("--changes", type=int, default=40, help="of each kind")
    parser.add_argument("--solves", type=int, default=5, help="of each kind")
    parser.add_argument("--effort", default="normal")
    arguments = parser.parse_args()
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        parser.error("Chromium is not on the PATH. Install it first.")
    study, effort = study_folder(arguments.study).resolve(), arguments.effort
    print(hardware())
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, browser = Path(name), playwright.chromium.launch(executable_path=chromium)
        command = [*LINEPLAN, "open", study, "--no-browser"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
            try:
                address, out = server.stdout.readline().strip(), folder / "results"
                turns = [
                    (
                        solve_on_page(browser, address, out, effort, watched=True),
                        solve_on_page(browser, address, out, effort, watched=False),
                        solve_by_command(study, folder / "elsewhere" / "plan", effort),
                    )
                    for _ in range(arguments.solves)
                ]
                watched, closed, plain = map(statistics.median, zip(*turns, strict=True))
                print(f"A solve with the page open: median {watched:.2f} s")
                for how, seconds in (("With the page closed", closed), ("From the command line", plain)):
                    print(f"{how}: {seconds:.2f} s, so the open page adds {watched / seconds - 1:+.1%}")
                time_changes(browser, address, arguments.changes)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
