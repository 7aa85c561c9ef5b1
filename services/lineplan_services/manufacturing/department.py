"""Manufacturing's answers to the coordinator. `lineplan_protocol.operations.manufacturing` describes each."""

import numpy as np

from lineplan_protocol.department import Array, Payload
from lineplan_protocol.links import PLANT_COST, Link, Penalty, hours_link, scenario_weights
from lineplan_protocol.operations.common import REVISION, DeclaredLink
from lineplan_protocol.operations.manufacturing import (
    UNLIMITED,
    Allotment,
    Check,
    LimitUse,
    PlantDeclaration,
    PlantVerdict,
    Purchase,
    Respond,
    Schedule,
    Setup,
)
from lineplan_services.answering import Answering, exceeds
from lineplan_services.manufacturing.allotment import Allotter
from lineplan_services.manufacturing.limits import PurchaseLimits
from lineplan_services.manufacturing.plant import Plant
from lineplan_services.manufacturing.purchase import schedule


class Manufacturing(Answering[Plant]):
    role = "manufacturing"
    requests = (Setup, Respond, Purchase, Check)

    def answer(self, operation: str, arguments: Payload) -> Payload:
        if operation == Purchase.operation and arguments.get("buyable") is None:
            # Only `buyable` says how many components there are, and revision 1 has none.
            arguments = {**arguments, "buyable": np.zeros((self.sizes.get("N", 0), 0))}
        return super().answer(operation, arguments)

    def setup(self, request: Setup) -> PlantDeclaration:
        plant = self._plant = self.model_for(request)
        scenarios = scenario_weights(request.scenarios)
        self._scenarios, self._weights = list(scenarios), np.array(list(scenarios.values()), float)
        self._limits = PurchaseLimits.of(plant)
        self._allotter = Allotter(plant, self._weights, request.ceiling)
        hours = [Link(hours_link(m, s), per_product=True) for s in scenarios for m in plant.names]
        self.links = [*hours, Link(PLANT_COST)]
        products, machines = request.products or 0, len(plant.names)
        self.sizes = {
            "N": products,
            "M": machines,
            "S": len(scenarios),
            "Q": len(self._limits.names),
            "L": len(hours) * products + 1,
        }
        most = np.full(machines, UNLIMITED)
        if request.ceiling is not None:
            most[plant.capital_charge > max(request.ceiling, 0.0)] = 0.0
        return PlantDeclaration(
            links=[DeclaredLink.of(link) for link in self.links],
            revision=REVISION,
            cases=self.case_names,
            warnings=list(plant.warnings),
            machines=list(plant.names),
            owned=plant.owned,
            hours_per_machine=float(plant.hours_per_machine),
            specifications=dict(plant.specifications),
            regular_hours=plant.regular_hours,
            overtime_hours=plant.extra_hours,
            most_bought=self._limits.most_whole(np.zeros(machines), most),
            free=(plant.purchase_cost == 0).astype(float),
            limits=list(self._limits.names),
            life_years=plant.life_years,
            interest_rate=float(plant.interest_rate),
            period_years=float(plant.period_years),
        )

    def respond(self, request: Respond) -> Allotment:
        trials, (scenarios, machines, products) = len(request.goal), (self.sizes[size] for size in "SMN")
        shape = trials, scenarios, machines, products
        found = self._allotter.allot(
            Penalty(*(part[:, :-1].reshape(shape) for part in request.penalty)),
            request.fewest,
            request.most,
            self._limits.without(request.lifted),
            request.wholeness,
        )
        hours = found.hours.reshape(trials, scenarios * machines * products)
        return Allotment(
            values=np.concatenate([hours, found.cost[:, None]], axis=1),
            objective=np.zeros(trials),  # its cost reaches the profit through the plant cost link
            memory=np.concatenate([found.bought[:, None], found.hour_values, found.hour_premiums], axis=1),
            status=found.status,
            bought=found.bought,
            hour_values=found.hour_values.reshape(trials, scenarios * machines),
            hour_premiums=found.hour_premiums.reshape(trials, scenarios * machines),
        )

    def purchase(self, request: Purchase) -> Schedule:
        return schedule(self._plant, self._limits.without(request.lifted), self._weights, request)

    def check(self, request: Check) -> PlantVerdict:
        plant, limits, bought = self._plant, self._limits, request.bought
        hours = request.hours.reshape(len(self._weights), len(plant.names))
        running, used = plant.running_cost(bought, hours), limits.used(bought)
        faults = [
            f"{plant.names[machine]}: the purchase is not a whole number from 0 up: {bought[machine]:.9g}"
            for machine in np.flatnonzero((bought < 0) | (bought != np.round(bought)))
        ]
        faults += self._overloads(bought, hours)
        faults += [
            _over_limit(limits.names[row], used[row], limits.most[row])
            for row in np.flatnonzero(limits.broken(bought) & (request.lifted == 0))
        ]
        return PlantVerdict(
            outlay=bought * plant.purchase_cost,
            investment=bought * plant.capital_charge,
            operating=self._weights @ running,
            faults=faults,
            overtime=plant.overtime(bought, hours).ravel(),
            operating_by_scenario=running.sum(axis=1),
            limits=[
                LimitUse(name=name, used=float(use), most=float(most))
                for name, use, most in zip(limits.names, used, limits.most, strict=True)
            ],
        )

    def _overloads(self, bought: Array, hours: Array) -> list[str]:
        plant, faults = self._plant, []
        capacity = (plant.owned + bought) * (plant.regular_hours + plant.extra_hours)
        for row, machine in zip(*np.nonzero(exceeds(hours, capacity)), strict=True):
            load, most, scenario = hours[row, machine], capacity[machine], self._scenarios[row]
            faults.append(
                f"{plant.names[machine]}: it is overloaded by {_figure(load - most)} hours"
                f"{f' in the scenario {scenario}' if scenario else ''}, with {_figure(load)} of work for "
                f"{_figure(most)}{' including overtime' if plant.extra_hours[machine] else ''}"
            )
        return faults


def _over_limit(name: str, used: float, most: float) -> str:
    excess = f"by {_figure(used - most)}, with {_figure(used)} for at most {_figure(most)}"
    if name.startswith("max_bought:"):
        return f"{name.removeprefix('max_bought:')}: the purchase is over max_bought {excess}"
    if name == "budget":
        return f"the purchase is over the budget {excess}"
    return f"the machines are over the limit on {name} {excess}"


def _figure(number: float) -> str:
    return f"{number:,.0f}" if 1e5 <= abs(number) < 1e15 else f"{number:,.6g}"
