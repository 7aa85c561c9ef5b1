"""A checked plan, as Python sees it and as `result.json` stores it."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from os import PathLike
from pathlib import Path

from lineplan_protocol.errors import StudyError

FORMAT = 1


class Status(StrEnum):
    """Why a run stopped. `Result.stop_reason` says it in words."""

    CONVERGED = "converged"
    ROUND_LIMIT = "round_limit"
    TIME_LIMIT = "time_limit"
    CALL_LIMIT = "call_limit"  # of a simulation
    INTERRUPTED = "interrupted"
    COMPLETED = "completed"  # with nothing to agree on: a method that does not iterate, or nothing made
    INFEASIBLE = "infeasible"  # an evaluated line that breaks a rule

    @property
    def is_early(self) -> bool:
        return self in (Status.ROUND_LIMIT, Status.TIME_LIMIT, Status.CALL_LIMIT, Status.INTERRUPTED)


@dataclass(frozen=True)
class Route:
    component: str
    operation: str
    machine: str
    units: float  # of the component
    hours: float


@dataclass(frozen=True)
class ProductPlan:
    price: float
    volume: float
    share: float  # of the market: the volume over its size
    demand: float
    unit_cost: float  # of materials
    tooling_cost: float
    design: dict[str, float]
    characteristics: dict[str, float]
    routing: list[Route]
    binding_rules: dict[str, str]  # the rules that hold the design back: each one's name and text
    fitted_to: list[str]  # the machines whose limits are among them
    options: dict[str, str] = field(default_factory=dict)  # the level of each
    bought_in: dict[str, float] = field(default_factory=dict)  # units of each component that may be
    bought_in_cost: float = 0.0  # what that, and scenarios' parameters, add to volume times unit cost
    held: bool = False  # it is made today, and was kept as it is
    at_edge: dict[str, str] = field(default_factory=dict)  # attributes at the survey's "lowest" or "highest"


@dataclass(frozen=True)
class MachinePlan:
    bought: int
    owned: int
    hours: float
    capacity: float  # hours
    outlay: float  # the price of those bought
    investment: float  # the part of the outlay that is charged to the period
    operating_cost: float
    # What one more hour would add to the profit: with this purchase, and with fractional machines.
    # None for a machine that the plant does not have, and when the run did not converge.
    hour_value: float | None
    relaxed_hour_value: float | None
    overtime_hours: float = 0.0  # of `hours`
    overtime_capacity: float = 0.0  # on top of `capacity`


@dataclass(frozen=True)
class Costs:
    material: float  # components that are bought in included
    tooling: float
    investment: float
    operating: float
    departments: dict[str, float]  # the user's own
    existing: float = 0.0  # of the products already on sale


@dataclass(frozen=True)
class MarketOutcome:
    size: float
    none_share: float
    competitor_shares: dict[str, float]
    competitor_prices: dict[str, float] = field(default_factory=dict)  # of those that respond, once they have
    retailer_margin: float = 0.0  # revenue is counted after it
    min_distance: float = 0.0


@dataclass(frozen=True)
class ExistingProduct:
    kept: bool
    volume: float
    price: float
    unit_cost: float
    volume_today: float  # with every existing product on sale, and no new one


@dataclass(frozen=True)
class ScenarioProduct:
    volume: float
    routing: list[Route]
    bought_in: dict[str, float]


@dataclass(frozen=True)
class ScenarioPlan:
    weight: float
    market_size: float
    profit: float
    products: list[ScenarioProduct]
    hours: dict[str, float]  # on each machine
    overtime_hours: dict[str, float]


@dataclass(frozen=True)
class SharedPart:
    component: str
    variants: list[list[int]]  # the products, counted from 1, that make each variant in this plant
    saving: float  # the tooling that a variant for each product would add
    setup_hours_saved: float


@dataclass(frozen=True)
class LimitOutcome:
    name: str  # "budget", a column of the machines table, or "max_bought:MACHINE"
    used: float
    most: float
    gain: float | None = None  # of the best plan found without this limit; above 0 when the limit binds
    needed: float | None = None  # what that plan uses


@dataclass(frozen=True)
class OtherPurchase:
    bought: dict[str, int]  # only the machines of which any is bought
    outlay: float
    profit: float


@dataclass(frozen=True)
class PurchaseCase:
    """Why to buy the plan's machines. Gains are for one period."""

    outlay: float
    life_years: float | None  # None: the whole price is charged to one period
    interest_rate: float
    period_years: float
    profit_without: float | None  # of the best plan found that buys nothing; None if there is none
    gain: float | None  # over that plan, after the period's charge for the machines
    cash_gain: float | None  # the same, before that charge
    payback_years: float | None  # None if it never pays back
    net_present_value: float | None  # over the life; None without one
    alternatives: list[OtherPurchase]  # the best other plans found with a different purchase, best first


@dataclass(frozen=True)
class Compromise:
    """What fitting some products (counted from 1) to a machine gains, over a plan made without that fit."""

    products: list[int]
    machine: str
    gain: float


@dataclass(frozen=True)
class ChangedSetting:
    """An entry of a department's file that was changed for one run."""

    department: str
    path: list[str]
    value: float | str


@dataclass(frozen=True)
class Estimate:
    """With its 90% range."""

    expected: float
    low: float
    high: float


@dataclass(frozen=True)
class Forecast:
    """What to expect in the market. The ranges cover the survey's sampling, and nothing else."""

    profit: Estimate
    volumes: list[Estimate]
    respondents: int
    basis: str  # the fit's draws, "hb" or "mnl"; or "table", whose respondents were only resampled
    optimism: float | None  # the profit taken off for tuning on the survey; None for an evaluated line
    unsettled: int = 0  # replicates of the survey left out, for want of an equilibrium
    payback_chance: float | None = None  # that the purchase earns more than the best plan that buys nothing
    break_even_market_size: float | None = None  # at which it earns as much


@dataclass(frozen=True)
class Adjustment:
    surveyed_share: float  # today, before any adjustment
    known_share: float
    utility: float  # added, in logit units


@dataclass(frozen=True)
class Calibration:
    utility_scale: float
    products: dict[str, Adjustment]  # competitors and existing products
    none: Adjustment | None  # buying nothing


@dataclass(frozen=True)
class PriceCurve:
    product: int  # counted from 1
    elasticity: float | None  # at its planned price
    prices: list[float]
    demand: list[float]  # its own
    profit: list[float]  # the whole plan's


@dataclass(frozen=True)
class Sources:
    """A product's demand, by what those buyers would do without it."""

    product: int
    competitors: dict[str, float]
    other_products: float
    existing_products: float
    new_buyers: float


@dataclass(frozen=True)
class Segment:
    """What shares of it want each product, our existing ones, a competitor's, and nothing."""

    name: str  # empty for the small segments, pooled
    weight: float  # its share of the market
    products: list[float]
    existing: float
    competitors: float
    none: float


@dataclass(frozen=True)
class Swing:
    """The profit with one figure lower, and higher."""

    lower: float
    higher: float


@dataclass(frozen=True)
class Sensitivity:
    """On the study's table, as `Result.profit` is."""

    price_curves: list[PriceCurve]
    sources: list[Sources]
    importance: dict[str, float]  # by attribute; they sum to 1
    segments: dict[str, list[Segment]]  # by column
    step: float  # the fraction by which the tornado moves each figure
    tornado: dict[str, Swing]


@dataclass(frozen=True)
class RoundRecord:
    stage: str
    profit: float  # an estimate: the departments do not yet agree
    gap: float
    dual_residual: float


@dataclass(frozen=True)
class Convergence:
    rounds: int  # in all trials
    trials: int
    tolerance: float
    path: list[RoundRecord]  # the rounds that led to this plan, from its start


@dataclass(frozen=True)
class SimulationFailure:
    error: str  # with the file and the line
    design: dict[str, float | str]


@dataclass(frozen=True)
class SimulationOutcome:
    calls: int
    reused: int  # of those, the ones that an earlier run had kept on disk
    failures: int
    first_failure: SimulationFailure | None
    against_failures: list[int]  # the products, counted from 1, that a region of failures holds back
    stepped: list[str]  # outputs that are rounded, or move in steps
    noise: dict[str, float]  # of each noisy output, relative to its size


@dataclass(frozen=True, repr=False)
class Result:
    """The most profitable plan found, which every department has checked. It may be only a local optimum."""

    status: Status
    stop_reason: str
    profit: float
    revenue: float
    cost: float
    study: str
    case: str | None
    currency: str
    method: str
    seed: int
    seconds: float
    relaxed_profit: float | None  # the best found with fractional machines: a guide, not a bound
    costs: Costs
    market: MarketOutcome
    machines: dict[str, MachinePlan]
    products: list[ProductPlan]
    convergence: Convergence
    units: dict[str, str] = field(default_factory=dict)  # of characteristics and design variables
    compromises: list[Compromise] = field(default_factory=list)
    near_copies: list[list[int]] = field(default_factory=list)  # groups of products, counted from 1
    stage_profits: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)  # only an evaluated line can have any; it is then no plan
    warnings: list[str] = field(default_factory=list)  # what the reader must know before relying on the plan
    existing: dict[str, ExistingProduct] = field(default_factory=dict)
    profit_today: float | None = None  # of the existing products alone, all kept
    profit_counted_once: float | None = None  # with each group of near-copies on sale as one product
    scenarios: dict[str, ScenarioPlan] = field(default_factory=dict)  # the rest is then their weighted mean
    profit_planning_for_mean: float | None = None  # what a plan made for the mean scenario earns in them
    shared_parts: list[SharedPart] = field(default_factory=list)
    limits: list[LimitOutcome] = field(default_factory=list)
    purchase: PurchaseCase | None = None  # None if the study has no plant, or the run stopped before it
    changes: list[ChangedSetting] = field(default_factory=list)  # by a sweep or a what-if
    held_purchase: dict[str, int] = field(default_factory=dict)  # machines whose number was not left free
    simulation: SimulationOutcome | None = None
    effort: str = "normal"
    starts: int = 0  # independent ones
    starts_at_best: int = 0  # how many of those led to this plan
    explained: bool = True  # False in the first copy, which is written before the side searches
    forecast: Forecast | None = None
    why_no_forecast: str = ""  # if the survey or a worker cannot give one
    sensitivity: Sensitivity | None = None
    calibration: Calibration | None = None
    profit_without_response: float | None = None  # if competitors kept their listed prices
    profit_without_bulge: float | None = None  # with monotone interpolation, if the plan rests on a bulge

    def offered(self) -> Counter[tuple[str, ...]]:
        """How many products are made with each set of options' levels."""
        return Counter(tuple(product.options.values()) for product in self.products if product.volume > 0)

    def __repr__(self) -> str:
        profit = f"{self.profit:,.0f} {self.currency}".strip()
        return f"<Result of {self.study!r}: {len(self.products)} products, profit {profit}, {self.status}>"

    def __str__(self) -> str:
        from lineplan.report.summary import summarize

        return summarize(self)

    def to_json(self) -> str:
        return (
            json.dumps({"format": FORMAT, **asdict(self)}, indent=1, ensure_ascii=False, allow_nan=False)
            + "\n"
        )


def load_result(path: str | PathLike[str]) -> Result:
    """Open a `result.json`, or the folder that holds one."""
    from pydantic import TypeAdapter, ValidationError

    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    remedy = "Give a result.json that lineplan wrote."
    try:
        stored = json.loads(file.read_bytes())
        version = stored.get("format") if isinstance(stored, dict) else None
        if isinstance(version, int) and version > FORMAT:
            raise StudyError(
                f"{file} has format {version}, and this lineplan reads {FORMAT}. Upgrade lineplan."
            )
        return TypeAdapter(Result).validate_python(stored)
    except StudyError:
        raise
    except OSError as error:
        raise StudyError(f"{file}: {error.strerror}. {remedy}") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise StudyError(f"{file}, {'.'.join(map(str, first['loc']))}: {first['msg']}. {remedy}") from None
    except ValueError as error:
        raise StudyError(f"{file} is not JSON ({error}). {remedy}") from None
