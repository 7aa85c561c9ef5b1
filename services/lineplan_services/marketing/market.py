"""What marketing knows: its respondents, its competitors and its rules for the line."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.reading.fingerprint import added

DEFAULT_DISTANCE = 0.2  # a survey shows only that products about one level apart are seen as different


@dataclass(frozen=True)
class Attribute:
    """A numeric attribute of the survey."""

    name: str
    levels: Array  # ascending, at least two
    partworths: Array  # levels x respondents, in logit units


@dataclass(frozen=True)
class Category:
    """A categorical attribute whose level each of our products chooses, through engineering's option."""

    name: str
    levels: tuple[str, ...]
    partworths: Array  # levels x respondents


@dataclass(frozen=True)
class Competitor:
    name: str
    values: Mapping[str, float]  # for the price and every numeric characteristic
    categorical_utility: Array  # for each respondent: what its brand and the like are worth
    unit_cost: float | None = added(None)  # with it, the competitor can respond
    owner: str = added("")  # empty for its own name
    labels: Mapping[str, str] = field(default_factory=dict, compare=False)  # its level of each categorical


@dataclass(frozen=True)
class Existing:
    """One of our products that is already on sale, and made elsewhere."""

    name: str
    values: Mapping[str, float]  # for the price and every numeric characteristic
    labels: Mapping[str, str]  # its level of every categorical attribute, as the survey spells it
    categorical_utility: Array  # for each respondent: what all of those are worth
    unit_cost: float
    may_drop: bool = False


@dataclass(frozen=True)
class Scenario:
    name: str
    weight: float  # they sum to 1
    market_size: float
    competitors: tuple[Competitor, ...] | None = None  # None for the market's own


@dataclass(frozen=True)
class Market:
    market_size: float
    price: Attribute
    characteristics: tuple[Attribute, ...]
    weights: Array  # for each respondent; they sum to 1
    none_utility: Array  # for each respondent: the utility of buying nothing
    categorical_utility: Array  # for each respondent: what our brand and the like are worth
    competitors: tuple[Competitor, ...] = ()
    fixed_prices: Mapping[int, float] = field(default_factory=dict)  # by product, counted from 0
    min_distance: float = 0.0  # as the file sets it, in surveyed ranges; see `distance`
    distance_is_set: bool = field(default=True, compare=False)
    labels: Mapping[str, str] = field(default_factory=dict, compare=False)  # [categorical], as surveyed
    fixed_categories: tuple[Category, ...] = field(default=(), compare=False)  # the attributes in `labels`
    categories: tuple[Category, ...] = added(())
    interpolation: str = added("spline")  # or "monotone"
    price_points: tuple[float, ...] = added(())  # ascending, within the surveyed range
    retailer_margin: float = added(0.0)
    existing: tuple[Existing, ...] = added(())
    competitors_respond: bool = added(False)
    scenarios: tuple[Scenario, ...] = added(())
    min_volume: float = added(0.0)  # of a product that is made; with scenarios, of its mean
    min_margin: float | None = added(None)  # of each product made: 1 - unit cost / the price that we receive
    min_share: float = added(0.0)  # of the market, for all our products together, existing ones too
    utility_scale: float = added(1.0)  # a factor on every utility, which the tables here do not yet bear
    known_shares: Mapping[str, float] = added({})  # today's, of competitors and existing products by name
    known_none_share: float | None = added(None)
    # The products that have those shares, if a what-if or a sweep has changed the ones above.
    on_sale_today: tuple[Competitor | Existing, ...] | None = field(default=None, compare=False)
    segments: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)  # by respondent
    respondents: tuple[str, ...] = field(default=(), compare=False)  # of each row, if the table names them
    partworths_path: Path | None = field(default=None, compare=False)  # what `fit` kept lies beside it
    warnings: tuple[str, ...] = field(default=(), compare=False)  # of slips in the files

    @property
    def respondent_of_row(self) -> NDArray[np.intp]:
        """Counted from 0. A table of draws has several rows for each respondent."""
        if not self.respondents:
            return np.arange(len(self.weights))
        return np.unique(self.respondents, return_inverse=True)[1]

    @property
    def distance(self) -> float:
        """The least distance between any two of our products' characteristics."""
        return self.min_distance if self.distance_is_set else DEFAULT_DISTANCE
