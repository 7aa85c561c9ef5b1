"""findings.csv: the figures that belong to no one product or machine, one in each row."""

from collections.abc import Iterator, Mapping

from lineplan.report.purchase import machine_list
from lineplan.result import Result

_Group = tuple[str, str, Mapping[str, object]]  # a section, an item, and its figures by name


def findings_sheet(result: Result) -> tuple[list[str], list[list[object]]]:
    return ["section", "item", "figure", "value"], [
        [section, item, figure, value]
        for section, item, figures in _groups(result)
        for figure, value in figures.items()
        if value is not None
    ]


def _groups(result: Result) -> Iterator[_Group]:
    for number, warning in enumerate(result.warnings, 1):
        yield "warning", str(number), {"text": warning}
    profits = ("profit", "profit_today", "profit_counted_once", "profit_planning_for_mean")
    yield "plan", "", {name: getattr(result, name) for name in profits}
    if case := result.purchase:
        yield "purchase", "", {name: value for name, value in vars(case).items() if name != "alternatives"}
        for other in case.alternatives:
            name = machine_list(other.bought, len(other.bought)) or "nothing"
            yield "other_purchase", name, {"outlay": other.outlay, "profit": other.profit}
    for limit in result.limits:
        yield "limit", limit.name, {name: value for name, value in vars(limit).items() if name != "name"}
    for part in result.shared_parts:
        variants = {f"variant:{n}": "; ".join(map(str, each)) for n, each in enumerate(part.variants, 1)}
        savings = {"saving": part.saving, "setup_hours_saved": part.setup_hours_saved}
        yield "shared_part", part.component, {**savings, **variants}
    for name, plan in result.scenarios.items():
        figures = {"weight": plan.weight, "market_size": plan.market_size, "profit": plan.profit}
        figures |= {f"hours:{machine}": hours for machine, hours in plan.hours.items()}
        figures |= {f"overtime_hours:{machine}": hours for machine, hours in plan.overtime_hours.items()}
        for product in plan.products:
            for component, units in product.bought_in.items():
                figures[f"bought_in:{component}"] = figures.get(f"bought_in:{component}", 0.0) + units
        yield "scenario", name, figures
    market = result.market
    names = ("size", "none_share", "retailer_margin", "min_distance")
    yield "market", "", {name: getattr(market, name) for name in names}
    for name, share in market.competitor_shares.items():
        yield "competitor", name, {"share": share, "price": market.competitor_prices.get(name)}
    search = {"effort": result.effort, "starts": result.starts, "starts_at_best": result.starts_at_best}
    yield "run", "", {"status": result.status.value, **search, "explained": int(result.explained)}
