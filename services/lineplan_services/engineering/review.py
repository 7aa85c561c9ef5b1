"""What engineering can say of a study only once it has heard from the other departments."""

from collections.abc import Iterator

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.engineering.expressions import columns_of
from lineplan_services.engineering.formulas import MACHINE_PREFIX
from lineplan_services.engineering.model import DesignModel
from lineplan_services.engineering.product import Product
from lineplan_services.engineering.slips import unread_variables
from lineplan_services.reading.names import fold

_OUT_OF_SCALE = 100.0  # a limit this many times every design's figure is more likely in another unit
_SAMPLES = 200


def features(product: Product) -> list[str]:
    """The keys in use that a coordinator or a method must know of."""
    parts, chosen = product.components, product.chosen.values()
    used = {
        "[options]": product.options,
        "whole": any(variable.whole for variable in product.variables),
        "values": any(variable.values for variable in product.variables),
        "bought_cost": any(part.bought_cost for part in parts),
        "defined_by": any(part.defined_by is not None for part in parts),
        "held": any(rules.held for rules in chosen),
        "[scenarios]": product.scenarios,
    }
    return [key for key, present in used.items() if present]


def slips(model: DesignModel) -> Iterator[str]:
    product, setting = model.product, model.setting
    yield from product.warnings
    yield from model.warnings
    for name in sorted(unread_variables(product)):
        if fold(name) not in setting.ranges:
            yield (
                f"engineering.toml, {'options' if name in model.space.levels else 'variables'}.{name}: no "
                "formula reads it and the survey does not have it, so its value is arbitrary. Use or "
                "remove it."
            )
    read = {fold(column) for _, step in model.operations for column in columns_of(step)}
    for column in sorted(setting.specifications.keys() - read):
        yield (
            f'The machines table, column "{column}": nothing reads it, so it limits nothing. Use it in an '
            f"operation as machine.{column}, correct its heading, or list it under ignore."
        )
    if not model.simulator:  # whose surrogate knows only the designs that meet the rules
        yield from _out_of_scale(model.exact)


def _out_of_scale(model: DesignModel) -> Iterator[str]:
    """Machine limits that no design comes anywhere near, on any machine."""
    space, random = model.space, np.random.default_rng(0)
    points: Array = random.uniform(model.low, model.high, (_SAMPLES, len(model.low)))
    for index in space.discrete.tolist():
        points[:, index] = space.value(index, random.integers(space.count(index), size=_SAMPLES))
    smaller, larger, _ = model.sides(points)
    asked, offered = np.nan_to_num(np.abs(smaller)).max(axis=0), np.nan_to_num(np.abs(larger)).max(axis=0)
    for index, (part, step) in enumerate(model.operations):
        limits = np.flatnonzero(model.route_limits[model.route_operation == index].any(axis=0))
        for rule in step.requires:
            rows = [row for row in limits if model.rule_texts[row] == rule.text and offered[row] > 0]
            ceiling = any(name.startswith(MACHINE_PREFIX) for name in rule.larger.names)
            if (
                ceiling
                and rows
                and (asked[rows] > 0).all()
                and (offered[rows] > _OUT_OF_SCALE * asked[rows]).all()
            ):
                yield (
                    f"engineering.toml, components.{part.name}.operations.{step.name}: in {rule.text}, every "
                    f"machine allows at least {offered[rows].min():.4g}, and no design needs more than about "
                    f"{asked[rows].max():.2g}. Check that the formula and the machines table use the "
                    "same unit."
                )
