"""Entries of marketing.toml that are legal, and probably not what was meant."""

from collections.abc import Iterator

from lineplan_services.marketing.market import Market
from lineplan_services.marketing.sections.scenarios import sets_every_size
from lineplan_services.reading.names import quote, squeeze
from lineplan_services.reading.overlay import Overlay
from lineplan_services.reading.settings import Section


def find_slips(market: Market, settings: Section) -> Iterator[str]:
    competitors = [
        *market.competitors,
        *(c for scenario in market.scenarios for c in scenario.competitors or ()),
    ]
    if market.competitors_respond and all(competitor.unit_cost is None for competitor in competitors):
        yield (
            f"{settings.place('competitors_respond')}: no competitor has a unit_cost, so none responds. "
            "Give one to each that can reprice."
        )
    spellings: dict[str, str] = {}
    for owner in dict.fromkeys(competitor.owner or competitor.name for competitor in competitors):
        if (first := spellings.setdefault(squeeze(owner), owner)) != owner and market.competitors_respond:
            yield (
                f"{settings.place('competitors')}: {quote(first)} and {quote(owner)} count as two owners. "
                "If they are one, spell them alike."
            )
    if isinstance(settings, Overlay) and "market_size" in settings.case and sets_every_size(settings):
        yield (
            f"{settings.place('market_size')}: every scenario has its own market_size, so this one does "
            "nothing. Give the case its own scenarios."
        )
