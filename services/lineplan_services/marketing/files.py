"""Reading marketing.toml and its part-worths table."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.market import Attribute, Competitor, Market
from lineplan_services.marketing.partworths import Survey, label_of, read_survey
from lineplan_services.reading.names import fold, listing, nearest, quote, squeeze, suggest
from lineplan_services.reading.settings import ANY_NUMBER, NOT_NEGATIVE, POSITIVE, Section, is_number
from lineplan_services.reading.tables import TABLE_KEYS

_CASE_KEYS = ("market_size", "min_distance", "competitors", "products")


def load_markets(folder: Path) -> dict[str, Market]:
    """The market of each case that marketing mentions, and of the base study under ""."""
    settings = Section.open(folder / "marketing.toml")
    settings.allow(*_CASE_KEYS, "partworths", "price", "categorical", "levels", *TABLE_KEYS, "cases")
    market_size = settings.number("market_size", POSITIVE)
    min_distance = settings.number("min_distance", NOT_NEGATIVE, 0.0)
    survey = read_survey(settings)
    price = _price(settings, survey)
    ours = settings.section("categorical")
    categorical_utility = (
        _categorical_utility(ours, _attribute_keys(ours, survey), survey) if survey else None
    )
    competitors, fixed_prices = _competitors(settings, survey), _fixed_prices(settings, price)
    changes = {
        name: (
            case.allow(*_CASE_KEYS).number("market_size", POSITIVE, market_size),
            case.number("min_distance", NOT_NEGATIVE, min_distance),
            _competitors(case, survey) if "competitors" in case else competitors,
            fixed_prices | _fixed_prices(case, price),
        )
        for name, case in settings.cases().items()
    }
    if settings.problems or survey is None or price is None or categorical_utility is None:
        raise StudyError(*settings.problems)
    base = Market(
        market_size=market_size,
        price=price,
        characteristics=tuple(attribute for attribute in survey.numeric.values() if attribute is not price),
        weights=survey.weights,
        none_utility=survey.none_utility,
        categorical_utility=categorical_utility,
        competitors=competitors,
        fixed_prices=fixed_prices,
        min_distance=min_distance,
    )
    return {"": base} | {
        name: replace(base, market_size=size, min_distance=distance, competitors=rivals, fixed_prices=prices)
        for name, (size, distance, rivals, prices) in changes.items()
    }


def _price(settings: Section, survey: Survey | None) -> Attribute | None:
    written = settings.text("price", "price")
    name = fold(written)
    if survey is None or not written:
        return None
    if name in survey.categorical:
        settings.complain("price", f"{quote(written)} cannot be categorical. Remove it from [categorical].")
    elif name not in survey.names:
        settings.complain(
            "price",
            f"the part-worths have no attribute {quote(written)}.{suggest(name, survey.names)} "
            f"Name the price among {listing(survey.names)}.",
        )
    return survey.numeric.get(name)


def _attribute_keys(section: Section, survey: Survey, *others: str) -> dict[str, str]:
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


def _categorical_utility(section: Section, keys: Mapping[str, str], survey: Survey) -> Array:
    utility = np.zeros(len(survey.weights))
    for name, levels in sorted(survey.categorical.items()):
        wanted = f"one of {listing(levels)}"
        if name not in keys:
            section.lacks(name, wanted)
            continue
        value = section.values[keys[name]]
        if not (isinstance(value, str) or is_number(value)):
            section.reject(keys[name], wanted)
            continue
        label = label_of(value)
        partworths = {squeeze(level): column for level, column in levels.items()}.get(squeeze(label))
        if partworths is None:
            section.complain(
                keys[name], f"the survey has no level {quote(label)}.{suggest(label, levels)} Give {wanted}."
            )
        else:
            utility = utility + partworths
    return utility


def _surveyed(section: Section, key: str, attribute: Attribute | None) -> float:
    value = section.number(key, ANY_NUMBER)
    if attribute and (value < attribute.levels[0] or value > attribute.levels[-1]):
        section.complain(
            key,
            f"{value:.12g} is outside the surveyed range, {attribute.levels[0]:.12g} to "
            f"{attribute.levels[-1]:.12g}, where its utility is unknown. Give a value within the range.",
        )
    return value


def _competitors(section: Section, survey: Survey | None) -> tuple[Competitor, ...]:
    competitors, names = [], set()
    for entry in section.entries("competitors"):
        name = entry.text("name")
        if name and name in names:
            entry.complain("name", f"another competitor is called {quote(name)}. Rename one.")
        names.add(name)
        if survey:
            keys = _attribute_keys(entry, survey, "name")
            values = {
                a: _surveyed(entry, keys.get(a, a), attribute) for a, attribute in survey.numeric.items()
            }
            competitors.append(Competitor(name, values, _categorical_utility(entry, keys, survey)))
    return tuple(competitors)


def _fixed_prices(section: Section, price: Attribute | None) -> dict[int, float]:
    return {
        product: _surveyed(rules.allow("price"), "price", price)
        for product, rules in section.products().items()
    }
