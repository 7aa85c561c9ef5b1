"""Manufacturing's answers to the coordinator. `protocol/OPERATIONS.md` describes each."""

import numpy as np

from lineplan_protocol.department import Payload
from lineplan_protocol.links import PLANT_COST, Link, Penalty, declare, hours_link
from lineplan_services.answering import Answering, exceeds
from lineplan_services.manufacturing.allotment import allot
from lineplan_services.manufacturing.plant import Plant
from lineplan_services.manufacturing.purchase import Orders, schedule


class Manufacturing(Answering[Plant]):
    role = "manufacturing"
    operations = ("setup", "respond", "purchase", "check")

    def setup(self, arguments: Payload) -> Payload:
        plant = self._plant = self.case(arguments)
        self.links = [*(Link(hours_link(name), per_product=True) for name in plant.names), Link(PLANT_COST)]
        return {
            "links": declare(self.links),
            "machines": list(plant.names),
            "owned": plant.owned,
            "hours_per_machine": float(plant.hours_per_machine),
            "specifications": dict(plant.specifications),
            "cases": self.case_names,
        }

    def respond(self, arguments: Payload) -> Payload:
        plant = self._plant
        penalty = Penalty(*(part[:-1].reshape(len(plant.names), -1) for part in Penalty.of(arguments)))
        allotment = allot(
            plant, penalty, arguments["fewest"], arguments["most"], arguments.get("wholeness", 0.0)
        )
        return {
            "values": np.append(allotment.hours, allotment.cost),
            "objective": 0.0,  # its cost reaches the profit through the plant cost link
            "memory": np.stack(
                [allotment.bought, allotment.hour_values, allotment.hour_values - plant.hourly_cost]
            ),
        }

    def purchase(self, arguments: Payload) -> Payload:
        names = ("hours", "eligible", "setup_hours", "tooling_cost", "lots", "worth", "required")
        orders = Orders(*(arguments[name] for name in names))
        found = schedule(self._plant, orders, arguments["fewest"], arguments["most"])
        return {"found": False} if found is None else {"found": True, **found._asdict()}

    def check(self, arguments: Payload) -> Payload:
        plant, bought, hours = self._plant, arguments["bought"], arguments["hours"]
        faults = [
            f"{plant.names[machine]}: {what}"
            for what, broken in (
                ("the purchase is not a whole number", (bought < 0) | (bought != np.round(bought))),
                ("it is overloaded", exceeds(hours, (plant.owned + bought) * plant.hours_per_machine)),
            )
            for machine in np.flatnonzero(broken)
        ]
        return {
            "outlay": bought * plant.purchase_cost,
            "investment": bought * plant.capital_charge,
            "operating": hours * plant.hourly_cost,
            "faults": faults,
        }
