"""[variables]: continuous, whole, or from a list of values."""

import math

from lineplan_services.engineering.product import Variable
from lineplan_services.engineering.scope import Scope
from lineplan_services.reading.overlay import Overlay, merged, merged_sections
from lineplan_services.reading.settings import Bounds, Section


def read_variables(settings: Section, scope: Scope) -> tuple[Variable, ...]:
    variables = []
    for name, entry in merged_sections(settings, "variables").items():
        scope.define(merged(settings, "variables"), name, name)
        if isinstance(entry, Overlay) and _is_redefined(entry):
            entry = entry.case
        entry.allow("min", "max", "start", "whole", "values")
        variables.append(_listed(name, entry) if "values" in entry else _ranged(name, entry))
    return tuple(variables)


def list_values(values: tuple[float, ...], most: int = 12) -> str:
    shown = ", ".join(f"{value:.12g}" for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most} more"


def _is_redefined(entry: Overlay) -> bool:
    return "values" in entry.case or ("values" in entry.base and ("min" in entry.case or "max" in entry.case))


def _listed(name: str, entry: Section) -> Variable:
    for key in ("min", "max", "whole"):
        if key in entry:
            entry.complain(key, f"values already says what {name} may be. Remove {key}, or values.")
    values = entry.distinct_numbers("values")
    if not values:
        return Variable(name, math.nan, math.nan, math.nan, whole=True)
    start = entry.number("start", default=values[(len(values) - 1) // 2])
    if start not in values and not math.isnan(start):
        entry.reject("start", f"one of {list_values(values)}, or leave start out")
    return Variable(name, values[0], values[-1], start, values=values)


def _ranged(name: str, entry: Section) -> Variable:
    low, high, whole = entry.number("min"), entry.number("max"), entry.flag("whole")
    middle = low / 2 + high / 2
    if low > high:
        entry.complain(None, f"min ({low:.12g}) is above max ({high:.12g}). Swap or correct them.")
    elif whole and low <= high:
        if math.ceil(low) > high:
            entry.complain(None, f"no whole number lies from {low:.12g} to {high:.12g}. Widen min and max.")
        low, high = float(math.ceil(low)), float(math.floor(high))
        middle = (low + high) // 2
    start = entry.number("start", Bounds(whole=whole), middle)
    if low <= high and (start < low or start > high):
        if isinstance(entry, Overlay) and "start" not in entry.case:  # the case has moved the bounds past it
            start = min(max(start, low), high)
        else:
            entry.complain(
                "start", f"{start:.12g} is outside min and max. Give {Bounds(low, high)}, or leave start out."
            )
    return Variable(name, low, high, start, whole)
