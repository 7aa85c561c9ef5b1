"""Asking a live coordinator how its run stands."""

import time
from contextlib import closing
from pathlib import Path
from typing import Any

from lineplan_protocol.codec import WireError
from lineplan_protocol.connection import Connection
from lineplan_protocol.department import Payload
from lineplan_protocol.errors import RunError
from lineplan_protocol.messages import Refusal, Report, Status, pack, printable, unpack
from lineplan_protocol.roles import OBSERVER
from lineplan_protocol.sockets import Pace


def ask_status(connect: str, keys: Path | None = None, timeout: float = 5.0) -> Payload:
    """The `status` of the specification's report, in values that JSON can hold."""
    with closing(Connection(connect, OBSERVER, pack(Status()), keys, Pace())) as connection:
        if connection.unknown_host:
            raise connection.unknown_host
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            if (frame := connection.receive()) is None:
                continue
            try:
                message = unpack(frame)
            except WireError as error:
                raise RunError(f"Cannot read the answer from {connect}: {printable(str(error))}.") from None
            if isinstance(message, Report):
                return dict(_plain(message.status))
            if isinstance(message, Refusal):
                raise RunError(f"The coordinator refused: {printable(message.reason)}")
    raise RunError(f"No coordinator answered at {connect} in {timeout:g} s. Is it running, and on that port?")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {printable(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, str):
        return printable(value)
    return value.tolist() if hasattr(value, "tolist") else value
