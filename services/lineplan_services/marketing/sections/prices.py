"""Which attribute is the price, and the prices that our new products may have."""

import math
from collections.abc import Sequence
from decimal import Decimal

from lineplan_services.marketing.market import Attribute
from lineplan_services.marketing.partworths import Survey
from lineplan_services.marketing.sections.attributes import check_surveyed, surveyed
from lineplan_services.reading.names import fold, listing, quote, suggest
from lineplan_services.reading.settings import POSITIVE, Section

MAX_PRICE_POINTS = 10_000


def read_price(settings: Section, survey: Survey | None) -> Attribute | None:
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


def read_price_points(settings: Section, price: Attribute | None) -> tuple[float, ...]:
    written = settings.values.get("price_points", [])
    if written == []:  # by which a case frees the prices
        return ()
    if isinstance(written, dict):
        points = _ladder(settings.section("price_points").allow("from", "to", "step"))
    else:
        points = settings.distinct_numbers("price_points")
    for point in (*points[:1], *points[-1:]):
        check_surveyed(settings, "price_points", point, price)
    return points


def read_fixed_prices(
    sections: Sequence[Section], price: Attribute | None, points: tuple[float, ...]
) -> dict[int, float]:
    """The prices under [products.J]. Those of a later section take the place of an earlier one's."""
    prices = {}
    for product, rules in {j: r for section in sections for j, r in section.products().items()}.items():
        prices[product] = value = surveyed(rules.allow("price"), "price", price)
        closest = min(points, key=lambda point: abs(point - value), default=value)
        if math.isclose(closest, value, rel_tol=1e-12):
            prices[product] = closest
        elif not math.isnan(value):
            rules.complain(
                "price",
                f"{value:.12g} is not among price_points, of which {closest:.12g} is the nearest. Give one "
                "of them, or add this one.",
            )
    return prices


def _ladder(section: Section) -> tuple[float, ...]:
    numbers = section.number("from"), section.number("to"), section.number("step", POSITIVE)
    if any(map(math.isnan, numbers)):
        return ()
    # In decimals, so that steps of 0.1 from 9.99 are the prices that one would type.
    first, last, step = (Decimal(repr(number)) for number in numbers)
    steps = (last - first) / step + Decimal("1e-9")
    if last < first:
        section.complain(None, f"from ({first}) is above to ({last}). Swap or correct them.")
    elif steps >= MAX_PRICE_POINTS:
        section.complain(
            "step",
            f"this gives over {MAX_PRICE_POINTS:,} prices. Take a larger step, or remove price_points.",
        )
    else:
        return tuple(float(min(first + count * step, last)) for count in range(int(steps) + 1))
    return ()
