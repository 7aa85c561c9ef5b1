"""The messages of protocol/SPECIFICATION.md, each one frame."""

from dataclasses import MISSING, dataclass, fields
from typing import Any, get_args, get_origin

from lineplan_protocol.codec import WireError, decode, encode
from lineplan_protocol.department import Payload

VERSION = 1
SETUP = "setup"


@dataclass
class Message:
    """On the wire, a map of the fields, with `version` and with the class's name as `type`."""


@dataclass
class Hello(Message):
    role: str
    fingerprint: str
    product: int | None = None  # from 0
    name: str = ""


@dataclass
class Welcome(Message):
    run: str


@dataclass
class Request(Message):
    run: str
    id: int
    operation: str
    arguments: Payload


@dataclass
class Reply(Message):
    run: str
    id: int
    result: Payload
    seconds: float = 0.0


@dataclass
class Failure(Message):
    run: str
    id: int
    problems: list[str]
    study: bool = False  # the study is at fault, not the worker


@dataclass
class Refusal(Message):
    code: str
    reason: str
    final: bool = False


@dataclass
class Notice(Message):
    text: str


@dataclass
class Ping(Message):
    pass


@dataclass
class Goodbye(Message):
    pass


@dataclass
class End(Message):
    error: str | None = None


@dataclass
class Status(Message):
    pass


@dataclass
class Report(Message):
    status: Payload


def _wire_types(annotation: Any) -> tuple[type, ...]:
    if annotation is float:
        return (float, int)
    origin = get_origin(annotation)
    return (origin,) if origin in (dict, list) else get_args(annotation) or (annotation,)


_NAMES = {kind: kind.__name__.lower() for kind in Message.__subclasses__()}
_FORMS = {
    name: (kind, [(field.name, _wire_types(field.type), field.default) for field in fields(kind)])
    for kind, name in _NAMES.items()
}
_WORDS = {str: "text", int: "an integer", float: "a number", bool: "a boolean", dict: "a map", list: "a list"}


def pack(message: Message) -> bytes:
    return encode({"version": VERSION, "type": _NAMES[type(message)], **vars(message)})


def unpack(frame: bytes) -> Message:
    """Read a frame, or raise WireError. Fields that this version does not know are ignored."""
    found = decode(frame)
    version, name = found.get("version"), found.get("type")
    if type(version) is not int:
        raise WireError("a message needs an integer `version`")
    if version != VERSION:
        raise WireError(
            f"the message is of protocol version {version}, and this side speaks version {VERSION}. "
            "Install the same release of lineplan on both sides",
            "version",
        )
    if type(name) is not str or name not in _FORMS:
        raise WireError(f"there is no message of type {str(name)[:40]!r}", "type")
    kind, form = _FORMS[name]
    values: list[Any] = []
    for field, types, default in form:
        value = found.get(field)
        if value is None and default is not MISSING:
            value = default
        elif type(value) not in types:
            raise WireError(f"`{field}` of a {name} must be {_WORDS[types[0]]}")
        elif type(value) is list and not (value and all(type(item) is str for item in value)):
            raise WireError(f"`{field}` of a {name} must list at least one text, and nothing else")
        values.append(value)
    return kind(*values)


def printable(text: str, limit: int = 2000) -> str:
    """Another party's words as one line that cannot steer a terminal or forge a log entry."""
    line = "".join(c if c.isprintable() else " " * c.isspace() for c in text[:limit])
    return f"{line}..." if len(text) > limit else line
