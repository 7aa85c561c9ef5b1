"""findings.csv: the figures that belong to no one product or machine, one in each row."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from lineplan.report.purchase import machine_list

if TYPE_CHECKING:
    from lineplan.result import Result, Sensitivity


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
    profits = (
        "profit",
        "profit_today",
        "profit_counted_once",
        "profit_planning_for_mean",
        "profit_without_response",
        "profit_without_bulge",
    )
    yield "plan", "", {name: getattr(result, name) for name in profits}
    yield from _forecast(result)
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
    if result.sensitivity:
        yield from _sensitivity(result.sensitivity)


def _forecast(result: Result) -> Iterator[_Group]:
    yield "forecast", "", {"why_no_forecast": result.why_no_forecast or None}
    if forecast := result.forecast:
        yield "forecast", "profit", vars(forecast.profit)
        for number, volume in enumerate(forecast.volumes, 1):
            yield "forecast", f"volume:{number}", vars(volume)
        yield (
            "forecast",
            "",
            {name: each for name, each in vars(forecast).items() if name not in ("profit", "volumes")},
        )
    if calibration := result.calibration:
        yield "calibration", "", {"utility_scale": calibration.utility_scale}
        for name, adjustment in calibration.products.items():
            yield "calibration", name, vars(adjustment)
        yield "calibration_none", "", vars(calibration.none) if calibration.none else {}


def _sensitivity(found: Sensitivity) -> Iterator[_Group]:
    for curve in found.price_curves:
        yield "elasticity", str(curve.product), {"elasticity": curve.elasticity}
        for price, demand, profit in zip(curve.prices, curve.demand, curve.profit, strict=True):
            yield f"price_curve:{curve.product}", f"{price:.12g}", {"demand": demand, "profit": profit}
    for each in found.sources:
        ours = {name: getattr(each, name) for name in ("new_buyers", "other_products", "existing_products")}
        rivals = {f"competitor:{name}": units for name, units in each.competitors.items()}
        yield "sources", str(each.product), ours | rivals
    for name, share in found.importance.items():
        yield "importance", name, {"importance": share}
    for column, segments in found.segments.items():
        for segment in segments:
            shares = {name: getattr(segment, name) for name in ("weight", "existing", "competitors", "none")}
            shares |= {f"product:{number}": share for number, share in enumerate(segment.products, 1)}
            yield f"segment:{column}", segment.name, shares
    for name, swing in found.tornado.items():
        yield "tornado", name, {"step": found.step, **vars(swing)}
