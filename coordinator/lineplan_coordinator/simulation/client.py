"""The one way to engineering's `sheet` and `check`, so that no method makes a plan on a surrogate's word."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from lineplan_coordinator.client import Client
from lineplan_coordinator.simulation.sampler import Sampler
from lineplan_protocol.department import Array
from lineplan_protocol.operations import engineering
from lineplan_protocol.operations.record import Reply, Request

_MOST_CORRECTIONS = 8  # of one design. A smooth output needs one or two, and an equality a few more.
_MOST_AHEAD = 3.0  # times a correction's length, by which it may be extended


@dataclass
class EngineeringClient(Client):
    sampler: Sampler = field(default_factory=Sampler)

    async def ask(self, request: Request[Reply], check: Callable[[Reply], object] | None = None) -> Reply:
        if self.sampler.active and isinstance(request, engineering.Sheet | engineering.Check):
            if request.design is None:
                return cast(Reply, await self._true_sheet(request))
            results = await self.sampler.calls.results(request.design)
            return await super().ask(cast(Request[Reply], replace(request, results=results)), check)
        return await super().ask(request, check)

    async def _true_sheet(self, request: engineering.Sheet) -> engineering.ProcessSheet:
        """Call the designs that meet their rules on the surrogate, and correct those that truly do not."""
        assert request.memory is not None
        guess = await super().ask(request)
        designs, sampler, before = guess.design, self.sampler, None
        for attempt in range(_MOST_CORRECTIONS):
            correction = engineering.Correct(
                product=request.product,
                memory=request.memory,
                adopted=request.adopted,
                design=designs,
                results=await sampler.calls.results(designs),
                stepped=sampler.stepped,
                attempt=attempt,
            )
            moved = (await self.ask(correction)).design
            if np.array_equal(moved, designs):
                break
            latest = designs, moved
            designs = moved if before is None or sampler.rough.any() else _secant(sampler, before, latest)
            before = latest
        true = await self.ask(engineering.Sheet(product=request.product, design=designs))
        # A correction leaves a little slack in the rules that hold the design back.
        return replace(true, binding=guess.binding, bent=guess.bent * true.eligible, status=guess.status)


def _secant(sampler: Sampler, before: tuple[Array, Array], latest: tuple[Array, Array]) -> Array:
    """Where two corrections, each a start and an end, show that the surrogate's slopes fall short or
    overshoot.
    """
    declared, moved = sampler.declared, latest[1]
    units = sampler.units(moved)
    first, second = ((end - start) / np.where(units > 0, units, np.inf) for start, end in (before, latest))
    change = second - first
    share = (second * change).sum(axis=-1) / ((change**2).sum(axis=-1) + 1e-300)
    ahead = moved - np.clip(share, -_MOST_AHEAD, 1)[:, None] * (moved - before[1])
    return np.where(second == 0, moved, np.clip(ahead, declared.low, declared.high))
