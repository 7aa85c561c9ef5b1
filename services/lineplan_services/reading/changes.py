"""Changes to single entries of a department's file, for a sweep or a what-if."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Change
from lineplan_services.reading.names import fold, listing, quote, suggest, tidy
from lineplan_services.reading.settings import Section

# A change's value is a number or a text, so these keys take "true" and "false", or 1 and 0.
_FLAGS = frozenset({"may_drop", "competitors_respond", "held", "whole", "common"})
_TRUTH: dict[float | str, bool] = {"true": True, "false": False, 1: True, 0: False}


class _DeadEnd(Exception):
    """A path leads nowhere, for the reason given."""


def apply_changes(settings: Section, changes: Sequence[Change], named: Collection[str] = ()) -> None:
    """Write each change into the file's content, and into each case that would override it.

    An absent key is created, for the reader to judge. But the tables in `named` hold names of the user's
    own, where the reader would take a misspelt name for a new one: none is created there.
    """
    for change in changes:
        try:
            _apply(settings.values, change, named)
        except _DeadEnd as reason:
            raise StudyError(f"{settings.path}: {_title(change)} cannot be changed: {reason}") from None


def table_changes(settings: Section, changes: Sequence[Change], key: str, depth: int) -> Section:
    """The changes to a table's cells, as a case would write them. Their paths are `key` and `depth` more."""
    cells: dict[str, Any] = {}
    for change in changes:
        if is_cell(change, key, depth):
            holder = cells
            for name in change.path[:-1]:
                holder = holder.setdefault(name, {})
            holder[change.path[-1]] = change.value
    return Section(settings.path, cells, settings.problems)


def is_cell(change: Change, key: str, depth: int) -> bool:
    return len(change.path) == depth + 1 and change.path[0] == key


def refuse_changes(path: Path, changes: Sequence[Change]) -> None:
    """For a file that the study does without."""
    if changes:
        raise StudyError(f"{path}: {_title(changes[0])} cannot be changed: there is no such file. Write it.")


def _title(change: Change) -> str:
    return quote(".".join(change.path), 200)


def _apply(content: Any, change: Change, named: Collection[str]) -> None:
    if not change.path:
        raise _DeadEnd("the path is empty. Name an entry.")
    value: float | str = change.value
    if change.path[-1] in _FLAGS and (len(change.path) < 2 or change.path[-2] not in (*named, "design")):
        value = _TRUTH.get(value, value)
    cases = content.get("cases")
    overriding = [
        _set(case, change.path, value, named, create=False)
        for case in (cases.values() if isinstance(cases, dict) else ())
    ]
    try:
        _set(content, change.path, value, named, create=True)
    except _DeadEnd:
        if not any(overriding):  # else it is, say, a competitor that only a case has
            raise


def _set(holder: Any, path: Sequence[str], value: object, named: Collection[str], *, create: bool) -> bool:
    """Whether the entry was set. Without `create`, only one that is there is."""
    parent, listed = "", False
    for depth, key in enumerate(path, 1):
        if isinstance(holder, list):
            entries = {tidy(str(e["name"])): e for e in holder if isinstance(e, dict) and "name" in e}
            if tidy(key) not in entries or depth == len(path):
                if not create:
                    return False
                if tidy(key) in entries:
                    raise _DeadEnd(f"it has several keys. Name one of {listing(entries[tidy(key)])}.")
                raise _DeadEnd(_no_entry(parent, key, entries))
            holder, parent, listed = entries[tidy(key)], "", True
            continue
        if not isinstance(holder, dict):
            if not create:
                return False
            raise _DeadEnd(f"{path[depth - 2]} is a single value. End the path there.")
        if listed and key not in holder:  # an attribute, which is matched as the survey's are
            key = next((other for other in holder if fold(other) == fold(key)), key)
        if key not in holder:
            if not create and not (listed and depth == len(path)):
                return False
            if parent in named:
                raise _DeadEnd(_no_entry(parent, key, holder))
        if depth == len(path):
            holder[key] = value
        else:
            holder, parent = holder.setdefault(key, {}), key
    return True


def _no_entry(parent: str, key: str, known: Collection[str]) -> str:
    return f"{parent} has no entry {quote(key)}.{suggest(key, known)} It has {listing(known)}."
