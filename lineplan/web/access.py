"""Who may use the page: whoever has its token, and calls it by one of its own names."""

import hmac
import ipaddress
import re
import secrets
import socket
from dataclasses import dataclass, field

from lineplan_protocol.errors import StudyError

_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
_NAME = re.compile(r"(?P<host>[a-z0-9._-]+|\[[0-9a-f:.]+\])(:(?P<port>\d{1,5}))?")


@dataclass(frozen=True)
class Access:
    """`hosts` are the values that a Host header may have. The first is the one in the printed address."""

    hosts: tuple[str, ...]
    token: str = field(default_factory=lambda: secrets.token_hex(24), repr=False)

    @classmethod
    def at(cls, listen: str, port: int, name: str | None) -> "Access":
        found = _NAME.fullmatch((name or _own_name(listen)).lower())
        if found is None:
            raise StudyError(f'"{name or listen}" is not a host. Give --name as HOST or HOST:PORT.')
        reached = int(found["port"] or port)
        pairs = [(found["host"], reached), *((host, each) for each in (reached, port) for host in _LOOPBACK)]
        return cls(tuple(host if each == 80 else f"{host}:{each}" for host, each in pairs))

    @property
    def address(self) -> str:
        return f"http://{self.hosts[0]}/?token={self.token}"

    def objection(self, host: str, origin: str | None, token: str) -> str | None:
        """Another site can point its own name at this machine, but cannot forge these headers."""
        if host.lower() not in self.hosts:
            return "This page is not served under that name. Use the address that `lineplan open` printed."
        if origin is not None and origin.lower() != f"http://{host.lower()}":
            return "This page takes no request from another site."
        if not hmac.compare_digest(token.encode(errors="replace"), self.token.encode()):
            return "The token is missing or wrong. Use the whole address that `lineplan open` printed."
        return None


def _own_name(listen: str) -> str:
    try:
        address = ipaddress.ip_address(listen)
    except ValueError:
        return listen
    if address.is_unspecified:
        return socket.gethostname()
    return f"[{address}]" if address.version == 6 else str(address)
