"""Which files of a study belong to whom.

Mistakes within a department's files are left for its own worker to report, which it does best.
"""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from lineplan_protocol.errors import StudyError
from lineplan_services.engineering.files import catalogue_files
from lineplan_services.marketing.draws import DRAWS_FILE
from lineplan_services.reading.problems import Problems
from lineplan_services.reading.settings import Section
from lineplan_services.reading.text import locate

_TABLES = {"marketing": "partworths", "manufacturing": "machines"}


def divide(folder: Path) -> dict[str, set[Path]]:
    """The files of the coordinator and of each built-in department, relative to `folder`."""
    parts = {}
    for role, key in _TABLES.items():
        settings = _settings(folder / f"{role}.toml")
        table = settings.file(settings.text(key, "") or f"{key}.csv")
        parts[role] = {settings.path, table}
        if role == "marketing" and (draws := table.parent / DRAWS_FILE).is_file():
            parts[role].add(draws)
    study, engineering = _settings(folder / "study.toml"), _settings(folder / "engineering.toml")
    parts["coordinator"] = {study.path}
    own_models = [_code(section, "model") for section in study.sections("departments").values()]
    taken = {path.resolve() for files in (*parts.values(), *own_models) for path in files}
    parts["engineering"] = {engineering.path, *catalogue_files(engineering)}
    for model in _code(engineering.section("simulation"), "function"):
        nearby = (path for path in _neighbours(model, folder) if path.resolve() not in taken)
        parts["engineering"] |= {model, *nearby}
    return {role: set(_within(folder, files, role)) for role, files in parts.items()}


def _settings(path: Path) -> Section:
    path = locate(path)
    try:
        return Section.open(path)
    except StudyError:
        return Section(path, {}, Problems())


def _code(section: Section, key: str) -> list[Path]:
    named = section.function(key) if key in section else None
    return [section.file(named[0])] if named else []


def _neighbours(model: Path, folder: Path) -> Iterator[Path]:
    """All of a folder of its own. Beside the others' files, only Python: a stray table may be anyone's."""
    home = model.parent
    if not home.resolve().is_relative_to(folder.resolve()):
        return
    for path in home.rglob("*.py" if home.resolve() == folder.resolve() else "*"):
        hidden = any(name.startswith(".") or name == "__pycache__" for name in path.relative_to(home).parts)
        if not hidden and path.resolve().is_relative_to(folder.resolve()):
            yield path


def _other_study(folder: Path, relative: Path) -> Path | None:
    """The study beside this one that a path leads into. No other neighbour counts: one holds the keys."""
    if len(relative.parts) < 3 or relative.parts[1] == "..":
        return None
    other = folder / ".." / relative.parts[1]
    return other if locate(other / "study.toml").is_file() else None


def _within(folder: Path, files: Iterable[Path], role: str) -> Iterator[Path]:
    for path in files:
        relative = Path(os.path.relpath(path, folder))
        home = _other_study(folder, relative) if ".." in relative.parts else folder
        if home is None or not path.resolve().is_relative_to(home.resolve()):
            raise StudyError(
                f"The {role} file {relative} lies outside the study's folder, where no container can see it. "
                "Copy it into the folder."
            )
        if path.is_file():
            yield relative
