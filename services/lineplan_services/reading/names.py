"""Matching names as people type them."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

_SEPARATORS = re.compile(r"[\W_]+")
_SPACING = re.compile(r"[\s_\u200b\ufeff]+|(?<=[^\W\d_])-(?=[^\W\d_])")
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
    """The known name that `name` most likely misspells, if any is close."""
    candidates: dict[str, str] = {}
    for candidate in sorted(islice(known, _MOST_COMPARED)):
        if candidate != name:
            candidates.setdefault(fold(candidate)[:_LONGEST_COMPARED], candidate)
    wanted = fold(name)[:_LONGEST_COMPARED]
    close = get_close_matches(wanted, candidates, n=1, cutoff=0.66) or [
        key for key in candidates if min(len(key), len(wanted)) >= 3 and (key in wanted or wanted in key)
    ]
    return candidates[close[0]] if close else None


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
