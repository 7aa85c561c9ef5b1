"""draws.npz, which `fit` writes beside its table: what else the part-worths might be, given the answers."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_services.reading.grid import MAX_BYTES
from lineplan_services.reading.names import fold, quote
from lineplan_services.reading.tables import Table, read_table
from lineplan_services.reading.text import read_bytes

DRAWS_FILE = "draws.npz"
DECIMALS = 6  # of the table
_FORMAT = 1
_NONE = "none"
_MOST_UNPACKED = 4 * MAX_BYTES

Singles = NDArray[np.float32]


class UnusableDraws(Exception):
    """Its message says why the draws beside a table do not describe it."""


@dataclass(frozen=True)
class Draws:
    """Attributes go by their folded names. Levels are in the order in which `read_survey` gives them."""

    model: str  # "hb": iterations of the chain. "mnl": each draw has the same part-worths in every row
    respondents: int  # each has the same number of rows, which are neighbours
    levels: dict[str, tuple[str, ...]]  # as the headings write them
    partworths: dict[str, Singles]  # draws x levels x rows
    none_utility: Singles  # draws x rows

    def __len__(self) -> int:
        return len(self.none_utility)


def pack_draws(
    table: Mapping[str, Array], draws: Singles, *, model: str, respondents: int, has_none: bool
) -> bytes:
    """`table` holds the utility columns as written, and `draws` is draws x rows x those columns."""
    content = io.BytesIO()
    np.savez_compressed(
        content,
        format=_FORMAT,
        model=model,
        respondents=respondents,
        has_none=has_none,
        headers=list(table),
        digest=_digest(table, has_none),
        draws=draws,
    )
    return content.getvalue()


def read_draws(table_path: Path) -> Draws | None:
    """None if there are no draws beside the table. Raises UnusableDraws if they are not this table's."""
    path = table_path.with_name(DRAWS_FILE)
    if not path.exists():
        return None
    try:
        stored = _unpack(path)
        headers, has_none = stored["headers"].tolist(), bool(stored["has_none"])
        table = read_table(table_path, expect=headers)
        columns = _utilities(table, headers)
    except StudyError as error:
        raise UnusableDraws(f"{path} cannot be used. {error.problems[0]}") from None
    draws = stored["draws"]
    if len(table) != draws.shape[1] or _digest(columns, has_none) != str(stored["digest"]):
        raise UnusableDraws(
            f"{path} belongs to other part-worths than those in {table_path.name}, which was edited or comes "
            "from another fit. Copy both files from one run of `lineplan fit`."
        )
    if not has_none:
        draws[:, :, headers.index(_NONE)] = columns[_NONE]
    places: dict[str, dict[str, int]] = {}
    for place, header in enumerate(headers):
        attribute, colon, level = header.partition(":")
        if colon:
            places.setdefault(fold(attribute), {})[level] = place
    return Draws(
        model=str(stored["model"]),
        respondents=int(stored["respondents"]),
        levels={name: tuple(levels) for name, levels in places.items()},
        partworths={name: draws[:, :, list(levels.values())].mT for name, levels in places.items()},
        none_utility=draws[:, :, headers.index(_NONE)],
    )


def _utilities(table: Table, headers: list[str]) -> dict[str, Array]:
    fitted = {table.require(header) for header in headers}
    if added := [header for header in table.headers if ":" in header and header not in fitted]:
        raise StudyError(f"{table.source}: the column {quote(added[0])} was added after the fit.")
    return {header: table.numbers(header) for header in headers}


def _digest(table: Mapping[str, Array], has_none: bool) -> str:
    """Of the numbers and not the bytes, so that a spreadsheet may save the table again.

    Weights are left out, and so is a none column that the survey left to the user: neither bears on a draw.
    """
    columns = [values for header, values in table.items() if has_none or header != _NONE]
    return hashlib.sha256((np.round(columns, DECIMALS) + 0.0).astype("<f8").tobytes()).hexdigest()


def _unpack(path: Path) -> dict[str, Any]:
    content = io.BytesIO(read_bytes(path, MAX_BYTES))
    damaged = UnusableDraws(f"{path} is damaged. Run `lineplan fit` again, or delete it.")
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
                raise damaged
        content.seek(0)
        with np.load(content, allow_pickle=False) as archive:
            if int(archive["format"]) > _FORMAT:
                raise UnusableDraws(f"{path} was written by a newer lineplan. Upgrade, or fit again.")
            keys = ("model", "respondents", "has_none", "headers", "digest", "draws")
            stored = {key: archive[key] for key in keys}
        draws, headers, respondents = stored["draws"], stored["headers"], int(stored["respondents"])
        sound = (
            (draws.ndim, draws.dtype, headers.dtype.kind, stored["has_none"].ndim) == (3, np.float32, "U", 0)
            and headers.shape == draws.shape[2:]
            and _NONE in headers
            and min(len(draws), respondents) > 0
            and draws.shape[1] % respondents == 0
            and np.isfinite(draws).all()
        )
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, MemoryError):
        raise damaged from None
    if not sound:
        raise damaged
    return stored
