"""Join another product's variant of a part, merge two variants, or leave a shared one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lineplan_coordinator.admm.step import Indices
from lineplan_coordinator.line.subproblems import designs_for
from lineplan_coordinator.line.trial import planned_tools
from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.moves.neighbourhood import Move, Neighbourhood, Swap, best_first
from lineplan_coordinator.search.sharing import differences, having_parts, joined, untied
from lineplan_protocol.operations import engineering


class _Join(NamedTuple):
    product: int
    partner: int
    parts: tuple[int, ...]


def _joins(near: Neighbourhood, variants: Indices) -> Iterator[_Join]:
    tooling, present = near.problem.tooling, having_parts(near.line, near.terms)
    sets = [(part,) for part in tooling.shareable] + [tuple(tooling.shareable)] * (len(tooling.shareable) > 1)
    for parts in sets:
        apart, alike = differences(tooling, near.line, parts), variants[:, parts]
        for product in near.sources.tolist():
            others = np.flatnonzero(
                (present[:, parts] & present[product, parts] & (alike != alike[product])).any(axis=-1)
            )
            others = others[np.argsort(apart[product, others], kind="stable")]
            others = others[np.sort(np.unique(alike[others], axis=0, return_index=True)[1])]
            yield from (_Join(product, partner, parts) for partner in others[: tuning.PARTNERS].tolist())


def _move(near: Neighbourhood, joins: list[tuple[_Join, Swap | None]]) -> Move:
    """Its gain is the tooling that it saves, less what the designs lose."""
    tooling, ties, defining = near.problem.tooling, near.terms.ties, near.line.defining.copy()
    swaps = tuple(swap for _, swap in joins if swap)
    for join, _ in joins:
        ties = joined(tooling, ties, *join)
    for swap in swaps:
        defining[swap.product] = (
            near.line.defining[swap.product] if swap.designs is None else swap.designs.defining[swap.row]
        )
    tools, used = planned_tools(
        near.problem, near.line._replace(defining=defining), replace(near.terms, ties=ties)
    )
    saving = near.tools.cost(near.used) - tools.cost(used)
    loss = sum(-swap.gain if swap else tuning.UNKNOWN_LOSS * abs(saving) / len(joins) for _, swap in joins)
    return Move(saving - loss, swaps, ties=ties)


async def shared_parts(near: Neighbourhood) -> list[list[Move]]:
    problem, tooling, line = near.problem, near.problem.tooling, near.line
    if not tooling.shareable or len(near.sources) < 2:
        return []
    variants = tooling.planned_variants(line.defining, near.terms.ties)
    joins = list(_joins(near, variants))
    if not joins:
        return [best_first(_splits(near))]
    products, partners = np.array([join[:2] for join in joins]).T
    adopted = np.array([tooling.defines[list(join.parts)].any(axis=0) for join in joins])
    rows = near.subproblems.take(products)
    problem.columns(rows.weight).shared[:] *= ~adopted[:, tooling.continuous]
    request = engineering.Refit(
        **rows.fields(problem), adopted=adopted.astype(float), defining=line.defining[partners]
    )
    designs, answered = await designs_for(problem, request)
    swaps = dict(zip(answered.tolist(), await near.value_own(designs, products[answered]), strict=True))

    options: dict[_Join, Swap | None] = {}
    for number, join in enumerate(joins):
        swap, same_choices = (
            swaps.get(number),
            (line.defining[join.product] == line.defining[join.partner])[
                adopted[number] & ~tooling.continuous
            ].all(),
        )
        if swap and np.isfinite(swap.gain):
            options[join] = swap._replace(
                gain=swap.gain * (tuning.MEETING_HALFWAY if same_choices and swap.gain < 0 else 1)
            )
        elif same_choices:
            options[join] = None
        elif swap:  # too near another product as it is, but coordination may part them
            options[join] = swap._replace(
                gain=-tuning.UNKNOWN_LOSS * float(near.fixed_costs[join.product]),
                price=float(near.prices[join.product]),
            )
    single = sorted(((_move(near, [pair]), pair) for pair in options.items()), key=lambda each: -each[0].gain)

    merges: dict[tuple[object, ...], list[tuple[_Join, Swap | None]]] = {}
    for join, swap in options.items():
        merges.setdefault(
            (join.parts, *variants[join.product, join.parts], *variants[join.partner, join.parts]), []
        ).append((join, swap))
    whole = [_move(near, members) for members in merges.values() if len(members) > 1]
    # Gainful joins that do not get in each other's way: no product moves twice, nor after another has joined
    # it.
    batch: list[tuple[_Join, Swap | None]] = []
    for move, (join, swap) in single:
        moving, staying = {each.product for each, _ in batch}, {each.partner for each, _ in batch}
        if move.gain > 0 and join.product not in moving | staying and join.partner not in moving:
            batch.append((join, swap))
    together = [
        _move(near, batch[:size]) for size in sorted({len(batch), len(batch) // 2}, reverse=True) if size > 1
    ]
    distinct = list(
        {
            near.start(move).terms.ties.tobytes() + _choices(near, move): move
            for move, _ in reversed(single[: 4 * near.wanted])
        }.values()
    )[::-1]
    return [
        together + best_first(whole),
        best_first(distinct)[::2],
        best_first(distinct)[1::2],
        best_first(_splits(near)),
    ]


def _choices(near: Neighbourhood, move: Move) -> bytes:
    return near.start(move).line.defining[:, ~near.problem.tooling.continuous].tobytes()


def _splits(near: Neighbourhood) -> Iterator[Move]:
    """A tie's multiplier says how hard a product pulls away, and so what letting it go might gain."""
    problem, tooling, seen = near.problem, near.problem.tooling, set()
    pull = np.abs(
        problem.columns(near.subproblems.multiplier).shared * near.line.defining[:, tooling.continuous]
    )
    for product in near.sources.tolist():
        for part in tooling.shareable:
            links = tooling.defines[part, tooling.continuous] & near.terms.tied[product]
            move = Move(
                tuning.SPLIT_REACH * float(pull[product, links].sum()),
                ties=untied(near.terms.ties, product, links),
            )
            if links.any() and (key := near.start(move).terms.ties.tobytes()) not in seen:
                seen.add(key)
                yield move
