"""The best line of a discrete study with price points and no plant, by trying all with the referee's sums."""

from itertools import chain, combinations, product

import numpy as np

from referee import Study
from referee.designs import Product, design_faults, distance_faults, variant_faults
from referee.formulas import value


def _subsets(items, most):
    return chain.from_iterable(combinations(items, size) for size in range(most + 1))


def _designs(study):
    """Each legal design at each price point."""
    values = [each.get("values") or range(each["min"], each["max"] + 1) for each in study.variables.values()]
    for numbers, levels in product(product(*values), product(*study.options.values())):
        stated = {
            "design": dict(zip(study.variables, numbers, strict=True)),
            "options": dict(zip(study.options, levels, strict=True)),
            "volume": 1,
        }
        priced = [Product(study, 0, {**stated, "price": price}) for price in study.market.price_points]
        if not any(design_faults(study, priced[0])):
            yield priced


def _unit_cost(design):
    return sum(p["per_product"] * value(p["material_cost"], design.names) for p in design.components.values())


def best_profit(folder):
    study = Study(folder)
    market, goals, count = study.market, study.marketing, study.settings["products"]

    def odds(offer):
        return np.exp(market.utility(offer))

    def choice(each):
        return odds(each.offer), market.received * each.price, _unit_cost(each)

    def pays_enough(each):
        return 1 - _unit_cost(each) / (market.received * each.price) >= goals.get("min_margin", -np.inf)

    designs = [(priced[0], list(map(choice, filter(pays_enough, priced)))) for priced in _designs(study)]
    outside = np.exp(market.none) + sum(odds(market.offer(rival)) for rival in goals["competitors"])
    existing, profits = goals.get("existing", []), []
    for kept in _subsets(existing, len(existing)):
        if any(old not in kept and not old.get("may_drop") for old in existing):
            continue
        old = [(odds(market.offer(e)), market.received * e["price"], e["unit_cost"]) for e in kept]
        for line in _subsets(designs, count):
            chosen = [design for design, _ in line]
            if any(distance_faults(study, chosen, kept, None)) or any(variant_faults(study, chosen)):
                continue
            for new in product(*(choices for _, choices in line)) if line or kept else ():
                each, receipts, costs = map(np.array, zip(*new, *old, strict=True))
                shares = each / (outside + each.sum(axis=0)) @ market.weights
                volumes = goals["market_size"] * shares
                if shares.sum() >= goals.get("min_share", 0) and all(
                    volumes[: len(new)] >= goals.get("min_volume", 0)
                ):
                    profits.append(volumes @ (receipts - costs))
    return max(profits)
