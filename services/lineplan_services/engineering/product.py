"""What engineering knows: how a product is designed and how its parts are made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from lineplan_services.engineering.formulas import Formula, Rule


@dataclass(frozen=True)
class Variable:
    name: str
    low: float
    high: float
    start: float


@dataclass(frozen=True)
class Operation:
    name: str
    seconds: Formula
    requires: tuple[Rule, ...] = ()
    tooling_cost: float = 0.0  # once for each product made
    setup_hours: float = 0.0  # in the period, for each product made
    barred: frozenset[str] = frozenset()  # machines that it may not use


@dataclass(frozen=True)
class Component:
    name: str
    per_product: float
    material_cost: Formula
    operations: tuple[Operation, ...] = ()


@dataclass(frozen=True)
class ProductRules:
    """What one chosen product must meet, beyond the rules for all."""

    constraints: Mapping[str, Rule] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)  # design variables held at a value
    barred: frozenset[tuple[str, str, str]] = frozenset()  # component, operation, machine


@dataclass(frozen=True)
class Simulation:
    """The user's own Python function. Formulas may use its outputs like definitions."""

    path: Path
    function: str
    outputs: tuple[str, ...]
    derivatives: str | None = None
    source_digest: str = ""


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
