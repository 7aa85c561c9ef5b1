"""The population: a mixture of multivariate normals, and its Gibbs step.

    parameters of a respondent in component k ~ Normal(mean k, covariance k)
    shares ~ Dirichlet(2)
    mean k ~ Normal(centre, 4 x covariance k)        centre ~ Normal(0, 10^2)
    covariance k ~ InverseWishart(n, n x diag(spread)), with n = parameters + 3
    each spread s has a density in proportion to exp(-0.5 s - 0.2 / s)

The spreads are learned because a fixed Wishart scale invents differences between people wherever the
answers say little, which is most directions of a level-coded survey. They are kept away from zero,
where no survey could tell them apart and the chain would stick.
"""

from dataclasses import dataclass

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.marketing.fitting.answers import Indices

CENTRE_VARIANCE = 100.0
SPREAD_RATE = 0.5
SPREAD_FLOOR = 0.2
_SHARE_COUNT = 2.0
MEAN_COUNT = 0.25
EXTRA_FREEDOM = 3


@dataclass(frozen=True)
class Mixture:
    shares: Array  # for each component
    means: Array  # components x parameters
    roots: Array  # components x parameters x parameters; root @ root.T is the inverse covariance
    centre: Array
    spread: Array


def draw_mixture(
    parameters: Array,
    membership: Array,
    centre: Array,
    spread: Array,
    random: np.random.Generator,
) -> Mixture:
    """`membership` is components x respondents: each respondent's weight, in the row of their component."""
    components, size = len(membership), len(centre)
    freedom = size + EXTRA_FREEDOM
    counts = membership.sum(axis=1)
    certainty = counts + MEAN_COUNT
    offsets = parameters - centre
    pulls = membership @ offsets / certainty[:, None]
    scatter = (offsets.T * membership[:, None, :]) @ offsets + np.diag(freedom * spread)
    scatter -= certainty[:, None, None] * pulls[:, :, None] * pulls[:, None, :]

    # Bartlett's decomposition gives a root of each Wishart draw directly.
    diagonal = np.arange(size)
    bartlett = random.standard_normal((components, size, size)) * np.tri(size)
    bartlett[:, diagonal, diagonal] = np.sqrt(random.chisquare(freedom + counts[:, None] - diagonal))
    roots = np.linalg.solve(np.linalg.cholesky(scatter).mT, bartlett)
    noise = np.linalg.solve(roots.mT, random.standard_normal((components, size, 1)))[:, :, 0]
    means = centre + pulls + noise / np.sqrt(certainty)[:, None]

    precisions = roots @ roots.mT
    total = precisions.sum(axis=0)
    centre_precision = MEAN_COUNT * total + np.eye(size) / CENTRE_VARIANCE
    evidence = MEAN_COUNT * np.einsum("kij,kj->i", precisions, means)
    evidence += np.linalg.cholesky(centre_precision) @ random.standard_normal(size)
    # But for the floor, the spreads' conditional is a gamma. So that is proposed, and the floor judges it.
    proposed = random.standard_gamma(1 + components * freedom / 2, size)
    proposed /= SPREAD_RATE + freedom * total.diagonal() / 2
    accepted = random.standard_exponential(size) > SPREAD_FLOOR * (1 / proposed - 1 / spread)
    shares = random.standard_gamma(counts + _SHARE_COUNT)
    return Mixture(
        shares=shares / shares.sum(),
        means=means,
        roots=roots,
        centre=np.asarray(np.linalg.solve(centre_precision, evidence), dtype=float),
        spread=np.where(accepted, proposed, spread),
    )


def draw_components(parameters: Array, mixture: Mixture, random: np.random.Generator) -> Indices:
    """The component of each respondent."""
    whitened = parameters @ mixture.roots - mixture.means[:, None, :] @ mixture.roots
    heights = np.log(mixture.shares) + np.linalg.slogdet(mixture.roots)[1]
    log_odds = heights[:, None] - np.einsum("krp,krp->kr", whitened, whitened) / 2
    components: Indices = (log_odds + random.gumbel(size=log_odds.shape)).argmax(axis=0)
    return components
