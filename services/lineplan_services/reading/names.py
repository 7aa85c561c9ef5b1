"""Matching names as people type them."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

from lineplan_services.reading.spelling import slips

_SEPARATORS = re.compile(r"[\W_]+")
_SPACING = re.compile(r"[\s_\u200b\ufeff]+|(?<=[^\W\d_])-(?=[^\W\d_])")
_NEGATIVE = re.compile(r"(?<![^\W_])[-\u2212]\d")
_LONGEST_COMPARED = 80  # the time to compare two names grows with the square of their length
_MOST_COMPARED = 2_000


def fold(name: str) -> str:
    """The lower_snake_case form of a name: "Bed Width" and "bed_width" fold alike."""
    return _SEPARATORS.sub("_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def squeeze(label: str) -> str:
    """A label without its letter case and spacing. Unlike `fold`, it tells "tilt:-1" from "tilt:1"."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", label).casefold())


def tidy(text: str) -> str:
    """Text with single, ordinary spaces between its words."""
    return " ".join(text.split())


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` misspells. None if it may mean something else, or if two are as close."""
    wanted, signs = fold(name[:_LONGEST_COMPARED]), len(_NEGATIVE.findall(name))
    close: dict[int, dict[str, str]] = {}
    for candidate in sorted(islice(known, _MOST_COMPARED)):
        if candidate != name and len(_NEGATIVE.findall(candidate)) == signs:
            folded = fold(candidate[:_LONGEST_COMPARED])
            if (count := slips(wanted, folded)) is not None:
                close.setdefault(count, {}).setdefault(folded, candidate)
    best = list(close[min(close)].values()) if close else []
    return best[0] if len(best) == 1 else None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing when no known name is close."""
    match = nearest(name, known)
    return "" if match is None else f' Did you mean "{match}"?'


def quote(text: str, longest: int = 80) -> str:
    """The user's text, short and printable enough for a message."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:longest])
    return f'"{shown}{"..." if len(text) > longest else ""}"'


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names for a message, cut short when they are many."""
    every = list(names)
    shown = ", ".join(map(quote, every[:most])) or "none"
    return shown if len(every) <= most else f"{shown} and {len(every) - most} more"
