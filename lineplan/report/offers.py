"""A line as a reader can take it in: product by product when it is short, in groups when it is long."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lineplan.report.wording import MISSING, amount, capital, counted, listed, product_list

if TYPE_CHECKING:
    from lineplan.result import ProductPlan, Result


SHORT_LINE = 12


@dataclass
class Offer:
    """One product, or several that are shown as one."""

    label: str
    products: list[ProductPlan]
    alike: bool = True
    dropped: bool = False  # the search left it out, so its design and price mean nothing

    @property
    def example(self) -> ProductPlan | None:
        """The best seller, if it can stand for the rest. A mean of designs might break a rule."""
        return (
            max(self.products, key=lambda product: product.volume)
            if self.alike and not self.dropped
            else None
        )

    @property
    def volume(self) -> float:
        return sum(product.volume for product in self.products)

    @property
    def share(self) -> float:
        return sum(product.share for product in self.products)

    @property
    def prices(self) -> str:
        if self.dropped:
            return MISSING
        prices = [product.price for product in self.products]
        low, high = amount(min(prices)), amount(max(prices))
        return low if low == high else f"{low} to {high}"


def group_names(result: Result) -> dict[int, str]:
    """The group of each product that is a near-copy. Groups get letters, since products have numbers."""

    def volume(group: list[int]) -> float:
        return sum(result.products[number - 1].volume for number in group)

    names = {}
    for index, group in enumerate(sorted(result.near_copies, key=lambda group: -volume(group))):
        lap, letter = divmod(index, 26)
        names.update(dict.fromkeys(group, chr(ord("A") + letter) + (str(lap + 1) if lap else "")))
    return names


def _label(number: int, product: ProductPlan) -> str:
    return f"Product {number}{' (held)' * product.held}"


def offers(result: Result) -> list[Offer]:
    """At most `SHORT_LINE` offers, which hold every product once. A long line's largest come first."""
    numbered, searched = dict(enumerate(result.products, 1)), result.method != "evaluate"
    if len(numbered) <= SHORT_LINE:
        return [
            Offer(_label(number, product), [product], dropped=searched and product.volume <= 0)
            for number, product in numbered.items()
        ]
    groups = group_names(result)
    members: dict[str, list[ProductPlan]] = {}
    sizes = Counter(groups.values())
    for number, product in numbered.items():
        if product.volume > 0:
            group = groups.get(number)
            label = (
                f"Group {group} ({counted(sizes[group], 'product')})" if group else _label(number, product)
            )
            members.setdefault(label, []).append(product)
    made = sorted((Offer(*named) for named in members.items()), key=lambda offer: -offer.volume)
    idle = unmade(result)
    room = SHORT_LINE - bool(idle)
    if len(made) > room:
        rest = [product for offer in made[room - 1 :] for product in offer.products]
        made[room - 1 :] = [Offer(f"{len(rest):,} other products", rest, alike=False)]
    if idle:
        label = capital(product_list(idle, 2))
        made.append(
            Offer(label, [numbered[number] for number in idle], alike=len(idle) == 1, dropped=searched)
        )
    return made


def naming(result: Result, numbers: Iterable[int]) -> str:
    """Some of the line's products in a few words: all of them, their numbers, or their groups."""
    chosen = set(numbers)
    if len(chosen) == len(result.products) > 2:
        return "all products"
    if len(chosen) <= 6:
        return product_list(chosen)
    names = group_names(result)
    whole = [group for group in result.near_copies if chosen.issuperset(group)]
    if not whole or len(whole) > 4:
        return product_list(chosen)
    parts, others = sorted(names[group[0]] for group in whole), len(chosen) - sum(map(len, whole))
    if others:
        parts.append(counted(others, "other product"))
    return ("group " if len(whole) == 1 else "groups ") + listed(parts)


def unmade(result: Result) -> list[int]:
    return [number for number, product in enumerate(result.products, 1) if product.volume <= 0]
