"""Writing a report's files into a folder.

A solve waits for its report, so what only a comparison or a sweep needs is imported when one is written.
"""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from lineplan.report.blocks import Page
from lineplan.report.layout import document
from lineplan.report.plan_page import plan_page
from lineplan.report.sheets import PLAN_SHEETS, Sheet
from lineplan.result import Result
from lineplan_protocol.atomic import write_atomically
from lineplan_services.reading.spreadsheet import write_csv

if TYPE_CHECKING:
    from lineplan.comparison import Comparison, Sweep, ValueSweep

PAGE_FILE, COMPARISON_FILE, SWEEP_FILE = "report.html", "comparison.csv", "sweep.csv"
REPORT_FILES = (PAGE_FILE, *PLAN_SHEETS)


def write_report(result: Result, folder: str | PathLike[str]) -> Path:
    """Write `REPORT_FILES`, and return the page's path."""
    return _write(Path(folder), plan_page(result), {name: make(result) for name, make in PLAN_SHEETS.items()})


def write_comparison_report(comparison: "Comparison", folder: str | PathLike[str]) -> Path:
    """Write `report.html` and `comparison.csv`, and return the page's path."""
    from lineplan.report.choice_pages import comparison_page
    from lineplan.report.choice_sheets import comparison_sheet

    page = comparison_page(comparison, COMPARISON_FILE)
    return _write(Path(folder), page, {COMPARISON_FILE: comparison_sheet(comparison)})


def write_sweep_report(sweep: "Sweep | ValueSweep", folder: str | PathLike[str]) -> Path:
    """Write `report.html` and `sweep.csv`, and return the page's path."""
    from lineplan.comparison import ValueSweep
    from lineplan.report.choice_pages import sweep_page
    from lineplan.report.choice_sheets import sweep_sheet, value_sweep_sheet
    from lineplan.report.value_sweep import value_sweep_page

    if isinstance(sweep, ValueSweep):
        page = value_sweep_page(sweep, SWEEP_FILE)
        return _write(Path(folder), page, {SWEEP_FILE: value_sweep_sheet(sweep)})
    return _write(Path(folder), sweep_page(sweep, SWEEP_FILE), {SWEEP_FILE: sweep_sheet(sweep)})


def _write(folder: Path, page: Page, sheets: dict[str, Sheet]) -> Path:
    html = document(page)
    folder.mkdir(parents=True, exist_ok=True)
    for name, (headers, rows) in sheets.items():
        write_csv(folder / name, headers, rows)
    write_atomically(folder / PAGE_FILE, html.encode())
    return folder / PAGE_FILE
