"""What the search could have chosen instead, which tells marketing a plan's room to chase noise."""

import numpy as np

from lineplan_coordinator.forecast.production import Production
from lineplan_coordinator.line.starts import hour_value_range
from lineplan_coordinator.line.trial import Terms
from lineplan_coordinator.search.catalogue import compile_catalogue
from lineplan_coordinator.search.progress import Progress
from lineplan_protocol.operations.forecasting import Tuning


async def tuning_room(production: Production, progress: Progress, seed: int) -> Tuning:
    problem, plan, source = production.problem, production.plan, progress.source
    catalogue, making = progress.catalogue, production.making_costs
    characteristics, costs, kinds = plan.characteristics[:0], plan.unit_costs[:0], plan.unit_costs[:0]
    if plan.made.any():
        if catalogue is None:
            idle, _ = await hour_value_range(problem)
            catalogue = await compile_catalogue(problem, seed, idle, Terms.open(problem).lacking(problem))
        catalogue = catalogue.plus(*(each.line(problem) for pool in progress.pools.values() for each in pool))
        characteristics, costs, kinds = catalogue.characteristics, catalogue.unit_costs, catalogue.kinds
        if source and np.array_equal(source.bought, plan.bought):  # with the price of a full machine's hours
            making = problem.volume_costs(source.state).sum(axis=0)
    return Tuning(
        costs=plan.unit_costs,
        making_costs=making,
        kinds=problem.product.kinds,
        catalogue=characteristics[:, : problem.surveyed],
        catalogue_costs=costs,
        catalogue_kinds=kinds,
    )
