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

    covariance = np.linalg.inv(information)
    clustered = bool(np.ptp(answers.weights) > 0)
    if clustered:
        # Weights are not counts of answers, so the information alone would misstate the errors.
        totals = np.zeros((len(answers.weights), free.shape[1]))
        np.add.at(totals, answers.respondent, scores @ free)
        covariance = covariance @ (totals.T @ totals) @ covariance * len(totals) / (len(totals) - 1)
    else:
        covariance = covariance * answers.weights[0]
    errors = np.sqrt(np.abs(np.diag(basis @ free @ covariance @ free.T @ basis.T)))
    return Logit(parameters, basis @ parameters, errors, value, steps, tied, clustered)


def _newton_step(gradient: Array, information: Array, parameters: Array, positive: Mask) -> Array:
    """The top of the quadratic model, among the steps that keep the price rule."""
    root = np.linalg.cholesky(information / information.max())
    target = np.linalg.solve(root, gradient / information.max())
    lowest = np.where(positive, -parameters, -np.inf)
    return np.asarray(lsq_linear(root.T, target, bounds=(lowest, np.inf), method="bvls", tol=1e-14).x)
