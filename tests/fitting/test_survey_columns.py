import numpy as np
import pytest

from lineplan_protocol.errors import StudyError
from lineplan_services.reading.tables import read_table

NAMES = [
    "brand:Café Noël",
    "brand:Zenith",
    "tank_size:2",
    "tank_size:2.75",
    "price:1200.5",
    "price:1800",
    "none",
]


def with_column(rows, header, cell):
    return [[*rows[0], header]] + [[*row, str(cell(index, row))] for index, row in enumerate(rows[1:])]


def test_unnamed_columns_are_level_coded(rows, run):
    result = run(rows)
    assert list(result.coefficients) == NAMES
    for name, true in zip(NAMES, [0.8, -0.5, 0.6, 0.9, -0.5, -1.7, 0.0], strict=True):
        assert abs(result.coefficients[name] - true) < 3 * result.standard_errors[name]
    assert (result.respondents, result.tasks, result.has_none) == (40, 240, True)


def test_options_choose_the_columns_and_their_coding(rows, run):
    assert list(run(rows, linear="price", drop="brand").coefficients) == [*NAMES[2:4], "price", "none"]
    assert list(run(rows, attributes=["brand"], linear="price").coefficients) == [*NAMES[:2], "price", "none"]
    assert run(rows, categorical="tank_size").attributes[1].kind == "categorical"


@pytest.mark.parametrize(
    ("header", "cell", "reason"),
    [
        ("line", lambda index, row: 1000 + index, "numbers the rows"),
        ("card", lambda index, row: index % 4 + 1, "numbers the alternatives"),
        ("Concept", lambda index, row: "ABCD"[index % 4], "tells the alternatives of a task apart"),
        ("age", lambda index, row: 20 + int(row[0]), "same throughout each task"),
        ("weights", lambda index, row: int(row[0]) / 8, "use --weight"),
        ("colour", lambda index, row: "red" if row[3] else "", "same for every product"),
    ],
)
def test_a_column_that_is_no_attribute_is_left_out_with_a_note(rows, run, header, cell, reason):
    result = run(with_column(rows, header, cell))
    assert result.coefficients == run(rows).coefficients
    assert any(f'"{header}"' in note and reason in note for note in result.notes)


def test_a_position_can_be_fitted_on_request(rows, run):
    shown = with_column(rows, "alt", lambda index, row: index % 4 + 1)
    assert list(run(shown, categorical="alt", none="alt=4").coefficients)[-3:] == ["alt:2", "alt:3", "none"]


def test_every_way_to_mark_none_gives_one_result(rows, run):
    expected = run(rows).coefficients

    def filled(*cells):
        return [row if row[3] else [*row[:3], *cells] for row in rows]

    assert run(filled("0", "0", "0.00")).coefficients == expected
    assert run(filled("None", "", "0")).coefficients == expected
    assert run(filled("nothing", "9", "9"), none="brand=Nothing").coefficients == expected
    for header, option in [("none", None), ("opt_out", "opt_out")]:
        marked = with_column(filled("-", "9", "9"), header, lambda index, row: int(row[3] == "-"))
        assert run(marked, none=option).coefficients == expected


def test_a_product_without_any_feature_is_not_none(run):
    random, rows = np.random.default_rng(0), [["respondent", "task", "choice", "lid", "timer"]]
    for task in range(60):
        rows += [[task // 6, task, int(slot == task % 3), *random.integers(2, size=2)] for slot in range(3)]
    result = run(rows)
    assert not result.has_none
    assert 'no "none" alternative' in result.warnings[0]
    assert not read_table(result.partworths).numbers("none").any()


def test_row_order_and_choice_words_do_not_matter(rows, run):
    body = [[*row[:2], "TRUE" if row[2] == "1" else "FALSE", *row[3:]] for row in rows[1:]]
    shuffled = [rows[0], *np.random.default_rng(0).permutation(body).tolist()]
    assert run(shuffled).coefficients == pytest.approx(run(rows).coefficients)


def test_choice_sets_may_differ_in_size(rows, run):
    kept = [row for index, row in enumerate(rows) if index % 7 != 3 or row[2] == "1"]
    sizes = np.unique([f"{row[0]} {row[1]}" for row in kept[1:]], return_counts=True)[1]
    assert set(sizes) == {3, 4}
    assert run(kept).diagnostics.chance_log_likelihood == pytest.approx(-np.log(sizes).sum())


def test_what_nobody_chose_is_named(rows, run):
    def without_choices_of(brand):
        tasks = {tuple(row[:2]) for row in rows if row[2:4] == ["1", brand]}
        return [row for row in rows if tuple(row[:2]) not in tasks]

    with pytest.raises(StudyError, match='separated by "brand:Acme":'):
        run(without_choices_of("Acme"))
    with pytest.raises(StudyError, match='"none" is chosen always or never'):
        run(without_choices_of(""))


def test_a_weight_of_two_counts_a_respondent_twice(rows, run):
    weighted = run(with_column(rows, "w", lambda index, row: 1 + (int(row[0]) < 9)), weight="w")
    doubled = run(rows + [[f"{row[0]}b", *row[1:]] for row in rows[1:] if int(row[0]) < 9])
    assert weighted.log_likelihood == pytest.approx(doubled.log_likelihood)
    assert weighted.coefficients == pytest.approx(doubled.coefficients)


@pytest.mark.parametrize(
    ("column", "cells", "message"),
    [
        (2, "0000", r'row 6, column "choice": task "2" of respondent "1" has no chosen alternative'),
        (2, "1100", r'row 6, column "choice": task "2" of respondent "1" has more than one chosen'),
        (2, "0200", r'row 7, column "choice": "2" does not say whether'),
        (1, "2229", r'row 9, column "choice": task "9" of respondent "1" has only one alternative'),
        (0, [""], r'row 6, column "respondent": the cell is empty'),
        (5, [""], r'row 6, column "price": the cell is empty.*--none'),
        (0, ["NA"] * 4, r'row 6, column "respondent": "NA" is no id'),
        (3, [""], r'row 6, column "brand": the cell is empty'),
        (5, ["95O"], r'row 6, column "price": "95O" is not a number'),
    ],
)
def test_a_bad_cell_is_named(rows, run, column, cells, message):
    for row, cell in zip(rows[5:], cells, strict=False):
        row[column] = cell
    with pytest.raises(StudyError, match=message):
        run(rows)


@pytest.mark.parametrize(
    ("cell", "options", "message"),
    [
        (
            lambda index, row: row[5] and 2 * float(row[5]),
            {},
            r'"price", "extra": they are collinear.*--drop',
        ),
        (lambda index, row: row[3] and row[2], {}, r'perfectly separated by .*"extra:1"'),
        (
            lambda index, row: row[3] and int(row[2] == "0" and index % 9 == 0),
            {"model": "hb"},
            r'separated by "extra:1":',
        ),
        (lambda index, row: row[3] and index % 300 / 7, {}, r'"extra": it has 225 levels.*--linear.*--drop'),
        (lambda index, row: row[3] and f"note {index}", {}, r'"extra": it has 720 levels.*--drop'),
        (lambda index, row: row[3] and 5, {"linear": "extra"}, r'"extra": every product has "5"'),
        (lambda index, row: index, {"weight": "extra"}, r'row 3, column "extra": the weight is 1 here'),
        (lambda index, row: -1, {"weight": "extra"}, r'row 2, column "extra": "-1" does not fit'),
        (lambda index, row: 0, {"weight": "extra"}, r"every weight is 0"),
        (lambda index, row: index % 2, {"none": "extra"}, r'more than one "none" row'),
        (lambda index, row: index % 4, {"none": "extra"}, r"--none COLUMN=VALUE"),
        (lambda index, row: index % 4, {"none": "extra=5"}, r'no cell is "5"'),
    ],
)
def test_a_bad_column_is_named(rows, run, cell, options, message):
    with pytest.raises(StudyError, match=message):
        run(with_column(rows, "extra", cell), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linear": "prise"}, r'--linear: .*no column "prise". Did you mean "price"'),
        ({"linear": "brand"}, r'column "brand": ".*" is not a number'),
        ({"linear": "price", "drop": "price"}, r"both --drop and --linear"),
        ({"drop": "brand,tank_size,price"}, r"no column is left"),
        ({"model": "probit"}, r"Give mnl or hb"),
        ({"iterations": 3, "draws": -1}, r"--iterations is 3.*\n--draws is -1"),
    ],
)
def test_a_bad_option_is_named(rows, run, options, message):
    with pytest.raises(StudyError, match=message):
        run(rows, **options)


def test_an_id_written_in_another_way_is_the_same_id(rows, run):
    expected = run(rows).log_likelihood
    rows[1][0], rows[2][1] = "\uff11", "1.0"
    result = run(rows)
    assert (result.respondents, result.log_likelihood) == (40, expected)


def test_a_mistyped_level_is_warned_of(rows, run):
    for row in [row for row in rows if row[3] == "Zenith"][::15]:
        row[3] = "Zentih"
    assert 'If it is "Zenith" mistyped' in run(rows).warnings[0]
