"""What the base study or a case lays on all products, and on chosen ones: rules, designs, barred machines."""

import math
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import replace

from lineplan_services.engineering.formulas import Rule
from lineplan_services.engineering.product import Component, Operation, Product, ProductRules
from lineplan_services.engineering.scope import Scope
from lineplan_services.engineering.sections.choices import Choices, admits, allowed
from lineplan_services.engineering.sections.components import conditional_rule
from lineplan_services.reading.names import listing, quote, suggest
from lineplan_services.reading.settings import Bounds, Section


def restrict(product: Product, section: Section, scope: Scope, choices: Choices) -> Product:
    taken = {name for rules in product.chosen.values() for name in rules.constraints}
    constraints = _constraints(section, scope, choices, product.constraints, taken)
    barred = _barred(section, product)
    components = tuple(
        replace(part, operations=tuple(_bar(step, part, barred) for step in part.operations))
        for part in product.components
    )
    chosen = dict(product.chosen)
    for number, rules in section.products().items():
        rules.allow("constraints", "design", "barred", "held")
        earlier = chosen.get(number, ProductRules())
        chosen[number] = replace(
            _design(rules, earlier, choices),
            constraints=_constraints(rules, scope, choices, earlier.constraints, set(constraints)),
            barred=earlier.barred | _barred(rules, product),
        )
    return replace(
        product, constraints=constraints, components=components, chosen=chosen, prohibited=choices.prohibited
    )


def check_designs(product: Product, choices: Choices, settings: Section, case: Section | None = None) -> None:
    """Check the fixed designs once the base study and the case have both had their say."""
    sources = [section.products() for section in (case, settings) if section is not None]
    for number, rules in product.chosen.items():
        designs = [source[number].section("design") for source in sources if number in source]
        if rules.held:
            _check_held(rules, choices, designs[0])
            continue
        discrete: dict[str, frozenset[str | float]] = {n: frozenset({v}) for n, v in rules.levels.items()}
        for name, value in rules.fixed.items():
            variable = choices.variables[name]
            if admits(variable, value):
                discrete |= {name: frozenset({value})} if variable.whole or variable.values else {}
            elif variable.low <= variable.high and not math.isnan(value):  # else it has been reported
                next(design for design in designs if name in design).reject(name, allowed(variable))
        if discrete and not choices.allow(discrete):
            designs[0].complain(
                None, "every product with these choices is prohibited. Change one of them, or prohibited."
            )


def _check_held(rules: ProductRules, choices: Choices, design: Section) -> None:
    given = {*rules.fixed, *rules.levels, *design}
    if missing := [name for name in (*choices.variables, *choices.levels) if name not in given]:
        design.complain(
            None, f"a product that is held needs its whole design. Add {listing(missing)}, or remove held."
        )


def _constraints(
    parent: Section, scope: Scope, choices: Choices, earlier: Mapping[str, Rule], taken: set[str]
) -> Mapping[str, Rule]:
    section, constraints = parent.section("constraints"), OrderedDict(earlier)
    for name, written in section.values.items():
        if name in earlier or name in taken:
            section.complain(name, "this rule is defined twice, and both would apply. Rename this one.")
        if isinstance(written, dict):
            if rule := conditional_rule(section.section(name), scope, choices):
                constraints[name] = rule
        elif text := section.text(name):
            constraints[name] = scope.rule(section, name, text)
    return constraints


def _design(rules: Section, earlier: ProductRules, choices: Choices) -> ProductRules:
    section, fixed, levels = rules.section("design"), dict(earlier.fixed), dict(earlier.levels)
    for name, written in section.values.items():
        if name in choices.variables:
            fixed[name] = section.number(name, Bounds(whole=choices.variables[name].whole))
        elif name not in choices.levels:
            section.complain(
                name,
                f"there is no such variable or option.{suggest(name, [*choices.variables, *choices.levels])} "
                "Only variables and options can be fixed; hold anything else with constraints.",
            )
        elif level := choices.levels[name].find(section, name, written):
            levels[name] = level
    return ProductRules(fixed=fixed, levels=levels, held=rules.flag("held", earlier.held))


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
