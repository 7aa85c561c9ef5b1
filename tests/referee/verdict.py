"""A whole plan: its faults, and the profit that its decisions earn."""

import json
from pathlib import Path

import numpy as np

from referee import rivals
from referee.designs import Product, design_faults, distance_faults, variant_faults
from referee.formulas import value
from referee.plant import Production, purchase_faults, tooling_cost
from referee.study import Study
from referee.tolerance import above, differ


def judge_file(folder, result, min_distance=None):
    """`min_distance` stands for the flag of that name: the plan's own word for it is not taken."""
    plan = json.loads(Path(result).read_text(encoding="utf-8"))
    return judge(Study(folder, plan.get("case")), plan, min_distance)


@np.errstate(all="ignore")  # both branches of an `if` are worked out
def judge(study, plan, min_distance=None):
    market = study.market
    products = [Product(study, number, stated) for number, stated in enumerate(plan["products"], 1)]
    faults = [f"{product.label}: {fault}" for product in products for fault in design_faults(study, product)]
    kept = []
    for old in study.marketing.get("existing", []):
        if plan.get("existing", {}).get(old["name"], {}).get("kept", True):
            kept.append(old)
        elif not old.get("may_drop"):
            faults.append(f"{old['name']} may not be dropped")
    bought = {name: plan["machines"].get(name, {}).get("bought", 0) for name in study.machines}
    faults += distance_faults(study, products, kept, min_distance)
    faults += variant_faults(study, products)
    faults += purchase_faults(study, bought)

    made = [index for index, product in enumerate(products) if product.made]
    old_offers = [market.offer(old) for old in kept]
    ours = [products[index].offer for index in made] + old_offers
    scenarios = study.marketing.get("scenarios") or {None: {}}
    total_weight = sum(scenario.get("weight", 1) for scenario in scenarios.values())
    revenue = cost = mean_size = old_volume = 0.0
    mean_shares, mean_volumes, tools = np.zeros(len(products)), np.zeros(len(products)), set()
    for name, scenario in scenarios.items():
        weight = scenario.get("weight", 1) / total_weight
        size = scenario.get("market_size", study.marketing.get("market_size"))
        competitors, found = competing_offers(study, plan, scenario, ours)
        on_shelf = market.shares(ours + competitors)
        shares = np.zeros(len(products))
        shares[made] = on_shelf[: len(made)]
        old_volumes = size * on_shelf[len(made) : len(ours)]

        outputs = plan["products"] if name is None else plan["scenarios"][name]["products"]
        volumes = np.array([output["volume"] for output in outputs], float)
        for product, volume, demand in zip(products, volumes, size * shares, strict=True):
            if volume < 0 or above(volume, demand, 1e-6 * size):
                found.append(f"{product.label}: the volume is not between 0 and the demand, {demand:.1f}")
        production = Production(study, products, outputs, bought, name)
        faults += [f"{name}: {fault}" if name else fault for fault in found + production.faults]
        tools |= set(production.tools)

        sales = volumes @ [product.price for product in products]
        sales += old_volumes @ [offer[market.price] for offer in old_offers]
        revenue += weight * market.received * sales
        cost += weight * (production.cost + old_volumes @ [old["unit_cost"] for old in kept])
        mean_size += weight * size
        mean_shares += weight * shares
        mean_volumes += weight * volumes
        old_volume += weight * old_volumes.sum()

    for product, stated, volume in zip(products, plan["products"], mean_volumes, strict=True):
        if differ(stated["volume"], volume):
            faults.append(f"{product.label}: the volume is not the scenarios' mean")
    faults += goal_faults(study, products, mean_volumes, (mean_volumes.sum() + old_volume) / mean_size)
    cost += tooling_cost(study, products, tools)
    cost += sum(count * study.charge(name) for name, count in bought.items())
    if differ(plan["profit"], revenue - cost, revenue):
        faults.append(f"the stated profit is {plan['profit']:.9g}, and the plan earns {revenue - cost:.9g}")
    return {
        "profit": float(revenue - cost),
        "revenue": float(revenue),
        "cost": float(cost),
        "shares": mean_shares.tolist(),
        "faults": faults,
    }


def competing_offers(study, plan, scenario, ours):
    """The competitors' offers in one scenario, and any fault in the prices that the plan states for them."""
    competitors = scenario.get("competitors", study.marketing.get("competitors", []))
    prices, faults = {}, []
    if study.marketing.get("competitors_respond"):
        if any("competitors" in other for other in study.marketing.get("scenarios", {}).values()):
            prices = rivals.equilibrium(study.market, ours, competitors)
        else:
            stated = plan["market"]["competitor_prices"]
            prices = {rival["name"]: stated[rival["name"]] for rival in competitors if "unit_cost" in rival}
        faults += rivals.price_faults(study.market, ours, competitors, prices)
    return rivals.shelf_of(study.market, competitors, prices), faults


def goal_faults(study, products, volumes, share):
    goals = study.marketing
    for product, volume in zip(products, volumes, strict=True):
        if not product.made:
            continue
        if above(goals.get("min_volume", 0), volume):
            yield f"{product.label}: the volume is below min_volume"
        material = sum(
            part["per_product"] * value(part["material_cost"], product.names)
            for part in product.components.values()
        )
        if "min_margin" in goals and above(
            material, (1 - goals["min_margin"]) * study.market.received * product.price
        ):
            yield f"{product.label}: the margin is below min_margin"
    if above(goals.get("min_share", 0), share):
        yield "the line's share is below min_share"
