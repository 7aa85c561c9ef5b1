"""[scenarios]: the futures that one line and one purchase must serve."""

import math

from lineplan_services.marketing.market import Scenario
from lineplan_services.marketing.partworths import Survey
from lineplan_services.marketing.sections.shelf import read_competitors
from lineplan_services.reading.settings import POSITIVE, Section

MAX_SCENARIOS = 1_000


def read_scenarios(settings: Section, survey: Survey | None) -> tuple[float, tuple[Scenario, ...]]:
    """The market's size, which with scenarios is their weighted mean, and the scenarios."""
    entries = settings.sections("scenarios")
    if len(entries) > MAX_SCENARIOS:
        settings.complain(
            "scenarios", f"there are {len(entries):,}, and the limit is {MAX_SCENARIOS:,}. Merge some."
        )
    for entry in entries.values():
        entry.allow("weight", "market_size", "competitors")
    size = settings.number("market_size", POSITIVE, math.nan if sets_every_size(settings) else None)
    if not entries:
        return size, ()
    weighted = any("weight" in entry for entry in entries.values())
    weights = [entry.number("weight", POSITIVE, None if weighted else 1.0) for entry in entries.values()]
    largest = max(weights)
    total = math.fsum(weight / largest for weight in weights)  # so that the sum cannot overflow
    scenarios = tuple(
        Scenario(
            name=name,
            weight=weight / largest / total,
            market_size=entry.number("market_size", POSITIVE, size),
            competitors=read_competitors(entry, survey) if "competitors" in entry else None,
        )
        for (name, entry), weight in zip(entries.items(), weights, strict=True)
    )
    return math.fsum(scenario.weight * scenario.market_size for scenario in scenarios), scenarios


def sets_every_size(settings: Section) -> bool:
    """Whether each scenario has its own market size, so that the market's is not used."""
    entries = settings.sections("scenarios")
    return bool(entries) and all("market_size" in entry for entry in entries.values())
