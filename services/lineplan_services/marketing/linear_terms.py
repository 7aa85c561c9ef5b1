"""Columns of a part-worths table that hold a slope, and the ranges that marketing.toml gives them."""

from dataclasses import dataclass

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.marketing.market import Attribute
from lineplan_services.reading.names import fold, quote
from lineplan_services.reading.settings import ANY_NUMBER, POSITIVE, Section, is_number
from lineplan_services.reading.tables import Table


@dataclass(frozen=True)
class LinearTerm:
    """Utility is the slope times (value - zero_at) / per."""

    name: str  # folded
    header: str
    ends: tuple[float, float]
    zero_at: float
    per: float

    def attribute(self, slopes: Array) -> Attribute:
        ends = np.array(self.ends)
        return Attribute(self.name, ends, np.outer((ends - self.zero_at) / self.per, slopes))


def read_linear_terms(settings: Section, table: Table, warnings: list[str]) -> dict[str, LinearTerm | None]:
    """By heading. An entry that is at fault is noted, and is None."""
    section = settings.section("linear")
    terms: dict[str, LinearTerm | None] = {}
    for key in section:
        entry = section.section(key) if isinstance(section.values[key], dict) else None
        if entry is not None:
            entry.allow("from", "to", "zero_at", "per", "column")
            levels = [entry.number("from"), entry.number("to")]
        elif isinstance(levels := section.values[key], list) and levels and all(map(is_number, levels)):
            levels = sorted(set(map(float, levels)))
        else:
            section.reject(key, "the surveyed levels, as in [5, 15, 25], or { from = 5, to = 25 }")
            levels = [np.nan]
        if levels[0] >= levels[-1]:
            section.complain(key, "the range is empty. Give the lowest surveyed level, and a higher one.")
        given = entry if entry is not None else Section(section.path, {})
        zero_at = given.number("zero_at", ANY_NUMBER, sum(level / len(levels) for level in levels))
        per = given.number("per", POSITIVE, 1.0)
        with settings.problems.gathering(f"{section.place(key)}: "):
            header = table.require(given.text("column", key) or key)
            if header in terms:
                section.complain(key, f"the column {quote(header)} is named twice. Remove one entry.")
            sound = levels[0] < levels[-1] and np.isfinite(zero_at + per)
            terms[header] = (
                LinearTerm(fold(key), header, (levels[0], levels[-1]), zero_at, per) if sound else None
            )
            if sound and "zero_at" not in given:
                warnings.append(
                    f"{section.place(key)}: the slope's utility is taken as 0 at {zero_at:.6g}, the mean of "
                    "the levels, as from a tool that centres them. That decides how many buy nothing. State "
                    f"it, as in {{ from = {levels[0]:.12g}, to = {levels[-1]:.12g}, zero_at = {zero_at:.6g} "
                    "}, with zero_at = 0 if the model used the values as they are."
                )
    return terms
