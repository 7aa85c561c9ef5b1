"""How a plan's demand and profit depend on prices, costs and the market's size, and who its buyers are."""

import numpy as np

from lineplan.result import PriceCurve, Segment, Sensitivity, Sources, Swing
from lineplan_coordinator.forecast.production import ProfitCurve, line_of
from lineplan_protocol.operations.forecasting import Exploration, Explore, ProductDemand

STEP = 0.1  # by which the tornado moves each figure, down and up
_SHORT_LINE, _OF_A_LONG_LINE = 12, 3  # products that get charts: all of a short line, else the best sellers


async def sensitivity(curve: ProfitCurve) -> Sensitivity:
    problem, plan = curve.production.problem, curve.production.plan
    made = int(plan.made.sum())
    best_sellers = np.argsort(-plan.chances @ plan.volumes, kind="stable")
    asked = sorted(best_sellers[: made if made <= _SHORT_LINE else _OF_A_LONG_LINE].tolist())
    found = await problem.marketing.ask(Explore(line=line_of(problem, plan), asked=asked, step=STEP))
    products = list(zip(asked, found.products, strict=True))
    segments: dict[str, list[Segment]] = {}
    for each in found.segments:
        segments.setdefault(each.column, []).append(
            Segment(
                each.name, each.weight, each.products.tolist(), each.existing, each.competitors, each.none
            )
        )
    return Sensitivity(
        price_curves=[_price_curve(curve, product, each) for product, each in products],
        sources=[
            Sources(
                product=product + 1,
                competitors=dict(zip(problem.market.competitors, each.sources[1:].tolist(), strict=True)),
                other_products=each.from_line,
                existing_products=each.from_existing,
                new_buyers=float(each.sources[0]),
            )
            for product, each in products
        ],
        importance=found.importance,
        segments=segments,
        step=STEP,
        tornado=_tornado(curve, found),
    )


def _price_curve(curve: ProfitCurve, product: int, found: ProductDemand) -> PriceCurve:
    prices = np.tile(curve.production.plan.prices, (len(found.prices), 1))
    prices[:, product] = found.prices
    return PriceCurve(
        product=product + 1,
        elasticity=found.elasticity,
        prices=found.prices.tolist(),
        demand=found.sales.demand[:, product].tolist(),
        profit=curve.profit(found.sales.demand, found.sales.existing, prices).tolist(),
    )


def _tornado(curve: ProfitCurve, found: Exploration) -> dict[str, Swing]:
    production, factors = curve.production, np.array([1 - STEP, 1 + STEP])
    plan = production.plan
    profits = {
        "market_size": curve.profit(factors[:, None] * production.demand, factors * production.existing)
    }
    if moved := found.competitors_moved:
        profits["competitor_prices"] = curve.profit(moved.demand, moved.existing)
    costs = {
        "material": plan.chances @ plan.materials,
        "operating": plan.plant.operating.sum(),
        "investment": plan.plant.investment.sum(),
        "tooling": plan.tooling.sum(),
        "existing": plan.existing_cost,
        "departments": sum(plan.own_costs.values()),
    }
    profits |= {name: plan.profit + (1 - factors) * cost for name, cost in costs.items() if cost}
    return {name: Swing(*ends.tolist()) for name, ends in profits.items()}
