"""Addresses as users write them, checked here because ZeroMQ fails on a bad one without a word."""

import ipaddress
import os
import re
import socket
from dataclasses import dataclass

import zmq

from lineplan_protocol.errors import StudyError

_TCP = re.compile(r"tcp://(?:\[([0-9A-Fa-f:.]+)\]|(\*|[A-Za-z0-9][A-Za-z0-9_.-]*)):([0-9]{1,5}|\*)")


@dataclass(frozen=True)
class Address:
    text: str
    host: str = ""
    port: int = 0
    path: str = ""  # of a Unix socket, in place of host and port

    @classmethod
    def parse(cls, text: str, *, listening: bool = False) -> "Address":
        if text.startswith("ipc://") and (path := text.removeprefix("ipc://")):
            if len(os.fsencode(path)) > zmq.IPC_PATH_MAX_LEN:
                raise StudyError(
                    f"The path in {text} is over {zmq.IPC_PATH_MAX_LEN} bytes. Use a shorter one."
                )
            return cls(text, path=path)
        match = _TCP.fullmatch(text)
        if not match or (port := int(match[3].replace("*", "0"))) > 65535:
            raise StudyError(
                f"{text!r} is not an address. Write tcp://HOST:PORT, as in tcp://127.0.0.1:5555."
            )
        host = match[1] or match[2]
        if not listening and (host == "*" or port == 0):
            raise StudyError(f"Cannot connect to {text}. Name the coordinator's own host and port.")
        return cls(text, "0.0.0.0" if host == "*" else host, port)

    def resolve(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
        """The host's number, IPv4 if it has one, so that both ends choose alike."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            raise StudyError(
                f"The host name in {self.text} is not known ({error}). Check its spelling."
            ) from None
        return min((ipaddress.ip_address(entry[4][0]) for entry in found), key=lambda number: number.version)

    def dial(self, timeout: float) -> socket.socket:
        """A plain connection, for finding out who listens. Raises OSError if nobody does."""
        if not self.path:
            return socket.create_connection((self.host, self.port), timeout)
        plain = socket.socket(socket.AF_UNIX)
        try:
            plain.settimeout(timeout)
            plain.connect(self.path)
        except OSError:
            plain.close()
            raise
        return plain
