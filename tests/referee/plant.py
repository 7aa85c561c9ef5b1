"""The purchase, and what it costs to make the volumes by the plan's routing."""

from collections import Counter, defaultdict

from referee.designs import variants
from referee.formulas import broken, value
from referee.study import applying, rules_for
from referee.tolerance import above


def purchase_faults(study, bought):
    for name, count in bought.items():
        if count < 0 or count % 1:
            yield f"{name}: the number bought is not a whole number"
        if count > study.machines[name].get("max_bought", count):
            yield f"{name}: more are bought than max_bought"
    outlay = sum(count * study.machines[name]["purchase_cost"] for name, count in bought.items())
    if above(outlay, study.manufacturing.get("budget", outlay)):
        yield "the purchase is over budget"
    for column, most in study.manufacturing.get("limits", {}).items():
        if above(
            sum((row["owned"] + bought[name]) * row[column] for name, row in study.machines.items()), most
        ):
            yield f"the plant is over its limit on {column}"


class Production:
    """One scenario's work. `outputs` has each product's volume, routing and components bought in."""

    def __init__(self, study, products, outputs, bought, scenario):
        self.study, self.faults, self.cost = study, [], 0.0
        self.hours = Counter()
        self.tools = defaultdict(Counter)  # units on each machine, by (component, operation, variant)
        self.variants = {name: variants(study, products, name) for name in study.components}
        for product, output in zip(products, outputs, strict=True):
            names = study.names(product.design, product.options, scenario) if scenario else product.names
            self.faults += [f"{product.label}: {fault}" for fault in self._make(product, output, names)]
        for (component, operation, _), units in self.tools.items():
            setup = study.components[component]["operations"][operation].get("setup_hours", 0)
            for machine, count in units.items():
                self.hours[machine] += setup * count / units.total()
        for name, machine in study.machines.items():
            count, hours = machine["owned"] + bought[name], self.hours[name]
            regular = count * study.hours(name)
            if above(hours, regular + count * machine.get("overtime_hours", 0), 1e-3 * study.hours(name)):
                self.faults.append(f"{name} is overloaded, at {hours:.1f} hours")
            self.cost += hours * (machine["machine_rate"] + machine["operator_rate"])
            self.cost += max(0, hours - regular) * machine.get("overtime_premium", 0)

    def _make(self, product, output, names):
        bought_in, routes = output.get("bought_in", {}), defaultdict(list)
        for route in output["routing"]:
            routes[route["component"], route["operation"]].append(route)
        for name, units in bought_in.items():
            if units < 0 or (units and "bought_cost" not in product.components.get(name, {})):
                yield f"{name} cannot be bought in"
        for name, component in product.components.items():
            needed, supplied = output["volume"] * component["per_product"], bought_in.get(name, 0)
            made = needed - supplied if above(needed, supplied) else 0.0
            self.cost += made * value(component["material_cost"], names)
            self.cost += supplied * value(component.get("bought_cost", 0), names)
            for step in applying(component.get("operations", {}), product.choices):
                mine = routes.pop((name, step), [])
                if made and above(made, sum(route["units"] for route in mine), needed):
                    yield f"too few units of {name}/{step}"
                for route in mine:
                    yield from self._route(product, name, step, route, names)
        for (name, step), stray in routes.items():
            if any(route["units"] for route in stray):
                yield f"it has no {name}/{step}"

    def _route(self, product, component, step, route, names):
        machine, units = route["machine"], route["units"]
        if units < 0:
            yield f"negative units of {component}/{step}"
        if units <= 0:
            return
        operation = product.components[component]["operations"][step]
        names = self.study.on_machine(names, machine)
        if product.is_barred(component, step, machine):
            yield f"{component}/{step} is barred from {machine}"
        for rule in rules_for(operation.get("requires", []), product.choices).values():
            if broken(rule, names):
                yield f"{component}/{step} on {machine} breaks {rule}"
                return  # `seconds` need have no value there
        self.hours[machine] += units * value(operation["seconds"], names) / 3600
        self.tools[component, step, self.variants[component][product]][machine] += units


def tooling_cost(study, products, tools):
    """Each tool is paid for once, unless a held product has that variant of the part."""
    paid = {
        (name, first)
        for name in study.components
        for product, first in variants(study, products, name).items()
        if product.held
    }
    return sum(
        study.components[name]["operations"][step].get("tooling_cost", 0)
        for name, step, first in tools
        if (name, first) not in paid
    )
