"""Entries of manufacturing's files that are legal, and probably not what was meant."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from lineplan_services.manufacturing.machine_table import Machines
from lineplan_services.manufacturing.plant import Plant
from lineplan_services.reading.names import listing, quote
from lineplan_services.reading.settings import Section

HOURS_IN_A_YEAR = 366 * 24

# What people call each optional column. A name that is merely close, as max_bore is, is a specification.
_OTHER_NAMES = {
    "max_bought": r"(max(imum)?|most)_?(to_)?(buy|bought|purchase[ds]?|new)|(buy|purchase)_?(max|limit)",
    "hours_per_machine": r"((machine|available|annual|max)_)?(hours|hrs)(_(available|per_(year|period)))?",
    "overtime_hours": r"(max_)?(over_?time|ot)(_?(hours?|hrs|h|max))?|extra_hours",
    "overtime_premium": r"(over_?time|ot)_?(rate|cost|pay|premium|surcharge)",
}


def find_slips(plant: Plant, machines: Machines, settings: Section) -> Iterator[str]:
    yield from _impossible_hours(plant, machines, settings)
    yield from _misspelt_columns(plant, machines)
    for header in machines.worded:
        yield (
            f"{machines.source}, column {quote(header)}: the column holds no number, and is passed over. "
            "Give numbers, or list it under ignore."
        )
    if plant.overtime_hours is not None and "overtime_premium" in machines.absent:
        yield (
            f"{machines.source}: there is no column overtime_premium, so overtime costs no more than other "
            "hours. Add the column."
        )
    if "overtime_hours" in machines.absent and machines.columns["overtime_premium"].any():
        yield f"{machines.source}: overtime_premium does nothing without overtime_hours. Add that column."


def _impossible_hours(plant: Plant, machines: Machines, settings: Section) -> Iterator[str]:
    most = HOURS_IN_A_YEAR * plant.period_years
    period = "a year" if plant.period_years == 1 else f"{plant.period_years:.6g} years"
    remedy = f"more than the {most:,.0f} in {period}. Correct the hours, or give the period as period_years."
    regular = plant.hours_per_machine if plant.hours_by_kind is None else plant.hours_by_kind
    hours = regular + machines.columns["overtime_hours"]
    if plant.hours_per_machine > most and "hours_per_machine" in settings:
        yield f"{settings.place('hours_per_machine')}: {plant.hours_per_machine:,.0f} hours are {remedy}"
    elif over := [plant.names[row] for row in np.flatnonzero(hours > most)]:
        yield (
            f"{machines.source}: {listing(over)} would work up to {hours.max():,.0f} hours, overtime "
            f"included, which is {remedy}"
        )


def _misspelt_columns(plant: Plant, machines: Machines) -> Iterator[str]:
    for name in plant.specifications:
        alike = [key for key, pattern in _OTHER_NAMES.items() if re.fullmatch(pattern, name)]
        alike += get_close_matches(name, _OTHER_NAMES, n=1, cutoff=0.85)
        if alike and alike[0] in machines.absent:
            yield (
                f"{machines.source}, column {quote(name)}: this is read as a specification for engineering's "
                f"formulas, and does nothing in the plant. If you mean {alike[0]}, give it that heading."
            )
