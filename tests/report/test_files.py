import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest

from lineplan.comparison import Comparison, Sweep
from lineplan.report import REPORT_FILES, write_comparison_report, write_report, write_sweep_report
from report.plans import EDGES, FORMULA, SCRIPT, oddly_named, plan


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def times(rows, first, second):
    return sum(float(row[first] or 0) * float(row.get(second) or 0) for row in rows)


@pytest.mark.parametrize("result", EDGES.values(), ids=EDGES)
def test_the_profit_can_be_recomputed_from_the_tables(result, tmp_path):
    write_report(result, tmp_path)
    products, routing, machines, statement = (
        table(tmp_path / f"{name}.csv") for name in ("products", "routing", "machines", "profit")
    )
    rates = {row["machine"]: float(row["hourly_cost"] or 0) for row in machines}
    stated = {row["line"]: float(row["amount"]) for row in statement}
    recomputed = {
        "revenue": times(products, "price", "volume") * (1 - float(products[0].get("retailer_margin", 0))),
        "material": -times(products, "unit_material_cost", "volume")
        - sum(float(row.get("bought_in_cost") or 0) for row in products),
        **({"existing": -times(products, "volume", "existing_unit_cost")} if result.existing else {}),
        "tooling": -sum(float(row["tooling_cost"] or 0) for row in products),
        "investment": -times(machines, "bought", "charge_each"),
        "operating": -sum(float(row["hours"]) * rates[row["machine"]] for row in routing),
        **{line: value for line, value in stated.items() if line.startswith("department:")},
    }
    assert sum(recomputed.values()) == pytest.approx(result.profit, rel=1e-12)
    assert stated == pytest.approx({**recomputed, "profit": result.profit}, rel=1e-12)


@pytest.mark.parametrize("result", EDGES.values(), ids=EDGES)
def test_exactly_the_named_files_are_written_and_no_optimum_is_claimed(result, tmp_path):
    page = write_report(result, tmp_path / "new").read_text(encoding="utf-8")
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == sorted(REPORT_FILES)
    assert not re.search(r"optim|global|bound\b|\bnan\b|\binf\b|None", page)
    assert len(page) < 400_000


def test_the_page_gives_the_decision_and_then_its_evidence(tmp_path):
    page = write_report(plan(charged=0.2, stage_profits={"relaxed": 9.9e6}), tmp_path).read_text("utf-8")
    expected = [
        "Make 3 products and buy 3 machines, for a profit of 9,705,000 EUR.",
        "Buy 3 x New press, for 750,000 EUR",
        "Competitor: Rival",
        "Buying nothing",
        "From revenue to profit",
        "-150,000",
        "Charged to the period",
        "lid: press",
        "Designs fitted to machines",
        "43,210",
        "width &lt;= machine.bed",
        "92.07",
        "The departments agreed.",
        "the best relaxed profit found",
        "9,900,000",
        "Disagreement between the departments",
    ]
    for text in expected:
        assert text in page
        page = page.partition(text)[2]


def test_an_infeasible_line_is_never_presented_as_a_plan(tmp_path):
    result = EDGES["infeasible"]
    page = write_report(result, tmp_path).read_text(encoding="utf-8")
    assert "<h1>This line is not a feasible plan" in page
    assert all(fault.replace("<", "&lt;") in page for fault in result.faults)
    assert "not a feasible plan" in table(tmp_path / "profit.csv")[-1]["source"]


def test_no_cell_is_a_formula(tmp_path):
    odd = oddly_named()
    write_report(odd, tmp_path)
    write_comparison_report(Comparison({FORMULA: odd}, failures={"-x": FORMULA}), tmp_path)
    write_sweep_report(Sweep({7: odd}, {8: FORMULA}), tmp_path)
    for path in tmp_path.glob("*.csv"):
        cells = [cell for row in table(path) for pair in row.items() for cell in pair]
        assert all(re.fullmatch(r"-[\d.e+-]+", cell) for cell in cells if cell.startswith(tuple("=+-@")))
    assert [row["machine"] for row in table(tmp_path / "machines.csv")][:2] == [f"'{FORMULA}", SCRIPT]


def test_a_comparison_has_a_column_for_each_case(tmp_path):
    results = {"two": plan(2), "three": plan(3, new="Other press")}
    page = write_comparison_report(Comparison(results, failures={"tiny": "No fit."}), tmp_path)
    rows = {
        (row["section"], row["item"]): list(row.values())[3:] for row in table(tmp_path / "comparison.csv")
    }
    assert rows["Outcome", "Profit"] == [repr(results["two"].profit), repr(results["three"].profit), ""]
    assert rows["Machines bought", "Other press"] == ["", "3", ""]
    assert rows["Share", "Product 3"] == ["", "0.2", ""]
    assert rows["Design", "Product 1, wall"] == ["0.0042", "0.0042", ""]
    assert rows["Run", "Status"] == ["converged", "converged", "no plan: No fit."]
    # The page keeps to the variables that a machine limits.
    assert "Product 1, width (cm)" in page.read_text("utf-8")
    assert "Product 1, wall" not in page.read_text("utf-8")


def test_a_sweep_has_a_row_for_each_size(tmp_path):
    sweep = Sweep({1: plan(1), 3: plan(3)}, {2: "Out of time."})
    page = write_sweep_report(sweep, tmp_path).read_text("utf-8")
    assert [
        (row["products"], row["recommended"], row["profit"]) for row in table(tmp_path / "sweep.csv")
    ] == [
        ("1", "0", repr(sweep.results[1].profit)),
        ("2", "0", ""),
        ("3", "1", repr(sweep.results[3].profit)),
    ]
    assert "The recommendation is at the edge" in page


def test_a_report_with_no_plan_at_all_gives_the_reasons(tmp_path):
    assert "No fit." in write_comparison_report(
        Comparison({}, failures={"a": "No fit."}), tmp_path
    ).read_text("utf-8")
    assert "No fit." in write_sweep_report(Sweep({}, {2: "No fit."}), tmp_path).read_text("utf-8")


def test_a_failed_write_leaves_the_old_page(tmp_path, monkeypatch):
    before, rename = write_report(plan(1), tmp_path).read_bytes(), Path.replace

    def refuse_pages(draft, target):
        if target.suffix == ".html":
            raise OSError("disk full")
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", refuse_pages)
    with pytest.raises(OSError, match="disk full"):
        write_report(plan(2), tmp_path)
    assert (tmp_path / "report.html").read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(REPORT_FILES)


def test_a_plan_s_report_imports_nothing_slow():
    code = "import sys, lineplan.report; print({'jinja2', 'pydantic', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
