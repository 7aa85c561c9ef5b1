import numpy as np
import pytest

from lineplan_services.marketing.fitting import estimation
from lineplan_services.reading.tables import read_table

LEVELS = ["size:1", "size:2", "size:3", "price:10", "price:20", "price:30", "none"]
SEGMENTS = np.array([[-2.0, 0.5, 1.5, 0.6, 0.0, -0.6, -0.5], [1.5, 0.0, -1.5, 2.0, 0.0, -2.0, 1.0]])


def partworths(result, headers=LEVELS):
    table = read_table(result.partworths)
    return np.column_stack([table.numbers(header) for header in headers])


def test_two_segments_are_recovered(simulate_survey, write_rows, run, tmp_path):
    segment = (np.arange(300) >= 195).astype(int)
    noise = np.random.default_rng(0).normal(scale=0.35, size=(300, 7))
    noise[:, :3] -= noise[:, :3].mean(axis=1, keepdims=True)
    noise[:, 3:6] -= noise[:, 3:6].mean(axis=1, keepdims=True)
    truth = SEGMENTS[segment] + noise
    simulate_survey(
        write_rows([LEVELS, *truth.tolist()]), tmp_path / "simulated.csv", tasks=16, alternatives=3
    )
    result = run(tmp_path / "simulated.csv", model="hb", components=2, iterations=600)

    assert [each.share for each in result.components] == pytest.approx([0.65, 0.35], abs=0.03)
    assert [each.coefficients["size:3"] for each in result.components] == pytest.approx([3.5, -3], abs=0.5)
    fitted = partworths(result)
    for index, centre in enumerate(SEGMENTS):
        assert fitted[segment == index].mean(axis=0) == pytest.approx(centre, abs=0.25)
    nearest = np.linalg.norm(fitted[:, None] - SEGMENTS, axis=2).argmin(axis=1)
    assert (nearest == segment).mean() > 0.98
    assert np.sqrt(np.mean((fitted - truth) ** 2)) < 0.33
    assert result.standard_deviations["size:3"] == pytest.approx(np.std(truth[:, 2] - truth[:, 0]), rel=0.1)
    assert max(result.diagnostics.r_hat.values()) < 1.15
    assert 0.6 < result.diagnostics.respondent_acceptance < 0.8


def test_weights_decide_whom_the_population_resembles(simulate_survey, write_rows, run, tmp_path):
    people = [[*SEGMENTS[0], 1]] * 40 + [[*SEGMENTS[1], 9]] * 40
    simulate_survey(write_rows([[*LEVELS, "weight"], *people]), tmp_path / "simulated.csv", tasks=12)
    result = run(tmp_path / "simulated.csv", model="hb", weight="weight", iterations=200, draws=2)
    assert result.coefficients["size:3"] == pytest.approx(0.1 * 3.5 - 0.9 * 3, abs=0.6)
    assert partworths(result, ["weight"]).ravel().tolist() == [0.5] * 80 + [4.5] * 80


@pytest.mark.parametrize("linear", ["", "tank_size"])
def test_utility_falls_for_everybody_even_against_the_answers(rows, run, linear):
    result = run(rows, model="hb", decreasing="price,tank_size", linear=linear, iterations=200, draws=5)
    assert (np.diff(partworths(result, ["price:950", "price:1200.5", "price:1800"])) <= 0).all()
    assert (np.diff(partworths(result, ["tank_size:1.5", "tank_size:2.75"])) <= 0).all()


def test_draws_vary_more_than_means(rows, run):
    means = partworths(run(rows, model="hb", iterations=200, draws=0), ["none"])
    result = run(rows, model="hb", iterations=200, draws=50)
    draws = partworths(result, ["none"]).reshape(40, 50)
    assert read_table(result.partworths).texts("respondent")[49:51] == ["1", "2"]
    assert draws.std() > 1.2 * means.std()
    assert np.corrcoef(draws.mean(axis=1), means.ravel())[0, 1] > 0.8


def test_the_seed_decides_the_table_and_the_hold_out_does_not(rows, run):
    first, again, other = (
        run(rows, model="hb", iterations=200, seed=seed, holdout=holdout).partworths.read_bytes()
        for seed, holdout in [(1, 0), (1, 2), (2, 0)]
    )
    assert first == again != other


def test_a_short_chain_is_warned_of(rows, run):
    result = run(rows, model="hb", iterations=200)
    assert not result.diagnostics.converged
    assert "Warning: The chain" in str(result)
    assert "--iterations 800" in result.warnings[0]


def test_a_chain_runs_until_it_has_settled_or_reaches_the_limit(rows, run, monkeypatch):
    monkeypatch.setattr(estimation, "_LENGTHS", (200, 240))
    stopped = run(rows, model="hb")
    assert (stopped.diagnostics.iterations, stopped.diagnostics.burn_in) == (240, 60)
    assert stopped.warnings[0].startswith("Stopped at the limit of 240 iterations. The chain")
    monkeypatch.setattr(estimation, "_LENGTHS", (200, 600, 900, 1400, 2000, 3000))
    settled = run(rows, model="hb", linear="price,tank_size", drop="brand", components=1)
    assert settled.diagnostics.converged and not settled.warnings
    assert 200 < settled.diagnostics.iterations < 3000
