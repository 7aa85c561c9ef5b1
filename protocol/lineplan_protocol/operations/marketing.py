"""Marketing's operations.

Its links are the A characteristics, `price`, `unit_cost` (quoted), `volume` for each scenario, and
`plant_cost` (quoted; one value). A categorical characteristic's value is the number of its level. With
scenarios, the profit is the weighted mean, so multipliers on volumes carry their scenario's weight.
"""

from typing import Annotated, ClassVar

from lineplan_protocol.department import Array
from lineplan_protocol.links import CLEARANCE
from lineplan_protocol.operations.common import Declaration, RespondRequest, Response, SetupRequest
from lineplan_protocol.operations.record import ZEROS, Axis, Record, Reply, Request


class MarketDeclaration(Declaration):
    characteristics: Annotated[list[str], "The A surveyed ones: numeric, then categorical."]
    low: Annotated[Array, "A+1", "Of each surveyed range, the price's last."]
    high: Annotated[Array, "A+1", "Likewise."]
    market_size: Annotated[float, "Potential buyers: with scenarios, the weighted mean."]
    competitors: Annotated[list[str], "The J competitors, of all scenarios."]
    min_distance: Annotated[float, "Between any two products."]
    levels: Annotated[dict[str, list[str]] | None, "Of each categorical characteristic."] = None
    fixed: Annotated[list[str] | None, "Categorical attributes whose level all our products share."] = None
    existing: Annotated[list[str] | None, "The E products already on sale."] = None
    may_drop: Annotated[Array | None, "E", "1 for one that may be retired."] = None
    scenarios: Annotated[dict[str, float] | None, "The S scenarios, with weights that sum to 1."] = None
    price_points: Annotated[Array | None, "Points", "The prices that a new product may have."] = None
    retailer_margin: Annotated[float, "The fraction of a price that the seller does not receive."] = 0.0
    min_volume: Annotated[float, "The least mean volume of a product that is made."] = 0.0
    features: Annotated[list[str] | None, "The keys in use that revision 1 does not have."] = None
    memory_size: Annotated[int, "Of a trial's warm start. Revision 1's, flat and then zeros, is one too."] = 0


class Setup(SetupRequest[MarketDeclaration]):
    """Get ready for a run. It is sent again with the last three fields, if engineering has choices."""

    min_distance: Annotated[float | None, "In place of the study's."] = None
    default_distance: Annotated[float | None, "In place of 0.2, where the study sets none."] = None
    discrete: Annotated[list[str] | None, "Characteristics that only a discrete choice can change."] = None
    held: Annotated[list[int] | None, "Products that are made today, and held as they are."] = None
    all_discrete: Annotated[bool, "No variable is continuous, so that exact copies are never allowed."] = (
        False
    )


class Targets(Response):
    demand: Annotated[Array, "S*N", "For each product, scenario after scenario."] = ZEROS


class Respond(RespondRequest[Targets]):
    """Choose prices, and targets for characteristics and volumes."""

    withdrawn: Annotated[Array, "N", "1 for a product that is not made, and so not on sale."] = ZEROS
    retired: Annotated[Array, "E", "1 for an existing product that is no longer on sale."] = ZEROS
    pinned: Annotated[Array, "N", "1 for a product whose price is held at `prices`."] = ZEROS
    prices: Annotated[Array, "N", "See `pinned`."] = ZEROS
    clearance: Annotated[float, "The multiple of `min_distance` and of each goal to aim for."] = CLEARANCE


class PricingRequest(Request[Reply]):
    axis: ClassVar = Axis.TRIALS

    characteristics: Annotated[Array, "N A", "Of the designs."]
    prices: Annotated[Array, "N", "A start."]
    unit_costs: Annotated[Array, "N", "Of materials."]
    volumes: Annotated[Array, "S*N", "A goal for each volume."]
    volume_costs: Annotated[Array, "S*N", "Its multiplier: what one more unit costs the others."]
    volume_weights: Annotated[Array, "S*N", "Its weight."]
    withdrawn: Annotated[Array, "N", "As in `respond`."] = ZEROS
    retired: Annotated[Array, "E", "As in `respond`."] = ZEROS
    pinned: Annotated[Array, "N", "1 for a product whose price stays as it is."] = ZEROS


class Appraise(PricingRequest[Targets]):
    """Price given designs. The reply has `marginals` and `curvature` for the characteristics too."""

    operation: ClassVar = "appraise"

    reduction: Annotated[float, "Of the gradient, at which to stop."]
    free: Annotated[bool, "Move the characteristics too."] = False
    memory: Annotated[Array | None, "...", "Of the trial that the designs come from."] = None
    clearance: Annotated[float, "As in `respond`."] = CLEARANCE


class RoundedPrices(Record):
    found: Annotated[Array, "count", "1 for each set of prices that there is."]
    prices: Annotated[Array, "count N", "The best sets, best first."]
    gains: Annotated[Array, "count", "Of each over the prices asked about: mostly below 0."]


class RoundPrices(PricingRequest[RoundedPrices]):
    """Move the prices of given designs to price points."""

    operation: ClassVar = "round"
    since: ClassVar = 2

    count: Annotated[int, "How many sets of prices to give."]


class Wishes(Record):
    characteristics: Annotated[Array, "count A", "Each group's favourite."]
    importance: Annotated[Array, "count A", "The utility that it loses a whole range away."]


class Wish(Request[Wishes]):
    """Say what groups of like-minded buyers want."""

    operation: ClassVar = "wish"

    count: Annotated[int, "Groups."]
    seed: Annotated[int, "For choosing them."]


class CatalogueRequest(Request[Reply]):
    catalogue: Annotated[Array, "K A", "The characteristics of K designs."]
    catalogue_costs: Annotated[Array, "K", "Of one unit, machine time included."]
    catalogue_kinds: Annotated[Array, "K", "A design may only stand for a product of its kind."]
    kinds: Annotated[Array, "N", "Of the line's products."]
    catalogue_fixed_costs: Annotated[Array, "K", "Of making the design at all."] = ZEROS


class Selection(Record):
    designs: Annotated[Array, "N", "Rows of the catalogue."]
    prices: Annotated[Array, "N", "Rough ones."]
    withdrawn: Annotated[Array, "N", "1 where no design is worth making."] = ZEROS
    retired: Annotated[Array, "E", "1 for an existing product that the line is better without."] = ZEROS


class Select(CatalogueRequest[Selection]):
    """Choose a line from a catalogue."""

    operation: ClassVar = "select"

    seed: Annotated[int, "For the order of choosing."]
    variety: Annotated[float, "The share of the catalogue to hide."]


class Exchanges(Record):
    possible: Annotated[Array, "Asked K", "1 where the design may take the product's place."]
    gains: Annotated[Array, "Asked K", "Of that replacement, before fixed costs."]
    prices: Annotated[Array, "Asked K", "Its best price."]
    worth: Annotated[Array, "Asked", "What the line would lose without the product."]
    switch_gains: Annotated[Array, "E", "Of retiring each existing product, or of bringing it back."] = ZEROS


class Exchange(CatalogueRequest[Exchanges]):
    """Value each design of a catalogue in the place of some of a line's products."""

    operation: ClassVar = "exchange"

    characteristics: Annotated[Array, "N A", "Of the line."]
    prices: Annotated[Array, "N", "Of the line."]
    costs: Annotated[Array, "N", "Of one unit, machine time included."]
    asked: Annotated[Array, "Asked", "The products to replace."]
    in_turn: Annotated[
        bool, "Make each gainful replacement before the next. Only the best need be `possible`."
    ]
    withdrawn: Annotated[Array, "N", "As in `respond`."] = ZEROS
    retired: Annotated[Array, "E", "As in `respond`."] = ZEROS
    fixed_costs: Annotated[Array, "N", "Of the line's products, for `in_turn`."] = ZEROS


class Assortment(Record):
    retired: Annotated[Array, "E", "1 for each product to retire."]


class Assort(Request[Assortment]):
    """Choose which existing products to keep, with no new product at all."""

    operation: ClassVar = "assort"
    since: ClassVar = 2

    seed: Annotated[int, "For the restarts."]
    restarts: Annotated[int, "Of the local search."]


class MarketVerdict(Record):
    demand: Annotated[Array, "S*N", "For each product; 0 for one that is withdrawn."]
    others: Annotated[Array, "1+J", "The mean number who buy nothing, then from each competitor."]
    revenue: Annotated[float, "The mean, after the retailer's margin, existing products included."]
    faults: Annotated[list[str], "Empty when all its rules hold."]
    warnings: Annotated[list[str] | None, "What `lenient` let pass."] = None
    offending: Annotated[Array, "N", "1 for products whose withdrawal would mend faults."] = ZEROS
    shortfall: Annotated[float, "The largest share by which a goal is missed."] = 0.0
    existing_volumes: Annotated[Array, "E", "The mean."] = ZEROS
    existing_prices: Annotated[Array, "E", "As listed."] = ZEROS
    existing_costs: Annotated[Array, "E", "Of one unit."] = ZEROS
    contribution_by_scenario: Annotated[Array | None, "S", "Revenue, less existing products' cost."] = None
    market_sizes: Annotated[Array | None, "S", "Of the scenarios."] = None
    competitor_prices: Annotated[dict[str, float] | None, "Of those that respond: the mean."] = None


class Check(Request[MarketVerdict]):
    """Work out a line's demand and revenue, and check it."""

    operation: ClassVar = "check"

    characteristics: Annotated[Array, "N A", "Of the line."]
    prices: Annotated[Array, "N", "Of the line."]
    volumes: Annotated[Array, "S*N", "To be sold."]
    unit_costs: Annotated[Array, "N", "Of materials, for `min_margin`."] = ZEROS
    withdrawn: Annotated[Array, "N", "As in `respond`."] = ZEROS
    retired: Annotated[Array, "E", "As in `respond`."] = ZEROS
    lenient: Annotated[bool, "Only warn of a `min_distance` that the study does not set."] = False
