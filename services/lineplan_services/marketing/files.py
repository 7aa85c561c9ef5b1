"""Reading marketing.toml and its part-worths table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Change
from lineplan_services.marketing.market import Attribute, Category, Market
from lineplan_services.marketing.partworths import Survey, read_survey
from lineplan_services.marketing.sections.attributes import attribute_keys, read_labels, utility_of
from lineplan_services.marketing.sections.calibration import read_calibration
from lineplan_services.marketing.sections.prices import read_fixed_prices, read_price, read_price_points
from lineplan_services.marketing.sections.scenarios import read_scenarios, sets_every_size
from lineplan_services.marketing.sections.shelf import read_competitors, read_existing
from lineplan_services.marketing.slips import find_slips
from lineplan_services.reading.changes import apply_changes
from lineplan_services.reading.overlay import Overlay
from lineplan_services.reading.settings import NOT_NEGATIVE, POSITIVE, Section
from lineplan_services.reading.tables import TABLE_KEYS

_CASE_KEYS = (
    "market_size",
    "min_distance",
    "competitors",
    "products",
    "existing",
    "price_points",
    "retailer_margin",
    "interpolation",
    "competitors_respond",
    "scenarios",
    "min_volume",
    "min_margin",
    "min_share",
    "utility_scale",
    "calibration",
)
_SURVEY_KEYS = ("partworths", "price", "categorical", "chosen", "levels", "linear", "segments", *TABLE_KEYS)
_NAMED = ("scenarios", "competitors", "existing", "cases")


def load_markets(
    folder: Path, changes: Sequence[Change] = (), surveys: dict[str, Survey] | None = None
) -> dict[str, Market]:
    """The market of each case that marketing mentions, and of the base study under "".

    `surveys` keeps the table between calls, so that a what-if need not read it again.
    """
    settings = Section.open(folder / "marketing.toml")
    apply_changes(settings, changes, _NAMED)
    settings.allow(*_CASE_KEYS, *_SURVEY_KEYS, "cases")
    if any(change.path == ["market_size"] for change in changes) and sets_every_size(settings):
        settings.complain(
            "market_size",
            "a change would do nothing, as every scenario has its own. Change scenarios.NAME.market_size.",
        )
    how_read = repr([settings.values.get(key) for key in _SURVEY_KEYS])
    survey = (surveys or {}).get(how_read) or read_survey(settings)
    price = read_price(settings, survey)
    cases = {name: case.allow(*_CASE_KEYS) for name, case in settings.cases().items()}
    sections = {"": settings} | {name: Overlay(settings, case) for name, case in cases.items()}
    if survey is None:
        for section in sections.values():  # for the faults that can be told without a survey
            read_scenarios(section, None)
            read_competitors(section, None)
            _terms(section)
        raise StudyError(*settings.problems)
    buyers = _buyers(settings, survey, price)
    markets = {name: _market(buyers, section, survey, price) for name, section in sections.items()}
    settings.problems.raise_any()
    if surveys is not None:
        surveys.clear()
        surveys[how_read] = survey
    return markets


def _buyers(settings: Section, survey: Survey, price: Attribute | None) -> Market:
    """What no case changes. Without a price, which has been reported, it only serves to find more faults."""
    ours = settings.section("categorical")
    keys = attribute_keys(ours, survey)
    fixed = keys.keys() & survey.categorical.keys()
    labels = read_labels(ours, keys, survey, fixed)
    return Market(
        market_size=np.nan,
        price=price or Attribute("price", np.zeros(0), np.zeros(0)),
        characteristics=tuple(attribute for attribute in survey.numeric.values() if attribute is not price),
        weights=survey.weights,
        none_utility=survey.none_utility,
        categorical_utility=utility_of(labels, survey),
        labels=labels,
        fixed_categories=_categories(survey, fixed),
        categories=_categories(survey, survey.categorical.keys() - fixed),
        segments=survey.segments,
        respondents=survey.respondents,
        partworths_path=survey.path,
        warnings=tuple(survey.warnings),
    )


def _categories(survey: Survey, names: Iterable[str]) -> tuple[Category, ...]:
    return tuple(
        Category(name, tuple(survey.categorical[name]), np.array(list(survey.categorical[name].values())))
        for name in sorted(names)
    )


def _market(buyers: Market, section: Section, survey: Survey, price: Attribute | None) -> Market:
    market_size, scenarios = read_scenarios(section, survey)
    competitors = read_competitors(section, survey)
    rivals = [*competitors, *(rival for scenario in scenarios for rival in scenario.competitors or ())]
    existing = read_existing(section, survey, buyers.labels, {rival.name for rival in rivals})
    shares, none = read_calibration(section, [c.name for c in competitors] + [e.name for e in existing])
    points = read_price_points(section, price)
    layers = [section.base, section.case] if isinstance(section, Overlay) else [section]
    market = replace(
        buyers,
        market_size=market_size,
        scenarios=scenarios,
        competitors=competitors,
        existing=existing,
        known_shares=shares,
        known_none_share=none,
        price_points=points,
        fixed_prices=read_fixed_prices(layers, price, points),
        **_terms(section),
    )
    return replace(market, warnings=(*market.warnings, *find_slips(market, section)))


def _terms(section: Section) -> dict[str, Any]:
    """The fields of a Market that are single values."""
    has_margin = section.values.get("min_margin", False) is not False  # false, in a case, lifts the goal
    return {
        "min_distance": section.number("min_distance", NOT_NEGATIVE, 0.0),
        "distance_is_set": "min_distance" in section,
        "interpolation": section.word("interpolation", "spline", "monotone"),
        "retailer_margin": section.fraction("retailer_margin", default=0.0),
        "competitors_respond": section.flag("competitors_respond"),
        "min_volume": section.number("min_volume", NOT_NEGATIVE, 0.0),
        "min_margin": section.fraction("min_margin") if has_margin else None,
        "min_share": section.fraction("min_share", default=0.0),
        "utility_scale": section.number("utility_scale", POSITIVE, 1.0),
    }
