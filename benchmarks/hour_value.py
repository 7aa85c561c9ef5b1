"""The reported value of a machine hour, against the relaxed problem solved again with more capacity."""

import asyncio
import sys
from dataclasses import replace

import numpy as np

from lineplan.study import EXAMPLES, load_study
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.setup import Brief, set_up
from lineplan_coordinator.line.trial import HOUR_PREMIUMS
from lineplan_coordinator.search.method import Options
from lineplan_coordinator.search.multistart import Multistart
from lineplan_coordinator.search.progress import Level
from lineplan_coordinator.search.racing import Track
from lineplan_coordinator.transport.direct import DirectDepartments
from lineplan_services.manufacturing.department import Manufacturing
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.roles import open_department


async def compare(example: str) -> None:
    folder, products = EXAMPLES / example, load_study(example).products
    plant = load_plants(folder)[""]
    others = [open_department(role, folder) for role in ("marketing", "engineering")]

    async def problem_with(owned: np.ndarray) -> Problem:
        departments = DirectDepartments([*others, Manufacturing({"": replace(plant, owned=owned)})])
        return await set_up(departments, Brief(products))

    search = Multistart(await problem_with(plant.owned), Options())
    while not search.done:
        await search.step()
    trial = search.progress.pools[Level.RELAXED][0]
    premiums = trial.state.notes[HOUR_PREMIUMS].sum(axis=0)

    async def relaxed_profit(owned: np.ndarray) -> float:
        track = Track(await problem_with(owned))
        return (await track.run("relaxed", track.enter([trial]), 1e-7, 500))[0].profit

    before = await relaxed_profit(plant.owned)
    for machine in np.flatnonzero(plant.owned):
        line = f"{example}, {plant.names[machine]}: reported {premiums[machine]:.2f}"
        for share in (0.001, 0.01):
            more = share * plant.owned * np.eye(len(plant.names))[machine]
            gain = await relaxed_profit(plant.owned + more) - before
            line += f"; with {share:.1%} more, {gain / (more @ plant.regular_hours):.2f}"
        print(line)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("kettle", "scale", "trailer"):
        asyncio.run(compare(name))
