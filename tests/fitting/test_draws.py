import csv

import numpy as np
import pytest

from lineplan_services.marketing.draws import UnusableDraws, read_draws
from lineplan_services.marketing.partworths import read_survey
from lineplan_services.reading.settings import Section


def rewrite(table, change, **dialect):
    with table.open(encoding="utf-8-sig", newline="") as file:
        rows = change(list(csv.reader(file)))
    with table.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, **dialect).writerows(rows)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({"categorical": "price"}, 1e-5), ({"model": "hb", "iterations": 200}, 0.2)],
)
def test_draws_centre_on_the_table_in_the_survey_s_order(rows, run, options, tolerance):
    table = run(rows, **options).partworths
    draws, survey = read_draws(table), read_survey(Section(table.with_name("marketing.toml"), {}))
    assert (len(draws), draws.respondents, list(draws.partworths)) == (100, 40, survey.names)
    assert draws.levels["brand"] == tuple(survey.categorical["brand"])
    means = {name: values.mean(axis=0) for name, values in draws.partworths.items()}
    assert means["price"] == pytest.approx(survey.numeric["price"].partworths, abs=tolerance)
    assert means["brand"] == pytest.approx(np.array([*survey.categorical["brand"].values()]), abs=tolerance)
    assert draws.none_utility.mean(axis=0) == pytest.approx(survey.none_utility, abs=tolerance)


def test_a_plain_logit_s_draws_scatter_by_its_standard_errors(rows, run):
    result = run(rows)
    prices = read_draws(result.partworths).partworths["price"]
    assert np.ptp(prices, axis=2).max() == 0
    assert (prices[:, 2] - prices[:, 0]).std() == pytest.approx(result.standard_errors["price:1800"], rel=0.3)


def test_a_respondent_s_rows_share_their_draws(rows, run):
    none = read_draws(run(rows, model="hb", iterations=200, draws=2).partworths).none_utility
    assert none.shape == (100, 80)
    assert (none[:, 0] == none[:, 1]).all() and (none[:, 1] != none[:, 2]).all()


def test_a_table_saved_again_keeps_its_draws(rows, run):
    table = run(rows).partworths
    rewrite(table, lambda r: [r[0], *([c.replace(".", ",") for c in row] for row in r[1:])], delimiter=";")
    assert len(read_draws(table)) == 100


def test_the_none_column_may_be_set_where_the_survey_had_none(rows, run):
    declined = {tuple(row[:2]) for row in rows if row[2:4] == ["1", ""]}
    table = run([row for row in rows if row[3] and tuple(row[:2]) not in declined]).partworths
    rewrite(table, lambda r: [r[0], *([*row[:-1], "-50"] for row in r[1:])])
    assert (read_draws(table).none_utility == -50).all()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda r: r[:-1], "was edited"),
        (lambda r: [*r[:-1], [*r[-1][:-1], "3"]], "was edited"),
        (lambda r: [row[:-1] for row in r], 'no column "none"'),
        (lambda r: [[*r[0], "price:2000"], *([*row, "-3"] for row in r[1:])], "added after the fit"),
    ],
)
def test_an_edited_table_is_noticed(rows, run, change, reason):
    table = run(rows).partworths
    rewrite(table, change)
    with pytest.raises(UnusableDraws, match=reason):
        read_draws(table)


def test_draws_that_are_damaged_newer_or_absent(rows, run):
    table = run(rows).partworths
    path = table.with_name("draws.npz")
    whole, stored = path.read_bytes(), dict(np.load(path))
    path.write_bytes(whole[:-100])
    with pytest.raises(UnusableDraws, match="damaged"):
        read_draws(table)
    for change, reason in [({"format": 2}, "newer"), ({"headers": np.array([{}])}, "damaged")]:
        np.savez(path, **stored | change)
        with pytest.raises(UnusableDraws, match=reason):
            read_draws(table)
    path.unlink()
    assert read_draws(table) is None
