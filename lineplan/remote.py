"""A run whose workers join by themselves."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

from lineplan.jobs import RESULT, Job
from lineplan.planning import carry_out
from lineplan.result import Result, Status, load_result
from lineplan.running import earlier_run, run_job, unless_stopped
from lineplan.venue import Venue
from lineplan.watching import Watcher
from lineplan_coordinator.hub import Hub
from lineplan_coordinator.search.base import DONE
from lineplan_protocol.department import Departments

_STRAGGLER_SECONDS = 5.0


def coordinate_remote(job: Job, venue: Venue, engineers: int, progress: bool) -> Result:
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

    return carry_out(venue, [job], watcher, work)


def _finished(job: Job) -> Result | None:
    earlier = earlier_run(job)
    if not (job.out and earlier and earlier.progress.stage == DONE and (job.out / RESULT).exists()):
        return None
    result, plan = load_result(job.out), earlier.progress.plan
    stopped_early = result.status in (Status.INTERRUPTED, Status.TIME_LIMIT)
    return result if plan and result.profit == plan.profit and not stopped_early else None
