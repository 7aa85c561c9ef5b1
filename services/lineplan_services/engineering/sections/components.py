"""[components], with their operations."""

import math
from dataclasses import replace

from lineplan_services.engineering.formulas import Condition, Rule
from lineplan_services.engineering.product import Component, Operation
from lineplan_services.engineering.scope import Scope
from lineplan_services.engineering.sections.choices import Choices
from lineplan_services.reading.names import listing, quote, suggest, tidy
from lineplan_services.reading.overlay import Overlay, merged_sections
from lineplan_services.reading.settings import NOT_NEGATIVE, POSITIVE, Bounds, Section

_KEYS = ("per_product", "material_cost", "operations", "when", "bought_cost")
_SHARING_KEYS = ("defined_by", "max_variants", "common")


def read_components(settings: Section, scope: Scope, choices: Choices) -> tuple[Component, ...]:
    components = tuple(
        _component(name, part.allow(*_KEYS, *_SHARING_KEYS), scope, choices)
        for name, part in merged_sections(settings, "components").items()
    )
    if not components:
        settings.lacks("components", "at least one [components.NAME] that has per_product and material_cost")
    return components


def conditional_rule(
    entry: Section, scope: Scope, choices: Choices, *within: Condition, machine: bool = False
) -> Rule | None:
    """A rule that is written { rule, when }."""
    text = entry.allow("rule", "when").text("rule")
    when = choices.when(entry, *within)
    return replace(scope.rule(entry, "rule", text, machine=machine), when=when) if text else None


def _component(name: str, part: Section, scope: Scope, choices: Choices) -> Component:
    per_product, when = part.number("per_product", POSITIVE), choices.when(part)
    bought_cost = scope.amount(part, "bought_cost") if _has(part, "bought_cost") else None
    if bought_cost and "material_cost" not in part and "operations" not in part:
        material_cost, bought_cost = bought_cost, None  # it cannot be made, so there is nothing to choose
    else:
        material_cost = scope.amount(part, "material_cost")
    steps = merged_sections(part, "operations")
    return Component(
        name=name,
        per_product=per_product,
        material_cost=material_cost,
        operations=tuple(_operation(*step, scope, choices, when) for step in steps.items()),
        when=when,
        bought_cost=bought_cost,
        defined_by=_defined_by(part, choices) if _has(part, "defined_by") else None,
        max_variants=_max_variants(part),
    )


def _has(part: Section, key: str) -> bool:
    """A case takes a key away by setting it to false."""
    return part.values.get(key, False) is not False


def _defined_by(part: Section, choices: Choices) -> tuple[str, ...]:
    names, known = part.texts("defined_by"), [*choices.variables, *choices.levels]
    for name in names:
        if name not in known:
            part.complain(
                "defined_by",
                f"{quote(name)} is no variable or option.{suggest(name, known)} List those that fix the "
                f"part, among {listing(known)}.",
            )
    return tuple(dict.fromkeys(names))


def _max_variants(part: Section) -> int | None:
    said = part
    if isinstance(part, Overlay) and ("common" in part.case or "max_variants" in part.case):
        said = part.case
    most = said.ceiling("max_variants", Bounds(1, whole=True)) if _has(said, "max_variants") else math.inf
    if said.flag("common"):
        if 1 < most < math.inf:
            said.complain("common", f"this means one variant, and max_variants is {most:.0f}. Remove one.")
        most = 1
    if not math.isfinite(most):
        return None
    if not _has(part, "defined_by"):
        part.lacks("defined_by", "the variables and options in which products must agree to share the part")
    return int(most)


def _operation(name: str, step: Section, scope: Scope, choices: Choices, within: Condition) -> Operation:
    step.allow("seconds", "requires", "tooling_cost", "setup_hours", "barred", "when")
    when = choices.when(step, within)
    return Operation(
        name=name,
        seconds=scope.amount(step, "seconds", machine=True),
        requires=_requires(step, scope, choices, within, when),
        tooling_cost=step.number("tooling_cost", NOT_NEGATIVE, 0.0),
        setup_hours=step.number("setup_hours", NOT_NEGATIVE, 0.0),
        barred=frozenset(step.texts("barred")),
        when=when,
    )


def _requires(step: Section, scope: Scope, choices: Choices, *within: Condition) -> tuple[Rule, ...]:
    written = step.values.get("requires", [])
    rules = []
    for number, entry in enumerate(written if isinstance(written, list) else [written], 1):
        if isinstance(entry, str) and entry.strip():
            rules.append(scope.rule(step, "requires", tidy(entry), machine=True))
        elif not isinstance(entry, dict):
            step.reject("requires", 'a list of texts, as in ["a <= b"], or of tables { rule, when }')
        elif rule := conditional_rule(
            step.entry("requires", number, entry), scope, choices, *within, machine=True
        ):
            rules.append(rule)
    return tuple(rules)
