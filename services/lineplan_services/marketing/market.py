"""What marketing knows: its respondents, its competitors and its rules for the line."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lineplan_protocol.department import Array


@dataclass(frozen=True)
class Attribute:
    """A numeric attribute of the survey."""

    name: str
    levels: Array  # ascending, at least two
    partworths: Array  # levels x respondents, in logit units


@dataclass(frozen=True)
class Competitor:
    name: str
    values: Mapping[str, float]  # for the price and every numeric characteristic
    categorical_utility: Array  # for each respondent: what its brand and the like are worth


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
    min_distance: float = 0.0  # between any two products' characteristics, in surveyed ranges
