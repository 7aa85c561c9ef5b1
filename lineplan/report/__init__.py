"""A plan, a comparison or a sweep, as a page, as CSV tables and as text for the terminal."""

from lineplan.report.writing import REPORT_FILES, write_comparison_report, write_report, write_sweep_report

__all__ = ["REPORT_FILES", "write_comparison_report", "write_report", "write_sweep_report"]
