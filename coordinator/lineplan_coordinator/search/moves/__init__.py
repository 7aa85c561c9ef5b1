"""Moves from a coordinated line to promising ones near it.

To add a family, write it in a file and list it here.
"""

import asyncio
from itertools import zip_longest

from lineplan_coordinator.line.designs import Designs
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.starts import Start, seat
from lineplan_coordinator.line.trial import Trial
from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.moves.choice import choices
from lineplan_coordinator.search.moves.flanking import flankings
from lineplan_coordinator.search.moves.neighbourhood import Family, Neighbourhood
from lineplan_coordinator.search.moves.parts import shared_parts
from lineplan_coordinator.search.moves.refitting import refits
from lineplan_coordinator.search.moves.replacement import replacements
from lineplan_coordinator.search.moves.retirement import retirements
from lineplan_coordinator.search.moves.sourcing import sourcings
from lineplan_coordinator.search.moves.withdrawal import withdrawals
from lineplan_coordinator.search.sharing import with_few_variants

FAMILIES: tuple[Family, ...] = (
    withdrawals,
    shared_parts,
    choices,
    sourcings,
    retirements,
    refits,
    flankings,
    replacements,
)


async def neighbours(
    problem: Problem, trial: Trial, catalogue: Designs, count: int, seed: int
) -> list[Trial]:
    """Up to `count` lines near a trial's, ready to be coordinated. Each later batch is less promising."""
    priced = count * (tuning.SCREENED if problem.is_rugged and problem.is_short else 1)
    near = Neighbourhood(problem, trial, catalogue, priced * (trial.explored + 1), seed)
    rankings = [
        ranking for found in await asyncio.gather(*(family(near) for family in FAMILIES)) for ranking in found
    ]
    # With many different products, the moves concern others each time, so none has been tried before.
    tried = trial.explored * count * (len(near.sources) < tuning.SOURCES)
    moves = [move for rank in zip_longest(*rankings) for move in rank if move]
    starts = list(
        {
            _key(start): start
            for start in map(near.start, moves[tried : tried + priced])
            if not start.terms.withdrawn.all()
        }.values()
    )
    seated = await with_few_variants(problem, await seat(problem, starts))
    # Half go on by their rank in their families, since a price alone says little of a design that has yet to
    # adapt.
    sure = count // 2 if len(seated) > count else count
    return seated[:sure] + sorted(seated[sure:], key=lambda each: -each.profit)[: count - sure]


def _key(start: Start) -> bytes:
    terms = start.terms
    return b"".join(
        part.tobytes()
        for part in (
            start.line.characteristics,
            start.line.hours,
            start.line.untooled,
            start.line.unit_costs,
            terms.withdrawn,
            terms.retired,
            terms.ties,
        )
    )
