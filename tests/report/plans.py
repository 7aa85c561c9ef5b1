"""Results built by hand, whose sums follow from their decisions."""

from dataclasses import replace

from lineplan.result import (
    Compromise,
    Convergence,
    Costs,
    MachinePlan,
    MarketOutcome,
    ProductPlan,
    Result,
    RoundRecord,
    Route,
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
        status=Status.COMPLETED,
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


EDGES = {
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
