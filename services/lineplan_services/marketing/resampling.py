"""Marketing's part of the forecast: a line's sales in replicates of the survey, and the line's optimism.

The optimism is Efron's (1983). A line is tuned again to a replicate, and sells more there than it does over
all replicates. The plan is taken to do as much better on its survey than in the market.
"""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.operations.forecasting import Replicates, Resample, Sales
from lineplan_services.marketing.bootstrap import (
    REPLICATES,
    Bootstrap,
    Sold,
    draws_for,
    effective_respondents,
)
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.draws import Draws, UnusableDraws
from lineplan_services.marketing.market import Market
from lineplan_services.marketing.offering import Offering
from lineplan_services.marketing.retuning import CANDIDATES, PRICE_STEPS, Retuning
from lineplan_services.marketing.sales import Lines

FEWEST_RESPONDENTS = 10  # fewer rows are more likely segments than people, and too few to resample
# Odds that retuning may work out. A larger survey gets fewer replicates, and has less optimism to measure.
_WORK = 4_000_000
_FEWEST_RETUNED, _MOST_RETUNED = 3, 12
_LONG_LINE = 12  # products, beyond which one pass will do, since each has little room to move
_MOST_OPTIMISM = 0.9


def resample(offering: Offering, request: Resample) -> Replicates:
    market, demand, warnings = offering.market, offering.demand, []
    try:
        draws = draws_for(market)
    except UnusableDraws as error:
        draws = None
        warnings.append(f"The forecast does without the fit's draws. {error}")
    basis = draws.model if draws else "table"
    respondents = draws.respondents if draws else int(market.respondent_of_row.max()) + 1
    if why := _why_none(market, demand, draws, respondents):
        return Replicates(basis=basis, respondents=respondents, sales=[], why_none=why, warnings=warnings)

    random = np.random.default_rng(request.seed)
    bootstrap = Bootstrap(market, demand, draws, random)
    lines = Lines.of(demand, request.line, *filter(None, [request.other]))
    given, rival_prices = len(lines.offers), lines.chosen(demand).rival_prices
    retuned, margins = _retuned(offering, request, bootstrap, rival_prices[:1], random)
    starts = rival_prices[[*range(given), *[0] * len(retuned)]]
    sold = bootstrap.sold(lines.plus(*retuned.values()), starts)
    settled = sold.settled[:, :given].all(axis=-1)
    if settled.sum() < REPLICATES / 2:
        why = "In most replicates of the survey, no equilibrium of competitors' prices was found."
        return Replicates(basis=basis, respondents=respondents, sales=[], why_none=why, warnings=warnings)
    return Replicates(
        basis=basis,
        respondents=respondents,
        sales=[
            Sales(demand=sold.demand[settled, n], existing=sold.existing[settled, n]) for n in range(given)
        ],
        optimism=_optimism(sold, given, list(retuned), margins) if retuned else 0.0,
        unsettled=int((~settled).sum()),
        warnings=warnings,
    )


def _why_none(market: Market, demand: Demand, draws: Draws | None, respondents: int) -> str:
    if draws and draws.model == "mnl":
        return ""
    remedy = "Fit the survey's answers with `lineplan fit`, which keeps what a range needs."
    if not draws and not (np.ptp(demand.utility.table, axis=-1).any() or np.ptp(market.none_utility)):
        return f"The table has one set of part-worths for all buyers, and no measure of its error. {remedy}"
    if (effective := effective_respondents(market)) < FEWEST_RESPONDENTS - 1e-6:
        weighted = f", who by their weights count as {effective:.1f}" * (effective < respondents - 0.5)
        return (
            f"The table has {respondents:,} respondents{weighted}, and a range needs {FEWEST_RESPONDENTS}. "
            + ("Ask more people." if draws else remedy)
        )
    return ""


def _retuned(
    offering: Offering,
    request: Resample,
    bootstrap: Bootstrap,
    rival_prices: Array,
    random: np.random.Generator,
) -> tuple[dict[int, Lines], Array]:
    """By replicate. The margins are on the products of the plan's line, and then of each of these."""
    demand, line, tuning = offering.demand, request.line, request.tuning
    made = int((line.withdrawn == 0).sum())
    if tuning is None or not (made or offering.may_drop.any()):
        return {}, np.zeros(0)
    passes = len(PRICE_STEPS) if made <= _LONG_LINE else 1
    work = passes * (made * CANDIDATES + offering.may_drop.sum()) * len(demand.weights)
    count = int(np.clip(_WORK // work, _FEWEST_RETUNED, _MOST_RETUNED))
    retuning = Retuning(offering, Lines.of(demand, line), tuning, passes)
    found = {
        number: retuning.retuned(bootstrap.demand(number), rival_prices, random)
        for number in (np.arange(count) * REPLICATES // count).tolist()
    }
    own = demand.kept_share * line.prices - tuning.costs - tuning.making_costs
    margins = np.array([own, *(margin for _, margin in found.values())])
    return {number: lines for number, (lines, _) in found.items()}, margins


def _optimism(sold: Sold, given: int, homes: list[int], margins: Array) -> float:
    """`homes` are the replicates that the lines after the `given` ones were tuned to."""
    rows = [0, *range(given, given + len(homes))]
    earned = np.vecdot(sold.demand[:, rows], margins) + sold.existing[:, rows]
    usable = sold.settled[:, rows] & sold.settled[:, :1]
    # Against the plan's own line, which takes out each replicate's luck.
    gains = earned - earned[:, :1]
    excess = [
        gains[home, row] - gains[usable[:, row], row].mean()
        for row, home in enumerate(homes, 1)
        if usable[home, row]
    ]
    stake = sold.demand[usable[:, 0], 0].mean(axis=0) @ np.abs(margins[0]) or np.abs(earned[:, 0]).mean()
    return float(np.clip(np.mean(excess) / stake, 0, _MOST_OPTIMISM)) if excess and stake else 0.0
