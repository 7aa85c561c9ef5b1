"""Every kind of page, opened in headless Chromium."""

import shutil

import pytest

from lineplan.comparison import Comparison, Sweep
from lineplan.report import write_comparison_report, write_report, write_sweep_report
from report.plans import EDGES, FORMULA, IMAGE, SCRIPT, budget_sweep, oddly_named, plan

PHONE, PAPER, DESKTOP = 375, 672, 1280  # PAPER is A4 less the margins

PAGES = {
    "plan": (write_report, plan(4)),
    **{name: (write_report, EDGES[name]) for name in ("one round", "infeasible", "long", "odd names")},
    **{name: (write_report, EDGES[name]) for name in ("odd everything", "platform", "scenarios")},
    "comparison": (
        write_comparison_report,
        Comparison({SCRIPT: oddly_named(), FORMULA: plan(tooling=9e6)}, {SCRIPT: IMAGE}, {IMAGE: SCRIPT}),
    ),
    "value sweep": (write_sweep_report, budget_sweep(SCRIPT)),
    "sweep": (write_sweep_report, Sweep({size: plan(size) for size in range(1, 15)}, {15: SCRIPT})),
}


@pytest.fixture(scope="module")
def browser():
    driver = pytest.importorskip("playwright.sync_api", reason="the playwright package is not installed")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with driver.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def shared_tab(browser):
    page = browser.new_page()
    page.set_default_timeout(300_000)  # ms; on a busy machine, leaving a page of 1,000 rows takes over 30 s
    return page


@pytest.fixture
def tab(shared_tab):
    shared_tab.emulate_media(media="screen")
    return shared_tab


def overflow(tab, width):
    tab.set_viewport_size({"width": width, "height": 800})
    return tab.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth")


@pytest.mark.parametrize(("write", "subject"), PAGES.values(), ids=PAGES)
def test_a_page_is_silent_offline_and_fits(write, subject, tab, tmp_path):
    address, messages, requests = write(subject, tmp_path).as_uri(), [], []
    tab.on("console", lambda message: messages.append(message.text))
    tab.on("pageerror", lambda error: messages.append(str(error)))
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(address)
    assert tab.locator("script, img, b, a").count() == 0
    assert (overflow(tab, DESKTOP), overflow(tab, PHONE)) == (0, 0)
    tab.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert overflow(tab, PHONE) == 0
    tab.emulate_media(media="print")
    assert overflow(tab, PAPER) == 0
    assert (messages, requests) == ([], [address])


def test_names_stay_text(tab, tmp_path):
    tab.goto(write_report(oddly_named(), tmp_path).as_uri())
    text = tab.inner_text("body")
    assert all(name in text for name in (SCRIPT, IMAGE, FORMULA, "容量", "@<b>€"))
    assert "\u202e" not in text
    assert SCRIPT in tab.title()


def test_a_long_line_is_folded_until_asked(tab, tmp_path):
    tab.goto(write_report(EDGES["long"], tmp_path).as_uri())
    rows = tab.locator("figure:has(details) tbody tr:visible")
    assert rows.count() == 6
    tab.get_by_text("All 1,000 rows").click()
    assert rows.count() == 1000


def test_bars_are_drawn_to_scale(tab, tmp_path):
    result = plan(tooling=9e6)
    tab.goto(write_report(result, tmp_path).as_uri())
    bars = tab.locator("section:has-text('From revenue to profit') rect")
    revenue, loss = bars.first.bounding_box(), bars.last.bounding_box()
    assert loss["width"] / revenue["width"] == pytest.approx(-result.profit / result.revenue, rel=0.01)
    assert loss["x"] + loss["width"] == pytest.approx(revenue["x"], abs=1)
