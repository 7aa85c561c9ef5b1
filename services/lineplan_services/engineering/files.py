"""Reading engineering.toml. A simulation's file is digested here, and never imported."""

import hashlib
import re
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from lineplan_services.engineering.formulas import NAME, Formula, Rule
from lineplan_services.engineering.product import (
    Component,
    Operation,
    Product,
    ProductRules,
    Simulation,
    Variable,
)
from lineplan_services.engineering.scope import Scope
from lineplan_services.reading.names import fold, listing, quote, suggest
from lineplan_services.reading.settings import NOT_NEGATIVE, POSITIVE, Bounds, Section
from lineplan_services.reading.text import MEGABYTE, read_bytes

MAX_SOURCE_BYTES = 20 * MEGABYTE

_CASE_KEYS = ("parameters", "constraints", "barred", "products")
_KEYS = (*_CASE_KEYS, "variables", "simulation", "definitions", "characteristics", "components", "cases")


def load_products(folder: Path) -> dict[str, Product]:
    """The product of each case that engineering mentions, and of the base study under ""."""
    settings = Section.open(folder / "engineering.toml").allow(*_KEYS)
    scope = Scope([*settings.section("definitions"), *settings.section("characteristics")])
    parameters = _parameters(settings.section("parameters"), scope)
    variables = _variables(settings, scope)
    simulation = _simulation(settings.section("simulation"), scope) if "simulation" in settings else None
    outputs = settings.section("simulation").texts("outputs")
    base = Product(
        parameters=parameters,
        variables=variables,
        definitions=_definitions(settings.section("definitions"), scope),
        characteristics=_characteristics(settings.section("characteristics"), scope, outputs),
        constraints={},
        components=_components(settings, scope),
        simulation=simulation,
    )
    products = {"": _restrict(base, settings, scope)}
    for name, case in settings.cases().items():
        changed = _changed_parameters(case.allow(*_CASE_KEYS).section("parameters"), parameters)
        products[name] = _restrict(replace(products[""], parameters=changed), case, scope)
    settings.problems.raise_any()
    return products


def _parameters(section: Section, scope: Scope) -> dict[str, float]:
    for name in section:
        scope.define(section, name, name)
    return {name: section.number(name) for name in section}


def _changed_parameters(section: Section, base: Mapping[str, float]) -> dict[str, float]:
    for name in section:
        if name not in base:
            section.complain(
                name, f"there is no such parameter.{suggest(name, base)} Define it in [parameters]."
            )
    return {name: section.number(name, default=value) for name, value in base.items()}


def _variables(settings: Section, scope: Scope) -> tuple[Variable, ...]:
    variables = []
    for name, limits in settings.sections("variables").items():
        scope.define(settings.section("variables"), name, name)
        limits.allow("min", "max", "start")
        low, high = limits.number("min"), limits.number("max")
        start = limits.number("start", default=low / 2 + high / 2)
        if low > high:
            limits.complain(None, f"min ({low:.12g}) is above max ({high:.12g}). Swap or correct them.")
        elif start < low or start > high:
            limits.complain(
                "start", f"{start:.12g} is outside min and max. Give {Bounds(low, high)}, or leave start out."
            )
        variables.append(Variable(name, low, high, start))
    if not variables:
        settings.lacks("variables", "at least one entry such as width = { min = 1, max = 5 }")
    return tuple(variables)


def _simulation(section: Section, scope: Scope) -> Simulation | None:
    section.allow("function", "outputs", "derivatives")
    outputs = section.texts("outputs")
    if not section.values.get("outputs"):
        section.lacks("outputs", "the list of names that the function returns")
    for name in outputs:
        scope.define(section, "outputs", name)
    derivatives = section.text("derivatives", "")
    function = section.function("function")
    if function is None:
        return None
    file, name = function
    derivatives = derivatives.removeprefix(f"{file}:")
    if derivatives and not derivatives.isidentifier():
        section.reject("derivatives", f"the name of a function in {file}")
    path = section.file(file)
    with section.problems.gathering(f"{section.place('function')}: "):
        source = re.sub(rb"\r\n?", b"\n", read_bytes(path, MAX_SOURCE_BYTES).removeprefix(b"\xef\xbb\xbf"))
        digest = hashlib.sha256(source).hexdigest()
        return Simulation(path.absolute(), name, tuple(outputs), derivatives or None, digest)
    return None


def _definitions(section: Section, scope: Scope) -> dict[str, Formula]:
    definitions = {}
    for name in section:
        definitions[name] = scope.formula(section, name)
        scope.define(section, name, name)
    return definitions


def _characteristics(section: Section, scope: Scope, outputs: list[str]) -> Mapping[str, Formula]:
    # Replies list characteristics and rules by position, so their order is part of the fingerprint.
    characteristics: OrderedDict[str, Formula] = OrderedDict()
    folded: dict[str, str] = {}
    for name in section:
        characteristics[name] = scope.formula(section, name)
        if not (name in outputs and characteristics[name].steps == (("name", name),)):
            scope.define(section, name, name)
        if folded.setdefault(fold(name), name) != name:
            section.complain(name, f"the survey cannot tell this from {folded[fold(name)]}. Rename one.")
    # Only marketing knows which outputs were surveyed, so each is offered as a characteristic.
    for name in outputs:
        if fold(name) not in folded and NAME.fullmatch(name):
            folded[fold(name)] = name
            characteristics[name] = Formula(name, frozenset({name}), (("name", name),))
    return characteristics


def _components(settings: Section, scope: Scope) -> tuple[Component, ...]:
    components = tuple(
        Component(
            name=name,
            per_product=part.allow("per_product", "material_cost", "operations").number(
                "per_product", POSITIVE
            ),
            material_cost=scope.amount(part, "material_cost"),
            operations=tuple(_operation(*step, scope) for step in part.sections("operations").items()),
        )
        for name, part in settings.sections("components").items()
    )
    if not components:
        settings.lacks("components", "at least one [components.NAME] that has per_product and material_cost")
    return components


def _operation(name: str, step: Section, scope: Scope) -> Operation:
    step.allow("seconds", "requires", "tooling_cost", "setup_hours", "barred")
    return Operation(
        name=name,
        seconds=scope.amount(step, "seconds", machine=True),
        requires=tuple(scope.rule(step, "requires", text, machine=True) for text in step.texts("requires")),
        tooling_cost=step.number("tooling_cost", NOT_NEGATIVE, 0.0),
        setup_hours=step.number("setup_hours", NOT_NEGATIVE, 0.0),
        barred=frozenset(step.texts("barred")),
    )


def _restrict(product: Product, section: Section, scope: Scope) -> Product:
    """Add the rules that the base study or a case lays on all products, and on chosen ones."""
    taken = {name for rules in product.chosen.values() for name in rules.constraints}
    constraints = _constraints(section, scope, product.constraints, taken)
    barred = _barred(section, product)
    components = tuple(
        replace(part, operations=tuple(_bar(step, part, barred) for step in part.operations))
        for part in product.components
    )
    chosen = dict(product.chosen)
    for number, rules in section.products().items():
        rules.allow("constraints", "design", "barred")
        earlier = chosen.get(number, ProductRules())
        chosen[number] = ProductRules(
            constraints=_constraints(rules, scope, earlier.constraints, set(constraints)),
            fixed={**earlier.fixed, **_design(rules.section("design"), product)},
            barred=earlier.barred | _barred(rules, product),
        )
    return replace(product, constraints=constraints, components=components, chosen=chosen)


def _constraints(
    parent: Section, scope: Scope, earlier: Mapping[str, Rule], taken: set[str]
) -> Mapping[str, Rule]:
    section, constraints = parent.section("constraints"), OrderedDict(earlier)
    for name in section:
        if name in earlier or name in taken:
            section.complain(name, "this rule is defined twice, and both would apply. Rename this one.")
        if text := section.text(name):
            constraints[name] = scope.rule(section, name, text)
    return constraints


def _design(section: Section, product: Product) -> dict[str, float]:
    variables, fixed = {variable.name: variable for variable in product.variables}, {}
    for name in section:
        if name not in variables:
            section.complain(
                name,
                f"there is no such variable.{suggest(name, variables)} Only variables can be fixed; hold "
                "anything else with constraints.",
            )
        elif variables[name].low <= variables[name].high:  # else the bounds have been reported
            fixed[name] = section.number(name, Bounds(variables[name].low, variables[name].high))
    return fixed


def _barred(section: Section, product: Product) -> frozenset[tuple[str, str, str]]:
    operations = {part.name: [step.name for step in part.operations] for part in product.components}
    barred: set[tuple[str, str, str]] = set()
    for entry in section.entries("barred"):
        entry.allow("component", "operation", "machine")
        part, step, machine = entry.text("component"), entry.text("operation", ""), entry.text("machine")
        if part not in operations:
            if part:
                entry.complain(
                    "component",
                    f"there is no component {quote(part)}.{suggest(part, operations)} "
                    f"Name one of {listing(operations)}.",
                )
        elif step and step not in operations[part]:
            entry.complain(
                "operation",
                f"{part} has no operation {quote(step)}.{suggest(step, operations[part])} "
                f"Name one of {listing(operations[part])}, or leave operation out to bar them all.",
            )
        else:
            barred.update((part, name, machine) for name in ([step] if step else operations[part]))
    return frozenset(barred)


def _bar(step: Operation, part: Component, barred: frozenset[tuple[str, str, str]]) -> Operation:
    machines = {machine for *where, machine in barred if where == [part.name, step.name]}
    return replace(step, barred=step.barred | machines)
