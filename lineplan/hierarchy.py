"""Departments of the user's own: coordinating any hierarchy of them, and serving one."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from lineplan.launch.hosting import Hosting, host
from lineplan.result import Status
from lineplan.run.events import Watcher
from lineplan_protocol.errors import StudyError
from lineplan_protocol.roles import COORDINATOR, DEPARTMENTS, OBSERVER
from lineplan_services.own.declaration import Subproblem

if TYPE_CHECKING:
    from lineplan_coordinator.transport.hub import Hub
    from lineplan_protocol.department import Departments

_MOST_ROUNDS = 3000


@dataclass(frozen=True)
class Agreement:
    """Where the departments ended. If it converged, that is a local optimum of the sum of their costs."""

    status: Status
    cost: float
    links: dict[str, float]
    variables: dict[str, dict[str, float]]  # each department's own
    gap: float  # the largest disagreement on a link, in that link's scale
    dual_residual: float
    rounds: int
    faults: list[str]  # rules that a department's own answer breaks, and those that conflict
    reason: str = ""  # why it stopped

    def __str__(self) -> str:
        def listed(values: Mapping[str, float]) -> str:
            return ", ".join(f"{name} {value:.7g}" for name, value in values.items())

        return "\n".join(
            [
                f"Stopped ({self.status}) after {self.rounds} rounds: "
                f"gap {self.gap:.0e}, dual residual {self.dual_residual:.0e}",
                *filter(None, [self.reason]),
                *(f"Not feasible: {fault}" for fault in self.faults),
                f"Total cost: {self.cost:.8g}",
                f"Links: {listed(self.links)}",
                *(f"{role}: {listed(values)}" for role, values in self.variables.items() if values),
            ]
        )


def coordinate(
    departments: Mapping[str, str | None],
    *,
    tolerance: float = 1e-6,
    bind: str | None = None,
    keys: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Agreement:
    """Minimize the sum of some departments' costs, each department in a process of its own.

    `departments` maps each name to "FILE.py:FUNCTION", a function that returns its Subproblem, or to None
    for one that joins by itself at `bind`. List parents before their children: the first to declare a link
    sets its targets.
    """
    if len(departments) < 2:
        raise StudyError("Coordination needs at least two departments.")
    if not 0 < tolerance < 1:
        raise StudyError(f"The tolerance is relative, so it must lie between 0 and 1, not {tolerance:g}.")
    if taken := {*DEPARTMENTS, COORDINATOR, OBSERVER} & departments.keys():
        raise StudyError(f"The name {taken.pop()} is lineplan's own. Give that department another.")
    if bind is None and None in departments.values():
        raise StudyError(
            "A department with no model must join by itself. Give `bind`, an address for it to join."
        )
    watcher = Watcher(progress)

    async def work(hub: "Hub") -> Agreement:
        from lineplan.run.stopping import unless_stopped

        return await unless_stopped(_agree(hub, list(departments), tolerance, watcher), watcher)

    local = [(role, Path.cwd(), model) for role, model in departments.items() if model]
    return host(Hosting(list(departments), local, bind, Path(keys) if keys else None), work, watcher)


async def _agree(hub: "Departments", roles: list[str], tolerance: float, watcher: Watcher) -> Agreement:
    from lineplan_coordinator.admm.hierarchy import agree
    from lineplan_coordinator.admm.step import State
    from lineplan_coordinator.client import Client
    from lineplan_coordinator.events import Entry, RoundEnded
    from lineplan_protocol.operations.common import Check

    def tell(state: State) -> None:
        entry = Entry("coordinating", 1, 0, state.rounds, -state.objective, state.gap, state.dual_residual)
        watcher.hear(RoundEnded([entry], entry, dict))

    clients = [Client(hub, role) for role in roles]
    network, state, agreed, reason, conflicts = await agree(clients, tolerance, _MOST_ROUNDS, tell)
    replies = await asyncio.gather(
        *(client.ask(Check(memory=state.memory.get(client.role))) for client in clients)
    )
    faults = [fault for reply in replies for fault in reply.faults] + list(conflicts)
    return Agreement(
        status=Status.INFEASIBLE if faults else Status.CONVERGED if agreed else Status.ROUND_LIMIT,
        cost=sum(reply.cost for reply in replies),
        links={
            name: float(state.values[network.place(party.role, name)][0])
            for name, (party, _) in network.owners.items()
        },
        variables={
            role: {name: float(values[0]) for name, values in (reply.variables or {}).items()}
            for role, reply in zip(roles, replies, strict=True)
        },
        gap=state.gap,
        dual_residual=state.dual_residual,
        rounds=state.rounds,
        faults=faults,
        reason=reason,
    )


def serve(
    name: str, subproblem: Subproblem, connect: str, *, keys: str | PathLike[str] | None = None
) -> None:
    """Work as the department `name` for the coordinator at `connect`, until its run ends."""
    from lineplan_services import worker
    from lineplan_services.own.department import OwnDepartment

    worker.serve(OwnDepartment(name, subproblem), connect, keys=Path(keys) if keys else None)
