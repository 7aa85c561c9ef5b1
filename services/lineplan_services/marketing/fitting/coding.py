"""How attributes become coefficients, and coefficients become part-worths.

Users see *coefficients*: a slope for a linear attribute, and each level's worth over the first level
otherwise. The estimators work on *parameters*: the same model in units that are alike for all attributes.
So neither the prior nor a tolerance depends on the survey's units or on which level comes first.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from lineplan_protocol.department import Array
from lineplan_services.marketing.fitting.answers import Mask

Kind = Literal["levels", "linear", "categorical", "position"]  # a position is fitted, but is no part-worth

NONE = "none"
_BEND = 0.25  # logit units over which the price rule bends a parameter towards zero


@dataclass(frozen=True)
class SurveyAttribute:
    name: str
    kind: Kind
    levels: tuple[str, ...]  # numbers ascend; a linear attribute has its two surveyed ends

    @property
    def coefficient_names(self) -> list[str]:
        if self.kind == "linear":
            return [self.name]
        return [f"{self.name}:{level}" for level in self.levels[1:]]

    def column_order(self) -> list[int]:
        """Labels that are numbers ascend, so that a study finds one order whether it takes them as either."""
        try:
            return sorted(range(len(self.levels)), key=lambda index: float(self.levels[index]))
        except ValueError:
            return list(range(len(self.levels)))

    def level_design(self) -> Array:
        """Levels x coefficients."""
        if self.kind == "linear":
            return np.array([[float(level)] for level in self.levels])
        return np.eye(len(self.levels))[:, 1:]

    def basis(self, decreasing: bool) -> Array:
        """Coefficients x parameters. If utility must fall, a parameter is the drop to the next level."""
        count = len(self.levels)
        if decreasing:
            worths = -np.tri(count, count - 1, -1)
        else:
            # Orthonormal polynomials let the sampler learn that people differ in slope and curvature far
            # more than in wiggles. Levels without an order get Helmert's contrasts.
            polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), count - 1)
            shapes = np.tri(count) if self.kind in ("categorical", "position") else polynomials
            worths = np.asarray(np.linalg.qr(shapes)[0][:, 1:], dtype=float)
        basis: Array = worths[1:] - worths[0]
        if self.kind == "linear":
            basis /= float(self.levels[1]) - float(self.levels[0])
        return basis


class Coding:
    def __init__(
        self,
        attributes: tuple[SurveyAttribute, ...],
        *,
        none_constant: bool,
        decreasing: Collection[str] = (),
    ) -> None:
        self.attributes = attributes
        self.none_constant = none_constant
        self.names = [name for attribute in attributes for name in attribute.coefficient_names]
        self.owners = [attribute.name for attribute in attributes for _ in attribute.coefficient_names]
        self.basis: Array = block_diag(*(each.basis(each.name in decreasing) for each in attributes))
        if none_constant:
            # Its parameter is measured from the average product, not from one whose every number is zero.
            average = np.concatenate([attribute.level_design().mean(axis=0) for attribute in attributes])
            self.basis = np.block([[self.basis, np.zeros((len(average), 1))], [average @ self.basis, 1.0]])
            self.names.append(NONE)
            self.owners.append(NONE)
        self.positive: Mask = np.array([owner in decreasing for owner in self.owners])

    def bent(self, parameters: Array) -> tuple[Array, Array | float]:
        """Sampled parameters with the price rule applied smoothly (a softplus), and the slope of that."""
        if not self.positive.any():
            return parameters, 1.0
        values, slopes = parameters.copy(), np.ones_like(parameters)
        drops = parameters[..., self.positive] / _BEND
        values[..., self.positive] = _BEND * np.logaddexp(0, drops)
        slopes[..., self.positive] = expit(drops)
        return values, slopes

    def partworths(self, coefficients: Array) -> dict[str, Array]:
        """The table's columns from rows of coefficients. Each attribute's levels sum to zero."""
        columns: dict[str, Array] = {}
        none = coefficients[:, -1].copy() if self.none_constant else np.zeros(len(coefficients))
        edges = np.cumsum([0, *(len(attribute.coefficient_names) for attribute in self.attributes)])
        for attribute, (start, end) in zip(self.attributes, pairwise(edges), strict=True):
            worths = attribute.level_design() @ coefficients[:, start:end].T
            centre = worths.mean(axis=0)
            none -= centre
            for index in attribute.column_order() if attribute.kind != "position" else ():
                columns[f"{attribute.name}:{attribute.levels[index]}"] = worths[index] - centre
        return columns | {NONE: none}

    def involved(self, directions: Array) -> list[tuple[str, str]]:
        """What moves along some columns of parameters: each as its attribute, and its own name."""
        movements: dict[tuple[str, str], Array] = {}
        coefficients = self.basis @ directions
        for attribute in self.attributes:
            worths = attribute.level_design() @ coefficients[np.array(self.owners) == attribute.name]
            if attribute.kind == "linear":
                movements[attribute.name, attribute.name] = worths[1] - worths[0]
                continue
            # From the middle level, so that an odd first level is named itself, and not all the others.
            worths -= worths[0] if len(worths) == 2 else np.quantile(worths, 0.5, axis=0, method="lower")
            for level, worth in zip(attribute.levels, worths, strict=True):
                movements[attribute.name, f"{attribute.name}:{level}"] = worth
        if self.none_constant:
            # Only if it moves alone: otherwise it merely follows the first levels.
            movements[NONE, NONE] = directions[-1] * (
                np.abs(directions[:-1]).max() < 1e-3 * np.abs(directions).max()
            )
        sizes = {key: np.linalg.norm(movement) for key, movement in movements.items()}
        largest = max(sizes.values())
        return [key for key, size in sizes.items() if size > 1e-3 * largest]
