"""A run whose workers join by themselves."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

from lineplan.api import carry_out
from lineplan.launch.hosting import Hosting
from lineplan.result import Result, Status, load_result
from lineplan.run.events import Watcher
from lineplan.run.execute import earlier_run, run_job, unless_stopped
from lineplan.run.request import RESULT, RunRequest
from lineplan_coordinator.search.method import DONE
from lineplan_coordinator.transport.hub import Hub
from lineplan_protocol.department import Departments

_STRAGGLER_SECONDS = 5.0


def coordinate_remote(job: RunRequest, hosting: Hosting, engineers: int, progress: bool) -> Result:
    watcher = Watcher(progress, job.study.currency)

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
        if (finished := _finished(job)) is not None:
            # Workers may have been dismissed already. Give any that were not the time to hear of the end.
            watcher.log("This run had finished. Its result is unchanged.")
            with suppress(TimeoutError):
                await asyncio.wait_for(hub.wait_for_roles(), _STRAGGLER_SECONDS)
                await asyncio.sleep(1.0)
            return finished
        await unless_stopped(gathered(hub), watcher, job)
        return await run_job(hub, fingerprints, job, watcher)

    return carry_out(hosting, [job], watcher, work)


def _finished(job: RunRequest) -> Result | None:
    earlier = earlier_run(job)
    if not (job.out and earlier and earlier.progress.stage == DONE and (job.out / RESULT).exists()):
        return None
    result, plan = load_result(job.out), earlier.progress.plan
    stopped_early = result.status in (Status.INTERRUPTED, Status.TIME_LIMIT)
    return result if plan and result.profit == plan.profit and not stopped_early else None
