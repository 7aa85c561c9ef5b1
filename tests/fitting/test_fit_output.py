import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from lineplan.commands.fit import fit as fit_command
from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.files import load_markets
from lineplan_services.reading.tables import read_table


def invoke(survey, out, *options):
    app = typer.Typer()
    app.command()(fit_command)
    columns = ["--choice", "choice", "--task", "task", "--respondent", "respondent"]
    return CliRunner().invoke(app, [str(survey), "--out", str(out), *columns, *options])


@pytest.mark.parametrize("linear", ["", "price,tank_size"])
def test_the_table_reproduces_the_log_likelihood(rows, run, linear):
    result = run(rows, linear=linear)
    table = read_table(result.partworths)
    assert table.texts("respondent") == [str(person) for person in range(1, 41)]
    worth = {header: table.numbers(header)[0] for header in table.headers}

    def between(attribute, cell):
        levels = {float(key.split(":")[1]): worth[key] for key in worth if key.startswith(attribute)}
        assert len(levels) == (2 if linear else 3)
        return np.interp(float(cell), list(levels), list(levels.values()))

    utility = np.reshape(
        [
            worth[f"brand:{brand}"] + between("tank_size", size) + between("price", price)
            if brand
            else worth["none"]
            for *_, brand, size, price in rows[1:]
        ],
        (-1, 4),
    )
    chosen = np.reshape([row[2] == "1" for row in rows[1:]], (-1, 4))
    expected = utility[chosen].sum() - np.log(np.exp(utility).sum(axis=1)).sum()
    assert result.log_likelihood == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("draws", "count"), [(0, 40), (3, 120)])
def test_a_study_reads_the_table_as_it_is(rows, run, draws, count):
    folder = run(rows, model="hb", iterations=200, draws=draws).partworths.parent
    (folder / "marketing.toml").write_text(
        'market_size = 1000\npartworths = "partworths.csv"\nprice = "price"\n[categorical]\nbrand = "Acme"\n'
    )
    market = load_markets(folder)[""]
    assert market.price.levels.tolist() == [950, 1200.5, 1800]
    assert [attribute.name for attribute in market.characteristics] == ["tank_size"]
    assert market.weights == pytest.approx(np.full(count, 1 / count))


def test_the_command_writes_fit_json_and_prints_text_as_it_is(rows, write_rows, tmp_path):
    survey = write_rows([[cell.replace("Zenith", "[/bold]Zenith") for cell in row] for row in rows])
    outcome = invoke(survey, tmp_path / "out", "--model", "mnl", "--linear", "price", "--linear", "tank_size")
    assert outcome.exit_code == 0
    summary = json.loads((tmp_path / "out" / "fit.json").read_text())
    assert (summary["format"], summary["model"], summary["holdout"]["tasks"]) == (1, "mnl", 80)
    assert summary["coefficients"].keys() == summary["standard_errors"].keys() >= {"price", "tank_size"}
    assert f"Log-likelihood {summary['log_likelihood']:.4f}" in outcome.stdout
    assert "[/bold]Zenith" in (tmp_path / "out" / "partworths.csv").read_text(encoding="utf-8")
    assert all(name in outcome.stdout for name in summary["coefficients"])


def test_progress_is_plain_lines_on_stderr(rows, write_rows, tmp_path):
    outcome = invoke(write_rows(rows), tmp_path / "out", "--model", "hb", "--iterations", "200")
    lines = outcome.stderr.splitlines()
    assert (len(lines), lines[0], lines[-1]) == (
        20,
        "Sampling: 20 of 200 iterations",
        "Hold-out: 200 of 200 iterations",
    )
    summary = json.loads((tmp_path / "out" / "fit.json").read_text())
    assert summary["diagnostics"]["r_hat"].keys() >= {"log-likelihood", "mean of none", "deviation of none"}
    assert 0 < summary["holdout"]["hb"]["hit_rate"] < 1


def test_an_earlier_result_is_replaced_only_on_request(rows, run):
    table = run(rows).partworths
    before = table.read_bytes()
    with pytest.raises(StudyError, match=r"already exists.*--overwrite"):
        run(rows, linear="price", overwrite=False)
    assert table.read_bytes() == before
    assert run(rows, linear="price").partworths.read_bytes() != before
    with pytest.raises(StudyError, match="the survey itself"):
        run(table)


def test_a_file_in_place_of_the_folder_is_refused(rows, run, tmp_path):
    (tmp_path / "out").write_text("")
    with pytest.raises(StudyError, match="cannot make this folder"):
        run(rows)


def test_one_task_each_leaves_nothing_to_hold_out(rows, run):
    result = run([rows[0]] + [[f"{row[0]}-{row[1]}", *row[1:]] for row in rows[1:]], holdout=2)
    assert result.holdout is None
    assert "no hold-out score" in result.notes[-1]
