"""Coded answers, and their likelihood under the logit (the paper's Eq. 1)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Answers:
    """Every task has as many slots as the largest, and its chosen alternative in slot 0."""

    design: Array  # slots x tasks x coefficients
    offered: Mask  # slots x tasks; False pads a smaller task
    respondent: Indices  # for each task
    weights: Array  # for each respondent, as the survey gives them
    # For each task, the one asked with it: itself, or for the forced choice of a dual response, the other.
    asked_with: Indices | None = None

    @property
    def is_main(self) -> Mask:
        own = np.arange(len(self.respondent))
        main: Mask = own == (own if self.asked_with is None else self.asked_with)
        return main

    def with_forced_choices(self, forced: "Answers", declined: Mask) -> "Answers":
        """Add the preference of those who would then not buy.

        P(prefers j, would buy) is the logit of j with "none" on offer. P(prefers j, would not) is the logit
        of j without it, times that of "none" with it: two tasks, which is how they are stored.
        """
        forced, padding = forced.only(declined), (0, len(self.design) - len(forced.design))
        return Answers(
            np.hstack([self.design, np.pad(forced.design, (padding, (0, 0), (0, 0)))]),
            np.hstack([self.offered, np.pad(forced.offered, (padding, (0, 0)))]),
            np.append(self.respondent, forced.respondent),
            self.weights,
            np.append(np.arange(len(declined)), np.flatnonzero(declined)),
        )

    @property
    def task_weights(self) -> Array:
        return self.weights[self.respondent]

    def only(self, tasks: Mask) -> "Answers":
        return Answers(self.design[:, tasks], self.offered[:, tasks], self.respondent[tasks], self.weights)

    def log_probabilities(self, coefficients: Array) -> Array:
        """Slots x tasks, from one vector of coefficients or from a row for each respondent."""
        if coefficients.ndim == 1:
            utility = self.design @ coefficients
        else:
            utility = np.einsum("stc,tc->st", self.design, coefficients[self.respondent])
        shifted: Array = np.where(self.offered, utility, -np.inf)
        shifted -= shifted.max(axis=0)
        shifted -= np.log(np.exp(shifted).sum(axis=0))
        return shifted

    def log_likelihood(self, coefficients: Array) -> float:
        return float(self.task_weights @ self.log_probabilities(coefficients)[0])

    def derivatives(self, coefficients: Array) -> tuple[Array, Array]:
        """Each task's weighted gradient, and the information: minus the log-likelihood's Hessian."""
        probabilities = np.exp(self.log_probabilities(coefficients))
        expected = np.einsum("st,stc->tc", probabilities, self.design)
        information = np.zeros((expected.shape[1],) * 2)
        for alternatives, shares in zip(self.design, probabilities * self.task_weights, strict=True):
            deviations = alternatives - expected
            information += (deviations.T * shares) @ deviations
        return (self.design[0] - expected) * self.task_weights[:, None], information
