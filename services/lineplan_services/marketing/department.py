"""Marketing's answers to the coordinator."""

from dataclasses import replace
from typing import Any

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import PLANT_COST, PRICE, UNIT_COST, Link, Penalty, volume_link
from lineplan_protocol.operations import forecasting, marketing
from lineplan_protocol.operations.common import REVISION, DeclaredLink
from lineplan_services.answering import Answering
from lineplan_services.marketing.assortment import best_assortment
from lineplan_services.marketing.calibration import calibrated
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.exploration import explore
from lineplan_services.marketing.goals import goals_for, has_goals
from lineplan_services.marketing.market import Market
from lineplan_services.marketing.offering import Offering
from lineplan_services.marketing.price_points import best_points
from lineplan_services.marketing.resampling import resample
from lineplan_services.marketing.review import review
from lineplan_services.marketing.selection import Candidates, Costs, Lineup, MeanMarket
from lineplan_services.marketing.subproblem import Subproblem
from lineplan_services.marketing.verdict import verdict
from lineplan_services.marketing.wishes import wishes

_FREE_PASSES = 4  # of the distance rule's multipliers, when marketing designs by itself


class Marketing(Answering[Market]):
    role = "marketing"
    requests = (
        marketing.Setup,
        marketing.Respond,
        marketing.Appraise,
        marketing.RoundPrices,
        marketing.Wish,
        marketing.Select,
        marketing.Exchange,
        marketing.Assort,
        marketing.Check,
        forecasting.Review,
        forecasting.Explore,
        forecasting.Resample,
    )

    def setup(self, request: marketing.Setup) -> marketing.MarketDeclaration:
        market, changes = self.model_for(request), request.changes or []
        others = [change for change in changes if change.path[0] not in ("competitors", "existing")]
        if len(others) < len(changes) and (market.known_shares or market.known_none_share is not None):
            # Calibrated to the changed products, a rival would keep its known share at any price.
            today = self.model_for(replace(request, changes=others))
            market = replace(market, on_sale_today=(*today.competitors, *today.existing))
        if request.averaged and market.scenarios:  # lists of competitors have no mean, so take the likeliest
            market = calibrated(market)  # to today's competitors, before others take their place
            likeliest = max(market.scenarios, key=lambda scenario: scenario.weight).competitors
            market = replace(
                market, scenarios=(), competitors=market.competitors if likeliest is None else likeliest
            )
        demand = Demand(market)
        offering = self._offering = Offering(market, demand, request)
        self._mean_market = MeanMarket(demand)
        self._candidates: Candidates | None = None  # of the last catalogue, which several starts share
        names, scenarios = demand.utility.names, [scenario.name for scenario in market.scenarios]
        self.links = [
            *(Link(n, float(s), per_product=True) for n, s in zip([*names, PRICE], demand.span, strict=True)),
            Link(UNIT_COST, float(demand.span[-1]), per_product=True),
            *(Link(volume_link(scenario), per_product=True) for scenario in scenarios or [""]),
            Link(PLANT_COST),
        ]
        self.sizes = {
            "N": offering.products,
            "A": len(names),
            "S": len(demand.sizes),
            "E": len(market.existing),
            "L": offering.products * (len(self.links) - 1) + 1,
        }
        return marketing.MarketDeclaration(
            links=[DeclaredLink.of(link, quoted=link.name in (UNIT_COST, PLANT_COST)) for link in self.links],
            revision=REVISION,
            cases=self.case_names,
            warnings=list(market.warnings),
            characteristics=names,
            low=demand.low,
            high=demand.low + demand.span,
            market_size=demand.size,
            competitors=demand.competitors,
            min_distance=float(offering.distance),
            levels={category.name: list(category.levels) for category in market.categories},
            fixed=list(market.labels),
            existing=[each.name for each in market.existing],
            may_drop=offering.may_drop.astype(float),
            scenarios=dict(zip(scenarios, demand.chances.tolist(), strict=False)) or None,
            price_points=np.array(market.price_points) if market.price_points else None,
            retailer_margin=market.retailer_margin,
            min_volume=market.min_volume,
            features=_features(market),
            memory_size=offering.recall(None, 1).flat().size,
        )

    def respond(self, request: marketing.Respond) -> marketing.Targets:
        offering = self._offering
        problem, memory = offering.coordinating(request), offering.recall(request.memory, len(request.goal))
        problem = offering.with_copies(problem, memory.offers)
        problem, broken = offering.ruled(problem, memory, problem.on_volumes.goal, request.clearance)
        # Now and then the competitors look over their whole range again, in case one would now jump.
        rival_prices = None if request.curvature else offering.demand.listed_prices + memory.rival_changes
        outcome, status, secants = problem.advance(
            memory.offers, rival_prices, memory.curvature, memory.secants
        )
        memory = memory._replace(secants=secants)
        if request.curvature:
            memory = memory._replace(curvature=problem.curvature(outcome))
        return offering.targets(problem, outcome, np.maximum(status, broken), memory, request.goal[:, -1])

    def appraise(self, request: marketing.Appraise) -> marketing.Targets:
        offering, nothing = self._offering, np.zeros(len(request.prices))
        plain, offers = offering.pricing(request, request.free)
        plain = offering.with_copies(plain, offers)
        outcome = plain.evaluate(offers, None)
        memory = offering.recall(request.memory, len(offers))
        memory = memory._replace(
            offers=offers, curvature=plain.curvature(outcome), secants=0 * memory.secants
        )
        for _ in range(_FREE_PASSES if request.free and offering.distance else 1):
            problem, broken = offering.ruled(plain, memory, outcome.quantities, request.clearance)
            if problem.crowding or problem.goals:
                outcome = problem.evaluate(outcome.offers, outcome.rival_prices)
            outcome, status = problem.solve(outcome, memory.curvature, request.reduction)
            if outcome.rival_prices.size:  # the equilibrium that a check will find
                outcome = problem.evaluate(outcome.offers, None)
            reply = offering.targets(problem, outcome, np.maximum(status, broken), memory, nothing)
            memory = offering.recall(reply.memory, len(offers))
        return reply

    def round(self, request: marketing.RoundPrices) -> marketing.RoundedPrices:
        offering, shape = self._offering, (len(request.prices), request.count)
        problem, offers = offering.pricing(request)
        found, gains, prices = np.zeros(shape), np.zeros(shape), np.zeros((*shape, offering.products))
        start = problem.evaluate(offers, None)
        for trial in range(len(offers)):

            def cost(sets: Array, trial: int = trial) -> Array:
                return self._cost_at(problem, np.full(len(sets), trial), offers, start.rival_prices, sets)

            free, on_sale = np.isnan(offering.fixed_prices), request.withdrawn[trial] == 0
            sets, costs = best_points(
                cost,
                offering.demand.prices(offers[trial]),
                free,
                on_sale,
                np.array(offering.market.price_points),
            )
            best = slice(min(request.count, len(sets)))
            found[trial, best], prices[trial, best], gains[trial, best] = (
                1.0,
                sets[best],
                start.penalized[trial] - costs[best],
            )
        return marketing.RoundedPrices(found=found, prices=prices, gains=gains)

    def _cost_at(
        self, problem: Subproblem, trials: Any, offers: Array, rival_prices: Array, prices: Array
    ) -> Array:
        """Of some trials' lines at other prices, with a missed goal at its penalty."""
        offering, demand = self._offering, problem.demand
        offers = offers[trials]
        offers[..., -1] = (prices - demand.low[-1]) / demand.span[-1]
        on_sale = demand.range(problem.on_sale.withdrawn[trials], problem.on_sale.retired[trials])
        on_offers, on_volumes = (
            Penalty(*(part[trials] for part in each)) for each in (problem.on_offers, problem.on_volumes)
        )
        problem = replace(
            problem,
            on_sale=on_sale,
            unit_costs=problem.unit_costs[trials],
            on_offers=on_offers,
            on_volumes=on_volumes,
        )
        outcome = problem.evaluate(offers, rival_prices[trials])
        if not has_goals(offering.market):
            return outcome.penalized
        goals = goals_for(
            offering.market,
            on_sale.withdrawn,
            np.zeros(1),
            np.abs(prices),
            demand.chances @ outcome.quantities,
            1.0,
        )
        shortfalls = np.maximum(problem.shortfalls(goals, offers, outcome.quantities, outcome.existing), 0)
        penalized: Array = outcome.penalized + (shortfalls * goals.weights * goals.scales).sum(axis=-1)
        return penalized

    def wish(self, request: marketing.Wish) -> marketing.Wishes:
        demand = self._offering.demand
        favourites, importance = wishes(demand, request.count, np.random.default_rng(request.seed))
        offers = demand.unscaled(np.column_stack([favourites, np.zeros(request.count)]))
        return marketing.Wishes(characteristics=offers[:, :-1], importance=importance)

    def _lineup(self, request: marketing.CatalogueRequest[Any]) -> tuple[Lineup, Candidates]:
        offering, demand = self._offering, self._offering.demand
        characteristics = (request.catalogue - demand.low[:-1]) / demand.span[:-1]
        if self._candidates is None or not np.array_equal(self._candidates.characteristics, characteristics):
            self._candidates = Candidates(
                demand, self._mean_market, characteristics, offering.points, offering.fixed_prices
            )
        costs = Costs(request.catalogue_costs, request.catalogue_fixed_costs, request.catalogue_kinds)
        lineup = Lineup(
            demand,
            self._mean_market,
            offering.spacing,
            self._candidates,
            costs,
            request.kinds,
            offering.fixed_prices,
        )
        return lineup, self._candidates

    def select(self, request: marketing.Select) -> marketing.Selection:
        (lineup, _), products = self._lineup(request), self._offering.products
        designs = lineup.fill(np.random.default_rng(request.seed), request.variety, self._offering.may_drop)
        return marketing.Selection(
            designs=designs.astype(float),
            prices=self._offering.demand.prices(lineup.offers),
            withdrawn=1.0 - lineup.on_sale[:products],
            retired=1.0 - lineup.on_sale[products:],
        )

    def exchange(self, request: marketing.Exchange) -> marketing.Exchanges:
        offering, (lineup, candidates) = self._offering, self._lineup(request)
        lineup.stock(
            offering.offers(request.characteristics, request.prices),
            request.costs,
            request.withdrawn,
            request.retired,
        )
        switch_gains = [
            lineup.worth(offering.products + n) * (2 * retired - 1)
            for n, retired in enumerate(request.retired)
        ]
        gains, prices = np.empty((2, len(request.asked), len(request.catalogue_costs)))
        worth = np.empty(len(gains))
        for row, product in enumerate(request.asked.astype(int).tolist()):
            worth[row] = lineup.worth(product) * lineup.on_sale[product]
            added, best_prices = (lineup.best_additions if request.in_turn else lineup.additions)(product)
            gains[row], prices[row] = added - worth[row], candidates.prices[best_prices]
            net = gains[row] - request.catalogue_fixed_costs + request.fixed_costs[product]
            if request.in_turn and net.max() > 0:
                lineup.replace(product, int(net.argmax()), best_prices[net.argmax()])
        return marketing.Exchanges(
            possible=np.isfinite(gains).astype(float),
            gains=np.where(np.isfinite(gains), gains, 0.0),
            prices=offering.demand.prices(prices[..., None]),
            worth=worth,
            switch_gains=np.array(switch_gains),
        )

    def assort(self, request: marketing.Assort) -> marketing.Assortment:
        offering, random = self._offering, np.random.default_rng(request.seed)
        least_sales = offering.market.min_share * offering.demand.size
        return marketing.Assortment(
            retired=best_assortment(offering.demand, offering.may_drop, least_sales, request.restarts, random)
        )

    def check(self, request: marketing.Check) -> marketing.MarketVerdict:
        return verdict(self._offering, request)

    def review(self, request: forecasting.Review) -> forecasting.Assumptions:
        return review(self._offering.market, self._offering.demand, request.line)

    def explore(self, request: forecasting.Explore) -> forecasting.Exploration:
        return explore(self._offering.market, self._offering.demand, request)

    def resample(self, request: forecasting.Resample) -> forecasting.Replicates:
        return resample(self._offering, request)


def _features(market: Market) -> list[str]:
    """The keys in use that a coordinator or a method must know of."""
    used = {
        "a categorical attribute for each product": market.categories,
        "price_points": market.price_points,
        "retailer_margin": market.retailer_margin,
        "[[existing]]": market.existing,
        "competitors_respond": market.competitors_respond,
        "[scenarios]": market.scenarios,
        "min_volume": market.min_volume,
        "min_margin": market.min_margin is not None,
        "min_share": market.min_share,
    }
    return [key for key, present in used.items() if present]
