"""A digest of loaded data, by which two processes tell whether they hold the same model."""

import hashlib
from collections import OrderedDict
from collections.abc import Iterable, Mapping, Set
from dataclasses import field, fields, is_dataclass
from pathlib import PurePath
from typing import Any

import numpy as np


def added(default: Any) -> Any:
    """A dataclass field that format 1 does not have.

    It counts only when it is in use, so that a study that uses nothing new keeps the fingerprint that its
    checkpoints hold.
    """
    return field(default_factory=lambda: default, metadata={"unless": default})


def fingerprint(value: object) -> str:
    """Equal for equal content, in any process and whatever folder or form of file it came from.

    Paths are left out, and so are the fields that a dataclass leaves out of its comparisons. As with `==`,
    the order of a mapping counts only for an OrderedDict.
    """
    return _digest(value).hex()[:32]


def _join(kind: str, parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256(kind.encode() + b"\0")
    for part in parts:
        digest.update(part)
    return digest.digest()


def _is_unused(value: object, metadata: Mapping[Any, Any]) -> bool:
    if "unless" not in metadata:
        return False
    default = metadata["unless"]
    return not value if isinstance(default, Mapping | tuple) else value is default or _same(value, default)


def _same(value: object, default: object) -> bool:
    return isinstance(value, str | int | float) and value == default


def _digest(value: object) -> bytes:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return _join("text", [value.encode(errors="surrogatepass")])
    if isinstance(value, bytes):
        return _join("bytes", [value])
    if value is None or isinstance(value, bool):
        return _join(str(value), [])
    if isinstance(value, int | float):
        whole = isinstance(value, int) or value.is_integer()
        return _join("number", [repr(int(value) if whole else value).encode()])
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biuf":
            return _digest(value.tolist())
        # Adding zero turns -0.0 into 0.0: a spreadsheet drops that sign when it saves.
        return _join(f"array{value.shape}", [np.asarray(value + 0.0, dtype="<f8").tobytes()])
    if isinstance(value, PurePath):
        return _join("path", [])
    if is_dataclass(value):
        compared = [
            (entry.name, getattr(value, entry.name))
            for entry in fields(value)
            if entry.compare and not _is_unused(getattr(value, entry.name), entry.metadata)
        ]
        return _join("record", map(_digest, compared))
    if isinstance(value, Mapping):
        entries = [_digest(entry) for entry in value.items()]
        return _join("mapping", entries if isinstance(value, OrderedDict) else sorted(entries))
    if isinstance(value, Set):
        return _join("set", sorted(map(_digest, value)))
    if isinstance(value, list | tuple):
        return _join("sequence", map(_digest, value))
    raise TypeError(f"A {type(value).__name__} has no fingerprint.")
