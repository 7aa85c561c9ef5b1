"""study.toml: the coordinator's part of a study."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from lineplan_protocol.errors import StudyError
from lineplan_protocol.roles import COORDINATOR, DEPARTMENTS, OBSERVER
from lineplan_services.reading.settings import PRODUCT_COUNT, Bounds, Section, is_number

FORMAT = 1

_BUILT_IN = (*DEPARTMENTS, COORDINATOR, OBSERVER)


@dataclass(frozen=True)
class Case:
    description: str = ""
    products: int | None = None  # None keeps the study's number


@dataclass(frozen=True)
class StudyFile:
    name: str
    products: int
    currency: str
    cases: dict[str, Case] = field(default_factory=dict)  # the named ones, without the base study
    departments: dict[str, str | None] = field(default_factory=dict)  # the user's own: FILE.py:FUNCTION
    units: dict[str, str] = field(default_factory=dict)


def load_study_file(folder: Path) -> StudyFile:
    settings = Section.open(folder / "study.toml")
    version = settings.values.get("format", FORMAT)
    if is_number(version) and version >= FORMAT + 1:  # its other keys may mean something else
        raise StudyError(
            f"{settings.place('format')}: the study is in format {version}, and this lineplan reads format "
            f"{FORMAT}. Install a newer lineplan."
        )
    settings.allow("format", "name", "products", "currency", "cases", "departments", "units")
    if math.isfinite(settings.number("format", Bounds(), FORMAT)) and version != FORMAT:
        settings.reject("format", str(FORMAT))
    units = settings.section("units")
    study = StudyFile(
        name=settings.text("name"),
        products=_count(settings),
        currency=settings.text("currency", ""),
        cases=_cases(settings),
        departments=_departments(settings),
        units={name: units.text(name, "") for name in units},
    )
    settings.problems.raise_any()
    return study


def _count(section: Section) -> int:
    count = section.number("products", PRODUCT_COUNT)
    return 0 if math.isnan(count) else int(count)


def _cases(settings: Section) -> dict[str, Case]:
    cases: dict[str, Case] = {}
    taken = set()
    for name, section in settings.cases().items():
        section.allow("description", "products")
        # A case's results go in a folder of its name, on any system.
        if not re.fullmatch(r"\w[\w .+%-]{0,79}(?<![ .])", name):
            section.complain(
                None, "a case's name becomes a folder's. Use up to 80 letters, digits, spaces and . + % - _."
            )
        elif name.casefold() in taken:
            section.complain(None, "another case has this name in other letter case. Rename one.")
        taken.add(name.casefold())
        cases[name] = Case(
            section.text("description", ""), _count(section) if "products" in section else None
        )
    return cases


def _departments(settings: Section) -> dict[str, str | None]:
    departments = {}
    for name, section in settings.sections("departments").items():
        section.allow("model")
        if name.casefold() in _BUILT_IN:
            section.complain(None, f"{name} is part of every run. List only departments of your own.")
        elif not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
            section.complain(
                None, "a department's name is a letter and then up to 39 letters, digits, - or _."
            )
        model = section.function("model") if "model" in section else None
        departments[name] = ":".join(model).replace("\\", "/") if model else None
    return departments
