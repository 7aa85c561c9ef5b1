import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import invwishart, multivariate_normal

from lineplan_services.marketing.fitting.answers import Answers
from lineplan_services.marketing.fitting.chain import Chain
from lineplan_services.marketing.fitting.coding import Coding, SurveyAttribute
from lineplan_services.marketing.fitting.component_move import ComponentMove
from lineplan_services.marketing.fitting.diagnostics import r_hat_and_effective_size
from lineplan_services.marketing.fitting.holdout import hide_tasks, score
from lineplan_services.marketing.fitting.likelihood import RespondentLikelihood
from lineplan_services.marketing.fitting.logit import fit_logit
from lineplan_services.marketing.fitting.mixture import draw_mixture

ATTRIBUTES = (
    SurveyAttribute("price", "levels", ("1", "2", "3")),
    SurveyAttribute("size", "linear", ("-1", "2")),
)


def uneven_answers(seed=0, coefficients=(-0.5, -1.0, 0.7), counts=(1, 3, 4, 4, 5, 30), weights=None):
    """Tasks of two to four alternatives, in no order, and very different numbers of them a respondent."""
    random = np.random.default_rng(seed)
    respondent = random.permutation(np.repeat(np.arange(len(counts)), counts))
    shape = (4, len(respondent))
    design = np.dstack([np.eye(3)[random.integers(3, size=shape)][..., 1:], random.uniform(-1, 2, shape)])
    offered = np.arange(4)[:, None] < random.integers(2, 5, len(respondent))
    chosen = np.where(offered, design @ coefficients + random.gumbel(size=shape), -np.inf).argmax(axis=0)
    tasks = np.arange(len(respondent))
    design[0, tasks], design[chosen, tasks] = design[chosen, tasks], design[0, tasks]
    weights = random.uniform(0.5, 2, len(counts)) if weights is None else weights
    return Answers(design, offered, respondent, weights)


def differences(function, point, step):
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(3)])


def test_pooled_derivatives_match_finite_differences():
    answers, point = uneven_answers(), np.array([0.3, -0.8, 0.5])
    scores, information = answers.derivatives(point)
    assert scores.sum(axis=0) == pytest.approx(differences(answers.log_likelihood, point, 1e-5), rel=1e-6)
    hessian = differences(lambda at: answers.derivatives(at)[0].sum(axis=0), point, 1e-5)
    assert information == pytest.approx(-hessian, rel=1e-6)


def test_each_respondents_likelihood_matches_the_plain_formula():
    answers, basis = uneven_answers(), Coding(ATTRIBUTES, none_constant=False).basis
    point = np.random.default_rng(1).normal(size=(6, 3))
    likelihood = RespondentLikelihood(answers, basis)

    def plain(parameters):
        return np.bincount(answers.respondent, answers.log_probabilities(parameters @ basis.T)[0])

    values, gradients = likelihood(point)
    assert values == pytest.approx(plain(point), abs=1e-4)
    assert gradients == pytest.approx(differences(plain, point, 1e-5).T, abs=1e-4)
    hessians = differences(lambda at: likelihood(at)[1], point, 1e-2).transpose(1, 0, 2)
    assert likelihood.information(point) == pytest.approx(-hessians, abs=1e-3)
    assert likelihood(1000 * point)[0] == pytest.approx(plain(1000 * point), rel=1e-5, abs=1e-3)


def test_the_chains_gradients_match_finite_differences_under_the_price_rule():
    coding = Coding(ATTRIBUTES, none_constant=False, decreasing=["price"])
    chain = Chain(uneven_answers(), coding, np.zeros(3), np.random.default_rng(2))
    start, centre, spread = chain.point.parameters, np.array([3.0, -2.0, 1.0]), np.array([0.2, 1.0, 4.0])
    expected = differences(lambda at: chain.evaluate(at).log_likelihoods, start, 1e-2).T
    assert chain.point.gradients == pytest.approx(expected, abs=2e-3)

    def moved(shift, log_stretch):
        pivot, stretch = start.mean(axis=0), np.exp(log_stretch)
        point = chain.evaluate(pivot + shift + stretch * (start - pivot))
        return chain.population_density(
            point, pivot + shift + stretch * (centre - pivot), spread * stretch**2
        )

    zero = np.zeros(3)
    by_shift, by_stretch = moved(zero, zero)[1]
    assert by_shift == pytest.approx(differences(lambda at: moved(at, zero)[0], zero, 1e-2), abs=5e-3)
    assert by_stretch == pytest.approx(differences(lambda at: moved(zero, at)[0], zero, 1e-2), abs=5e-3)


def test_a_component_s_density_is_the_model_s_own():
    random, components = np.random.default_rng(2), np.arange(6) % 2
    coding = Coding(ATTRIBUTES, none_constant=False, decreasing=["price"])
    chain = Chain(uneven_answers(weights=np.ones(6)), coding, np.zeros(3), random)
    mixture = draw_mixture(chain.point.parameters, np.eye(2)[components].T, np.zeros(3), np.ones(3), random)
    move = ComponentMove(chain.point, mixture, components, chain.weights, chain.evaluate)

    def density(row):
        position = np.array([row, np.zeros(6)])
        values, gradients = move.density(position, move.at(position))
        return values[0], gradients[0]

    def in_full(row):
        point, mean = move.at(np.array([row, np.zeros(6)])), mixture.means[0] + row[:3]
        covariance = np.linalg.inv(mixture.roots[0] @ mixture.roots[0].T) * np.exp(row[3:, None] + row[3:])
        return (
            point.log_likelihoods[::2].sum()
            + multivariate_normal(mean, covariance).logpdf(point.parameters[::2]).sum()
            + multivariate_normal(mixture.centre, 4 * covariance).logpdf(mean)
            + invwishart(6, 6 * np.diag(mixture.spread)).logpdf(covariance)
            + (3 + 4) * row[3:].sum()  # the Jacobians of three respondents and of the covariance
        )

    row, zero = random.normal(scale=0.3, size=6), np.zeros(6)
    assert density(row)[0] - density(zero)[0] == pytest.approx(in_full(row) - in_full(zero))
    slopes = [(density(row + h)[0] - density(row - h)[0]) / 0.02 for h in 0.01 * np.eye(6)]
    assert density(row)[1] == pytest.approx(slopes, abs=0.02)


def test_the_joint_moves_leave_the_posterior_as_it_is(monkeypatch):
    """Gibbs and the respondents' moves are a sampler by themselves, and must agree with the whole."""
    answers = uneven_answers(counts=[12] * 8, weights=np.ones(8))

    def summaries():
        chain = Chain(answers, Coding(ATTRIBUTES, none_constant=False), np.zeros(3), np.random.default_rng(3))
        chain.split(2)
        records = []
        for iteration in range(1200):
            chain.advance()
            if iteration < 150:
                chain.tune_steps(0.1)
            else:
                records.append([*chain.point.parameters.mean(0), *np.log(chain.point.parameters.std(0))])
        records = np.array(records)
        return records.mean(axis=0), records.var(axis=0) / r_hat_and_effective_size(records)[1]

    whole, whole_variance = summaries()
    monkeypatch.setattr(Chain, "_move_population", lambda chain: None)
    monkeypatch.setattr(Chain, "_move_components", lambda chain, mixture: None)
    part, part_variance = summaries()
    assert (np.abs(whole - part) < 3.5 * np.sqrt(whole_variance + part_variance)).all()


@pytest.mark.parametrize("weights", [np.ones(60), np.linspace(1, 30, 60)], ids=["plain", "weighted"])
def test_standard_errors_match_the_scatter_of_repeated_surveys(weights):
    coding = Coding(ATTRIBUTES, none_constant=False)
    fits = [fit_logit(uneven_answers(seed, counts=[6] * 60, weights=weights), coding) for seed in range(80)]
    estimates = np.array([each.coefficients for each in fits])
    assert estimates.mean(axis=0) == pytest.approx([-0.5, -1.0, 0.7], abs=0.06)
    errors = np.mean([each.standard_errors for each in fits], axis=0)
    assert errors == pytest.approx(estimates.std(axis=0), rel=0.25)


def test_the_price_rule_gives_the_constrained_maximum():
    answers = uneven_answers(coefficients=(-1.0, -0.3, 0.7), counts=[100] * 5)
    logit = fit_logit(answers, Coding(ATTRIBUTES, none_constant=False, decreasing=["price"]))
    rule = {"type": "ineq", "fun": lambda at: [-at[0], at[0] - at[1]]}
    other = minimize(lambda at: -answers.log_likelihood(at), np.zeros(3), constraints=rule, tol=1e-10)
    assert logit.tied.tolist() == [False, True, False]
    assert logit.coefficients == pytest.approx(other.x, abs=1e-4)


def test_effective_size_and_r_hat_of_known_chains():
    noise = np.random.default_rng(4).normal(size=(20_000, 3))
    sticky, drifting = lfilter([1], [1, -0.9], noise[:, 1]), noise[:, 2] + np.linspace(0, 3, 20_000)
    r_hat, sizes = r_hat_and_effective_size(np.column_stack([noise[:, 0], sticky, drifting]))
    assert sizes[:2] == pytest.approx([20_000, 20_000 * 0.1 / 1.9], rel=0.2)
    assert (r_hat[:2] < 1.01).all()
    assert r_hat[2] > 1.3


def test_hold_out_hides_at_most_half_and_counts_ties_fairly():
    answers = uneven_answers(weights=np.ones(6))
    hidden = hide_tasks(answers, 2, np.random.default_rng(5))
    assert np.bincount(answers.respondent[hidden]).tolist() == [0, 1, 2, 2, 2, 2]
    sizes, guessing = answers.offered.sum(axis=0), score(answers, np.zeros((3, 3)))
    assert guessing.hit_rate == pytest.approx((1 / sizes).mean())
    assert guessing.log_likelihood_per_task == pytest.approx(-np.log(sizes).mean())
