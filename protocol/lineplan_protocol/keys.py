"""CURVE keys, one pair for each role, in one folder for each party.

    coordinator/   secret.key  public.key  roles/ROLE.key
    ROLE/          secret.key  public.key  coordinator.key

Each file is one line of 40 Z85 characters.
"""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from lineplan_protocol.errors import StudyError
from lineplan_protocol.roles import COORDINATOR, DEPARTMENTS, OBSERVER

_ROLE = re.compile(r"\w[\w .-]{0,63}")


@dataclass(frozen=True)
class ClientKeys:
    secret: bytes = field(repr=False)
    public: bytes
    coordinator: bytes


@dataclass(frozen=True)
class CoordinatorKeys:
    secret: bytes = field(repr=False)
    roles: dict[bytes, str]  # by public key


def make_keys(folder: Path, roles: Iterable[str] = DEPARTMENTS) -> list[str]:
    """Make whichever keys are missing, for the coordinator, an observer and `roles`. Return their roles."""
    clients = [role for role in dict.fromkeys([*roles, OBSERVER]) if role != COORDINATOR]
    for role in clients:
        if not _ROLE.fullmatch(role):
            raise StudyError(f"{role!r} cannot name a role. Use letters, digits, '_' and '-'.")
    home = folder / COORDINATOR
    try:
        new = not (home / "secret.key").exists()
        if new and any(folder.glob("*/coordinator.key")):
            raise StudyError(
                f"{folder} holds keys whose coordinator's keys are missing. "
                f"Put {home} back, or make a new set in an empty folder."
            )
        made = [COORDINATOR] if new else []
        coordinator = _key_pair(home)
        for role in clients:
            listed = home / "roles" / f"{role}.key"
            if listed.exists():  # its own folder may have been handed over since
                continue
            _write(folder / role / "coordinator.key", coordinator)
            _write(listed, _key_pair(folder / role))
            made.append(role)
    except OSError as error:
        raise StudyError(f"Cannot write keys in {error.filename or folder}: {error.strerror}.") from None
    return made


def client_keys(folder: Path, role: str) -> ClientKeys:
    """Read a party's own folder, or its part of a whole set."""
    own = _own_folder(folder, role)
    secret = _read(own / "secret.key")
    public = zmq.curve_public(secret)
    if (own / "roles").is_dir():
        return ClientKeys(secret, public, public)
    return ClientKeys(secret, public, _read(own / "coordinator.key"))


def coordinator_keys(folder: Path) -> CoordinatorKeys:
    own = _own_folder(folder, COORDINATOR)
    secret = _read(own / "secret.key")
    if not (own / "roles").is_dir():
        raise StudyError(f"{own} does not hold a coordinator's keys. Give the folder named {COORDINATOR}.")
    roles = {zmq.curve_public(secret): COORDINATOR}
    for path in sorted((own / "roles").glob("*.key")):
        if (other := roles.setdefault(_read(path), path.stem)) != path.stem:
            raise StudyError(f"{path} holds the key of {other}. Each role needs a key of its own.")
    return CoordinatorKeys(secret, roles)


def _own_folder(folder: Path, role: str) -> Path:
    try:
        for candidate in (folder, folder / role):
            if (candidate / "secret.key").exists():
                return candidate
    except OSError as error:
        raise StudyError(f"Cannot read the keys in {folder}: {error.strerror}.") from None
    raise StudyError(f"{folder} has no keys for {role}: there is no secret.key in it, or in {role} below it.")


def _key_pair(own: Path) -> bytes:
    """Make sure that a folder has a key pair, and return the public key."""
    if not (own / "secret.key").exists():
        _write(own / "secret.key", zmq.curve_keypair()[1])
    public: bytes = zmq.curve_public(_read(own / "secret.key"))
    _write(own / "public.key", public)
    return public


def _write(path: Path, key: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        if _read(path) != key:
            raise StudyError(f"{path} belongs to another set of keys. Use an empty folder.") from None
        return
    with os.fdopen(descriptor, "wb") as file:
        file.write(key + b"\n")


def _read(path: Path) -> bytes:
    try:
        key = path.read_bytes().strip()
    except OSError as error:
        raise StudyError(f"Cannot read the key {path}: {error.strerror}.") from None
    digits = [z85.Z85CHARS.find(character) for character in key[:40]]
    words = (sum(d * 85**k for k, d in enumerate(reversed(digits[at : at + 5]))) for at in range(0, 40, 5))
    if len(key) != 40 or min(digits) < 0 or max(words) >= 2**32:
        raise StudyError(f"{path} is not a key, which is one line of 40 Z85 characters. Copy it again.")
    return key
