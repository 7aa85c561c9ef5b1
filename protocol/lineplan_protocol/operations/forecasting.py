"""Marketing's operations on a finished plan. Their replies hold only sums over respondents.

Demand is the weighted mean over the scenarios.
"""

from typing import Annotated, ClassVar

from lineplan_protocol.department import Array
from lineplan_protocol.operations.record import ZEROS, Record, Reply, Request


class Line(Record):
    characteristics: Annotated[Array, "N A", "Of the products."]
    prices: Annotated[Array, "N", "Of the products."]
    withdrawn: Annotated[Array, "N", "As in `respond`."] = ZEROS
    retired: Annotated[Array, "E", "As in `respond`."] = ZEROS


class LineRequest(Request[Reply]):
    since: ClassVar = 2

    line: Annotated[Line, "The plan's."]


class Sales(Record):
    demand: Annotated[Array, "Cases N", "For each product, in each case."]
    existing: Annotated[Array, "Cases", "What the existing products earn over their unit costs."]


class Constant(Record):
    name: Annotated[str, "Of the competitor or existing product; empty for buying nothing."]
    surveyed_share: Annotated[float, "Today, without any constant."]
    known_share: Annotated[float, "Today."]
    utility: Annotated[float, "What is added to its utility, in logit units."]


class Assumptions(Record):
    utility_scale: Annotated[float, "The factor on every utility."]
    constants: Annotated[list[Constant], "Of the calibration."]
    unanswered: Annotated[Sales | None, "If competitors that respond kept their listed prices."] = None
    bulging: Annotated[list[str] | None, "Attributes whose spline lies well above a monotone curve."] = None
    monotone: Annotated[Sales | None, "With monotone interpolation, if any attribute bulges."] = None


class Review(LineRequest[Assumptions]):
    """Say what a line's demand owes to the calibration, to competitors' response and to the spline."""

    operation: ClassVar = "review"


class ProductDemand(Record):
    prices: Annotated[Array, "Cases", "Ascending, with its own among them."]
    sales: Annotated[Sales, "At each of those, once competitors have responded."]
    elasticity: Annotated[float | None, "Of its demand by its price; nil without demand."] = None
    sources: Annotated[Array, "1+J", "Its buyers who would else buy nothing, then each competitor's."]
    from_existing: Annotated[float, "Those who would else buy one of our existing products."]
    from_line: Annotated[float, "Those who would else buy another of the line."]


class SegmentShares(Record):
    column: Annotated[str, "Of the part-worths table."]
    name: Annotated[str, "Its value there; empty for the small segments, which are pooled."]
    weight: Annotated[float, "The segment's share of the market."]
    products: Annotated[Array, "N", "The share of the segment that wants each."]
    existing: Annotated[float, "Likewise, for our existing products together."]
    competitors: Annotated[float, "Likewise, for all competitors."]
    none: Annotated[float, "Likewise, for buying nothing."]


class Exploration(Record):
    products: Annotated[list[ProductDemand], "For each that was asked about."]
    importance: Annotated[dict[str, float], "Each attribute's mean share of a respondent's utility ranges."]
    segments: Annotated[list[SegmentShares], "Of every segment column."]
    competitors_moved: Annotated[Sales | None, "With all their prices lower by `step`, then higher."] = None


class Explore(LineRequest[Exploration]):
    """Say how a line's demand depends on prices, and who its buyers are."""

    operation: ClassVar = "explore"

    asked: Annotated[list[int], "The products whose prices to vary."]
    step: Annotated[float, "The fraction by which to move competitors' prices, within the surveyed range."]


class Tuning(Record):
    costs: Annotated[Array, "N", "Of one more unit of each product, in materials."]
    making_costs: Annotated[Array, "N", "Of one more unit, in all else."]
    kinds: Annotated[Array, "N", "Of the line's products."]
    catalogue: Annotated[Array, "K A", "The characteristics of K other designs."]
    catalogue_costs: Annotated[Array, "K", "Of materials."]
    catalogue_kinds: Annotated[Array, "K", "A design may only stand for a product of its kind."]


class Replicates(Record):
    basis: Annotated[str, "The model of the fit's draws, `hb` or `mnl`; or `table`, without draws."]
    respondents: Annotated[int, "In the survey."]
    sales: Annotated[list[Sales], "Of the line, then of `other`: a case for each replicate of the survey."]
    optimism: Annotated[float, "The share by which tuning on this survey overstates the line's demand."] = 0.0
    unsettled: Annotated[int, "Replicates left out, since competitors' prices had no equilibrium."] = 0
    why_none: Annotated[str, "If `sales` is empty, a sentence that says why."] = ""
    warnings: Annotated[list[str] | None, "Why the fit's draws could not be used."] = None


class Resample(LineRequest[Replicates]):
    """Sell a line in markets that the survey could as well have come from."""

    operation: ClassVar = "resample"

    seed: Annotated[int, "For the replicates."]
    other: Annotated[Line | None, "A second line, to sell in the same replicates."] = None
    tuning: Annotated[Tuning | None, "What the line was chosen from; nil for a line that was given."] = None
