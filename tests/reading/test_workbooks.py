import io
import re
import zipfile

import openpyxl
import pytest

from lineplan_services.reading.tables import read_table
from reading.small_study import assert_one_problem, refusal

NO_REQUEST = (r' fullCalcOnLoad="1"', "")


@pytest.fixture
def saved(tmp_path):
    """A workbook with one cell of choice, and its XML changed as another program would have written it."""

    def save(cell, *changes, heading="purchase_cost"):
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in (["Prices", "=TODAY()"], ["name", heading, "owned"], ["Press", cell, 2]):
            book.active.append(row)
        book.save(content)
        with zipfile.ZipFile(content) as source, zipfile.ZipFile(tmp_path / "machines.xlsx", "w") as copy:
            for name in source.namelist():
                text = source.read(name).decode()
                for pattern, replacement in changes:
                    text = re.sub(pattern, replacement, text)
                copy.writestr(name, text)
        return read_table(tmp_path / "machines.xlsx")

    return save


def result(value):
    return r"</f><v ?/>|</f><v></v>", f"</f><v>{value}</v>"


@pytest.mark.parametrize(
    ("formula", "changes"),
    [
        ("=C3*1000", []),
        ("=C3*1000", [result(0)]),
        ("=300*1000", [result(0), NO_REQUEST]),
        ("=C3*1000", [result(7), (NO_REQUEST[0], ' calcMode="manual" calcOnSave="0"')]),
    ],
    ids=["no result", "a placeholder", "a placeholder saved again", "manual calculation"],
)
def test_an_uncalculated_formula_is_refused_where_it_is_read(saved, formula, changes):
    table = saved(formula, *changes)
    assert table.is_numeric("purchase_cost") and table.numbers("owned") == [2]
    problems = refusal(table.numbers, "purchase_cost", empty=0)
    assert_one_problem(problems, 'row 3, column "purchase_cost"', formula, "calculate it")


def test_a_calculated_formula_counts_as_its_result(saved):
    assert saved("=C3-2", result(0), NO_REQUEST).numbers("purchase_cost") == [0]
    assert saved("=C3*1000", result(2000)).numbers("purchase_cost") == [2000]
    blank = saved('=IF(C3>0,"",1)', ('<c r="B3"', '<c r="B3" t="str"'), NO_REQUEST)
    assert blank.texts("purchase_cost") == [""]


def test_a_column_of_failed_formulas_is_no_column_of_notes(saved):
    assert saved("#REF!").is_numeric("purchase_cost")


def test_strict_open_xml(saved):
    strict = r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/", r"purl.oclc.org/ooxml/\1/"
    assert saved(300, strict).numbers("purchase_cost") == [300]


def test_a_line_break_in_a_heading(saved):
    assert saved(300, heading="Purchase_x000D_\ncost").numbers("purchase_cost") == [300]
