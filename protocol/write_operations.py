"""Rewrites the generated parts of OPERATIONS.md from the types: `python protocol/write_operations.py`."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from json import dumps
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

import numpy as np

from lineplan_protocol.operations.record import ZEROS, Axis, Field, Record, Request, fields_of

PAGE = Path(__file__).with_name("OPERATIONS.md")

_GENERATED = re.compile(r"(<!-- generated from (\w+)\.py -->\n).*?(<!-- end -->)", re.DOTALL)
_WORDS = {str: "text", int: "integer", float: "number", bool: "boolean", np.ndarray: "array"}
_AXES = {Axis.NONE: "", Axis.TRIALS: " In trials.", Axis.ROWS: " In rows."}


def _kind(kind: Any) -> str:
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin is UnionType:
        return " or ".join(map(_kind, parts))
    if origin is tuple:
        return f"({', '.join(map(_kind, parts))})"
    if origin in (list, dict):
        return f"{'list' if origin is list else 'map'} of {_kind(parts[-1])}"
    return _WORDS.get(origin) or f"*{origin.__name__}*"


def _row(field: Field) -> str:
    form = _kind(field.kind) if field.shape is None else f"`{'=' * field.common}[{field.shape}]`"
    if field.required:
        absent = "required"
    else:
        absent = (
            "zeros" if field.default is ZEROS else "nil" if field.default is None else dumps(field.default)
        )
    return f"| `{field.name}` | {form} | {absent} | {field.meaning} |"


def _records_in(kind: Any) -> Iterator[type[Record]]:
    if get_args(kind):
        for part in get_args(kind):
            yield from _records_in(part)
    elif isinstance(kind, type) and issubclass(kind, Record):
        yield kind


def _table(heading: str, record: type[Record], told: set[type]) -> Iterator[str]:
    """With those of the records that it holds, unless they have been told before."""
    fields = fields_of(record)
    yield "\n".join([f"| {heading} | form | if absent | meaning |", "| --- " * 4 + "|", *map(_row, fields)])
    for inner in (inner for field in fields for inner in _records_in(field.kind)):
        if inner not in told:
            told.add(inner)
            yield from _table(f"*{inner.__name__}*", inner, told)


def _operations(name: str, told: set[type]) -> Iterator[str]:
    module = import_module(f"lineplan_protocol.operations.{name}")
    requests = [
        kind
        for kind in vars(module).values()
        if isinstance(kind, type) and issubclass(kind, Request) and kind.__module__ == module.__name__
    ]
    for request in requests:
        if not any(other is not request and issubclass(other, request) for other in requests):
            since = f" Since revision {request.since}." * (request.since > 1)
            yield f"### `{request.operation}`"
            yield f"{inspect.getdoc(request)}{_AXES[request.axis]}{since}"
            yield from _table("request", request, told)
            yield from _table("reply", request.reply_type(), told)


def rewritten(page: str) -> str:
    told: set[type] = set()
    return _GENERATED.sub(
        lambda part: "\n".join([part[1], *(f"{block}\n" for block in _operations(part[2], told)), part[3]]),
        page,
    )


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
