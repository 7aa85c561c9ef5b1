"""Starts: engineering designs for what groups of buyers wish, and marketing picks lines from those."""

from dataclasses import replace

import numpy as np

from lineplan_coordinator.admm.step import Indices
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.starts import Start
from lineplan_coordinator.line.subproblems import Subproblems, designs_for
from lineplan_coordinator.line.trial import Terms
from lineplan_coordinator.search import tuning
from lineplan_protocol.department import Array
from lineplan_protocol.operations import engineering, marketing


async def wish(problem: Problem, count: int, seed: int) -> tuple[Array, Array]:
    """Characteristics that groups of buyers would like, and the weight of each on one unit of product."""
    wished, market = await problem.marketing.ask(marketing.Wish(count=count, seed=seed)), problem.market
    worth = tuning.WISH_WEIGHT * float(np.abs(market.high[-1]))
    return wished.characteristics, worth * wished.importance / (market.high - market.low)[:-1] ** 2


async def design_for(
    problem: Problem,
    products: Indices,
    targets: Array,
    weights: Array,
    hour_values: Array,
    lacking: Array,
    fits: int = tuning.FITS,
    combinations: Array | None = None,
) -> Designs:
    """Fresh designs near the targets, under the rules of the given products, with a thought for cost."""
    count, product = len(products), problem.product
    goal, multiplier, weight = np.zeros((3, count, len(product.links)))
    goals, multipliers, weights_of = (problem.columns(part) for part in (goal, multiplier, weight))
    goals.characteristics[:, : problem.surveyed], goals.volumes[:] = targets, 1.0
    weights_of.characteristics[:, : problem.surveyed] = weights
    multipliers.unit_costs[:], multipliers.hours[:] = 1.0, hour_values
    memory, nothing = product.memory[product.kinds[products].astype(int)], np.zeros(count)
    rows = Subproblems(
        products.astype(float),
        goal,
        multiplier,
        weight,
        memory,
        np.tile(lacking, (count, 1)),
        np.zeros((count, len(product.operations))),
        nothing,
    )
    request = engineering.Propose(
        **rows.fields(problem),
        count=fits,
        afresh=True,
        combination=nothing if combinations is None else combinations,
    )
    return (await designs_for(problem, request))[0]


async def compile_catalogue(problem: Problem, seed: int, hour_values: Array, lacking: Array) -> Designs:
    """With few sets of discrete choices it has them all; with many, those that the wishes lead to."""
    product, count = problem.product, tuning.WISHES
    enumerated = int(product.combinations) if 1 < product.combinations <= tuning.ENUMERATED else 0
    if enumerated:  # each set gets a few sizes, if it has any
        sized = not product.all_discrete or product.relaxed
        count = enumerated * (int(np.clip(tuning.ENUMERATED // enumerated, 1, 12)) if sized else 1)
    elif problem.has_choices:
        count *= 2
    wished, weights = await wish(problem, count, seed)
    # Each kind of product gets designs of its own; a kind with few products, fewer.
    kinds, first, sizes = np.unique(product.kinds, return_index=True, return_counts=True)
    shares = np.minimum(
        count, np.maximum(max(1 + count // len(kinds), enumerated), count * sizes // problem.products)
    )
    rows = np.concatenate([np.arange(share) for share in shares])
    combinations = 1.0 + rows % enumerated if enumerated else None
    fits = tuning.FITS if count <= 2 * tuning.WISHES else 2
    found = await design_for(
        problem,
        np.repeat(first, shares),
        wished[rows],
        weights[rows],
        hour_values,
        lacking,
        fits,
        combinations,
    )
    if lacking.any() and len(unmade := first[~np.isin(kinds, found.kinds)]):
        # A product that this plant cannot make is withdrawn, and still needs a design to hold its place.
        wishes = np.zeros(len(unmade), dtype=np.intp)
        found = found.plus(
            await design_for(problem, unmade, wished[wishes], weights[wishes], hour_values, 0 * lacking, 1)
        )
    return distinct(problem, found, hour_values)


def distinct(problem: Problem, designs: Designs, hour_values: Array) -> Designs:
    """Without the designs that repeat an earlier one."""
    costs = designs.full_costs(hour_values)[:, None] / (tuning.SAME_COST * np.abs(problem.market.high[-1]))
    places = designs.characteristics[:, : problem.surveyed] / (tuning.SAME_PLACE * problem.spans)
    keys = np.column_stack(
        [places.round(), costs.round(), designs.hours > 0, designs.untooled, designs.kinds]
    )
    return designs.take(np.sort(np.unique(keys, axis=0, return_index=True)[1]))


async def pick_start(
    problem: Problem, catalogue: Designs, seed: int, variety: float, hour_values: Array, terms: Terms
) -> Start | None:
    """A line from the catalogue, at rough prices. None if a product has no design that the plant can make."""
    usable, kinds = catalogue.made_without(terms.lacking(problem)), problem.product.kinds
    if not usable.size or (problem.marketing.revision < 2 and not np.isin(kinds, usable.kinds).all()):
        return None
    # A kind with no design left is withdrawn, and one that it cannot make keeps its place.
    listed = usable.plus(
        catalogue.take([np.argmax(catalogue.kinds == kind) for kind in np.setdiff1d(kinds, usable.kinds)])
    )
    if not np.isin(kinds, listed.kinds).all():
        return None

    def check(reply: marketing.Selection) -> None:
        if not np.isin(reply.designs, np.arange(listed.size)).all():
            raise ValueError("designs must be rows of the catalogue")

    request = marketing.Select(
        catalogue=listed.characteristics[:, : problem.surveyed],
        catalogue_costs=listed.full_costs(hour_values),
        catalogue_kinds=listed.kinds,
        catalogue_fixed_costs=problem.tooling.alone(listed.untooled, shareable=False)
        * ~np.isin(listed.kinds, kinds[problem.tooling.paid]),
        kinds=kinds,
        seed=seed,
        variety=variety,
    )
    chosen = await problem.marketing.ask(request, check)
    withdrawn = np.maximum(chosen.withdrawn, chosen.designs >= usable.size)
    if withdrawn.all():
        return None
    return Start(
        listed.take(chosen.designs.astype(int)),
        chosen.prices,
        hour_values,
        replace(terms, withdrawn=withdrawn, retired=np.maximum(chosen.retired, problem.must_retire)),
    )
