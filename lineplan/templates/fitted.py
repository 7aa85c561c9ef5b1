"""A fit's folder, as far as a new study needs it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lineplan_protocol.errors import StudyError
from lineplan_services.marketing.draws import DRAWS_FILE
from lineplan_services.marketing.partworths import Survey, read_survey
from lineplan_services.reading.grid import MAX_BYTES
from lineplan_services.reading.names import fold, listing, quote, suggest
from lineplan_services.reading.settings import Section
from lineplan_services.reading.tables import read_table
from lineplan_services.reading.text import locate, read_bytes

_SUMMARY = "fit.json"


@dataclass(frozen=True)
class Fitted:
    """Attributes go by their folded names."""

    survey: Survey
    price: str
    chosen: list[str]  # categorical, though some of their labels may be numbers
    linear: set[str]
    exclusive: list[tuple[list[str], bool]]  # features of which a product has at most, or exactly, one
    files: dict[str, bytes]  # the table first


def read_fitted(path: Path, price: str | None) -> Fitted:
    """`path` is the folder that `fit` wrote, or a part-worths table."""
    table = locate(path / "partworths.csv" if path.is_dir() else path)
    if not table.exists():
        raise StudyError(f"{table}: there is no such file. Give --from the folder that `lineplan fit` wrote.")
    files = {table.name: read_bytes(table, MAX_BYTES)}
    for name in (DRAWS_FILE, _SUMMARY):
        if name != table.name and table.with_name(name).exists():
            files[name] = read_bytes(table.with_name(name), MAX_BYTES)
    try:
        summary: Any = json.loads(files.get(_SUMMARY, "{}"))
        kinds = {fold(each["name"]): each["kind"] for each in summary.get("attributes", ())}
        exclusive = [
            (list(map(fold, each["names"])), bool(each["always_one"]))
            for each in summary.get("exclusive", ())
        ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise StudyError(
            f"{table.with_name(_SUMMARY)} is damaged. Run `lineplan fit` again, or delete it."
        ) from None
    # The user may have deleted an attribute's columns since the fit.
    present = {fold(header.partition(":")[0]) for header in read_table(table).headers if ":" in header}
    if not present:
        raise StudyError(
            f"{table}: no column is headed ATTRIBUTE:LEVEL, so this is no table of part-worths. Give --from "
            "the folder that `lineplan fit` wrote."
        )
    chosen = [name for name, kind in kinds.items() if kind == "categorical" and name in present]
    name = _price(table, sorted(present - set(chosen)), price)
    settings = Section(
        table.with_name("marketing.toml"), {"partworths": table.name, "price": name, "chosen": chosen}
    )
    survey = read_survey(settings)
    if settings.problems or survey is None:
        raise StudyError(*settings.problems)
    linear = {name for name, kind in kinds.items() if kind == "linear"}
    exclusive = [
        (names, always) for names, always in exclusive if set(names) <= survey.numeric.keys() - {name}
    ]
    return Fitted(survey, name, chosen, linear, exclusive, files)


def _price(table: Path, numeric: list[str], price: str | None) -> str:
    if price is not None:
        if fold(price) not in numeric:
            raise StudyError(
                f"--price: {table} has no numeric attribute {quote(price)}.{suggest(price, numeric)} Name "
                f"one of {listing(numeric)}."
            )
        return fold(price)
    if "price" in numeric:
        return "price"
    likely = [name for name in numeric if "price" in name.split("_") and "per" not in name.split("_")]
    if len(likely) != 1:
        raise StudyError(
            f"{table}: it is not clear which attribute is the selling price. Name one of {listing(numeric)} "
            "with --price."
        )
    return likely[0]
