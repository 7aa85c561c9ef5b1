"""Typed records, and their form on the wire.

A field is annotated with its meaning, and an array also with its shape:

    prices: Annotated[Array, "N", "The price of each product."]

A shape lists dimensions: letters, numbers, or products such as `S*N`. A letter that the reader does not know
takes its size from the first field that uses it. "" is one number, and "..." is any shape.
"""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from enum import Enum
from functools import cache
from math import prod
from types import NoneType, UnionType
from typing import (
    Any,
    ClassVar,
    Generic,
    NamedTuple,
    Self,
    TypeAlias,
    TypeVar,
    Union,
    cast,
    dataclass_transform,
    get_args,
    get_origin,
)

import numpy as np

from lineplan_protocol.department import Array, Payload

Sizes: TypeAlias = dict[str, int]

ZEROS: Any = object()  # the default of an array that may be left out: it is then read as all zeros
COMMON = "="  # before a shape: the array has no leading axis, since all rows or trials share it

_WORDS = {str: "text", int: "an integer", float: "a number", bool: "a boolean", list: "a list", dict: "a map"}


class Field(NamedTuple):
    name: str
    kind: Any  # without `| None`
    shape: str | None  # None unless it is an array
    common: bool
    default: Any
    meaning: str

    @property
    def required(self) -> bool:
        return self.default is MISSING


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Record:
    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(cls, frozen=True, kw_only=True, eq=False, repr=False)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.payload()})"

    def payload(self) -> Payload:
        return {
            name: value if type(value) is np.ndarray else _written(value)
            for name, value in vars(self).items()
            if value is not None and value is not ZEROS
        }

    @classmethod
    def read(cls, payload: Mapping[str, Any], sizes: Sizes, lead: tuple[int, ...] = ()) -> Self:
        """Raise ValueError unless every field fits. `sizes` learns the dimensions that it did not know."""
        found = {}
        for field in fields_of(cls):
            value = payload.get(field.name)
            if value is None:
                if field.required:
                    raise ValueError(f"{field.name} is missing")
                found[field.name] = field.default
            elif field.shape is None:
                found[field.name] = _read(value, field.kind, field.name, sizes)
            else:
                found[field.name] = _array(value, field, sizes, () if field.common else lead)
        for field in fields_of(cls):  # last, since any field may be the one that gives a size
            if found[field.name] is ZEROS:
                found[field.name] = np.zeros((*(() if field.common else lead), *shape_of(field, sizes)))
        record = object.__new__(cls)
        vars(record).update(found)
        return record


class Axis(Enum):
    """What a request may hold many of. Every array that is not common then has that as its first axis."""

    NONE = "none"
    TRIALS = "trials"  # `trials` gives their number; without it there is one, and no such axis
    ROWS = "rows"  # each is about one product, and any worker of the role may be given any of them


Reply = TypeVar("Reply", bound=Record)


class Request(Record, Generic[Reply]):
    operation: ClassVar[str]
    axis: ClassVar[Axis] = Axis.NONE
    since: ClassVar[int] = 1  # the revision that first answers it

    @classmethod
    def reply_type(cls) -> type[Reply]:
        found: type[Reply] = _reply_type(cast(type, cls))
        return found


@cache
def _reply_type(request: type) -> Any:
    bases = (base for kind in request.__mro__ for base in vars(kind).get("__orig_bases__", ()))
    return next(get_args(base)[0] for base in bases if get_args(base))


def fields_of(record: type) -> tuple[Field, ...]:
    return _fields_of(record)


@cache
def _fields_of(record: type) -> tuple[Field, ...]:
    def described() -> Iterator[Field]:
        for field in fields(record):
            kind, *shape, meaning = get_args(field.type)
            if get_origin(kind) in (Union, UnionType) and NoneType in get_args(kind):
                kind = get_args(kind)[0]
            written = shape[0].removeprefix(COMMON) if shape else None
            common = not shape or shape[0].startswith(COMMON)
            yield Field(field.name, kind, written, common, field.default, meaning)

    return tuple(described())


@cache
def _dimensions(shape: str) -> list[list[str]]:
    return [dimension.split("*") for dimension in shape.split()]


def _size(factor: str, sizes: Sizes) -> int:
    return sum(int(term) if term.isdigit() else sizes[term] for term in factor.split("+"))


def shape_of(field: Field, sizes: Sizes) -> tuple[int, ...]:
    assert field.shape is not None
    return tuple(
        [
            sizes[each[0]]
            if len(each) == 1 and each[0] in sizes
            else prod([_size(factor, sizes) for factor in each])
            for each in _dimensions(field.shape)
        ]
    )


def _array(value: Any, field: Field, sizes: Sizes, lead: tuple[int, ...]) -> Array:
    if type(value) is not np.ndarray or value.dtype != np.float64:
        try:  # a worker may have no array type; nil becomes NaN
            value = np.asarray_chkfinite(value, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"{field.name} must hold only numbers") from None
    array: Array = value
    if field.shape == "...":
        wanted = (*lead, *array.shape[len(lead) :])
    else:
        try:
            wanted = (*lead, *shape_of(field, sizes))
        except KeyError:
            dimensions = _dimensions(str(field.shape))
            if array.ndim != len(lead) + len(dimensions):
                raise ValueError(f"{field.name} has shape {array.shape}, not [{field.shape}]") from None
            for factors, length in zip(dimensions, array.shape[len(lead) :], strict=True):
                name, *more = factors[0].split("+")
                if len(factors) == 1 and name.isidentifier():
                    sizes.setdefault(name, length - sum(map(int, more)))
            wanted = (*lead, *shape_of(field, sizes))
    if array.shape != wanted:
        raise ValueError(f"{field.name} has shape {array.shape}, not {wanted}")
    return array


def _read(value: Any, kind: Any, name: str, sizes: Sizes) -> Any:
    if type(value) is kind:
        return value
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        if type(value) not in (*parts, *([int] if float in parts else [])):
            raise ValueError(f"{name} must be {' or '.join(_WORDS[part] for part in parts)}")
        return value
    if origin is np.ndarray:
        return _array(value, Field(name, kind, "...", True, MISSING, ""), sizes, ())
    if issubclass(origin, Record):
        return origin.read(_read(value, dict, name, sizes), dict(sizes))
    if origin is tuple:
        if not isinstance(value, list | tuple) or len(value) != len(parts):
            raise ValueError(f"each of {name} must be a list of {len(parts)}")
        return tuple(_read(item, part, name, sizes) for item, part in zip(value, parts, strict=True))
    if not issubclass(type(value), int | float if origin is float else origin):
        raise ValueError(f"{name} must be {_WORDS[origin]}")
    if origin is list:
        return [_read(item, parts[0], name, sizes) for item in value]
    if origin is dict and parts:
        return {key: _read(item, parts[1], name, sizes) for key, item in value.items()}
    return float(value) if origin is float else value


def _written(value: Any) -> Any:
    if isinstance(value, Record):
        return value.payload()
    if isinstance(value, list | tuple):
        return [_written(item) for item in value]
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items()}
    return value


def leading(record: type) -> Iterator[str]:
    """The names of the fields that have a leading axis."""
    return (field.name for field in fields_of(record) if not field.common)


def one_of(record: Record, trial: int) -> Payload:
    """One trial of a record, as a message without `trials` holds it."""
    payload = record.payload()
    for name in leading(type(record)):
        if name in payload:
            part = payload[name][trial]
            payload[name] = part if part.ndim else float(part)
    return payload


def stacked(records: list[Reply]) -> Reply:
    """Records of one trial each as one record. What is common is taken from the first."""
    joined, first = object.__new__(type(records[0])), records[0]
    vars(joined).update(vars(first))
    for name in leading(type(first)):
        if getattr(first, name) is not None:
            vars(joined)[name] = np.stack([getattr(record, name) for record in records])
    return joined
