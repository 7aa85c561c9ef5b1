"""Maps of plain values and float64 arrays, to and from msgpack, checked in both directions."""

import struct
from math import isfinite, prod
from typing import Any

import msgpack
import numpy as np

from lineplan_protocol.department import Array, Payload

MAX_BYTES = 32 * 2**20
MAX_DEPTH = 32
MAX_RANK = 32
MAX_ITEMS = 2**20  # entries of all the lists and maps in a message; an array is one entry
ARRAY_CODE = 1

_FLOAT = np.dtype("<f8")
_HEADERS = [struct.Struct(f"<{rank + 1}Q") for rank in range(MAX_RANK + 1)]
_PLAIN = frozenset({str, int, bool, type(None)})


class WireError(ValueError):
    """A value or message that the protocol does not allow. `code` is the refusal that it earns."""

    def __init__(self, reason: str, code: str = "malformed") -> None:
        super().__init__(reason)
        self.reason, self.code = reason, code
        self.path: list[str] = []

    def __str__(self) -> str:
        return f"{'.'.join(reversed(self.path))} {self.reason}" if self.path else self.reason


def encode(fields: Payload) -> bytes:
    prepared = _prepare(fields, 1)
    try:
        frame: bytes = msgpack.packb(prepared)
    except (ValueError, OverflowError) as error:
        raise WireError(f"the message cannot be written as msgpack ({error})") from None
    _check_size(frame)
    return frame


def decode(frame: bytes) -> Payload:
    _check_size(frame)
    try:
        # An entry takes at least a byte, so only a large frame can hold too many.
        limits = _item_limits() if len(frame) > MAX_ITEMS else {}
        fields = msgpack.unpackb(frame, ext_hook=_read_array, **limits)
    except WireError:
        raise
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise WireError(f"the message is not valid msgpack ({str(error) or type(error).__name__})") from None
    if type(fields) is not dict:
        raise WireError("a message must be a map")
    _check(fields, 1)
    return fields


def _check_size(frame: bytes) -> None:
    if len(frame) > MAX_BYTES:
        raise WireError(f"the message has {len(frame):,} bytes, and the limit is {MAX_BYTES:,}", "oversize")


def _item_limits() -> dict[str, Any]:
    """Options that stop msgpack before a frame of empty lists grows to gigabytes of objects."""
    items = 0

    def count(container: Any) -> Any:
        nonlocal items
        items += len(container) or 1
        if items > MAX_ITEMS:
            raise WireError(f"the message has over {MAX_ITEMS:,} entries; send numbers as arrays", "oversize")
        return container

    return {"list_hook": count, "object_hook": count, "max_array_len": MAX_ITEMS, "max_map_len": MAX_ITEMS}


def _prepare(value: Any, depth: int) -> Any:
    """The same value in types that msgpack writes."""
    if isinstance(value, np.ndarray):
        return _write_array(value)
    if isinstance(value, float):
        if not isfinite(value):
            raise WireError(f"is {value}, not a finite number")
        return float(value)
    if isinstance(value, dict | list | tuple):
        if depth > MAX_DEPTH:
            raise WireError(f"is nested more than {MAX_DEPTH} deep")
        if not isinstance(value, dict):
            return [item if type(item) in _PLAIN else _prepare(item, depth + 1) for item in value]
        prepared = dict(value)
        for key, item in value.items():
            if not isinstance(key, str):
                raise WireError(f"has a key that is not text: {key!r}")
            if type(item) not in _PLAIN:
                try:
                    prepared[key] = _prepare(item, depth + 1)
                except WireError as error:
                    error.path.append(key)
                    raise
        return prepared
    if isinstance(value, str | int):
        return value
    if isinstance(value, np.bool_ | np.integer):
        return value.item()
    if isinstance(value, np.floating):
        return _prepare(float(value), depth)
    raise WireError(f"is of type {type(value).__name__}, which cannot be sent")


def _check(container: Any, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise WireError(f"is nested more than {MAX_DEPTH} deep")
    keyed = type(container) is dict
    for key, item in container.items() if keyed else enumerate(container):
        if keyed and type(key) is not str:
            raise WireError("a map has a key that is not text")
        kind = type(item)
        if kind in _PLAIN or kind is np.ndarray:
            continue
        try:
            if kind is dict or kind is list:
                _check(item, depth + 1)
            elif kind is not float:
                raise WireError(f"is of type {kind.__name__}, which the protocol does not allow")
            elif not isfinite(item):
                raise WireError(f"is {item}, not a finite number")
        except WireError as error:
            error.path.append(str(key)[:40])
            raise


def _all_finite(numbers: bytes) -> bool:
    # Only NaN, infinity and numbers past 1e303 have such a top byte. Looking costs a tenth of a NumPy call.
    top = numbers[7::8]
    return (0x7F not in top and 0xFF not in top) or bool(np.isfinite(np.frombuffer(numbers, _FLOAT)).all())


def _write_array(array: np.ndarray[Any, Any]) -> Any:
    if array.dtype != _FLOAT:
        if array.dtype.kind not in "fiub":
            raise WireError(f"is an array of {array.dtype}, not of real numbers")
        array = array.astype(_FLOAT)
    if array.ndim > MAX_RANK:
        raise WireError(f"is an array of more than {MAX_RANK} dimensions")
    numbers = array.tobytes()
    if not _all_finite(numbers):
        raise WireError("holds NaN or infinity, not only finite numbers")
    # `_make` skips the constructor's checks, which cost as much as the rest of this function.
    return msgpack.ExtType._make((ARRAY_CODE, _HEADERS[array.ndim].pack(array.ndim, *array.shape) + numbers))


def _read_array(code: int, data: bytes) -> Array:
    if code != ARRAY_CODE:
        raise WireError(f"extension type {code} is not part of the protocol")
    if not data or data[0] > MAX_RANK or len(data) < 8 * (data[0] + 1):
        raise WireError("an array has a broken header")
    header = _HEADERS[data[0]]
    rank, *shape = header.unpack_from(data)
    if rank != data[0] or len(data) != header.size + 8 * prod(shape):
        raise WireError(f"an array's {len(data) - header.size} bytes do not fill its shape {tuple(shape)}")
    if not _all_finite(data):  # the header's small integers read as finite numbers too
        raise WireError("an array holds NaN or infinity, not only finite numbers")
    return np.ndarray(shape, _FLOAT, data, header.size)
