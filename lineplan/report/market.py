"""The line as buyers meet it: its shares, and each product's design."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from lineplan.report import findings
from lineplan.report.blocks import Block, Table, Text
from lineplan.report.charts import Bar, Bars, Tone
from lineplan.report.offers import SHORT_LINE, group_names, offers
from lineplan.report.wording import alike, amount, number, percent, trimmed, with_unit

if TYPE_CHECKING:
    from lineplan.result import ProductPlan, Result


_RIVALS = 8


def share_blocks(result: Result) -> list[Block]:
    market = result.market
    rivals = sorted(market.competitor_shares.items(), key=lambda rival: -rival[1])
    shares: list[tuple[str, float, Tone]] = [
        (offer.label, offer.share, "main") for offer in offers(result) if not offer.dropped
    ]
    kept = {name: each.volume / market.size for name, each in result.existing.items() if each.kept}
    if len(kept) > _RIVALS:
        shares.append((f"{len(kept):,} existing products", sum(kept.values()), "main"))
    else:
        shares += [(f"Existing: {name}", share, "main") for name, share in kept.items()]
    cut = len(rivals) if len(rivals) <= _RIVALS else _RIVALS - 1
    shares += [(f"Competitor: {name}", share, "rival") for name, share in rivals[:cut]]
    if rest := rivals[cut:]:
        shares.append((f"{len(rest):,} other competitors", sum(share for _, share in rest), "rival"))
    shares.append(("Buying nothing", market.none_share, "quiet"))
    unserved = sum(max(product.demand - product.volume, 0.0) for product in result.products) / market.size
    if unserved >= 5e-4:
        shares.append(("Demand left unserved", unserved, "loss"))
    title = f"Shares of a market of {trimmed(market.size)} units"
    blocks: list[Block] = [
        Bars(title, [Bar(label, each, percent(each), tone) for label, each, tone in shares])
    ]
    if market.competitor_prices:
        rows = [[name, amount(price)] for name, price in market.competitor_prices.items()]
        headers = ["Competitor", with_unit("Price", result.currency)]
        blocks.append(Table("Competitors' prices, once they respond", headers, rows, shown=findings.ROWS))
    return blocks


def design_blocks(result: Result) -> list[Block]:
    shown = {offer.label: example for offer in offers(result) if (example := offer.example)}
    if not shown:
        return []
    products = list(shown.values())

    def values(heading: str, of: Callable[[ProductPlan], Mapping[str, float]]) -> list[list[str]]:
        rows = [
            [with_unit(name, result.units.get(name)), *alike([of(product)[name] for product in products])]
            for name in of(products[0])
        ]
        return [[heading], *rows] if rows else []

    options = [[name, *(product.options[name] for product in products)] for name in products[0].options]
    rows = [
        [with_unit("Price", result.currency), *(amount(product.price) for product in products)],
        [with_unit("Unit materials", result.currency), *(amount(product.unit_cost) for product in products)],
        *([["Options"], *options] if options else []),
        *values("Characteristics", lambda product: product.characteristics),
        *values("Design variables", lambda product: product.design),
    ]
    blocks: list[Block] = [*Table("Designs", ["", *shown], rows).in_parts()]
    if len(result.products) > SHORT_LINE:
        note = "Only the largest sellers are shown. Here and above, a group shows its best-selling design."
        blocks += [Text(note, aside=True), _every_product(result)]
    return blocks


def _every_product(result: Result) -> Table:
    groups, names = group_names(result), list(result.products[0].characteristics)[:5]
    most = max(product.volume for product in result.products)
    options = list(result.products[0].options)[:3]
    columns = [alike([product.characteristics[name] for product in result.products]) for name in names]
    rows = [
        [
            str(index),
            groups.get(index, ""),
            amount(product.price),
            number(product.volume, most, 3),
            *(product.options[name] for name in options),
            *(column[index - 1] for column in columns),
        ]
        for index, product in enumerate(result.products, 1)
    ]
    headers = ["Product", "Group", with_unit("Price", result.currency), "Units", *options]
    headers += [with_unit(name, result.units.get(name)) for name in names]
    return Table("Product by product", headers, rows, words=(0, 1, *range(4, 4 + len(options))), shown=6)
