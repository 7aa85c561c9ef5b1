"""[curves]: functions through given points."""

from itertools import pairwise

from lineplan_services.engineering.product import Curve
from lineplan_services.engineering.scope import Scope
from lineplan_services.reading.overlay import merged, merged_sections
from lineplan_services.reading.settings import Section, is_number

_POINTS = "two or more pairs of numbers, as in [[0, 1.5], [10, 2]]"


def read_curves(settings: Section, scope: Scope) -> dict[str, Curve]:
    curves = {}
    for name, entry in merged_sections(settings, "curves").items():
        scope.define_curve(merged(settings, "curves"), name)
        points = _points(entry.allow("points", "interpolation"))
        curves[name] = Curve(
            inputs=tuple(x for x, _ in points),
            outputs=tuple(y for _, y in points),
            interpolation=entry.word("interpolation", "monotone", "linear"),
        )
    return curves


def _points(entry: Section) -> list[tuple[float, float]]:
    if "points" not in entry:
        entry.lacks("points", _POINTS)
        return []
    written = entry.values["points"]
    if not isinstance(written, list) or len(written) < 2:
        entry.reject("points", _POINTS)
        return []
    for number, point in enumerate(written, 1):
        if not (isinstance(point, list) and len(point) == 2 and all(map(is_number, point))):
            entry.complain("points", f"point {number} is not a pair of numbers. Give {_POINTS}.")
            return []
    points = sorted((float(x), float(y)) for x, y in written)
    if twice := [left[0] for left, right in pairwise(points) if left[0] == right[0]]:
        entry.complain("points", f"two points are at {twice[0]:.12g}. Remove one; write a step with if.")
    return points
