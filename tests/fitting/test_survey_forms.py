"""A survey as spreadsheets and people save it gives the clean file's result."""

import csv
import io

import openpyxl
import pytest

from lineplan_services.reading.names import fold


def text(rows, delimiter=",", end="\n"):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator=end).writerows(rows)
    return buffer.getvalue()


def priced(rows, write):
    return [rows[0]] + [[*row[:5], row[5] and write(float(row[5]))] for row in rows[1:]]


def with_commas(rows):
    return [[cell.translate(str.maketrans(".,", ",.")) for cell in row] for row in rows]


def workbook(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    book.save(buffer)
    return buffer.getvalue()


FORMS = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16, big-endian": lambda rows: ("\ufeff" + text(rows)).encode("utf-16-be"),
    "code page": lambda rows: text(rows).encode("cp1252"),
    "semicolons": lambda rows: text(rows, ";").encode(),
    "tabs": lambda rows: text(rows, "\t").encode(),
    "decimal commas": lambda rows: text(with_commas(rows), ";").encode(),
    "thousands separators": lambda rows: text(priced(rows, "{:,.2f}".format)).encode(),
    "dollars": lambda rows: text(priced(rows, "${:,.2f}".format)).encode(),
    "euros": lambda rows: text(with_commas(priced(rows, "{:,.2f} €".format)), ";").encode("cp1252"),
    "header case and spacing": lambda rows: text(
        [[" Respondent", "TASK ", "Choice", "Brand", "Tank  Size", " PRICE "], *rows[1:]]
    ).encode(),
    "title row": lambda rows: text([["Spring survey, wave 2"], [], *rows]).encode(),
    "empty rows": lambda rows: text([[], *rows[:9], [""] * 6, [], *rows[9:], [""] * 6]).encode(),
    "Windows line ends": lambda rows: text(rows, end="\r\n").encode(),
    "old Mac line ends": lambda rows: text(rows, end="\r").encode(),
    "xlsx": workbook,
    "xlsx with a title": lambda rows: workbook([["Spring survey"], [], *rows]),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_gives_the_clean_result(form, rows, run, tmp_path):
    def outcome(result):
        header, *body = result.partworths.read_text(encoding="utf-8-sig").splitlines()
        return result.log_likelihood, [fold(name) for name in header.split(",")], body

    clean = outcome(run(rows))
    path = tmp_path / ("saved.xlsx" if "xlsx" in form else "saved.csv")
    path.write_bytes(FORMS[form](rows))
    assert outcome(run(path)) == clean


def test_a_level_typed_in_another_case_is_the_same_level(rows, run):
    clean = run(rows).coefficients
    for row in rows[100:200]:
        row[3] = f" {row[3].upper()}"
    assert run(rows).coefficients == clean
