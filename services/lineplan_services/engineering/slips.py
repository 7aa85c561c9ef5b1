"""Entries of engineering.toml that are legal, and probably not what was meant."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from lineplan_services.engineering.formulas import Formula, Rule
from lineplan_services.engineering.product import Component, Product
from lineplan_services.reading.names import listing


def with_warnings(products: Mapping[str, Product], path: Path) -> dict[str, Product]:
    """Each case's product with its slips. What any case reads counts as read."""
    read = {name for product in products.values() for name in _read_directly(product)}
    unread = tuple(_unread(products[""], read, path))
    return {
        name: replace(product, warnings=(*unread, *_loosely_defined(product, path)))
        for name, product in products.items()
    }


def unread_variables(product: Product) -> set[str]:
    """The variables on which nothing here depends. Each is a slip unless it is a surveyed attribute."""
    if product.simulation:
        return set()
    return {variable.name for variable in product.variables} - _with_sources(_roots(product), product)


def _names(formulas: Iterable[Formula | None]) -> set[str]:
    return {name for formula in formulas if formula for name in formula.names | formula.calls}


def _in_rules(rules: Iterable[Rule]) -> set[str]:
    return {name for rule in rules for name in (*_names((rule.smaller, rule.larger)), *rule.when)}


def _in_costs(part: Component) -> set[str]:
    """What the cost and the time of one such part are computed from."""
    names = _names([part.material_cost, part.bought_cost, *(step.seconds for step in part.operations)])
    return names.union(*(step.when for step in part.operations))


def _roots(product: Product) -> set[str]:
    """The names that characteristics, rules and components read."""
    names = _names(product.characteristics.values()).union(*product.prohibited)
    for constraints in (product.constraints, *(rules.constraints for rules in product.chosen.values())):
        names |= _in_rules(constraints.values())
    for part in product.components:
        names |= _in_costs(part) | set(part.when)
        names |= _in_rules(rule for step in part.operations for rule in step.requires)
    return names


def _read_directly(product: Product) -> set[str]:
    return _roots(product) | _names(product.definitions.values())


def _with_sources(names: set[str], product: Product) -> set[str]:
    """The names, and all that they are computed from."""
    found = set(names)
    for name, formula in reversed([*product.definitions.items(), *product.characteristics.items()]):
        if name in found:
            found |= formula.names
    return found


def _unread(product: Product, read: set[str], path: Path) -> Iterator[str]:
    tables: dict[str, Iterable[str]] = {"definitions": product.definitions, "curves": product.curves}
    if not product.simulation:  # which is handed every parameter and property
        properties = {f"options.{option.name}": option.properties for option in product.options}
        tables = {"parameters": product.parameters, **tables, **properties}
    for table, names in tables.items():
        if unread := [name for name in names if name not in read]:
            them = "it" if len(unread) == 1 else "them"
            away = f"remove {them}"
            if table.startswith("options."):
                away += f" (for a catalogue, list {them} under ignore)"
            yield f"{path}, {table}: nothing reads {listing(unread)}. Use {them} in a formula, or {away}."


def _loosely_defined(product: Product, path: Path) -> Iterator[str]:
    free = [variable.name for variable in product.variables if variable.low < variable.high]
    free += [option.name for option in product.options if len(option.levels) > 1]
    for part in product.components:
        if part.defined_by is None:
            continue
        sources = {name.partition(".")[0] for name in _with_sources(_in_costs(part), product)}
        # A choice that the part's `when` holds to one level is the same in every product that has the part.
        settled = {*part.defined_by, *(name for name, levels in part.when.items() if len(levels) == 1)}
        if missing := [name for name in free if name in sources and name not in settled]:
            yield (
                f"{path}, components.{part.name}.defined_by: the part's cost or time depends on "
                f"{listing(missing)}, so products would share one tool for parts that differ. Add what "
                "changes the part to defined_by."
            )
