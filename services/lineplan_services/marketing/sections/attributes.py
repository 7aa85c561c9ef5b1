"""A product's attributes as marketing.toml gives them, checked against the survey."""

from collections.abc import Iterable, Mapping

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.marketing.market import Attribute
from lineplan_services.marketing.partworths import Survey, label_of
from lineplan_services.reading.names import fold, listing, nearest, quote, squeeze, suggest
from lineplan_services.reading.settings import ANY_NUMBER, Section, is_number


def attribute_keys(section: Section, survey: Survey, *others: str) -> dict[str, str]:
    """A section's keys by the attribute that each names. A misspelt one is noted, and stands in."""
    keys: dict[str, str] = {}
    given = {fold(key) for key in section}
    for key in section:
        name = fold(key)
        if key in others:
            continue
        if name in keys:
            section.complain(key, f"this is {keys[name]} again. Remove one.")
        elif name in survey.names:
            keys[name] = key
        else:
            section.complain(
                key,
                f"the part-worths have no such attribute.{suggest(key, [*survey.names, *others])} "
                f"They have {listing(survey.names)}.",
            )
            if meant := nearest(key, set(survey.names) - given):
                keys[meant] = key
    return keys


def read_labels(
    section: Section, keys: Mapping[str, str], survey: Survey, names: Iterable[str]
) -> dict[str, str]:
    """The level of each of these categorical attributes, as the survey spells it."""
    labels = {}
    for name in sorted(names):
        levels = survey.categorical[name]
        wanted = f"one of {listing(levels)}"
        if name not in keys:
            section.lacks(name, wanted)
            continue
        value = section.values[keys[name]]
        if not (isinstance(value, str) or is_number(value)):
            section.reject(keys[name], wanted)
            continue
        label = label_of(value)
        level = (
            next((level for level in levels if squeeze(level) == squeeze(label)), None)
            if label not in levels
            else label
        )
        if level is None:
            section.complain(
                keys[name], f"the survey has no level {quote(label)}.{suggest(label, levels)} Give {wanted}."
            )
        else:
            labels[name] = level
    return labels


def utility_of(labels: Mapping[str, str], survey: Survey) -> Array:
    """For each respondent, what these levels of categorical attributes are worth."""
    utility = np.zeros(len(survey.weights))
    for name, level in sorted(labels.items()):
        utility = utility + survey.categorical[name][level]
    return utility


def read_values(section: Section, keys: Mapping[str, str], survey: Survey) -> dict[str, float]:
    """The price and every numeric characteristic."""
    return {name: surveyed(section, keys.get(name, name), found) for name, found in survey.numeric.items()}


def surveyed(section: Section, key: str, attribute: Attribute | None) -> float:
    value = section.number(key, ANY_NUMBER)
    check_surveyed(section, key, value, attribute)
    return value


def check_surveyed(section: Section, key: str, value: float, attribute: Attribute | None) -> None:
    if attribute and (value < attribute.levels[0] or value > attribute.levels[-1]):
        section.complain(
            key,
            f"{value:.12g} is outside the surveyed range, {attribute.levels[0]:.12g} to "
            f"{attribute.levels[-1]:.12g}, where its utility is unknown. Give a value within the range.",
        )
