"""The one volume that all containers share. It tells whether a run is live and how it ended, and no more.

The wire cannot do this: a worker with a bad file never connects, and one that starts late finds nobody.
"""

import fcntl
import json
from pathlib import Path
from typing import IO, NamedTuple

from lineplan_protocol.atomic import write_atomically

BOARD = Path("/board")
_ENDING, _PRESENCE = BOARD / "ending.json", BOARD / "presence"


class Ending(NamedTuple):
    party: str
    status: int


def announce(party: str, status: int) -> None:
    """The first ending stands, since the later ones follow from it."""
    if announced() is None:
        write_atomically(_ENDING, json.dumps(Ending(party, status)).encode())


def announced() -> Ending | None:
    try:
        return Ending(*json.loads(_ENDING.read_bytes()))
    except FileNotFoundError:
        return None


def clear() -> None:
    _ENDING.unlink(missing_ok=True)


def attend() -> IO[bytes]:
    """Count as present until the file is closed. The kernel closes it for a container that is killed."""
    presence = _PRESENCE.open("rb")
    fcntl.flock(presence, fcntl.LOCK_SH)
    return presence


def anyone_present() -> bool:
    if not _PRESENCE.exists():
        _PRESENCE.touch()
    with _PRESENCE.open("rb") as presence:
        try:
            fcntl.flock(presence, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False
