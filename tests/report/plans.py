"""Results built by hand, whose sums follow from their decisions."""

from dataclasses import fields, is_dataclass, replace

from lineplan.comparison import ValueSweep
from lineplan.result import (
    Compromise,
    Convergence,
    Costs,
    ExistingProduct,
    LimitOutcome,
    MachinePlan,
    MarketOutcome,
    OtherPurchase,
    ProductPlan,
    PurchaseCase,
    Result,
    RoundRecord,
    Route,
    ScenarioPlan,
    ScenarioProduct,
    SharedPart,
    Status,
)

MARKET = 1_000_000.0
SCRIPT = "<script>document.title='ran'</script>"
IMAGE = '"><img src=missing.png>'
FORMULA = "=1+1"


def product(number, volume, old, new, characteristics):
    routing = [
        Route("lid", "press", old, 0.5 * volume, 0.004 * volume),
        Route("lid", "press", new, 1.5 * volume, 0.003 * volume),
    ]
    return ProductPlan(
        price=20.0 + number % 7,
        volume=volume,
        share=volume / MARKET,
        demand=volume,
        unit_cost=4.25 + number % 3,
        tooling_cost=0.0,
        design={"width": 10.5 + number % 2, "wall": 0.0042},
        characteristics=dict.fromkeys(characteristics, 100.0 + number),
        routing=routing if volume else [],
        binding_rules={"machine limit (bed 11.5)": "width <= machine.bed"} if number == 1 else {},
        fitted_to=[old] if number == 1 else [],
    )


def plan(
    size=3,
    *,
    volumes=None,
    old="Old press",
    new="New press",
    characteristics=("capacity", "area"),
    tooling=0.0,
    charged=1.0,
    departments=None,
    **changes,
):
    """A line of `size`. The plant owns two `old` and buys three `new`, of whose price `charged` is a cost."""
    volumes = volumes or [600_000 / size] * size
    products = [
        replace(product(number, volume, old, new, characteristics), tooling_cost=tooling * (volume > 0))
        for number, volume in enumerate(volumes, 1)
    ]
    sold = sum(volumes)
    machines = {
        old: MachinePlan(0, 2, 0.004 * sold, 4000.0, 0.0, 0.0, 0.004 * sold * 40, 0.0, 12.5),
        new: MachinePlan(3, 0, 0.003 * sold, 6000.0, 750e3, 750e3 * charged, 0.003 * sold * 55, 92.07, None),
        "Spare press": MachinePlan(0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, None, None),
    }
    costs = Costs(
        sum(each.unit_cost * each.volume for each in products),
        sum(each.tooling_cost for each in products),
        750e3 * charged,
        sum(machine.operating_cost for machine in machines.values()),
        departments or {},
    )
    revenue = sum(each.price * each.volume for each in products)
    cost = (
        costs.material + costs.tooling + costs.investment + costs.operating + sum(costs.departments.values())
    )
    path = [
        RoundRecord("starts" if n < 4 else "moves", revenue - cost + 9e4 / n, 0.3**n, 0.0)
        for n in range(1, 12)
    ]
    result = Result(
        status=Status.CONVERGED,
        stop_reason="The departments agreed.",
        profit=revenue - cost,
        revenue=revenue,
        cost=cost,
        study="Lunch box",
        case=None,
        currency="EUR",
        method="atc",
        seed=0,
        seconds=1.5,
        relaxed_profit=revenue - cost + 12_345,
        costs=costs,
        market=MarketOutcome(MARKET, 0.9 - sold / MARKET, {"Rival": 0.1}),
        machines=machines,
        products=products,
        convergence=Convergence(40, 3, 1e-5, path),
        units={"capacity": "ml", "width": "cm"},
        compromises=[Compromise([1], old, 43_210.0)],
    )
    return replace(result, **changes)


def evaluated(**changes):
    return plan(
        method="evaluate",
        status=Status.INFEASIBLE if changes.get("faults") else Status.COMPLETED,
        stop_reason="The line was evaluated.",
        relaxed_profit=None,
        compromises=[],
        convergence=Convergence(0, 0, 1e-5, []),
        **changes,
    )


def without_plant():
    full = plan(2)
    return replace(
        full,
        products=[replace(each, routing=[], fitted_to=[], binding_rules={}) for each in full.products],
        machines={},
        costs=replace(full.costs, investment=0.0, operating=0.0),
        cost=full.costs.material,
        profit=full.revenue - full.costs.material,
        market=MarketOutcome(MARKET, 0.4, {}),
        relaxed_profit=None,
        compromises=[],
    )


def long_line(size=1000):
    """Three groups of near-copies, a hundred products of their own, and ten that are not made."""
    grouped = size - 110
    volumes = [900.0] * grouped + [50.0 + index for index in range(100)] + [0.0] * 10
    return plan(
        size,
        volumes=[0.6 * each for each in volumes],
        near_copies=[list(range(first, grouped + 1, 3)) for first in (1, 2, 3)],
    )


def oddly_named(**changes):
    """Markup, formulas, escapes, and long and non-Latin names, wherever a user's text can go."""
    return plan(
        7,
        old=FORMULA,
        new=SCRIPT,
        characteristics=[IMAGE, "容量", "سعة", "long" * 40, *(f"feature_{n}" for n in range(26))],
        departments={SCRIPT: 1000.0},
        study=f"{SCRIPT}\x1b[2J\u202e{'Unbroken' * 20}",
        currency="@<b>€",
        stop_reason=f"{IMAGE}\r\nStopped.\x07",
        market=MarketOutcome(MARKET, 0.2, {f"{IMAGE}{'W' * 60}{n}": 0.01 for n in range(20)}),
        stage_profits={SCRIPT: 1.0},
        **changes,
    )


def summed(result):
    """The result with its revenue, costs and profit worked out again from its decisions."""
    old = result.existing.values()
    costs = replace(
        result.costs,
        material=sum(each.unit_cost * each.volume + each.bought_in_cost for each in result.products),
        tooling=sum(each.tooling_cost for each in result.products),
        investment=sum(kind.investment for kind in result.machines.values()),
        operating=sum(kind.operating_cost for kind in result.machines.values()),
        existing=sum(each.unit_cost * each.volume for each in old),
    )
    sales = sum(each.price * each.volume for each in [*result.products, *old])
    revenue = sales * (1 - result.market.retailer_margin)
    cost = costs.material + costs.tooling + costs.investment + costs.operating + costs.existing
    return replace(result, costs=costs, revenue=revenue, cost=cost, profit=revenue - cost)


def with_range(names=("Classic", "Family"), levels=("steel", "glass", "steel", "plastic"), **changes):
    """Options, whole numbers, a held product, one not made, products on sale, and a retailer."""
    base = plan(volumes=[210_000.0, 150_000.5, 90_000.0, 0.0])
    products = [
        replace(
            each,
            options={"body": level, "element": f"E-{1500 + 500 * index}"},
            design={**each.design, "turns": 400.0 + 25 * index, "keep_warm": float(index % 2)},
            characteristics={**each.characteristics, "keep_warm": float(index % 2)},
            held=index == 2,
            at_edge={"price": "highest", "capacity": "lowest"} if index == 1 else {},
        )
        for index, (each, level) in enumerate(zip(base.products, levels, strict=True))
    ]
    existing = {
        names[0]: ExistingProduct(False, 0.0, 36.0, 26.0, 180_000.0),
        names[1]: ExistingProduct(True, 70_000.0, 58.0, 24.0, 110_000.0),
    }
    market = MarketOutcome(MARKET, 0.28, {"Budget": 0.12, "Premium": 0.08}, {"Premium": 31.1}, 0.15, 0.2)
    result = replace(base, products=products, existing=existing, market=market, profit_today=3_611_000.0)
    return replace(summed(result), **{"starts": 8, "starts_at_best": 3, **changes})


def only_existing():
    """No new product and no plant: the plan only retires one product."""
    result = with_range(products=[], machines={}, compromises=[], relaxed_profit=None, profit_today=1.5e6)
    market = replace(result.market, none_share=0.73)
    return summed(replace(result, market=market, convergence=Convergence(0, 0, 1e-5, [])))


def with_platform(part="lid", limit="floor_space", **changes):
    """Shared parts, buying-in, overtime, limits, and the case for the purchase."""
    base = plan(4, tooling=80_000.0, charged=0.25)
    products = [
        replace(each, bought_in={part: 30_000.0 * (index == 3)}, bought_in_cost=21_000.0 * (index == 3))
        for index, each in enumerate(base.products)
    ]
    old = replace(base.machines["Old press"], capacity=2000.0, overtime_hours=400.0, overtime_capacity=500.0)
    result = summed(replace(base, products=products, machines={**base.machines, "Old press": old}))
    others = [
        OtherPurchase({"New press": 2, "Spare press": 1}, 690e3, result.profit - 3_900),
        OtherPurchase({"New press": 2}, 500e3, result.profit - 120_000),
    ]
    extras = {
        "shared_parts": [
            SharedPart(part, [[1, 2, 4], [3]], 320e3, 16.0),
            SharedPart("base", [[1], [2]], 0, 0),
        ],
        "limits": [
            LimitOutcome("budget", 750e3, 900e3, 64_000.0, 1e6),
            LimitOutcome(limit, 120.0, 135.0, 0.0, 120.0),
            LimitOutcome("max_bought:Spare press", 0.0, 0.0),
        ],
        "purchase": PurchaseCase(
            750e3, 5.0, 0.08, 1.0, result.profit - 412_500, 412_500.0, 600e3, 1.25, 1_645_626.0, others
        ),
    }
    return replace(result, **(extras | changes))


def with_scenarios(names=("slump", "boom")):
    base = plan(2)
    fixed = base.costs.investment
    scenarios = {
        name: ScenarioPlan(
            0.5,
            MARKET * factor,
            (base.profit + fixed) * factor - fixed,
            [ScenarioProduct(each.volume * factor, [], {}) for each in base.products],
            {machine: kind.hours * factor for machine, kind in base.machines.items()},
            dict.fromkeys(base.machines, 0.0),
        )
        for name, factor in zip(names, (0.5, 1.5), strict=True)
    }
    return replace(base, scenarios=scenarios, profit_planning_for_mean=base.profit - 250_000)


def bare():
    """A survey of price and one option: no characteristics, no variables, no plant."""
    base = without_plant()
    products = [
        replace(each, design={}, characteristics={}, options={"colour": colour})
        for each, colour in zip(base.products, ("red", "blue"), strict=True)
    ]
    return replace(base, products=products)


def odd_everything():
    """Markup wherever a newer field holds a user's text."""
    ranged, platform = with_range((SCRIPT, FORMULA), (IMAGE, FORMULA, "W" * 90, SCRIPT)), with_platform(IMAGE)
    return replace(
        ranged,
        shared_parts=platform.shared_parts,
        limits=with_platform(limit=SCRIPT).limits,
        purchase=platform.purchase,
        warnings=[SCRIPT, FORMULA],
    )


def budget_sweep(key="budget"):
    """No plan at 0; then no purchase; then a purchase; then the same; then another line."""
    full = with_range(starts=0)
    poor = summed(
        replace(full, machines={"Old press": full.machines["Old press"]}, products=full.products[:2])
    )
    other = with_range(levels=("glass", "glass", "steel", "plastic"), profit=full.profit + 2e5)
    results = {4e5: poor, 8e5: full, 1.2e6: full, 1.6e6: other}
    return ValueSweep(key, f"manufacturing.{key}", results, {0.0: "No machine can draw the shell."})


_SCALED = {
    *("price", "unit_cost", "tooling_cost", "bought_in_cost", "design", "characteristics", "outlay"),
    *("investment", "operating_cost", "hour_value", "relaxed_hour_value", "costs", "competitor_prices"),
    *("saving", "limits", "gain", "cash_gain", "net_present_value", "revenue", "cost", "relaxed_profit"),
    *("profit", "profit_today", "profit_without"),
}


def in_units(value, factor, scaled=False):
    """A result with its money, lengths and characteristics multiplied by `factor`."""
    if is_dataclass(value):
        names = [each.name for each in fields(value)]
        return replace(
            value, **{n: in_units(getattr(value, n), factor, scaled or n in _SCALED) for n in names}
        )
    if isinstance(value, dict):
        return {name: in_units(each, factor, scaled) for name, each in value.items()}
    if isinstance(value, list):
        return [in_units(each, factor, scaled) for each in value]
    return value * factor if scaled and isinstance(value, float) else value


EDGES = {
    "range": with_range(),
    "only existing": only_existing(),
    "platform": with_platform(),
    "scenarios": with_scenarios(),
    "bare": bare(),
    "odd everything": odd_everything(),
    "one product": plan(1),
    "a loss": plan(tooling=9e6),
    "nothing made": plan(volumes=[0.0, 0.0]),
    "nothing made of many": plan(volumes=[0.0] * 20),
    "no plant": without_plant(),
    "own costs": plan(tooling=15_000.0, charged=0.23, departments={"shipping": 81_000.5, "grants": -500.0}),
    "evaluated": evaluated(),
    "infeasible": evaluated(faults=[f"product {n}: breaks fits: width <= 9" for n in range(1, 41)]),
    "one round": plan(convergence=Convergence(1, 1, 1e-5, [RoundRecord("starts", 0.0, 0.0, 0.0)])),
    "long": long_line(),
    "odd names": oddly_named(),
}
