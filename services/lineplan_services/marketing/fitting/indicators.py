"""An attribute given as a 0/1 column for each level, as brands often are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.fitting.answers import Mask
from lineplan_services.marketing.fitting.labels import marks
from lineplan_services.reading.names import fold, listing, quote
from lineplan_services.reading.problems import first_few
from lineplan_services.reading.tables import Table

_OTHER = "other"
_TELLING_OVERLAP = 12  # products that two independent features would share; none is then no accident


@dataclass(frozen=True)
class Exclusive:
    """Features of which no surveyed product has two."""

    names: tuple[str, ...]
    always_one: bool


def binary_columns(products: Table, headers: Sequence[str]) -> dict[str, Mask]:
    ticks = {header: marks(products, header) for header in headers if len(set(products.texts(header))) <= 4}
    return {header: each == 1 for header, each in ticks.items() if set(each.tolist()) == {0, 1}}


def exclusive_sets(binary: Mapping[str, Mask]) -> list[Exclusive]:
    """Sets with one feature in every product come first. Those that overlap each other are in doubt."""
    headers, complete, partial = list(binary), [], []
    for start, first in enumerate(headers):
        names, covered = [first], binary[first].copy()
        for header in headers[start + 1 :]:
            if not (covered & binary[header]).any():
                names.append(header)
                covered |= binary[header]
        counts = sorted(int(binary[name].sum()) for name in names)
        if covered.all():
            complete.append(tuple(names))
        elif len(names) > 1 and counts[0] * sum(counts[1:]) >= _TELLING_OVERLAP * len(covered):
            partial.append(tuple(names))
    found = [
        Exclusive(names, True)
        for names in complete
        if sum(not set(names).isdisjoint(other) for other in complete) == 1
    ]
    for features in partial:
        if all(set(features).isdisjoint(other.names) for other in found):
            found.append(Exclusive(features, False))
    return found


def group_name(headers: Sequence[str], taken: Sequence[str]) -> str:
    """What the headings start with, as in brand_acme and brand_zenith."""
    stem = _shared_start(headers).rstrip(" ._:=-")
    stems = [stem] if fold(stem) not in ("", "is", "has", "d") else []
    names = [*stems, "brand", *(f"group_{number}" for number in range(2, len(taken) + 3))]
    return next(name for name in names if fold(name) not in map(fold, taken))


def group_levels(products: Table, name: str, headers: Sequence[str]) -> list[str]:
    """Each product's level. One with a 1 in no column has the level "other"."""
    ticks = np.array([marks(products, header) for header in headers])
    if bad := np.flatnonzero(~(ticks.sum(axis=0) <= 1)).tolist():
        raise StudyError(
            *(
                f"{products.place(row, headers[int(ticks[:, row].argmax())])}: a product has one {name}, so "
                f"{listing(headers)} must hold 0 here, but for one 1. Correct the row, or --group.{more}"
                for row, more in first_few(bad)
            )
        )
    start = len(_shared_start(headers))
    levels = [header[start:] for header in headers]
    if not ticks.any(axis=0).all() and _OTHER in map(fold, levels):
        raise StudyError(
            f"{products.place(int(ticks.any(axis=0).argmin()), headers[0])}: this product has no "
            f"{quote(name)}. Write 1 in one of {listing(headers)}."
        )
    return [levels[int(column.argmax())] if column.any() else _OTHER for column in ticks.T]


def _shared_start(headers: Sequence[str]) -> str:
    shared = headers[0]
    while shared and not all(header[:-1].startswith(shared) for header in headers):
        shared = shared[:-1]
    match = re.match(r".*[ ._:=-]", shared)
    if match:
        return match[0]
    return shared if len(shared) > 2 and all(not h[len(shared)].islower() for h in headers) else ""
