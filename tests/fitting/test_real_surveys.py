import pytest

from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting import fit


@pytest.mark.parametrize("name", ["cars", "cars, weighted", "yogurt", "camera"])
def test_plain_logit_matches_the_reference(name, surveys, fit_benchmark, tmp_path):
    reference = fit_benchmark["REFERENCES"][name]
    result = reference.fit(surveys, tmp_path, model="mnl", holdout=0)
    assert result.log_likelihood == pytest.approx(reference.log_likelihood, abs=1e-3)
    for key, value in reference.coefficients.items():
        assert result.coefficients[key] == pytest.approx(value, rel=1e-3)


def test_hierarchical_bayes_beats_plain_logit_on_held_out_camera_tasks(surveys, fit_benchmark, tmp_path):
    holdout = fit_benchmark["REFERENCES"]["camera"].fit(surveys, tmp_path, model="hb", iterations=200).holdout
    assert holdout.tasks == 2 * 332
    assert holdout.hb.log_likelihood_per_task > holdout.mnl.log_likelihood_per_task + 0.3
    assert holdout.hb.hit_rate > holdout.mnl.hit_rate + 0.15
    assert holdout.chance.hit_rate == pytest.approx(0.2)


def test_shelf_prices_are_too_many_levels(surveys, tmp_path):
    with pytest.raises(StudyError, match=r'"price": it has 107 levels.*--linear'):
        fit(surveys / "yogurt.csv", tmp_path, model="mnl", choice="choice", task="obsID", respondent="id")
