"""What engineering knows: how a product is designed and how its parts are made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from lineplan_protocol.department import Array
from lineplan_services.engineering.formulas import Condition, Formula, Rule
from lineplan_services.reading.fingerprint import added


@dataclass(frozen=True)
class Variable:
    name: str
    low: float
    high: float
    start: float
    whole: bool = added(False)  # `low`, `high` and `start` are then whole too
    values: tuple[float, ...] = added(())  # ascending from `low` to `high`, `start` among them: the only ones


@dataclass(frozen=True)
class Option:
    """Each product takes one level. Formulas read its properties as OPTION.PROPERTY."""

    name: str
    levels: tuple[str, ...]
    properties: Mapping[str, Array]  # a value for each level, under the name that formulas use


@dataclass(frozen=True)
class Curve:
    """A function through given points, which formulas call by its name. Beyond them it runs on straight."""

    inputs: tuple[float, ...]  # ascending
    outputs: tuple[float, ...]
    interpolation: str  # "monotone" (PCHIP) or "linear"


@dataclass(frozen=True)
class Operation:
    name: str
    seconds: Formula
    requires: tuple[Rule, ...] = ()
    tooling_cost: float = 0.0  # once for each product made
    setup_hours: float = 0.0  # in the period, for each product made
    barred: frozenset[str] = frozenset()  # machines that it may not use
    when: Condition = added({})


@dataclass(frozen=True)
class Component:
    name: str
    per_product: float
    material_cost: Formula
    operations: tuple[Operation, ...] = ()
    when: Condition = added({})
    bought_cost: Formula | None = added(None)  # of one that is bought in
    defined_by: tuple[str, ...] | None = added(None)  # variables and options; () is one part for all
    max_variants: int | None = added(None)  # only with `defined_by`


@dataclass(frozen=True)
class ProductRules:
    """What one chosen product must meet, beyond the rules for all."""

    constraints: Mapping[str, Rule] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)  # design variables held at a value
    barred: frozenset[tuple[str, str, str]] = frozenset()  # component, operation, machine
    levels: Mapping[str, str] = added({})  # options held at a level
    held: bool = added(False)  # made today: all of it is fixed, no design rule applies, its tools are paid


@dataclass(frozen=True)
class Simulation:
    """The user's own Python function. Formulas may use its outputs like definitions."""

    path: Path
    function: str
    outputs: tuple[str, ...]
    derivatives: str | None = None
    source_digest: str = ""
    time_limit: float | None = added(None)  # seconds, for one call


@dataclass(frozen=True)
class Product:
    parameters: Mapping[str, float]
    variables: tuple[Variable, ...]
    definitions: Mapping[str, Formula]  # in order: each may use earlier ones
    characteristics: Mapping[str, Formula]  # likewise, after the definitions
    constraints: Mapping[str, Rule]
    components: tuple[Component, ...]
    chosen: Mapping[int, ProductRules] = field(default_factory=dict)  # by product, counted from 0
    simulation: Simulation | None = None
    options: tuple[Option, ...] = added(())
    prohibited: tuple[Condition, ...] = added(())
    curves: Mapping[str, Curve] = added({})
    scenarios: Mapping[str, Mapping[str, float]] = added({})  # the parameters that each one changes
    warnings: tuple[str, ...] = field(default=(), compare=False)  # of slips in the file
