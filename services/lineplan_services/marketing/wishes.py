"""What groups of like-minded buyers want, which is where a search begins."""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.marketing.demand import Demand

_GRID = np.linspace(0, 1, 21)
_MOST_RESPONDENTS = 2000


def wishes(demand: Demand, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """The favourite characteristics, scaled, of random groups of respondents, and how much each matters.

    Groups, so that no one respondent's tastes leave marketing.
    """
    utility, sample = demand.utility, random.permutation(len(demand.weights))[:_MOST_RESPONDENTS]
    curves = [utility.along(index, _GRID)[:, 0, sample] for index in range(utility.numeric)]
    curves += [utility.levels(index)[:, sample] for index in range(len(utility.level_counts))]
    curves = [curve - curve.mean(axis=0) for curve in curves]
    tastes = np.concatenate([np.zeros((0, len(sample))), *(curve / np.sqrt(len(curve)) for curve in curves)])
    buyers = demand.weights[sample] + 1e-12 / len(sample)
    centres = random.choice(len(sample), count, p=buyers / buyers.sum())
    distances = np.square(tastes).sum(axis=0) - 2 * tastes[:, centres].T @ tastes
    sizes = (
        np.maximum(5, len(sample) * random.uniform(0.1, 0.6, count) ** 2).astype(int).clip(max=len(sample))
    )
    members = buyers * (distances <= np.sort(distances, axis=1)[np.arange(count), sizes - 1, None])
    members /= members.sum(axis=1, keepdims=True)
    favourites, importance = np.empty((2, count, len(curves)))
    for index, curve in enumerate(curves):
        mean = members @ curve.T
        favourites[:, index], importance[:, index] = (
            mean.argmax(axis=1) / (len(curve) - 1),
            np.ptp(mean, axis=1),
        )
    # Buyers who all want the same thing may still be best served by what is cheap or easy to make.
    strays = (np.arange(count)[:, None] % 4 == 3) & (random.random(favourites.shape) < 0.6)
    favourites = np.where(strays, np.clip(random.uniform(-0.2, 1.2, favourites.shape), 0, 1), favourites)
    numeric = favourites[:, : utility.numeric]
    importance[:, : utility.numeric] /= np.maximum(numeric, 1 - numeric) ** 2  # a parabola that falls as far
    importance *= np.exp(random.normal(0, 0.7, importance.shape))  # no wish can be met whole: vary what gives
    return favourites, importance + 0.02 * importance.sum() / max(importance.size, 1) + 1e-9
