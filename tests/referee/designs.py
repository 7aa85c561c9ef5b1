"""Each product's design and price against the rules, and the parts that products share."""

from itertools import combinations

from referee.formulas import broken
from referee.study import applying, matches, rules_for
from referee.tolerance import TOLERANCE, beyond, differ

DEFAULT_DISTANCE = 0.2


class Product:
    def __init__(self, study, number, stated):
        self.label = f"product {number}"
        self.price, self.design, self.options = stated["price"], stated["design"], stated.get("options", {})
        self.made = stated["volume"] > 0
        self.choices = {**self.design, **self.options}
        self.own = study.engineering.get("products", {}).get(str(number), {})
        self.fixed_price = study.marketing.get("products", {}).get(str(number), {}).get("price")
        self.held = self.own.get("held", False)
        self.names = study.names(self.design, self.options)
        self.offer = study.market.offer({**self.names, **self.options, study.market.price: self.price})
        self.components = applying(study.components, self.choices)
        self.bars = study.engineering.get("barred", []) + self.own.get("barred", [])

    def is_barred(self, component, operation, machine):
        return machine in self.components[component]["operations"][operation].get("barred", []) or any(
            (bar["component"], bar.get("operation", operation), bar["machine"])
            == (component, operation, machine)
            for bar in self.bars
        )


def design_faults(study, product):
    for name, wanted in product.own.get("design", {}).items():
        if differ(product.choices[name], wanted):
            yield f"{name} is not at its fixed value"
    for name, (low, high) in study.market.ranges.items():
        if beyond(product.offer[name], low, high):
            yield f"{name} is outside the surveyed range"
    if product.fixed_price is not None and differ(product.price, product.fixed_price):
        yield "the price is not the fixed one"
    if product.held:
        return
    points = study.market.price_points
    if points and all(abs(product.price - p) > 1e-9 * p for p in points):
        yield "the price is no price point"
    for name, variable in study.variables.items():
        number = product.design[name]
        if "values" in variable:
            if number not in variable["values"]:
                yield f"{name} is not one of its values"
        elif beyond(number, variable["min"], variable["max"]):
            yield f"{name} is out of bounds"
        elif variable.get("whole") and number % 1:
            yield f"{name} is not whole"
    for combination in study.engineering.get("prohibited", []):
        if matches(combination, product.choices):
            yield f"{combination} is prohibited"
    rules = {**study.engineering.get("constraints", {}), **product.own.get("constraints", {})}
    futures = [
        study.names(product.design, product.options, name) for name in study.marketing.get("scenarios", {})
    ]
    for name, rule in rules_for(rules, product.choices).items():
        if any(broken(rule, names) for names in futures or [product.names]):
            yield f"breaks {name}"


def distance_faults(study, products, kept, least):
    """`kept` are the existing products still on sale. Two that were both on sale before may be alike."""
    if least is None:
        least = study.marketing.get("min_distance", DEFAULT_DISTANCE)
    if all("values" in variable or variable.get("whole") for variable in study.variables.values()):
        least = max(least, 1e-9)
    shelf = [(product.label, product.offer, product.held) for product in products if product.made]
    shelf += [(old["name"], study.market.offer(old), True) for old in kept]
    for (name, offer, old), (other_name, other, other_old) in combinations(shelf, 2) if least else ():
        if not (old and other_old) and study.market.distance(offer, other) < least * (1 - TOLERANCE):
            yield f"{name} and {other_name} are too alike"


def variants(study, products, component):
    """For each product that has the component, the first product whose part is the same."""
    defining = study.components[component].get("defined_by")
    first, firsts = {}, []
    for product in products:
        if component not in product.components:
            continue
        alike = (
            other
            for other in firsts
            if not any(differ(product.choices[name], other.choices[name]) for name in defining)
        )
        first[product] = product if defining is None else next(alike, product)
        if first[product] is product:
            firsts.append(product)
    return first


def variant_faults(study, products):
    for name, component in study.components.items():
        most = 1 if component.get("common") else component.get("max_variants", len(products))
        count = len({first for product, first in variants(study, products, name).items() if product.made})
        if count > most:
            yield f"{name} has {count} variants, and may have {most}"
