"""One set of answers, kept in each of the usual ways, gives one fit."""

import numpy as np
import openpyxl
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

import lineplan
from lineplan_protocol.errors import StudyError
from lineplan_services.reading.tables import read_table

KEYS, ATTRIBUTES = ["respondent", "task", "choice"], ["brand", "tank_size", "price"]


@pytest.fixture
def tasks(rows):
    """Each as its keys, its three products, and the number of its answer, where 4 is "none"."""
    groups = [rows[start : start + 4] for start in range(1, len(rows), 4)]
    return [(g[0][:2], [row[3:] for row in g[:3]], [row[2] for row in g].index("1") + 1) for g in groups]


@pytest.fixture
def same(rows, run):
    clean = run(rows)
    expected = clean.partworths.read_bytes()

    def check(survey, **options):
        result = run(survey, **options)
        assert result.log_likelihood == pytest.approx(clean.log_likelihood)
        assert (result.partworths.read_bytes(), result.warnings, result.tasks) == (expected, (), 240)

    return check


def wide(tasks, heading="{name}{label}", labels="123", answers=("1", "2", "3", "none")):
    headings = [heading.format(name=name, label=label) for label in labels for name in ATTRIBUTES]
    body = [[*keys, answers[answer - 1], *np.ravel(shown)] for keys, shown, answer in tasks]
    return [[*KEYS, *headings], *body]


def long(tasks, cell=lambda answer, place: int(answer == place), none=None, **extra):
    return [[*KEYS, *ATTRIBUTES, *extra]] + [
        [*keys, cell(answer, place), *product, *(each(answer, place) for each in extra.values())]
        for keys, shown, answer in tasks
        for place, product in enumerate([*shown, none] if none else shown, 1)
    ]


@pytest.mark.parametrize(
    ("heading", "labels", "answers", "options"),
    [
        ("{name}{label}", "123", "1234", {"none": "choice=4"}),
        ("{name}_{label}", "123", "1230", {"implicit_none": True}),
        ("{name}.{label}", "ABC", ["A", "B", "C", "None of these"], {}),
        ("{name} ({label})", "ABC", ["1", "2", "3", "NA"], {"implicit_none": True}),
        ("alt{label}_{name}", "123", ["Option 1", "Option 2", "Option 3", "neither"], {}),
        ("{label}_{name}", "ABC", ["a", "b", "c", "no choice"], {"task": None}),
        ("{name}_{label}", ["shop", "web", "post"], ["shop", "web", "post", "none"], {}),
        ("{name}_{label}", ["shop", "web", "post"], "1234", {"wide": "shop,web,post", "none": "choice=4"}),
    ],
)
def test_a_row_for_each_task(tasks, same, heading, labels, answers, options):
    same(wide(tasks, heading, labels, answers), **options)


def test_a_wide_table_with_ticks_questions_and_an_empty_alternative(tasks, same):
    header, *body = wide(tasks, answers="1234")
    extra = ["q1", "q2", "q3", "q4", *(f"{name}4" for name in ATTRIBUTES)]
    same([[*header, *extra]] + [[*row, row[0], 2, 3, 4, "NA", "NA", "NA"] for row in body])
    same([[*header, "none"]] + [[*row[:2], int(row[2]) % 4, *row[3:], int(row[2] == "4")] for row in body])
    ticked = [[*row[:2], *row[3:], *(int(row[2] == label) for label in "123")] for row in body]
    same([[*header[:2], *header[3:], "choice_1", "choice_2", "choice_3"], *ticked], implicit_none=True)


def test_an_alternative_that_was_not_shown(tasks, run):
    hidden = [answer != 3 and keys[1] == "2" for keys, _, answer in tasks]
    fewer = [
        (keys, shown[: 3 - gone], answer) for (keys, shown, answer), gone in zip(tasks, hidden, strict=True)
    ]
    expected = run(long(fewer), implicit_none=True).log_likelihood
    header, *body = wide(tasks)
    blank = [[*row[:-3], "", "", ""] if gone else row for row, gone in zip(body, hidden, strict=True)]
    assert run([header, *blank]).log_likelihood == pytest.approx(expected)
    flagged = [[*row, 1, 1, int(not gone)] for row, gone in zip(body, hidden, strict=True)]
    assert run([[*header, "av1", "av2", "av3"], *flagged]).log_likelihood == pytest.approx(expected)


def test_a_fault_in_a_wide_table_is_placed_in_the_file(tasks, run):
    survey = wide(tasks)
    survey[5][8] = "95O"
    with pytest.raises(StudyError, match='row 6, column "price2": "95O" is not a number'):
        run(survey)
    with pytest.raises(StudyError, match=r'"4" is none of this task.*--none "choice=4"'):
        run(wide(tasks, answers="1234"))
    with pytest.raises(StudyError, match='row 242, column "task": this task has the alternative "1" already'):
        run([*wide(tasks), survey[1]])
    with pytest.raises(StudyError, match="--wide shop,web,post"):
        run(wide(tasks, "{name}_{label}", ["shop", "web", "post"], "1234"))


def test_the_answer_as_the_chosen_concept_s_number(tasks, same):
    blank = ["", "", ""]
    same(long(tasks, lambda answer, place: answer, blank))
    same(long(tasks, lambda answer, place: answer if place == 1 else 0, blank))
    same(long(tasks, lambda answer, place: answer if place == answer else "", blank))
    same(long(tasks, lambda answer, place: answer), none="choice=4")
    header, *body = long(tasks, lambda answer, place: answer, blank, concept=lambda answer, place: place)
    reversed_tasks = [row for start in range(0, len(body), 4) for row in body[start : start + 4][::-1]]
    same([header, *reversed_tasks])
    same([[*header[:-1], "slot"], *reversed_tasks], alternative="slot")


@pytest.mark.parametrize(
    "cells",
    [
        ["None of these", "0", "0"],
        ["I would not buy any", "-99", "-99"],
        ["Nic z toho", "0", ""],
        ["NA", "NA", "NA"],
        [".", "NaN", "#N/A"],
    ],
)
def test_a_row_for_none(tasks, same, cells):
    same(long(tasks, none=cells))


def test_a_none_row_marked_in_another_column(tasks, same):
    same(long(tasks, none=["NA"] * 3, alt=lambda answer, place: place), none="alt=4")
    same(long(tasks, none=["Acme", "2", "950"], alt=lambda answer, place: "none" if place == 4 else place))
    for heading in ("no_choice", "OptOut", "is_none", "ASC_none"):
        same(long(tasks, none=["Acme", "2", "950"], **{heading: lambda answer, place: int(place == 4)}))


def test_what_may_be_none_is_warned_of(tasks, run):
    result = run(long(tasks, none=["Acme", "2", "950"], alt=lambda answer, place: place))
    assert 'add --none "alt=4"' in result.warnings[0]


def test_none_without_a_row(tasks, same, run):
    with pytest.raises(StudyError, match=r"no chosen alternative.*--implicit-none"):
        run(long(tasks))
    same(long(tasks), implicit_none=True)
    same(long(tasks, chose_none=lambda answer, place: "yes" if answer == 4 else "no"), none="chose_none=yes")
    same(long(tasks, NONE=lambda answer, place: int(answer == 4)))
    same([row for row in long(tasks, none=["", "", ""]) if row[3] or row[2]], implicit_none=True)


def dual_response(people=60, tasks=8):
    """Answers of people with utility 1 for a lid, -0.4 for each unit of price, and -0.5 for none."""
    random = np.random.default_rng(1)
    shown = np.dstack(
        [random.integers(2, size=(people * tasks, 3)), random.integers(1, 6, (people * tasks, 3))]
    )
    utility = shown @ [1, -0.4] + random.gumbel(size=shown.shape[:2])
    preferred, buys = utility.argmax(axis=1), utility.max(axis=1) > -0.5 + random.gumbel(size=len(shown))
    rows = [[*KEYS, "lid", "price", "would_buy"]] + [
        [task // tasks, task, int(place == preferred[task]), *shown[task, place], int(buys[task])]
        for task in range(len(shown))
        for place in range(3)
    ]
    return rows, shown, preferred, buys


def test_a_dual_response_has_its_own_likelihood(run):
    rows, shown, preferred, buys = dual_response()

    def surprise(at):
        utility = shown @ at[:2]
        best = logsumexp(utility, axis=1)
        second = np.where(buys, best, at[2]) - np.logaddexp(best, at[2])
        return -(utility[np.arange(len(shown)), preferred] - best + second).sum()

    direct, result = minimize(surprise, np.zeros(3)), run(rows, linear="lid,price", holdout=2)
    assert result.log_likelihood == pytest.approx(-direct.fun)
    assert list(result.coefficients.values()) == pytest.approx(direct.x, abs=1e-4)
    assert (result.tasks, result.holdout.tasks, result.has_none) == (480, 120, True)

    worded = [[*row[:5], ("rather not", "sure")[row[5]] if row[2] else ""] for row in rows[1:]]
    other = run([[*rows[0][:5], "Q2"], *worded], linear="lid,price", would_buy="Q2=sure")
    assert other.log_likelihood == pytest.approx(-direct.fun)
    inverted = run(
        [[*rows[0][:5], "none"], *([*row[:5], 1 - row[5]] for row in rows[1:])], linear="lid,price"
    )
    assert inverted.log_likelihood == pytest.approx(-direct.fun)
    assert any("--would-buy" in note for note in run([[*rows[0][:5], "Q2"], *rows[1:]]).notes)

    rows[1][2], rows[2][2], rows[3][2], rows[1][5], rows[2][5] = 1, 0, 0, 0, 1
    with pytest.raises(StudyError, match='row 3, column "would_buy": this second answer differs'):
        run(rows)

    rows = dual_response()[0]
    bayes = run(rows, linear="lid,price", model="hb", iterations=200)
    assert list(bayes.coefficients.values()) == pytest.approx(direct.x, abs=0.3)


def test_a_constant_for_each_alternative(tasks, run):
    survey = long(tasks, none=["", "", ""], alt=lambda answer, place: place)
    as_attribute = run(survey, categorical="alt", none="alt=4")
    table = read_table(as_attribute.partworths)
    for each in (survey, wide(tasks)):
        result = run(each, constants=True)
        assert result.log_likelihood == pytest.approx(as_attribute.log_likelihood)
        without = read_table(result.partworths)
        assert without.headers == tuple(header for header in table.headers if not header.startswith("alt"))
        assert without.numbers("none") == pytest.approx(table.numbers("none"))
    names = ["shop", "web", "post"]
    result = run(wide(tasks, "{name}_{label}", names, [*names, "none"]), constants=True)
    assert "alternative:web" in read_table(result.partworths).headers


def with_indicators(rows, brands, prefix=""):
    header = [*KEYS, *(prefix + brand for brand in brands), *ATTRIBUTES[1:]]
    return [header] + [[*row[:3], *(int(row[3] == brand) for brand in brands), *row[4:]] for row in rows[1:]]


def test_brands_as_a_column_each(rows, same, run):
    brands = ["Zenith", "Acme", "Café Noël"]
    same(with_indicators(rows, brands))
    same(with_indicators(rows, brands, "brand_"))
    named = run(with_indicators(rows, brands), group={"maker": brands})
    assert named.attributes[0].name == "maker"
    linear = run(with_indicators(rows, brands), linear=brands)
    assert [(each.names, each.always_one) for each in linear.exclusive] == [(tuple(brands), True)]


def test_brands_without_a_column_for_the_last(rows, run):
    survey = with_indicators(rows, ["Acme", "Zenith"])
    apart, grouped = run(survey), run(survey, group="brand=Acme,Zenith")
    assert any('--group "NAME=Acme,Zenith"' in note for note in apart.notes)
    assert grouped.attributes[0].levels == ("Acme", "other", "Zenith")
    assert grouped.log_likelihood == pytest.approx(apart.log_likelihood)
    survey[1][3:5] = 1, 1
    with pytest.raises(StudyError, match=r"row 2.*a product has one brand"):
        run(survey, group="brand=Acme,Zenith")


def test_a_sheet_and_a_code_page_can_be_named(rows, run, write_rows, tmp_path):
    expected, book = run(rows[:241]).log_likelihood, openpyxl.Workbook()
    for sheet, part in ((book.active, rows[:9]), (book.create_sheet("Wave 2"), rows[:241])):
        for row in part:
            sheet.append(row)
    book.save(tmp_path / "waves.xlsx")
    text = write_rows(rows[:241]).read_text(encoding="utf-8").replace("Café Noël", "Заря")
    (tmp_path / "cyrillic.csv").write_bytes(text.encode("cp1251"))
    for name, option, value in [("waves.xlsx", "sheet", "wave 2"), ("cyrillic.csv", "encoding", "cp1251")]:
        with pytest.raises(StudyError, match=f"--{option}"):
            run(tmp_path / name)
        columns = {key: key for key in KEYS}
        result = lineplan.fit(tmp_path / name, tmp_path / option, model="mnl", **columns, **{option: value})
        assert result.log_likelihood == pytest.approx(expected)
