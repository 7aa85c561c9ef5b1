"""The one way to engineering's `sheet` and `check`, so that no method can make a plan on a surrogate's word.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from lineplan_coordinator.client import Client
from lineplan_coordinator.simulation.sampler import Sampler
from lineplan_protocol.operations import engineering
from lineplan_protocol.operations.record import Reply, Request

_MOST_CORRECTIONS = 8  # of one design. A smooth output needs one or two, and an equality a few more.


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
        designs = guess.design
        for attempt in range(_MOST_CORRECTIONS):
            correction = engineering.Correct(
                product=request.product,
                memory=request.memory,
                adopted=request.adopted,
                design=designs,
                results=await self.sampler.calls.results(designs),
                stepped=self.sampler.stepped,
                attempt=attempt,
            )
            if np.array_equal(designs, designs := (await self.ask(correction)).design):
                break
        true = await self.ask(engineering.Sheet(product=request.product, design=designs))
        # A correction leaves a little slack in the rules that hold the design back.
        return replace(true, binding=guess.binding, bent=guess.bent * true.eligible, status=guess.status)
