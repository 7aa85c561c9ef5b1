import re
import unicodedata

import pytest

from lineplan.comparison import Comparison, Sweep
from lineplan.report.summary import summarize, summarize_comparison, summarize_sweep
from lineplan.report.wording import alike, amount, number, percent, signed, trimmed
from lineplan.result import Status
from report.plans import EDGES, evaluated, long_line, oddly_named, plan


def words(text):
    return " ".join(text.split())


def test_the_decision_comes_first():
    lines = summarize(plan()).splitlines()
    assert lines[:2] == ["Lunch box", "Make 3 products and buy 3 machines, for a profit of 9,105,000 EUR."]
    assert "Buy 3 x New press, for 750,000 EUR." in lines
    assert "Fitting product 1 to Old press gains 43,210 EUR over a plan made without that fit." in lines
    assert "The departments agreed." in lines


@pytest.mark.parametrize("result", EDGES.values(), ids=EDGES)
def test_a_summary_is_short_and_claims_no_optimum(result):
    text = summarize(result)
    assert len(text.splitlines()) <= 50
    assert not re.search(r"optim|global|bound\b|\bnan\b|None", text)


def test_an_infeasible_line_says_so_first():
    text = summarize(evaluated(faults=["product 2: breaks fits: width <= 9"]))
    assert text.splitlines()[:2] == [
        "This line is not a feasible plan: it breaks 1 rule.",
        "- product 2: breaks fits: width <= 9",
    ]
    assert "Buy " not in text
    assert "and 20 more" in summarize(EDGES["infeasible"])


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (plan(), "the best relaxed profit found is 9,117,345 EUR, 12,345 EUR more"),
        (plan(relaxed_profit=9_105_000.01), "the same as this plan's"),
        (plan(tooling=9e6), "for a loss of 17,895,000 EUR"),
        (plan(currency=""), "for a profit of 9,105,000."),
        (plan(volumes=[1e5, 0.0]), "Product 2 is not worth making"),
        (plan(volumes=[1e5, 0.0]), "Make 1 product and"),
        (plan(charged=0.2), "for 750,000 EUR. The purchase is spread over years: 150,000 EUR"),
        (plan(method="paper", stage_profits={"relaxed": 9.2e6}), "Relaxed 9,200,000"),
        (plan(5, near_copies=[[1, 3], [2, 5]]), "Products 1 and 3 are near-copies. So are products 2 and 5."),
        (plan(near_copies=[[1, 3]]), "min_distance = 0.2 or so in marketing.toml"),
    ],
)
def test_what_a_planner_is_told(result, expected):
    assert expected in words(summarize(result))


def test_a_long_line_is_grouped_and_no_unit_is_lost():
    result = long_line()
    rows = [
        re.split(r"\s{2,}", line.strip()) for line in summarize(result).splitlines() if line.startswith("  ")
    ][1:]
    assert (rows[0][0], rows[-2][0], rows[-1][2]) == (
        "Group A (297 products)",
        "93 other products",
        "not made",
    )
    shown = sum(float(row[2].replace(",", "")) for row in rows[:-1])
    assert shown == pytest.approx(sum(product.volume for product in result.products), abs=len(rows) / 2)


def test_control_characters_do_not_reach_the_terminal():
    odd = oddly_named(faults=["bell\x07\x9b"], case="\ud800")
    texts = [
        summarize(odd),
        summarize_comparison(
            Comparison({"a\x1b": oddly_named(), "b": odd}, {"a\x1b": "\x1b"}, {"\r": "\x08"})
        ),
        summarize_sweep(Sweep({1: odd}, {2: "\x1b[0m"})),
    ]
    found = {
        letter for text in texts for letter in text if unicodedata.category(letter) in ("Cc", "Cf", "Cs")
    }
    assert found == {"\n"}


def test_wide_characters_keep_the_columns_straight():
    text = summarize_comparison(Comparison({"小型": plan(1), "wide": plan(2)}))
    narrow, wide = (
        next(line for line in text.splitlines() if line.startswith(f"  {n}")) for n in ("小型", "wide")
    )
    assert len(narrow) + 2 == len(wide)


def test_a_comparison_names_the_best_case_and_what_went_wrong():
    results = {"as is": plan(tooling=1e5), "lean": plan(status=Status.TIME_LIMIT)}
    text = words(summarize_comparison(Comparison(results, failures={"tiny": "No design fits."})))
    assert text.startswith(
        'Case "lean" does best, with a profit of 9,105,000 EUR. That is 300,000 EUR better'
    )
    assert "cost is 300,000 EUR lower" in text
    assert 'There is no plan for case "tiny". No design fits.' in text
    assert 'The run stopped early for case "lean"' in text


def test_an_infeasible_case_never_wins():
    text = summarize_comparison(Comparison({"given": evaluated(faults=["too wide"]), "b": plan(tooling=1e5)}))
    assert text.startswith('Case "b"')
    assert 'Case "given" is not a feasible plan.' in text


def sweep_of(profits, tooling):
    results = {size: plan(size, tooling=tooling, profit=profit) for size, profit in profits.items()}
    return words(summarize_sweep(Sweep(results)))


@pytest.mark.parametrize(
    ("profits", "recommended", "edge"),
    [
        ({1: 5e6, 2: 6e6, 3: 7e6}, 3, "The recommendation is at the edge"),
        ({2: 7e6, 3: 6e6}, 2, "A line of fewer than 2"),
        ({1: 5e6, 2: 7e6, 3: 7.001e6}, 2, "The highest profit is at the edge"),
        ({1: 5e6, 2: 7e6, 3: 6e6}, 2, None),
        ({1: 7e6, 2: 6e6}, 1, None),
    ],
)
def test_a_sweep_says_when_it_ends_too_soon(profits, recommended, edge):
    text = sweep_of(profits, tooling=1.0)
    assert text.startswith(f"A line of {recommended} product")
    assert edge in text if edge else "edge" not in text
    assert "tooling" not in text


def test_a_sweep_without_tooling_says_that_more_always_wins():
    expected = "Without tooling costs or set-up time, more products nearly always earn more."
    assert expected in sweep_of({1: 5e6, 2: 6e6}, tooling=0.0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (amount(70_676_251.8), "70,676,252"),
        (amount(23.7433), "23.74"),
        (amount(0.004217), "0.00422"),
        (amount(-0.2, like=1e6), "0"),
        (amount(3e21), "3e+21"),
        (signed(0.2, like=1e6), "0"),
        (signed(1200.0, like=1e6), "+1,200"),
        (number(199.99999997), "200.0"),
        (number(99.99999), "100.0"),
        (number(1e-13, like=10.5), "0"),
        (number(0.0004, like=10.5), "0.00040"),
        (number(0.37, like=1200, digits=3), "0.37"),
        (amount(0.0039, like=23.4), "0.0039"),
        (amount(3.2e-9, like=7e-7), "3.2e-09"),
        (trimmed(2.5), "2.5"),
        (alike([400.0, 0.0]), ["400", "0"]),
        (alike([1.0, 1.25]), ["1.000", "1.250"]),
        (number(2.5e-12), "2.5e-12"),
        (percent(0.2497), "25.0%"),
        (percent(0.00036), "0.036%"),
        (percent(1e-9), "<0.001%"),
    ],
)
def test_digits_suit_the_magnitude(text, expected):
    assert text == expected
