import csv
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lineplan_protocol.errors import StudyError
from lineplan_services.reading import grid
from lineplan_services.reading.spreadsheet import write_csv
from lineplan_services.reading.tables import read_table
from reading.small_study import assert_one_problem, refusal

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


@pytest.fixture(scope="module")
def table(path):
    def read(text, **options):
        path.write_bytes(text.encode())
        return read_table(path, **options)

    return read


def test_rows_are_numbered_as_a_spreadsheet_shows_them(table):
    found = table('Title\n\n Bed Width ,Notes\n1,"two\nlines"\n\n2,\n')
    assert (found.headers, len(found)) == (("Bed Width", "Notes"), 2)
    assert found.find("bed_width") == found.find("BEDWIDTH") == "Bed Width"
    assert found.find("depth") is None
    assert found.texts("notes") == ["two\nlines", ""]
    assert found.place(1, "Notes").endswith('table.csv, row 6, column "Notes"')
    assert_one_problem(refusal(found.require, "bed_with"), 'Did you mean "Bed Width"?')
    assert_one_problem(refusal(found.labels, "Notes"), "row 6", "empty")


def test_signs_in_headers_tell_columns_apart(table):
    assert table("tilt:-1,tilt:1\n5,6").numbers("Tilt: 1") == [6]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1.234,1", [1.234]),
        ("a;b\n1.234;0.5", [1.234]),
        ("a;b\n1.234;0,5", [1234]),
        ("a;b\n1,234;0,125", [1.234]),
        ("a;b\n1,234;1,000,000", [1234]),
        ("a;b\n1.234;1.000.000", [1234]),
        ("a;b\n1 234,567;1", [1234.567]),
        ("a;b\n300.000 €;1", [300_000]),
        ('a,b\n"300,000",1', [300_000]),
        ('a,b\n"1,200",1\n950,1', [1200, 950]),
        ('a,b\n"3,35,000",1', [335_000]),
        ("a;b\n22,-;1\n12,5%;1", [22, 0.125]),
        ("a,b\n$ -,1\n-$5,1\n$(2.5),1", [0, -5, -2.5]),
        ("a,b\n\uff11\uff12\uff0e\uff15,1", [12.5]),
        ("a\n1\n2.5", [1, 2.5]),
    ],
)
def test_numbers_are_read_by_the_evidence(table, text, expected):
    assert table(text).numbers("a").tolist() == expected


@pytest.mark.parametrize("text", ["a;b\n1.234;1", "a\tb\n1,234\t1", 'a,b\n"1,234",1', "a;b;c\n1.234;0.5;0,5"])
def test_an_ambiguous_number_is_refused_unless_the_mark_is_stated(table, text):
    assert_one_problem(refusal(table(text).numbers, "a"), 'row 2, column "a"', "1234 or 1.234")
    assert {table(text, decimal_mark=mark).numbers("a")[0] for mark in ".,"} == {1.234, 1234}


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "1e999", "#DIV/0!", "12 kg", "1.2.3", "1 2", "--1", "-", "(1", "10²"]
)
def test_a_bad_cell_among_numbers_is_named(table, cell):
    found = table(f"a;b\n1;x\n2.5;y\n{cell};3")
    assert found.is_numeric("a")
    assert not found.is_numeric("b")
    assert_one_problem(refusal(found.numbers, "a"), 'row 4, column "a"', cell)


def test_empty_cells_are_counted_or_given_a_value(table):
    found = table("a,b\n" + "1,\n" * 100 + "1,2")
    problems = refusal(found.numbers, "b")
    assert len(problems) == 5
    assert "95 more" in problems[-1]
    assert found.numbers("b", empty=0).sum() == 2


def test_mixed_currencies_are_refused(table):
    assert_one_problem(refusal(table("a,b\n$5,1\n€5,1").numbers, "a"), "row 3", "one currency")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Bed Width,x,bed_width\n1,2,3", "columns A and C"),
        ("a,b\n1,2\n1,2,5", "row 3, column C"),
        ("a,,c\n1,2,3", "under no heading"),
        ('a,b\n1,"open\n2,x', "row 2: a quote"),
        ("a,b\nx,1\ny,2\nTotal,3", "summary"),
        ("a,b,c\n1,2,3\n\nSource: the vendor", "row 4: the row holds only"),
        ("1,2\n3,4", "no header"),
        ("a,b\n", "no rows"),
        ("\n \n", "empty"),
    ],
)
def test_a_misshapen_table_gets_its_cause(table, text, cause):
    assert_one_problem(refusal(table, text), "table.csv", cause)


def test_limits(table, path, monkeypatch):
    assert_one_problem(refusal(table, "a\n" + "1\n" * (grid.MAX_ROWS + 1)), "rows", "limit")
    assert_one_problem(refusal(table, "a,b\n1,2" + "," * grid.MAX_COLUMNS), "columns", "limit")
    monkeypatch.setattr(grid, "MAX_CELLS", 5)
    assert_one_problem(refusal(table, "a,b\n1,2\n1,2\n1,2"), "cells", "limit")
    with path.open("wb") as file:
        file.truncate(grid.MAX_BYTES + 1)
    assert_one_problem(refusal(read_table, path), "limit is 200 MB")


@pytest.mark.parametrize(
    ("part", "content", "cause"),
    [
        ("xl/workbook.xml", b" " * 11_000_000, "unpacks to 11 MB"),
        ("xl/workbook.xml", b'<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"),
        ("xl/workbook.xml", b"<a", "damaged"),
        ("content.xml", b"<a/>", "another program"),
    ],
    ids=["swelling", "entities", "damaged", "ods"],
)
def test_a_bad_workbook_is_refused(path, part, content, cause):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(part, content)
    assert_one_problem(refusal(read_table, path), cause)


def test_an_old_workbook_is_named(path):
    path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(100))
    assert_one_problem(refusal(read_table, path), "old xls")


def test_two_likely_sheets_need_a_choice(path):
    book = openpyxl.Workbook()
    for sheet, value in ((book.active, 1.234), (book.create_sheet("Next year"), "=1+1")):
        for row in (["a", "b"], [value, 2]):
            sheet.append(row)
    book.save(path)
    assert_one_problem(refusal(read_table, path), '"Sheet", "Next year"')
    assert_one_problem(refusal(read_table, path, sheet="Next yaer"), 'Did you mean "Next year"?')
    assert read_table(path, sheet="sheet").numbers("a") == [1.234]
    assert_one_problem(
        refusal(read_table(path, sheet="Next year").numbers, "a"), 'sheet "Next year"', "formula"
    )


def test_written_text_stays_text(path):
    texts = ["=1+1", "+x", "-x", "@x", "'=y", "it's", 'a,"b"', "Größe"]
    write_csv(path, ["=name", "value"], [(text, np.float64(-0.1)) for text in texts])
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert not any(row[0].startswith(tuple("=+-@")) for row in rows)
    assert rows[1][1] == "-0.1"
    assert read_table(path).texts("=name") == texts


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.csv"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError):
        write_csv(path, ["a"], ([1 / n] for n in (1, 0)))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@quick
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_written_floats_come_back_exactly(path, values):
    write_csv(path, ["a", "b"], [(value, "x") for value in values])
    assert read_table(path).numbers("a").tolist() == values


@settings(quick, max_examples=200)
@given(st.text("ab019.,;\t\"'\r\n -$e%(", max_size=40))
def test_any_text_gives_finite_numbers_or_a_message(table, text):
    try:
        found = table("a,b\n" + text)
        assert all(np.isfinite(found.numbers(header)).all() for header in found.headers)
    except StudyError as error:
        assert all("table.csv" in problem for problem in error.problems)


def test_loading_imports_nothing_heavy(study):
    script = (
        "import sys, pathlib\n"
        "from lineplan_services.marketing.files import load_markets\n"
        "from lineplan_services.manufacturing.files import load_plants\n"
        "from lineplan_services.engineering.files import load_products\n"
        "[load(pathlib.Path(sys.argv[1])) for load in (load_markets, load_plants, load_products)]\n"
        "print(sorted({'openpyxl', 'scipy', 'pandas', 'casadi', 'pydantic'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, study.folder], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"
