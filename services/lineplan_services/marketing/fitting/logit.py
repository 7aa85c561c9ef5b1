"""Plain logit: one set of coefficients for everybody, by maximum likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import lsq_linear

from lineplan_protocol.department import Array
from lineplan_protocol.errors import RunError
from lineplan_services.marketing.fitting.answers import Answers, Mask
from lineplan_services.marketing.fitting.coding import Coding

_MOST_STEPS = 200
_FEWEST_CLUSTERS = 30


class NoEstimate(Exception):
    """The answers do not determine some part-worths."""

    def __init__(self, involved: list[tuple[str, str]]) -> None:
        super().__init__(involved)
        self.attributes = list(dict.fromkeys(attribute for attribute, _ in involved))
        self.levels = [level for _, level in involved]


class Collinear(NoEstimate):
    """Some combination of the coefficients changes no choice probability."""


class Separated(NoEstimate):
    """Some combination of the coefficients improves the fit without end."""


@dataclass(frozen=True)
class Logit:
    parameters: Array
    coefficients: Array
    standard_errors: Array
    log_likelihood: float
    steps: int
    tied: Mask  # the parameters that the price rule holds at zero
    clustered: bool  # whether the standard errors are the sandwich's
    covariance: Array  # of the parameters, from survey to survey

    def draws(self, coding: Coding, count: int, random: np.random.Generator) -> Array:
        """Coefficients from the estimate's asymptotic normal, in opposite pairs so that they centre on it."""
        variances, axes = np.linalg.eigh(self.covariance)
        offsets = random.standard_normal((count // 2, len(axes))) * np.sqrt(variances.clip(0)) @ axes.T
        parameters = self.parameters + np.stack([offsets, -offsets], axis=1).reshape(-1, len(axes))
        drawn: Array = np.where(coding.positive, parameters.clip(0), parameters) @ coding.basis.T
        return drawn


def fit_logit(answers: Answers, coding: Coding) -> Logit:
    """Newton's method. The log-likelihood is concave, so the maximum is the only one."""
    basis = coding.basis
    parameters = np.zeros(len(basis))
    at_chance = basis.T @ answers.derivatives(parameters)[1] @ basis
    sizes, directions = np.linalg.eigh(at_chance)
    if (flat := sizes <= 1e-11 * sizes[-1]).any():
        raise Collinear(coding.involved(directions[:, flat]))

    value, steps = answers.log_likelihood(parameters), 0
    tolerance = 1e-15 * abs(value)
    while True:
        scores, information = answers.derivatives(basis @ parameters)
        scores, information = scores @ basis, basis.T @ information @ basis
        gradient = scores.sum(axis=0)
        # The small addition keeps the matrix positive definite while separated answers flatten it.
        step = _newton_step(gradient, information + 1e-12 * at_chance, parameters, coding.positive)
        if gradient @ step <= 100 * tolerance or steps == _MOST_STEPS:
            break
        while (trial := answers.log_likelihood(basis @ (parameters + step))) < value - 100 * tolerance:
            step /= 2
        parameters, value, steps = parameters + step, trial, steps + 1

    tied = coding.positive & (parameters < 1e-9)
    parameters[tied] = 0
    free = np.eye(len(basis))[:, ~tied]
    information = free.T @ information @ free
    if free.size:
        sizes, directions = eigh(information, free.T @ at_chance @ free)
        if (flat := sizes < 1e-8).any():
            raise Separated(coding.involved(free @ directions[:, flat]))
    if steps == _MOST_STEPS:
        raise RunError(f"The plain logit did not reach its maximum in {steps} Newton steps.")

    inverse, people = np.linalg.inv(information), len(answers.weights)
    totals = np.zeros((people, free.shape[1]))
    np.add.at(totals, answers.respondent, scores @ free)
    plain = free @ inverse @ free.T * answers.weights[0]
    sandwich = free @ inverse @ (totals.T @ totals) @ inverse @ free.T * people / max(people - 1, 1)
    # Weights are not counts of answers, so the information alone would misstate the errors.
    clustered = bool(np.ptp(answers.weights) > 0)
    errors = np.sqrt(np.abs(np.diag(basis @ (sandwich if clustered else plain) @ basis.T)))
    # One person's answers resemble each other, which a forecast's range must allow for.
    covariance = sandwich if clustered or people >= max(_FEWEST_CLUSTERS, 2 * len(basis)) else plain
    return Logit(parameters, basis @ parameters, errors, value, steps, tied, clustered, covariance)


def _newton_step(gradient: Array, information: Array, parameters: Array, positive: Mask) -> Array:
    """The top of the quadratic model, among the steps that keep the price rule."""
    root = np.linalg.cholesky(information / information.max())
    target = np.linalg.solve(root, gradient / information.max())
    lowest = np.where(positive, -parameters, -np.inf)
    # Its default allows only as many iterations as there are parameters.
    most = 20 * len(parameters)
    found = lsq_linear(root.T, target, bounds=(lowest, np.inf), method="bvls", tol=1e-14, max_iter=most)
    if not found.success or not np.isfinite(found.x).all():
        raise RunError(f"A Newton step of the plain logit failed: {found.message}")
    return np.asarray(found.x)
