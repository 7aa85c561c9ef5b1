"""The columns of a given line that are about no one product: a held purchase, and changes to the market."""

import json
import re
import tomllib
from collections.abc import Sequence

from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.common import Change
from lineplan_services.reading.names import quote
from lineplan_services.reading.settings import Bounds
from lineplan_services.reading.tables import Table

BOUGHT, MARKET = "bought:", "marketing:"
_COUNT = Bounds(0, 1e6, whole=True)


def dotted(path: Sequence[str]) -> str:
    """As TOML writes a key."""
    return ".".join(
        key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False) for key in path
    )


def read_purchase(table: Table) -> dict[str, int]:
    return {
        header.removeprefix(BOUGHT): int(table.numbers(header, _COUNT, empty=0)[row])
        for header, row in _filled(table, BOUGHT).items()
    }


def read_market_changes(table: Table) -> list[Change]:
    return [
        Change(
            path=_path(table, header),
            value=float(table.numbers(header, empty=0)[row])
            if table.only([row]).is_numeric(header)
            else table.texts(header)[row],
        )
        for header, row in _filled(table, MARKET).items()
    ]


def _filled(table: Table, prefix: str) -> dict[str, int]:
    """The row that holds each such column's one value."""
    found: dict[str, int] = {}
    for header in (header for header in table.headers if header.startswith(prefix)):
        cells = table.texts(header)
        for row, cell in enumerate(cells):
            if cell and cells[found.setdefault(header, row)] != cell:
                raise StudyError(
                    f"{table.place(row, header)}: this column holds one value for the whole line. "
                    "Leave its other cells empty."
                )
    return found


def _path(table: Table, header: str) -> list[str]:
    try:
        holder: object = tomllib.loads(f"{header.removeprefix(MARKET)} = 0")
    except tomllib.TOMLDecodeError:
        raise StudyError(
            f"{table.source}: the heading {quote(header, 200)} names no entry of marketing.toml. Write it "
            f'as in {MARKET}market_size or {MARKET}competitors."Brand A".price.'
        ) from None
    path = []
    while isinstance(holder, dict):
        key, holder = next(iter(holder.items()), ("", 0))
        path.append(key)
    return path
