"""The charts of a conjoint simulator: price curves, sources of volume, importance, segments and a tornado."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lineplan.report import findings
from lineplan.report.blocks import Block, Pair, Table, Text
from lineplan.report.charts import Bar, Bars, Tone, plot
from lineplan.report.offers import SHORT_LINE
from lineplan.report.wording import percent, signed, trimmed, with_unit

if TYPE_CHECKING:
    from lineplan.result import PriceCurve, Result, Segment, Sources


_RIVALS = 6  # that get a bar of their own
_FACTORS = {
    "market_size": "Market size",
    "competitor_prices": "Competitors' prices",
    "material": "Materials",
    "operating": "Running the machines",
    "investment": "Machines' prices",
    "tooling": "Tooling",
    "existing": "Existing products' costs",
    "departments": "Other departments' costs",
}


def price_blocks(result: Result) -> list[Block]:
    curves = [each for each in result.sensitivity.price_curves if each.prices] if result.sensitivity else []
    if not curves:
        return []
    note = (
        "One price moves and the rest of the plan stays. The ring is the planned price. An elasticity of -2 "
        "means that a price 1% higher loses 2% of the demand. Profit is the whole plan's on the survey's "
        "table, with what its machines can make."
    )
    note += " Competitors respond to each price." * bool(result.market.competitor_prices)
    if len(curves) < sum(product.volume > 0 for product in result.products):
        note += " Only the best sellers are shown."
    return [*(_curves(result, curve) for curve in curves), Text(note, aside=True)]


def _curves(result: Result, curve: PriceCurve) -> Pair:
    price, name = result.products[curve.product - 1].price, f"Product {curve.product}"
    own = min(range(len(curve.prices)), key=lambda index: abs(curve.prices[index] - price))
    elasticity = "" if curve.elasticity is None else f", with an elasticity of {trimmed(curve.elasticity, 2)}"
    charts = [
        (f"{name}: demand{elasticity}", curve.demand),
        (with_unit("Profit", result.currency), curve.profit),
    ]
    return Pair(
        [
            plot(
                title,
                with_unit(f"Price of {name.lower()}", result.currency),
                list(zip(curve.prices, values, strict=True)),
                continuous=True,
                marked=[(curve.prices[own], values[own])],
            )
            for title, values in charts
        ]
    )


def buyer_blocks(result: Result) -> list[Block]:
    if (found := result.sensitivity) is None:
        return []
    blocks: list[Block] = []
    if charts := [chart for each in found.sources if (chart := _sources(each))]:
        note = "Buyers are counted by what they would do without the product, at the same prices."
        blocks += [Pair(charts), Text(note, aside=True)]
    ranked = sorted(found.importance.items(), key=lambda named: -named[1])
    note = (
        "An attribute's importance is its part of each respondent's whole range of utility, so it grows "
        "with the range of levels that the survey asked about."
    )
    blocks += [
        Bars("Importance of each attribute", [Bar(name, share, percent(share)) for name, share in ranked]),
        Text(note, aside=True),
    ]
    for column, segments in found.segments.items():
        blocks += _segments(result, column, segments)
    return blocks


def _sources(sources: Sources) -> Bars | None:
    rivals = sorted(sources.competitors.items(), key=lambda rival: -rival[1])
    if len(rivals) > _RIVALS:
        rest = rivals[_RIVALS - 1 :]
        rivals[_RIVALS - 1 :] = [(f"{len(rest):,} other competitors", sum(units for _, units in rest))]
    parts: list[tuple[str, float, Tone]] = [
        ("New buyers", sources.new_buyers, "gain"),
        *((name, units, "rival") for name, units in rivals),
        ("Our other products", sources.other_products, "loss"),
        ("Our existing products", sources.existing_products, "loss"),
    ]
    total = sum(units for _, units, _ in parts)
    bars = [Bar(label, units / total, percent(units / total), tone) for label, units, tone in parts if units]
    return Bars(f"Where product {sources.product}'s buyers come from", bars, full=1.0) if bars else None


def _segments(result: Result, column: str, segments: list[Segment]) -> list[Block]:
    names = [each.name or "Small segments" for each in segments]
    ours = [sum(each.products) + each.existing for each in segments]
    made = [index for index, product in enumerate(result.products) if product.volume > 0]
    shares = {"Part of the market": [each.weight for each in segments]}
    if len(made) > SHORT_LINE:
        shares["New products"] = [sum(each.products) for each in segments]
    else:
        shares |= {f"Product {index + 1}": [each.products[index] for each in segments] for index in made}
    if result.existing:
        shares["Existing products"] = [each.existing for each in segments]
    if result.market.competitor_shares:
        shares["Competitors"] = [each.competitors for each in segments]
    shares["Buying nothing"] = [each.none for each in segments]
    bars = [Bar(name, share, percent(share)) for name, share in zip(names, ours, strict=True)]
    rows = [[label, *map(percent, values)] for label, values in shares.items()]
    return [
        Bars(f"Demand for our products, by {column}", bars, full=1.0),
        *Table(f"Shares by {column}", ["", *names], rows).in_parts(),
    ]


def tornado_blocks(result: Result) -> list[Block]:
    if (found := result.sensitivity) is None:
        return []
    like, step, bars = findings.turnover(result), f"{trimmed(100 * found.step)}%", []
    for name, swing in sorted(
        found.tornado.items(), key=lambda named: -abs(named[1].higher - named[1].lower)
    ):
        for side, profit in (("lower", swing.lower), ("higher", swing.higher)):
            change = profit - result.profit
            label = f"{_FACTORS.get(name, name)} {step} {side}"
            bars.append(Bar(label, change, signed(change, like), "loss" if change < 0 else "gain"))
    note = "One figure moves at a time, and the plan keeps its designs, prices and machines."
    note += " Competitors' prices stay within the surveyed range." * ("competitor_prices" in found.tornado)
    return [Bars(with_unit("Change in profit", result.currency), bars), Text(note, aside=True)]
