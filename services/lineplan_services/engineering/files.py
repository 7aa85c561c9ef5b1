"""Reading engineering.toml."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lineplan_protocol.operations.common import Change
from lineplan_services.engineering.formulas import NAME, Formula
from lineplan_services.engineering.product import Option, Product
from lineplan_services.engineering.scope import Scope
from lineplan_services.engineering.sections.choices import Choices
from lineplan_services.engineering.sections.components import read_components
from lineplan_services.engineering.sections.curves import read_curves
from lineplan_services.engineering.sections.options import catalogue_paths, change_options, read_options
from lineplan_services.engineering.sections.restrictions import check_designs, restrict
from lineplan_services.engineering.sections.simulation import read_simulation
from lineplan_services.engineering.sections.variables import read_variables
from lineplan_services.engineering.slips import with_warnings
from lineplan_services.reading.changes import apply_changes, is_cell, refuse_changes, table_changes
from lineplan_services.reading.names import fold, listing, suggest
from lineplan_services.reading.overlay import Overlay, merged
from lineplan_services.reading.problems import Problems
from lineplan_services.reading.settings import Section

_ADDED_TO = ("parameters", "constraints", "barred", "products", "prohibited", "scenarios")
_REDEFINED = ("variables", "options", "curves", "components", "simulation")  # a case with these is read anew
_KEYS = (*_ADDED_TO, *_REDEFINED, "definitions", "characteristics", "cases")
_NAMED = ("parameters", "variables", "options", "curves", "definitions", "components", "operations", "cases")


class _Model(NamedTuple):
    """A product under the base study's rules, with what is needed to read more rules for it."""

    product: Product
    scope: Scope
    choices: Choices


def load_products(folder: Path, changes: Sequence[Change] = ()) -> dict[str, Product]:
    """The product of each case that engineering mentions, and of the base study under ""."""
    path = folder / "engineering.toml"
    settings = Section.open_optional(path)
    if settings is None:
        refuse_changes(path, changes)
        return {"": Product({}, (), {}, {}, {}, ())}
    apply_changes(settings, [change for change in changes if not is_cell(change, "options", 3)], _NAMED)
    cells = table_changes(settings, changes, "options", 3).section("options")
    written = read_options(settings.allow(*_KEYS).section("options"))
    base = _read_model(settings, settings, change_options(written, cells))
    check_designs(base.product, base.choices, settings)
    products = {"": replace(base.product, scenarios=_scenarios(settings, base.product.parameters))}
    is_sound = not settings.problems
    for name, case in settings.cases().items():
        case.allow(*_ADDED_TO, *_REDEFINED)
        model = base
        # Reading a faulty base study anew would report each of its faults for each case.
        if is_sound and any(key in case for key in _REDEFINED) and _redefines_known(case, settings):
            # The base study has passed the changed cells, so a fault here is a level that the case lacks.
            lenient = replace(cells, problems=Problems())
            options = change_options(change_options(written, case.section("options")), lenient)
            model = _read_model(Overlay(settings, case, *_REDEFINED), settings, options)
        products[name] = _in_case(model, settings, case)
    settings.problems.raise_any()
    return with_warnings(products, path)


def catalogue_files(settings: Section) -> set[Path]:
    """The tables that engineering.toml names, in any case."""
    sections = (settings, *settings.cases().values())
    return {path for section in sections for path in catalogue_paths(section.section("options"))}


def _read_model(model: Section, settings: Section, options: Mapping[str, Option]) -> _Model:
    """`model` is `settings`, or that as a case redefines it."""
    scope = Scope([*model.section("definitions"), *model.section("characteristics")])
    parameters = _parameters(model.section("parameters"), scope)
    variables = read_variables(model, scope)
    for option in options.values():
        scope.define_option(model.section("options"), option)
    if not variables and not options:
        model.lacks("variables", "at least one entry such as width = { min = 1, max = 5 }, or an option")
    curves = read_curves(model, scope)
    simulation = read_simulation(merged(model, "simulation"), scope) if "simulation" in model else None
    outputs = merged(model, "simulation").texts("outputs")
    choices = Choices(variables, list(options.values()), in_case=model is not settings).prohibiting(settings)
    product = Product(
        parameters=parameters,
        variables=variables,
        definitions=_definitions(model.section("definitions"), scope),
        characteristics=_characteristics(model.section("characteristics"), scope, outputs),
        constraints={},
        components=read_components(model, scope, choices),
        simulation=simulation,
        options=tuple(options.values()),
        curves=curves,
    )
    return _Model(restrict(product, settings, scope, choices), scope, choices)


def _redefines_known(case: Section, settings: Section) -> bool:
    """Whether a case changes only what the base study has. A new name is more likely a misspelt one."""
    known = len(settings.problems)
    pairs = [(case.section(key), settings.section(key)) for key in ("variables", "curves", "components")]
    for name, part in case.sections("components").items():
        if name in settings.section("components"):
            steps = settings.section("components").section(name).section("operations")
            pairs.append((part.section("operations"), steps))
    for changed, base in pairs:
        for name in changed:
            if name not in base:
                changed.complain(
                    name, f"the base study has no such entry.{suggest(name, base)} It has {listing(base)}."
                )
    if "simulation" in case and "simulation" not in settings:
        case.complain("simulation", "the base study has no simulation. Remove this, or add [simulation].")
    case.section("simulation").allow("time_limit")
    return len(settings.problems) == known


def _in_case(model: _Model, settings: Section, case: Section) -> Product:
    base = model.product.parameters
    choices = model.choices.prohibiting(case)
    product = replace(
        restrict(model.product, case, model.scope, choices),
        parameters={**base, **_changed_parameters(case.section("parameters"), base)},
        scenarios=_scenarios(case if "scenarios" in case else settings, base),
    )
    if not settings.problems:
        check_designs(product, choices, settings, case)
    return product


def _scenarios(section: Section, parameters: Mapping[str, float]) -> dict[str, dict[str, float]]:
    return {
        name: _changed_parameters(scenario.allow("parameters").section("parameters"), parameters)
        for name, scenario in section.sections("scenarios").items()
    }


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
    return {name: section.number(name) for name in section if name in base}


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
