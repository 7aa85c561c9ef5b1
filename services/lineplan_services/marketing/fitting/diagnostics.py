"""Whether a chain has run long enough: split R-hat and effective sample size."""

from dataclasses import dataclass

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.marketing.fitting.hierarchical import Posterior

_PIECES = 4
_HIGHEST_R_HAT = 1.1
_LOWEST_EFFECTIVE_SIZE = 40  # the chain's own error is then under a sixth of the posterior's
_LOWEST_ACCEPTANCE = 0.1


@dataclass(frozen=True)
class ChainDiagnostics:
    converged: bool
    iterations: int
    burn_in: int
    r_hat: dict[str, float]
    effective_sample_size: dict[str, float]
    respondent_acceptance: float
    lowest_respondent_acceptance: float
    population_acceptance: float

    def __str__(self) -> str:
        return (
            f"{self.iterations:,} iterations, {self.burn_in:,} of them burn-in. "
            f"Split R-hat at most {max(self.r_hat.values()):.2f}, "
            f"effective sample size at least {min(self.effective_sample_size.values()):,.0f}, "
            f"{self.respondent_acceptance:.0%} of moves accepted."
        )


def r_hat_and_effective_size(traces: Array) -> tuple[Array, Array]:
    """For each column of a records x quantities array, from the chain cut into equal pieces."""
    length = len(traces) // _PIECES
    pieces = traces[-length * _PIECES :].reshape(_PIECES, length, -1)
    means = pieces.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(pieces - means, n=2 * length, axis=1)) ** 2
    autocovariance = np.fft.irfft(power, axis=1)[:, :length].mean(axis=0) / length
    tiny = np.finfo(float).tiny
    within = autocovariance[0] * length / (length - 1) + tiny
    overall = autocovariance[0] + means[:, 0].var(axis=0, ddof=1) + tiny
    correlation = 1 - (within - autocovariance) / overall
    # Geyer's rule: sums of neighbouring lags are positive and falling, until noise takes over.
    pairs = correlation[: length // 2 * 2].reshape(length // 2, 2, -1).sum(axis=1)
    pairs = np.maximum(np.minimum.accumulate(pairs, axis=0), 0)
    return np.sqrt(overall / within), length * _PIECES / np.maximum(2 * pairs.sum(axis=0) - 1, 1)


def diagnose(posterior: Posterior, names: list[str]) -> tuple[ChainDiagnostics, list[str]]:
    """The figures, and warnings in words."""
    quantities = [
        "log-likelihood",
        *(f"{what} of {name}" for what in ("mean", "deviation") for name in names),
    ]
    r_hat, sizes = r_hat_and_effective_size(
        np.column_stack([posterior.log_likelihood_trace, posterior.mean_trace, posterior.deviation_trace])
    )
    warnings = []
    remedy = f"Run it again with --iterations {4 * posterior.iterations}, or with fewer --components."
    if r_hat.max() > _HIGHEST_R_HAT:
        warnings.append(
            f"The chain has not settled: the {quantities[r_hat.argmax()]} differs between its parts "
            f"(split R-hat {r_hat.max():.2f}, wanted at most {_HIGHEST_R_HAT}). {remedy}"
        )
    elif sizes.min() < _LOWEST_EFFECTIVE_SIZE:
        warnings.append(
            f"The chain moves slowly: its draws of the {quantities[sizes.argmin()]} are worth "
            f"{sizes.min():.0f} independent ones (wanted at least {_LOWEST_EFFECTIVE_SIZE}). {remedy}"
        )
    if stuck := int((posterior.respondent_acceptance < _LOWEST_ACCEPTANCE).sum()):
        warnings.append(
            f"For {stuck} of the respondents under {_LOWEST_ACCEPTANCE:.0%} of moves were accepted, "
            f"so their part-worths are rough. {remedy}"
        )
    diagnostics = ChainDiagnostics(
        converged=not warnings,
        iterations=posterior.iterations,
        burn_in=posterior.burn_in,
        r_hat=dict(zip(quantities, r_hat.tolist(), strict=True)),
        effective_sample_size=dict(zip(quantities, sizes.tolist(), strict=True)),
        respondent_acceptance=float(posterior.respondent_acceptance.mean()),
        lowest_respondent_acceptance=float(posterior.respondent_acceptance.min()),
        population_acceptance=posterior.population_acceptance,
    )
    return diagnostics, warnings
