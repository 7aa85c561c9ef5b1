"""The products already on sale: which stay, what they lose, and what the plan gains over today."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lineplan.report import findings
from lineplan.report.blocks import Block, Table, Text
from lineplan.report.wording import amount, listed, number, with_unit

if TYPE_CHECKING:
    from lineplan.result import Result


def gain_over_today(result: Result) -> str | None:
    if result.profit_today is None or not result.existing or result.faults:
        return None
    gain = result.profit - result.profit_today
    today = f"Today's products alone make {findings.outcome(result, result.profit_today)}"
    if findings.is_negligible(result, gain):
        return f"{today}, the same as this plan."
    change = findings.sum_of_money(result, abs(gain))
    return f"{today}, so this plan {'gains' if gain > 0 else 'loses'} {change} over changing nothing."


def fates(result: Result) -> str | None:
    if not result.existing:
        return None
    retired = findings.retired(result)
    kept = [name for name in result.existing if name not in retired]
    sentences = [f"{verb} {listed(names)}." for verb, names in (("Retire", retired), ("Keep", kept)) if names]
    today = sum(product.volume_today for product in result.existing.values())
    lost = today - sum(product.volume for product in result.existing.values())
    if abs(lost) > 1e-6 * today:
        sentences.append(
            f"Sales of today's products {'fall' if lost > 0 else 'rise'} by {number(abs(lost), today, 3)} "
            f"units, from {number(today, digits=3)}; the profit counts that."
        )
    return " ".join(sentences)


def existing_blocks(result: Result) -> list[Block]:
    if not result.existing:
        return []
    most = max(max(product.volume, product.volume_today) for product in result.existing.values())
    like, received = findings.turnover(result), 1 - result.market.retailer_margin
    rows = [
        [
            name,
            "keep" if product.kept else "retire",
            number(product.volume_today, most, 3),
            number(product.volume, most, 3),
            number(lost, most, 3),
            amount(lost * (product.price * received - product.unit_cost), like),
            amount(product.price),
            amount(product.unit_cost),
        ]
        for name, product in result.existing.items()
        for lost in [product.volume_today - product.volume]
    ]
    headers = ["Product", "Plan", "Units today", "Units in the plan", "Units lost"]
    headers += [with_unit(name, result.currency) for name in ("Margin lost", "Price", "Unit cost")]
    note = "Today means with all of these on sale, and no new product. A loss below 0 is a gain."
    return [Table("", headers, rows, (0, 1), findings.ROWS), Text(note, aside=True)]
