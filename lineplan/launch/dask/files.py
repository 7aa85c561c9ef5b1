"""Which of a study's files go to a cluster: engineering's, and no other department's.

A simulation is read here, never run. It needs the modules that it imports from its own folder, and the files
that it or they name in a string.
"""

import ast
import os
from collections.abc import Iterator
from pathlib import Path

from lineplan_protocol.errors import StudyError
from lineplan_services.engineering.files import catalogue_files, load_products
from lineplan_services.marketing.draws import DRAWS_FILE
from lineplan_services.reading.settings import Section
from lineplan_services.reading.text import MEGABYTE, locate
from lineplan_services.reading.toml import read_toml
from lineplan_services.study_file import load_study_file

MAX_BYTES = 25 * MEGABYTE  # the scheduler holds a copy for each slot
_UNNAMED_TABLES = {"marketing": ["partworths.csv"], "manufacturing": ["machines.csv"]}  # read by default


def engineering_files(folder: Path) -> list[str]:
    """Their names within `folder`. Raises StudyError if they are faulty, or cannot be sent."""
    simulation = load_products(folder)[""].simulation
    folder = _plain(folder)
    settings = Section.open_optional(folder / "engineering.toml")
    if settings is None:
        raise StudyError(
            f"{folder}: only engineering's work goes to a cluster, and this study has no engineering.toml. "
            "Leave out --scheduler."
        )
    files = {locate(settings.path), *_catalogues(settings, folder)}
    if simulation:
        source = _plain(simulation.path)
        if not source.is_relative_to(folder):
            raise StudyError(f"{source} is outside the study, so it cannot go to a cluster. Move it in.")
        foreign = _other_departments_files(folder)
        files |= _needed_by(source, folder, foreign)
        if refused := sorted(path for path in files if path.resolve() in foreign):
            raise StudyError(
                *(
                    f"{path}: the simulation names this file, but it goes with {foreign[path.resolve()]}, "
                    "and only engineering's files go to a cluster. Give the simulation a file of its own."
                    for path in refused
                )
            )
    sizes = {path: path.stat().st_size for path in files}
    if sum(sizes.values()) > MAX_BYTES:
        raise StudyError(
            f"Engineering's files come to over {MAX_BYTES // MEGABYTE} MB, which is too much to send to a "
            f"cluster. The largest is {max(sizes, key=sizes.__getitem__)}. Keep large data outside the "
            "study, at a path that the cluster's machines have too."
        )
    return sorted(path.relative_to(folder).as_posix() for path in files)


def _catalogues(settings: Section, folder: Path) -> list[Path]:
    paths = sorted(map(_plain, catalogue_files(settings)))
    foreign = _other_departments_files(folder) if paths else {}
    for path in paths:
        if not path.is_relative_to(folder):
            raise StudyError(f"{path} is outside the study, so it cannot go to a cluster. Move it in.")
        if path.resolve() in foreign:
            raise StudyError(
                f"{path}: this catalogue's file also goes with {foreign[path.resolve()]}, and only "
                "engineering's files go to a cluster. Give the catalogue a file of its own."
            )
    return paths


def _plain(path: Path) -> Path:
    """Absolute and without "..", but with links as they are: the copy must have the names that are used."""
    return Path(os.path.normpath(path.absolute()))


def _other_departments_files(folder: Path) -> dict[Path, str]:
    """Every file that is, or is named in, the settings of someone else, with its owner."""
    owners = {}
    for owner in ("study", "marketing", "manufacturing", *load_study_file(folder).departments):
        settings = locate(folder / f"{owner}.toml")
        if not settings.is_file():
            continue
        for text in (settings.name, *_UNNAMED_TABLES.get(owner, ()), *_strings(read_toml(settings))):
            for name in (text, text.rpartition(":")[0]):  # the second for FILE.py:FUNCTION
                if "." in name and _exists(path := locate(folder / name.strip().replace("\\", "/"))):
                    owners[path.resolve()] = settings.name
                    if owner == "marketing":
                        owners[path.with_name(DRAWS_FILE).resolve()] = settings.name
    return owners


def _strings(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)


def _exists(path: Path, *, as_folder: bool = False) -> bool:
    """Most strings are not names at all, and may be too long for one."""
    try:
        return path.is_dir() if as_folder else path.is_file()
    except OSError:
        return False


def _needed_by(source: Path, folder: Path, foreign: dict[Path, str]) -> set[Path]:
    needed, unread = {source}, [source]
    while unread:
        module = unread.pop()
        try:
            nodes = list(ast.walk(ast.parse(module.read_bytes())))
        except (SyntaxError, ValueError):  # the worker that imports it says what is wrong
            continue
        texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
        found = {
            *_imported(nodes, module, source.parent),
            *_named(texts, {module.parent, source.parent, folder}, folder, foreign),
        }
        new = {path for path in found if path.is_relative_to(folder)} - needed
        needed |= new
        unread += [path for path in new if path.suffix == ".py"]
    return needed


def _imported(nodes: list[ast.AST], module: Path, home: Path) -> Iterator[Path]:
    for node in nodes:
        if isinstance(node, ast.Import):
            base, names = home, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = _plain(module.joinpath(*[".."] * node.level)) if node.level else home
            names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in names:
            place = base
            for part in filter(None, name.split(".")):
                place /= part
                yield from filter(_exists, (place.with_name(f"{part}.py"), place / "__init__.py"))


def _named(texts: set[str], starts: set[Path], folder: Path, foreign: dict[Path, str]) -> Iterator[Path]:
    """Files whose path is one string or several joined, and all of a subfolder named with a final slash.

    A subfolder's bare name is not enough: a key such as "results" must not send a folder of that name.
    """
    names = [text for text in texts if text.strip("./") and not text.startswith("/")]
    unseen, seen = list(starts), {start.resolve() for start in starts}
    while unseen:
        place = unseen.pop()
        for name in names:
            path = _plain(place / name)
            if not path.is_relative_to(folder):
                continue
            if _exists(path):
                yield path
            elif _exists(path, as_folder=True) and path != folder:
                if name.endswith("/"):
                    yield from (file for file in _contents(path) if file.resolve() not in foreign)
                if path.resolve() not in seen:
                    seen.add(path.resolve())
                    unseen.append(path)


def _contents(folder: Path) -> Iterator[Path]:
    for path in folder.rglob("*"):
        hidden = any(part.startswith(".") or part == "__pycache__" for part in path.relative_to(folder).parts)
        if path.is_file() and not hidden:
            yield path
