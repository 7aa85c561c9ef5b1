"""Every form in which a file may be saved gives the clean file's result, for every kind of file."""

import codecs
import csv
import io
import re
import unicodedata

import openpyxl
import pytest

from lineplan.run.given_line import read_line
from lineplan_services.engineering.files import load_products
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.marketing.files import load_markets
from lineplan_services.reading.fingerprint import fingerprint
from lineplan_services.study_file import load_study_file
from reading.small_study import FILES, assert_one_problem, refusal

TABLES = {"machines.csv": load_plants, "partworths.csv": load_markets}
SETTINGS = {
    "study.toml": load_study_file,
    "marketing.toml": load_markets,
    "manufacturing.toml": load_plants,
    "engineering.toml": load_products,
}
LOADERS = TABLES | SETTINGS

TEXT_FORMS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 little-endian": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 little-endian unmarked": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "accents stored apart": lambda text: unicodedata.normalize("NFD", text),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n"),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 2),
    "no last line end": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "empty lines": lambda text: "\n\n" + text.replace("\n", "\n \n"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
}


def joined(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def numbers(rows, write):
    return [rows[0], *([row[0], *map(write, row[1:])] for row in rows[1:])]


def headers(rows, write):
    return [list(map(write, rows[0])), *rows[1:]]


def grouped(group, mark):
    return lambda cell: f"{float(cell):,.4f}".translate({ord(","): group, ord("."): mark})


def comma(cell):
    return cell.replace(".", ",")


def workbook(rows, before=(), stored=float):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in before:
        book.active.append(row)
    sheet = book.create_sheet("Data") if before else book.active
    for row in [["Exported on Monday"], [], *numbers(rows, stored)]:
        sheet.append([None, *row])
    book.save(content)
    return content.getvalue()


TABLE_FORMS = {
    "semicolons": lambda rows: joined(rows, ";"),
    "tabs": lambda rows: joined(rows, "\t"),
    "bars": lambda rows: joined(rows, "|"),
    "declared separator": lambda rows: "sep=;\n" + joined(rows, ";"),
    "all quoted": lambda rows: joined(rows, quoting=csv.QUOTE_ALL),
    "lined up by hand": lambda rows: "\n".join(" , ".join(f'"{cell}"' for cell in row) for row in rows),
    "decimal commas": lambda rows: joined(numbers(rows, comma), ";"),
    "decimal commas in headers too": lambda rows: comma(joined(rows, ";")),
    "quoted decimal commas": lambda rows: joined(numbers(rows, comma)),
    "excel's unicode text": lambda rows: joined(numbers(rows, comma), "\t").encode("utf-16"),
    "thousands commas": lambda rows: joined(numbers(rows, grouped(",", "."))),
    "thousands commas, no decimals": lambda rows: joined(
        numbers(rows, lambda cell: f"{int(cell):,}" if cell.isdigit() else cell)
    ),
    "thousands points": lambda rows: joined(numbers(rows, grouped(".", ",")), ";"),
    "thousands spaces": lambda rows: joined(numbers(rows, grouped("\u202f", ",")), ";"),
    "thousands apostrophes": lambda rows: joined(numbers(rows, grouped("'", ".")), ";"),
    "dollars": lambda rows: joined(numbers(rows, lambda cell: "$" + grouped(",", ".")(cell))),
    "euros": lambda rows: joined(numbers(rows, lambda cell: comma(cell) + "\xa0€"), ";").encode("cp1252"),
    "currency codes": lambda rows: joined(numbers(rows, lambda cell: f"CHF {cell}")),
    "accounting": lambda rows: joined(numbers(rows, lambda cell: re.sub("-(.*)", r"(\1)", cell))),
    "typeset minus": lambda rows: joined(numbers(rows, lambda cell: cell.replace("-", "\u2212"))),
    "trailing minus": lambda rows: joined(numbers(rows, lambda cell: re.sub("-(.*)", r"\1-", cell))),
    "exponents": lambda rows: joined(numbers(rows, lambda cell: f"{float(cell):.8E}")),
    "upper-case headers": lambda rows: joined(headers(rows, str.upper)),
    "spaced headers": lambda rows: joined(
        headers(rows, lambda name: f" {name.replace('_', ' ').replace(':', ' : ').title()} ")
    ),
    "wrapped headers": lambda rows: joined(headers(rows, lambda name: name.replace("_", "\n"))),
    "title": lambda rows: "Our list, as of March; draft\n\n" + joined(rows),
    "padded title": lambda rows: joined([["Our list"] + [""] * 7, ["Rows", "3"] + [""] * 6, *rows], ";"),
    "empty rows": lambda rows: joined([line for row in rows for line in (row, [""] * len(row))]),
    "empty columns": lambda rows: joined([["", *row, "", ""] for row in rows]),
    "unnamed index": lambda rows: joined([[number or "", *row] for number, row in enumerate(rows)]),
    "repeated header": lambda rows: joined([*rows[:2], rows[0], *rows[2:]]),
    "notes column": lambda rows: joined(
        [[*row, note] for row, note in zip(rows, ["Notes", "a; b", "", "c"], strict=True)]
    ),
    "xlsx": workbook,
    "xlsx with numbers as text": lambda rows: workbook(rows, stored=comma),
    "xlsx with a cover sheet": lambda rows: workbook(rows, before=[["Read me"], ["Made in", 2024]]),
}


@pytest.mark.parametrize("form", TEXT_FORMS)
@pytest.mark.parametrize("name", LOADERS)
def test_any_encoding_and_line_end(study, name, form):
    clean = fingerprint(LOADERS[name](study.folder))
    study.write(name, TEXT_FORMS[form](FILES[name]))
    assert fingerprint(LOADERS[name](study.folder)) == clean


@pytest.mark.parametrize("form", TABLE_FORMS)
@pytest.mark.parametrize("name", TABLES)
def test_any_layout_of_a_table(study, name, form):
    clean = fingerprint(TABLES[name](study.folder))
    study.write(name, TABLE_FORMS[form](list(csv.reader(FILES[name].splitlines()))))
    assert fingerprint(TABLES[name](study.folder)) == clean


LINE = "product,price,wall_gap,höhe\nA,1250.5,-0.25,1200\nB,30,0.75,12500\nC,19.99,2,7.5\n"


@pytest.mark.parametrize("form", [*TEXT_FORMS, *TABLE_FORMS])
def test_any_form_of_a_given_line(study, form):
    rows = list(csv.reader(LINE.splitlines()))
    study.write("line.csv", TEXT_FORMS[form](LINE) if form in TEXT_FORMS else TABLE_FORMS[form](rows))
    designs, prices, _ = read_line(study.folder / "line.csv", study.folder).decisions(["wall_gap", "höhe"])
    assert (designs.tolist(), prices.tolist()) == (
        [[-0.25, 1200], [0.75, 12500], [2, 7.5]],
        [1250.5, 30, 19.99],
    )


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Пресс", "cp1251"),
        ("Łódź", "cp1250"),
        ("冲压机", "gbk"),
        ("果丢靶喘", "gbk"),
        ("プレス", "cp932"),
        ("갖까룸 뻥닿", "cp949"),
        ("Müller", "cp850"),
        ("découpe", "mac_roman"),
    ],
)
def test_another_code_page_is_refused_unless_named(study, word, encoding):
    study.write(
        "machines.csv",
        f"name,purchase_cost,owned,machine_rate,operator_rate\n{word},1,0,1,1".encode(encoding),
    )
    assert_one_problem(refusal(load_plants, study.folder), "machines.csv, line 2", "code page", "UTF-8")
    study.append("manufacturing.toml", f'encoding = "{encoding}"')
    assert load_plants(study.folder)[""].names == (word,)


def test_a_code_page_in_a_comment_does_no_harm(study):
    study.write("study.toml", 'name = "Pot #1"  # Чайник\nproducts = 2'.encode("cp1251"))
    assert load_study_file(study.folder).name == "Pot #1"


@pytest.mark.parametrize("name", SETTINGS)
def test_curly_quotes_are_named(study, name):
    study.write(name, re.sub(r'"(.*?)"', "\u201c\\1\u201d", FILES[name]))
    assert_one_problem(refusal(SETTINGS[name], study.folder), name, "line", "curly quotes")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("size = 5,000", "decimal point"),
        ("size = .5", "0.5"),
        ("size = 5%", "bare"),
        ("size = \u22125", "minus"),
        ("size = large", "double quotes"),
        ('file = "C:\\Users\\me.csv"', "backslash"),
        ("market size = 5", "space"),
        ("products = 3", "defined twice"),
        ("deep = " + "[" * 5000, "nests"),
        ("a." * 5000 + "a = 1", "nests"),
        ("size = " + "9" * 5000, "digits"),
        ("# " + "x" * 5_000_000, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_toml_gets_its_cause(study, line, cause):
    study.append("study.toml", line)
    assert_one_problem(refusal(load_study_file, study.folder), "study.toml", cause)


@pytest.mark.parametrize("name", LOADERS)
def test_a_hidden_ending_is_pointed_out(study, name):
    (study.folder / name).rename(study.folder / f"{name}.txt")
    assert_one_problem(refusal(LOADERS[name], study.folder), "no such file", f'"{name}.txt"')


@pytest.mark.parametrize("content", [b"", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"PK\x03\x04junk", b"\xff\xfea"])
@pytest.mark.parametrize("name", LOADERS)
def test_junk_is_refused_by_name(study, name, content):
    study.write(name, content)
    assert all(name in problem for problem in refusal(LOADERS[name], study.folder))


@pytest.mark.parametrize(
    ("value", "cause"),
    [('"data\\new.csv"', "with /"), ("0x" + "f" * 5000, "text"), ('"."', "folder")],
    ids=len,
)
def test_a_bad_path_gets_its_cause(study, value, cause):
    study.edit("manufacturing.toml", '"machines.csv"', value)
    assert_one_problem(refusal(load_plants, study.folder), cause)


def test_a_path_typed_on_windows(study):
    (study.folder / "data").mkdir()
    (study.folder / "machines.csv").rename(study.folder / "data" / "Machines.CSV")
    study.edit("manufacturing.toml", '"machines.csv"', "'data\\machines.csv'")
    assert len(load_plants(study.folder)[""].names) == 3
