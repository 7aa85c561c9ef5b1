"""Making products share a part: tying its continuous variables, and adopting its discrete ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lineplan_coordinator.admm.step import Indices
from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.starts import Start, seat
from lineplan_coordinator.line.subproblems import Subproblems, designs_for
from lineplan_coordinator.line.tooling import Mask, Tooling, first_alike
from lineplan_coordinator.line.trial import Terms, Trial
from lineplan_coordinator.search import tuning
from lineplan_protocol.department import Array
from lineplan_protocol.operations import engineering


def untied(ties: Indices, product: int, links: Mask | slice = slice(None)) -> Indices:
    """With one product on its own in some shared links."""
    changed = ties.copy()
    changed[product, links] = ties.max(initial=0) + 1
    return changed


def joined(tooling: Tooling, ties: Indices, product: int, partner: int, parts: Sequence[int]) -> Indices:
    """With one product tied to its partner in all that defines some parts."""
    changed, links = ties.copy(), tooling.defines[list(parts)][:, tooling.continuous].any(axis=0)
    changed[product, links] = ties[partner, links]
    return changed


def having_parts(line: Designs, terms: Terms) -> Mask:
    """Products x parts: those that a product on sale has."""
    present: Mask = (line.absent == 0) & (terms.withdrawn == 0)[:, None]
    return present


def tidied(tooling: Tooling, line: Designs, terms: Terms) -> Terms:
    """Without the ties through which no part is shared, and with each group numbered by its first product."""
    if not terms.ties.size:
        return terms
    variants, present, useful = (
        tooling.planned_variants(line.defining, terms.ties),
        having_parts(line, terms),
        np.zeros(terms.ties.shape, dtype=bool),
    )
    for part in tooling.shareable:
        sharing = present[:, part] & (np.bincount(variants[:, part], present[:, part])[variants[:, part]] > 1)
        useful |= sharing[:, None] & tooling.defines[part, tooling.continuous]
    ties = np.where(useful, terms.ties, -1 - np.arange(len(useful))[:, None])
    return replace(terms, ties=np.column_stack([first_alike(column) for column in ties.T]))


def differences(tooling: Tooling, line: Designs, parts: Sequence[int]) -> Array:
    """Between each two products, in what defines some parts: relative for a size, 1 for another choice."""
    columns = tooling.defines[list(parts)].any(axis=0)
    values = line.defining[:, columns]
    steps, sizes = np.abs(values[:, None] - values), np.abs(values[:, None]) + np.abs(values) + 1e-300
    found: Array = np.where(
        tooling.continuous[columns], 2 * steps / sizes, tuning.CHOICE_STEP * (steps > 0)
    ).sum(axis=-1)
    return found


async def with_few_variants(
    problem: Problem, trials: Sequence[Trial], caps: Sequence[Mapping[int, int]] = ()
) -> list[Trial]:
    """Starts with no more variants of a part than the study allows, nor than a trial's own `caps`.

    The nearest two variants merge first. A product that cannot take its new part is withdrawn.
    """
    tooling, products = problem.tooling, problem.products
    allowed = {number: part.max_variants for number, part in enumerate(tooling.parts) if part.max_variants}
    changed, adopted, defining = {}, [], []
    for number, trial in enumerate(trials):
        line, ties, own = trial.line(problem), trial.terms.ties, caps[number] if caps else {}
        line, present = line._replace(defining=line.defining.copy()), having_parts(line, trial.terms)
        before, weight = (
            line.defining.copy(),
            problem.responses(trial.state).volumes @ problem.chances + 1e300 * tooling.paid,
        )
        for part in sorted(allowed.keys() | own.keys(), key=lambda part: -tooling.defines[part].sum()):
            while True:
                variants = tooling.planned_variants(line.defining, ties)[:, part]
                leaders = np.unique(variants[present[:, part]])
                if len(leaders) <= min(allowed.get(part, products), own.get(part, products)):
                    break
                sizes = np.bincount(variants, weight * present[:, part], products)[leaders] + 1e-300
                costs = (differences(tooling, line, [part])[np.ix_(leaders, leaders)] + 1e-9) * sizes[:, None]
                np.fill_diagonal(costs, np.inf)
                leaving, staying = leaders[list(np.unravel_index(costs.argmin(), costs.shape))]
                # Coordination makes sizes meet halfway, but a product that is held cannot move.
                held = np.flatnonzero(tooling.paid & (variants == staying))
                columns = tooling.defines[part] & (~tooling.continuous | bool(len(held)))
                for product in np.flatnonzero(variants == leaving).tolist():
                    ties = joined(tooling, ties, product, staying, [part])
                    line.defining[product, columns] = line.defining[[*held, staying][0], columns]
                changed[number] = replace(trial.terms, ties=ties)
        if number in changed:
            adopted.append((line.defining != before).astype(float))
            defining.append(line.defining)
    if not changed:
        return list(trials)

    rows = Subproblems.of(problem, [trials[number] for number in changed])
    needed = np.flatnonzero(np.concatenate(adopted).any(axis=-1))
    request = engineering.Refit(
        **rows.take(needed).fields(problem),
        adopted=np.concatenate(adopted)[needed],
        defining=np.concatenate(defining)[needed],
    )
    designs, answered = await designs_for(problem, request)
    answered, starts = needed[answered], []
    for place, (number, terms) in enumerate(changed.items()):
        trial, mine = trials[number], answered // products == place
        line = trial.line(problem).replacing(answered[mine] % products, designs.take(mine))
        refused = np.isin(place * products + np.arange(products), np.setdiff1d(needed, answered))
        terms = tidied(tooling, line, replace(terms, withdrawn=np.maximum(terms.withdrawn, refused)))
        starts.append(Start(line, problem.prices(trial.state), trial.hour_values, terms))
    seated = dict(zip(changed, await seat(problem, starts), strict=True))
    return [
        replace(seated[n], parent=trial.parent, origin=trial.origin) if n in seated else trial
        for n, trial in enumerate(trials)
    ]
