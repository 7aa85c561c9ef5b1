"""The page in headless Chromium, against real departments."""

import os
import re
import shlex
import shutil
import signal
import subprocess

import pytest

from lineplan import load_result
from lineplan.report import estimates
from lineplan.report.wording import amount, percent
from live.offices import DEPARTMENTS, LIMIT, LINEPLAN, Offices, edit, until
from web.served import KETTLE_RANGE, Served, Tab

MARKUP = '<img src=x onerror="alert(1)">'
FEASIBLE = "Feasible: every department"


@pytest.fixture(scope="module")
def shared_tab():
    driver = pytest.importorskip("playwright.sync_api", reason="the playwright package is not installed")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with driver.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program)
        yield Tab(chromium)
        chromium.close()


@pytest.fixture(scope="module")
def solved(shared_tab, tmp_path_factory):
    """A server on which kettle-range has been solved from the page, and its result."""
    tab = shared_tab
    with Served(tmp_path_factory.mktemp("solved"), KETTLE_RANGE) as served:
        tab.go(served)
        tab.field("Effort").select_option("quick")
        tab.field("Products").press("Enter")
        tab.shows("Ask what if")
        (folder,) = (served.folder / "results").iterdir()
        tab.leave()
        yield served, load_result(folder)


@pytest.fixture
def tab(shared_tab, solved):
    shared_tab.go(solved[0], "what-if")
    shared_tab.shows("Reset", ".actions")
    form = shared_tab.page.get_attribute("#view", "data-version")
    shared_tab.press("Reset")
    shared_tab.shows(FEASIBLE, f"#view:not([data-version='{form}'])")
    yield shared_tab
    shared_tab.leave()


def saved_and_evaluated(tab, served, name):
    """Runs the command that the page gives for its line."""
    tab.press("Save line")
    command = [*LINEPLAN, *shlex.split(tab.page.inner_text("#saved code"))[1:], "--out", f"evaluated/{name}"]
    done = subprocess.run(command, cwd=served.folder, capture_output=True, text=True, timeout=LIMIT)
    assert not done.stderr
    return load_result(served.folder / "evaluated" / name)


def shows_figures_of(tab, result):
    assert tab.figure("Profit", "#verdict") == amount(result.profit)
    levels = {f"Product {n}": each.share for n, each in enumerate(result.products, 1) if each.volume}
    levels |= {f"Competitor: {name}": share for name, share in result.market.competitor_shares.items()}
    levels |= {name: each.hours / each.capacity for name, each in result.machines.items() if each.capacity}
    for label, level in levels.items():
        assert tab.page.locator("#outcome .row", has_text=label).inner_text().split()[-1] == percent(level)


def test_a_solve_shows_its_plan_its_hierarchy_and_its_report(tab, solved, referee):
    served, plan = solved
    assert tab.figure("The plan", "#verdict") == amount(plan.profit)
    assert float(tab.figure("Profit", "#verdict").replace(",", "")) == pytest.approx(plan.profit, rel=1e-4)
    tab.fits()
    tab.go(served, "solve")
    tab.shows(amount(plan.profit), "#run dl")
    assert estimates.forecast_profit(plan) in tab.page.inner_text("#run h1")
    assert (len(plan.products), plan.effort) == (3, "quick")
    assert all(tab.page.locator(f"[data-role={role}] .name").count() for role in DEPARTMENTS)
    tab.fits()
    tab.page.get_by_text("Read the report").click()
    tab.shows("From revenue to profit")
    tab.fits()
    assert referee(KETTLE_RANGE, min((served.folder / "results").glob("*/result.json")))["faults"] == []


def test_a_changed_price_and_option_give_the_figures_of_evaluate(tab, solved):
    served, plan = solved
    element = "E-1500" if plan.products[1].options["element"] != "E-1500" else "E-2000"
    tab.field("Product 1, price").fill("27.99")
    tab.field("Product 2, element").select_option(label=element)
    result = saved_and_evaluated(tab, served, "price")
    assert (result.products[0].price, result.products[1].options["element"]) == (27.99, element)
    assert result.products[2].design == plan.products[2].design and result.profit < plan.profit
    shows_figures_of(tab, result)

    tab.page.reload()
    tab.shows(amount(result.profit), "#verdict")
    assert tab.field("Product 1, price").input_value() == "27.99"
    assert tab.field("Hold Product 1, price").is_checked()


def test_the_market_the_purchase_and_a_removal_are_saved_with_the_line(tab, solved):
    served = solved[0]
    tab.press("Remove product 2")
    tab.shows("Not made")
    tab.press("Buy as the plan does")
    tab.page.locator(".machines .changed").first.wait_for()
    tab.field("Buy, Laser cell").fill("0")
    tab.field("Buy, Moulder").fill("2")
    tab.field("Budget, price").fill("26")
    tab.field("Market, buyers").fill("9000000")
    result = saved_and_evaluated(tab, served, "market")
    assert (result.market.size, result.machines["Moulder"].bought, result.products[1].volume) == (9e6, 2, 0)
    assert [change.value for change in result.changes] == [9e6, 26]
    shows_figures_of(tab, result)
    before = {path: path.read_bytes() for path in (served.folder / "results").glob("*.csv")}
    tab.press("Save line")
    until(lambda: tab.page.title() and len(list((served.folder / "results").glob("*.csv"))) > len(before))
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_line_that_breaks_rules_is_never_called_feasible(tab):
    height = tab.field("Product 1, height")
    height.fill("279")
    height.press("ArrowUp")
    assert height.input_value() == "289"
    tab.shows("product 1: height is out of its bounds", "#outcome")
    assert tab.figure("Profit", "#verdict") == "not feasible" and FEASIBLE not in tab.page.inner_text("main")
    height.fill("")
    tab.shows("height: give a number.", "#outcome")
    tab.press("Reset")
    tab.shows(FEASIBLE)
    tab.field("Budget, price").fill("9999")
    tab.shows("marketing.toml", "#outcome")
    tab.press("Reset")
    tab.shows(FEASIBLE)
    tab.press("Add a product")
    tab.shows("products 3 and 4 are", "#outcome")
    tab.fits()


def test_what_is_held_stays_while_the_rest_is_optimized(tab, solved):
    served, plan = solved
    tab.press("Remove product 1")
    tab.shows("Not made")
    tab.field("Product 3, price").fill("41.5")
    tab.field("Hold Product 3, diameter").check()
    tab.field("Buy, Moulder").fill("1")
    tab.field("Classic, status").select_option(label="on sale")
    tab.field("Hold Classic, status").check()
    tab.field("Family, status").select_option(label="retired")
    assert tab.field("Hold Family, status").is_visible()
    tab.press("Save line")
    tab.shows("Saved.")
    start = float(tab.figure("Profit", "#verdict").replace(",", ""))
    tab.press("Hold these and optimize the rest")
    tab.shows("product 2's price is 41.5", "#run")
    result = load_result(max((served.folder / "results").glob("*/result.json")))
    assert len(result.products) == 2 and result.profit >= start - 1
    assert result.products[1].price == pytest.approx(41.5, rel=1e-9)
    assert result.products[1].design["diameter"] == pytest.approx(
        plan.products[2].design["diameter"], rel=1e-9
    )
    assert result.machines["Moulder"].bought == 1 and result.existing["Classic"].kept
    assert plan.existing["Family"].kept and not result.existing["Family"].kept

    tab.go(served, "plans")
    for box in (0, 1):
        tab.page.locator(".plans input").nth(box).check()
    tab.press("Set the ticked plans side by side")
    tab.shows("Plan 1 earns the most")
    assert all(amount(each.profit) in tab.page.inner_text("main") for each in (plan, result))
    tab.fits()


def with_markup(folder):
    """kettle-range, with markup in each name that may hold any: one that formulas use may not."""
    study = shutil.copytree(KETTLE_RANGE, folder / "<b>study")
    (study / "study.toml").write_text(
        f"name = 'S{MARKUP}'\nproducts = 3\ncurrency = '<b>$'\n[units]\nlitres = '<b>l'\nheight = '<b>mm'\n"
        f"[cases.odd]\ndescription = 'D{MARKUP}'\n"
    )
    for name in ("Budget", "Family"):
        edit(study / "marketing.toml", f'name = "{name}"', f"name = '{name}{MARKUP}'")
    edit(study / "machines.csv", "TIG cell", "TIG <img src=x>")
    edit(study / "elements.csv", "E-2400", "E-2400 <img src=x>")
    edit(study / "partworths.csv", "body:glass", "body:glass<b>")
    edit(study / "marketing.toml", '"glass"', '"glass<b>"')
    for name in ("glass", "stands_firm", "heater", "weld"):  # a level, a rule, a component and an operation
        file = study / "engineering.toml"
        file.write_text(re.sub(rf"(?m)(^|\.){name}(?=\]| =)", rf"\1'{name}<b>'", file.read_text()))
    return study


def test_a_broken_study_is_mended_and_its_run_reloaded_disturbed_and_stopped(shared_tab, tmp_path, referee):
    """One test, since it takes a long run. All along, the study's names are markup."""
    tab, study = shared_tab, with_markup(tmp_path)

    def stays_text(*names):
        assert tab.page.locator("body img, body b").count() == 0
        assert all(name in tab.page.text_content("body") for name in names)
        tab.fits()

    edit(study / "marketing.toml", "retailer_margin", '"<b>retailer_margin"')
    with Served(tmp_path, study) as served:
        tab.go(served)
        tab.shows("The study has 1 problem", "#problems")
        assert re.search(
            r"marketing\.toml, .*<b>retailer_margin.*market_size", tab.page.inner_text("#problems")
        )
        assert tab.page.get_by_role("button", name="Solve").is_disabled()
        stays_text("<b>retailer_margin", f"S{MARKUP}")
        edit(study / "marketing.toml", '"<b>retailer_margin"', "retailer_margin")
        tab.shows("Study checked")
        assert tab.page.inner_text("#problems") == ""

        tab.field("Case").select_option(label="odd")
        tab.field("Products").fill("5")
        tab.field("Effort").select_option("thorough")
        tab.press("Solve")
        tab.shows("The best checked plan so far")
        tab.shows("Targets for engineering")
        rounds = int(tab.figure("Rounds").replace(",", ""))
        tab.page.reload()
        tab.shows("The best checked plan so far")
        assert int(tab.figure("Rounds").replace(",", "")) >= rounds > 0
        assert tab.field("Effort").input_value() == "thorough"
        stays_text("hours on TIG <img src=x>", "Case odd", "<b>$")

        worker = tab.page.locator("[data-role=marketing] .name")
        victim = worker.inner_text()
        os.kill(int(victim.rpartition(":")[2]), signal.SIGKILL)
        tab.shows("The marketing worker died")
        worker.filter(has_not_text=victim).wait_for()
        rounds = tab.figure("Rounds")
        until(lambda: tab.figure("Rounds") != rounds)
        best = tab.figure("Best checked profit")
        tab.press("Stop")
        tab.shows("The run stopped early")
        (file,) = tmp_path.glob("results/*/result.json")
        result = load_result(file)
        assert result.status == "interrupted" and result.profit >= float(best.split()[0].replace(",", "")) - 1
        assert referee(study, file)["faults"] == []

        tab.page.get_by_text("Ask what if").click()
        tab.shows(FEASIBLE)
        tab.field(f"Budget{MARKUP}, price").fill("25")
        tab.press("Save line")
        tab.shows("Saved.")
        stays_text(
            f"Competitor: Budget{MARKUP}", f"Family{MARKUP}", "E-2400 <img src=x>", "<b>mm", "<b>study"
        )
        profit = tab.figure("Profit", "#verdict")
        edit(study / "marketing.toml", "market_size = 2_000_000", "market_size = 1_000_000")
        tab.page.locator("#verdict", has_text=FEASIBLE, has_not_text=profit).wait_for()
        assert tab.field(f"Budget{MARKUP}, price").input_value() == "25"
        tab.page.get_by_label("height").first.fill("280")
        tab.shows("stands_firm<b>")
        stays_text("glass<b>")
        tab.go(served, "plans")
        tab.shows("case odd", ".plans")
        stays_text()
        tab.page.locator(".headline").click()
        tab.shows("From revenue to profit")
        stays_text("TIG <img src=x>", "<b>l", "weld<b>")
        tab.leave()


def test_an_observer_sees_a_run_of_separate_departments_and_cannot_touch_it(shared_tab, tmp_path):
    tab = shared_tab
    with Offices(tmp_path, keys=True) as offices:
        coordinator = offices.coordinator("--effort", "thorough", "--products", 4)
        with Served(tmp_path, "--connect", offices.address, "--keys", offices.observer) as served:
            tab.go(served)
            tab.shows("Waiting for marketing")
            for role in DEPARTMENTS:
                offices.worker(role)
            tab.shows("Targets for engineering")
            assert tab.page.locator(".department .name").count() == 3
            assert tab.page.locator("button, input, a").count() == 0
            tab.fits()
            call = {"client": "", "route": "", "action": {"name": "stop"}}
            answer = tab.page.request.post(f"http://{served.host}/{served.token}/exchange", data=call).json()
            assert answer["refusal"] == ["This page only watches the run."] and coordinator.running
            tab.leave()
