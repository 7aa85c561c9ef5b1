"""The reported value of a machine hour, against the relaxed problem solved again with more capacity."""

import asyncio
from dataclasses import replace

import numpy as np

from lineplan.study import EXAMPLES, example_names, load_study
from lineplan_coordinator.admm.coordination import coordinate
from lineplan_coordinator.line.problem import convene
from lineplan_coordinator.search.multistart import Cascade
from lineplan_coordinator.transport.direct import DirectDepartments
from lineplan_services.manufacturing.department import Manufacturing
from lineplan_services.manufacturing.files import load_plants
from lineplan_services.roles import open_department


async def compare(example: str) -> None:
    folder, products = EXAMPLES / example, load_study(example).products
    plant = load_plants(folder)[""]
    others = [open_department(role, folder) for role in ("marketing", "engineering")]
    search = Cascade(
        await convene(DirectDepartments([*others, Manufacturing({"": plant})]), products), seed=0
    )
    while not search.done:
        await search.step()
    state = search.progress.relaxed[0].state

    async def relaxed_profit(owned: np.ndarray) -> float:
        larger = Manufacturing({"": replace(plant, owned=owned)})
        firm = await convene(DirectDepartments([*others, larger]), products)
        return -(
            await coordinate(firm.departments, firm.network, replace(state, rounds=0), 1e-7, 500)
        ).objective

    before = await relaxed_profit(plant.owned)
    for machine in np.flatnonzero(plant.owned):
        line = f"{example}, {plant.names[machine]}: reported {search.firm.hour_premiums(state)[machine]:.2f}"
        for share in (0.001, 0.01):
            more = share * plant.owned * np.eye(len(plant.names))[machine]
            gain = await relaxed_profit(plant.owned + more) - before
            line += f"; with {share:.1%} more, {gain / (more.sum() * plant.hours_per_machine):.2f}"
        print(line)


if __name__ == "__main__":
    for name in example_names():
        asyncio.run(compare(name))
