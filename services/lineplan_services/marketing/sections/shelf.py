"""[[competitors]] and [[existing]]: the products that are on sale today."""

from collections.abc import Collection, Mapping

from lineplan_services.marketing.market import Competitor, Existing
from lineplan_services.marketing.partworths import Survey
from lineplan_services.marketing.sections.attributes import (
    attribute_keys,
    read_labels,
    read_values,
    utility_of,
)
from lineplan_services.reading.names import quote
from lineplan_services.reading.settings import NOT_NEGATIVE, Section


def read_competitors(section: Section, survey: Survey | None) -> tuple[Competitor, ...]:
    competitors, names = [], set()
    for entry in section.entries("competitors"):
        name = entry.text("name")
        if name and name in names:
            entry.complain("name", f"another competitor is called {quote(name)}. Rename one.")
        names.add(name)
        if survey:
            competitors.append(_competitor(name, entry, survey))
    return tuple(competitors)


def _competitor(name: str, entry: Section, survey: Survey) -> Competitor:
    ours = [key for key in ("unit_cost", "owner") if key not in survey.names]  # a survey may have these too
    keys = attribute_keys(entry, survey, "name", *ours)
    values, labels = read_values(entry, keys, survey), read_labels(entry, keys, survey, survey.categorical)
    has_cost = "unit_cost" in ours and "unit_cost" in entry
    owner = entry.text("owner", "") if "owner" in ours else ""
    return Competitor(
        name=name,
        values=values,
        categorical_utility=utility_of(labels, survey),
        unit_cost=entry.number("unit_cost", NOT_NEGATIVE) if has_cost else None,
        owner="" if owner == name else owner,
        labels=labels,
    )


def read_existing(
    section: Section, survey: Survey, ours: Mapping[str, str], competitors: Collection[str]
) -> tuple[Existing, ...]:
    """`ours` has the levels under [categorical], which an existing product has unless it gives others."""
    existing, names = [], set(competitors)
    for entry in section.entries("existing"):
        name = entry.text("name")
        if name and name in names:
            other = "a competitor" if name in competitors else "another existing product"
            entry.complain("name", f"{other} is called {quote(name)}. Rename one.")
        names.add(name)
        keys = attribute_keys(entry, survey, "name", "unit_cost", "may_drop")
        given = [attribute for attribute in survey.categorical if attribute in keys or attribute not in ours]
        labels = {**ours, **read_labels(entry, keys, survey, given)}
        existing.append(
            Existing(
                name=name,
                values=read_values(entry, keys, survey),
                labels=labels,
                categorical_utility=utility_of(labels, survey),
                unit_cost=entry.number("unit_cost", NOT_NEGATIVE),
                may_drop=entry.flag("may_drop"),
            )
        )
    return tuple(existing)
