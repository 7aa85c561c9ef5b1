"""A line as a reader can take it in: product by product when it is short, in groups when it is long."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from lineplan.report.wording import amount, capital, counted, product_list
from lineplan.result import ProductPlan, Result

SHORT_LINE = 12


@dataclass
class Offer:
    """One product, or several that are shown as one."""

    label: str
    products: list[ProductPlan]

    @property
    def volume(self) -> float:
        return sum(product.volume for product in self.products)

    @property
    def share(self) -> float:
        return sum(product.share for product in self.products)

    @property
    def prices(self) -> str:
        prices = [product.price for product in self.products]
        low, high = amount(min(prices)), amount(max(prices))
        return low if low == high else f"{low} to {high}"

    def characteristic(self, name: str) -> float:
        return self.mean(lambda product: product.characteristics[name])

    def variable(self, name: str) -> float:
        return self.mean(lambda product: product.design[name])

    def mean(self, value: Callable[[ProductPlan], float]) -> float:
        """Weighted by volume, if there is any."""
        if len(self.products) == 1 or self.volume <= 0:
            return sum(map(value, self.products)) / len(self.products)
        return sum(value(product) * product.volume for product in self.products) / self.volume


def group_names(result: Result) -> dict[int, str]:
    """The group of each product that is a near-copy. Groups get letters, since products have numbers."""
    names = {}
    for index, group in enumerate(result.near_copies):
        lap, letter = divmod(index, 26)
        names.update(dict.fromkeys(group, chr(ord("A") + letter) + (str(lap + 1) if lap else "")))
    return names


def offers(result: Result) -> list[Offer]:
    """At most `SHORT_LINE` offers, which hold every product once. A long line's largest come first."""
    numbered = dict(enumerate(result.products, 1))
    if len(numbered) <= SHORT_LINE:
        return [Offer(f"Product {number}", [product]) for number, product in numbered.items()]
    groups, members = group_names(result), dict[str, list[ProductPlan]]()
    sizes = Counter(groups.values())
    for number, product in numbered.items():
        if product.volume > 0:
            group = groups.get(number)
            label = f"Group {group} ({counted(sizes[group], 'product')})" if group else f"Product {number}"
            members.setdefault(label, []).append(product)
    made = sorted((Offer(*named) for named in members.items()), key=lambda offer: -offer.volume)
    idle = unmade(result)
    room = SHORT_LINE - bool(idle)
    if len(made) > room:
        rest = [product for offer in made[room - 1 :] for product in offer.products]
        made[room - 1 :] = [Offer(f"{len(rest):,} other products", rest)]
    if idle:
        made.append(Offer(capital(product_list(idle, 2)), [numbered[number] for number in idle]))
    return made


def unmade(result: Result) -> list[int]:
    return [number for number, product in enumerate(result.products, 1) if product.volume <= 0]
