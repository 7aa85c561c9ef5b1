"""Writing a report's files into a folder."""

from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from lineplan.comparison import Comparison, Sweep
from lineplan.report.blocks import Page
from lineplan.report.choice_pages import comparison_page, sweep_page
from lineplan.report.plan_page import plan_page
from lineplan.report.sheets import PLAN_SHEETS, Sheet, comparison_sheet, sweep_sheet
from lineplan.report.wording import plain
from lineplan.result import Result
from lineplan_protocol.atomic import write_atomically
from lineplan_services.reading.spreadsheet import write_csv

if TYPE_CHECKING:
    from jinja2 import Template

PAGE_FILE, COMPARISON_FILE, SWEEP_FILE = "report.html", "comparison.csv", "sweep.csv"
REPORT_FILES = (PAGE_FILE, *PLAN_SHEETS)

_TEMPLATES = Path(__file__).with_name("templates")


def write_report(result: Result, folder: str | PathLike[str]) -> Path:
    """Write `REPORT_FILES`, and return the page's path."""
    return _write(Path(folder), plan_page(result), {name: make(result) for name, make in PLAN_SHEETS.items()})


def write_comparison_report(comparison: Comparison, folder: str | PathLike[str]) -> Path:
    """Write `report.html` and `comparison.csv`, and return the page's path."""
    page = comparison_page(comparison, COMPARISON_FILE)
    return _write(Path(folder), page, {COMPARISON_FILE: comparison_sheet(comparison)})


def write_sweep_report(sweep: Sweep, folder: str | PathLike[str]) -> Path:
    """Write `report.html` and `sweep.csv`, and return the page's path."""
    return _write(Path(folder), sweep_page(sweep, SWEEP_FILE), {SWEEP_FILE: sweep_sheet(sweep)})


@cache
def _template() -> "Template":
    # Imported here, so that printing a summary does not pay for it.
    from jinja2 import Environment, StrictUndefined

    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: plain(value) if type(value) is str else value,  # not markup, a subclass
    )
    style = (_TEMPLATES / "page.css").read_text(encoding="utf-8")
    return environment.from_string((_TEMPLATES / "page.html").read_text(encoding="utf-8"), {"style": style})


def _write(folder: Path, page: Page, sheets: dict[str, Sheet]) -> Path:
    html = _template().render(page=page)
    folder.mkdir(parents=True, exist_ok=True)
    for name, (headers, rows) in sheets.items():
        write_csv(folder / name, headers, rows)
    write_atomically(folder / PAGE_FILE, html.encode())
    return folder / PAGE_FILE
