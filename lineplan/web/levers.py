"""What a what-if may change, and within which range.

It is read from the study's files, and only for the form.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import TYPE_CHECKING, TypeAlias

from lineplan.study import Study

if TYPE_CHECKING:
    from lineplan_services.engineering.product import Product
    from lineplan_services.marketing.market import Competitor, Market

Value: TypeAlias = float | str

PRICE, DESIGN, BOUGHT, KEPT = "price", "design", "bought", "kept"
ON_SALE, RETIRED = "on sale", "retired"
_MOST_CHOICES = 200  # in a list; more numbers than that are typed


@dataclass(frozen=True)
class Lever:
    path: tuple[str, ...]  # for the market, an entry of marketing.toml; for a product, one under [products.J]
    label: str
    usual: Value
    low: float | None = None
    high: float | None = None
    choices: Sequence[Value] = ()
    whole: bool = False
    unit: str = ""

    @cached_property
    def name(self) -> str:
        """For the form. It outlasts edits to the study, and holds none of the user's text."""
        return sha256(repr(self.path).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Levers:
    product: list[Lever]
    size: list[Lever]
    competitors: dict[str, list[Lever]]
    existing: dict[str, tuple[Lever, Lever]]  # whether each is kept, and its price
    machines: list[Lever]

    @property
    def market(self) -> list[Lever]:
        rivals = [lever for levers in self.competitors.values() for lever in levers]
        return [*self.size, *rivals, *(price for _, price in self.existing.values())]


def load_levers(study: Study) -> dict[str, Levers]:
    """For each case, and for the base study under ""."""
    from lineplan_services.engineering.files import load_products
    from lineplan_services.manufacturing.files import load_plants
    from lineplan_services.marketing.files import load_markets

    markets, products, plants = (
        load_markets(study.folder),
        load_products(study.folder),
        load_plants(study.folder),
    )
    found = {}
    for case in ("", *study.cases):
        market, plant = markets.get(case, markets[""]), plants.get(case, plants[""])
        found[case] = Levers(
            _product(study, market, products.get(case, products[""])),
            _size(market),
            _competitors(study, market),
            {
                each.name: (
                    Lever((KEPT, each.name), "status", ON_SALE, choices=(ON_SALE, RETIRED)),
                    _attributes(study, market, ("existing", each.name), dict(each.values))[0],
                )
                for each in market.existing
            },
            [
                Lever(
                    (BOUGHT, name), name, "", low=0, whole=True, unit=f"{owned:,.0f} owned" if owned else ""
                )
                for name, owned in zip(plant.names, plant.owned, strict=True)
            ],
        )
    return found


def _listed(values: Sequence[float]) -> Sequence[float]:
    return values if len(values) <= _MOST_CHOICES else ()


def _product(study: Study, market: "Market", product: "Product") -> list[Lever]:
    if not product.components:
        return []
    points, units = market.price_points, study._file.units
    low, high = (points[0], points[-1]) if points else market.price.levels[[0, -1]].tolist()
    middle = points[len(points) // 2] if points else (low + high) / 2
    return [
        Lever((PRICE,), "price", middle, low, high, _listed(points), unit=study.currency),
        *(Lever((DESIGN, o.name), o.name, o.levels[0], choices=o.levels) for o in product.options),
        *(
            Lever(
                (DESIGN, v.name),
                v.name,
                v.start,
                v.low,
                v.high,
                _listed(v.values),
                v.whole,
                units.get(v.name, ""),
            )
            for v in product.variables
        ),
    ]


def _size(market: "Market") -> list[Lever]:
    return [
        Lever(("scenarios", each.name, "market_size"), each.name, each.market_size, low=0)
        for each in market.scenarios
    ] or [Lever(("market_size",), "buyers", market.market_size, low=0)]


def _competitors(study: Study, market: "Market") -> dict[str, list[Lever]]:
    def levers(within: tuple[str, ...], rival: "Competitor") -> list[Lever]:
        path = (*within, "competitors", rival.name)
        return _attributes(study, market, path, dict(rival.values)) + [
            Lever((*path, each.name), each.name, rival.labels[each.name], choices=each.levels)
            for each in (*market.categories, *market.fixed_categories)
            if each.name in rival.labels
        ]

    found = {rival.name: levers((), rival) for rival in market.competitors}
    for scenario in market.scenarios:
        for rival in scenario.competitors or ():
            found[f"{rival.name}, in {scenario.name}"] = levers(("scenarios", scenario.name), rival)
    return found


def _attributes(
    study: Study, market: "Market", path: tuple[str, ...], values: dict[str, float]
) -> list[Lever]:
    """The numeric ones of a product on the shelf, with the price first."""
    return [
        Lever(
            (*path, each.name),
            each.name,
            values[each.name],
            float(each.levels[0]),
            float(each.levels[-1]),
            unit=study.currency if each is market.price else study._file.units.get(each.name, ""),
        )
        for each in (market.price, *market.characteristics)
    ]
