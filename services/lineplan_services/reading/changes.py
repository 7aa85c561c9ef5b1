"""Changes to single entries of a department's file, for a sweep or a what-if."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Change
from lineplan_services.reading.names import fold, listing, quote, suggest, tidy
from lineplan_services.reading.settings import Section

# A change's value is a number or a text, so these keys take "true" and "false", or 1 and 0.
_FLAGS = frozenset({"may_drop", "competitors_respond", "held", "whole", "common"})
_TRUTH: dict[float | str, bool] = {"true": True, "false": False, 1: True, 0: False}
# A case that has one of these takes nothing of it from the base study, so a change goes into both.
_REPLACED_WHOLE = frozenset({"competitors", "existing", "scenarios", "calibration"})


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
    path, value = change.path, change.value
    if not path:
        raise _DeadEnd("the path is empty. Name an entry.")
    if path[-1] in _FLAGS and (len(path) < 2 or path[-2] not in (*named, "design", "when")):
        value = _TRUTH.get(value, value)
    cases, in_a_case = content.get("cases"), False
    for case in cases.values() if isinstance(cases, dict) else ():
        with suppress(_DeadEnd):  # the case lacks, say, this competitor
            holder, missing, key = _follow(case, path, named)
            if not missing and (key in holder or (len(path) > 1 and path[0] in _REPLACED_WHOLE)):
                holder[key], in_a_case = value, True
    try:
        holder, missing, key = _follow(content, path, named)
    except _DeadEnd:
        if in_a_case:
            return
        raise
    # A rule that only a case has is not the base study's too.
    if not (in_a_case and "constraints" in path and (missing or key not in holder)):
        for name in missing:
            holder = holder.setdefault(name, {})
        holder[key] = value


def _follow(holder: Any, path: Sequence[str], named: Collection[str]) -> tuple[Any, list[str], str]:
    """The last table that there is on a path, the tables that are missing below it, and the entry's key."""
    parent, listed = "", False
    missing: list[str] = []
    for depth, key in enumerate(path, 1):
        if isinstance(holder, list):
            entries = {tidy(str(e["name"])): e for e in holder if isinstance(e, dict) and "name" in e}
            if tidy(key) not in entries:
                raise _DeadEnd(_no_entry(parent, key, entries))
            holder, parent, listed = entries[tidy(key)], "", True
            continue
        if not isinstance(holder, dict):
            raise _DeadEnd(f"{parent or path[depth - 2]} is a single value. End the path there.")
        present = {} if missing else holder
        if listed and key not in present:  # an attribute, which is matched as the survey's are
            key = next((other for other in present if fold(other) == fold(key)), key)
        if key not in present and parent in named:
            raise _DeadEnd(_no_entry(parent, key, present))
        if depth == len(path):
            return holder, missing, key
        if key in present:
            holder = holder[key]
        else:
            missing.append(key)
        parent = key
    raise _DeadEnd(f"it has several keys. Name one of {listing(holder)}.")


def _no_entry(parent: str, key: str, known: Collection[str]) -> str:
    return f"{parent} has no entry {quote(key)}.{suggest(key, known)} It has {listing(known)}."
