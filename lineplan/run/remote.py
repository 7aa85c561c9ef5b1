"""A run whose workers join by themselves."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

from lineplan.launch.hosting import Hosting
from lineplan.result import Result, Status, load_result
from lineplan.run.dispatch import carry_out
from lineplan.run.events import Watcher
from lineplan.run.execute import earlier_run, execute
from lineplan.run.request import RESULT, RunRequest
from lineplan.run.stopping import unless_stopped
from lineplan_coordinator.search.method import DONE
from lineplan_coordinator.transport.hub import Hub
from lineplan_protocol.department import Departments

_STRAGGLER_SECONDS = 5.0


def coordinate_remote(request: RunRequest, hosting: Hosting, engineers: int, progress: bool) -> Result:
    watcher = Watcher(progress, request.study.currency)

    async def gathered(hub: Hub) -> None:
        await hub.wait_for_roles()
        said = None
        while (present := sum(w["role"] == "engineering" for w in hub.status()["workers"])) < engineers:
            if present != said:
                watcher.log(f"Waiting for {engineers - (said := present)} more engineering workers.")
            await asyncio.sleep(0.05)

    async def work(hub: Departments, fingerprints: Mapping[str, str]) -> Result:
        assert isinstance(hub, Hub)
        watcher.status.update(stage="waiting for workers")
        if (finished := _finished(request)) is not None:
            # Workers may have been dismissed already. Give any that were not the time to hear of the end.
            watcher.log("This run had finished. Its result is unchanged.")
            with suppress(TimeoutError):
                await asyncio.wait_for(hub.wait_for_roles(), _STRAGGLER_SECONDS)
                await asyncio.sleep(1.0)
            return finished
        await unless_stopped(gathered(hub), watcher, request)
        return await execute(hub, fingerprints, request, watcher)

    return carry_out(hosting, [request], watcher, work)


def _finished(request: RunRequest) -> Result | None:
    earlier = earlier_run(request)
    if not (request.out and earlier and earlier.stage == DONE and (request.out / RESULT).exists()):
        return None
    result = load_result(request.out)
    unfinished = (
        result.status in (Status.INTERRUPTED, Status.TIME_LIMIT, Status.CALL_LIMIT) or not result.explained
    )
    return result if result.convergence.rounds == earlier.rounds and not unfinished else None
