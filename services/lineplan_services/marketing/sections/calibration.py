"""[calibration]: the shares that today's products are known to have."""

import math
from collections.abc import Collection

from lineplan_services.reading.names import listing, suggest, tidy
from lineplan_services.reading.settings import Bounds, Section

# A logit gives every product some share, and so none the whole.
_SHARE = Bounds(0, 1, above_low=True, below_high=True)
_ROUNDING = 1e-9


def read_calibration(settings: Section, on_sale: Collection[str]) -> tuple[dict[str, float], float | None]:
    """The known shares by product, and the share that buys nothing."""
    section = settings.section("calibration").allow("shares", "none")
    entries, shares = section.section("shares"), {}
    for name in entries:
        shares[tidy(name)] = entries.fraction(name, _SHARE)
        if tidy(name) not in on_sale:
            where = f" in {settings.address}" if settings.in_case else ""
            remedy = ", or give the case its own calibration" if settings.in_case else ""
            entries.complain(
                name,
                f"no competitor or existing product{where} has this name.{suggest(name, on_sale)} There are "
                f"{listing(on_sale)}. Correct the name{remedy}.",
            )
    none = section.fraction("none", _SHARE) if "none" in section else None
    total = math.fsum([*shares.values(), none or 0.0])
    others = [name for name in on_sale if name not in shares] + ["buying nothing"] * (none is None)
    if not shares.keys() <= set(on_sale):
        return shares, none
    if others and total > 1 - _ROUNDING:
        section.complain(
            None,
            f"the shares sum to {total:.12g}, which leaves nothing for {listing(others)}. Give shares of the "
            "whole market, those who buy nothing included.",
        )
    elif not others and abs(total - 1) > _ROUNDING:
        section.complain(
            None,
            f"the shares of all that is on sale and of buying nothing sum to {total:.12g}. Make them sum "
            "to 1, or leave one out.",
        )
    return shares, none
