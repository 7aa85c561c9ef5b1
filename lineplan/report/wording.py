"""Numbers, lists and users' text, written for a reader."""

import math
import re
from collections.abc import Iterable, Sequence

MISSING = "n/a"

_BREAKS = re.compile(r"[\t\n\r\v\f\x85\u2028\u2029]+")
# Terminal escapes, marks that reorder the text around them, and halves of characters that UTF-8 cannot hold.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: str) -> str:
    """One line of text without control characters."""
    return text if text.isprintable() else _CONTROLS.sub("", _BREAKS.sub(" ", text))


def _fixed(value: float, decimals: int) -> str:
    if abs(value) >= 1e15 or decimals > 9 or not math.isfinite(value):
        return f"{value:z.4g}"
    return f"{value:z,.{max(decimals, 0)}f}"


def _decimals(size: float, digits: int) -> int:
    if size == 0 or not math.isfinite(size):
        return 0
    # Round first, or 99.999 gets one digit more than 100.
    return digits - 1 - int(f"{size:.{digits - 1}e}".partition("e")[2])


def _visible(value: float, decimals: int, noise: float) -> str:
    """To `decimals`, or with two significant digits if those would show fewer. Noise is plain 0."""
    if abs(value) <= noise:
        return "0"
    if abs(value) < 10.0 ** (1 - max(decimals, 0)) and value % 1:
        decimals = max(decimals, _decimals(value, 2))
    return _fixed(value, decimals)


def number(value: float, like: float | None = None, digits: int = 4) -> str:
    """`digits` significant digits, or the decimals that `like` would get, so that a column lines up."""
    size = abs(value if like is None else like)
    return _visible(value, _decimals(size, digits), 1e-9 * size if math.isfinite(size) else 0.0)


def trimmed(value: float, digits: int = 4) -> str:
    """A number for a sentence, without zeros at the end of its decimals."""
    text = number(value, digits=digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def alike(values: Sequence[float]) -> list[str]:
    """One quantity's values, written to the same decimals, or to none if all are whole."""
    if all(value % 1 == 0 for value in values):
        return [_fixed(value, 0) for value in values]
    like = max(map(abs, values))
    return [number(value, like) for value in values]


def amount(value: float, like: float | None = None) -> str:
    """Money: whole from 10,000, with cents below that, and with three significant digits below 1."""
    size = abs(value if like is None else like)
    decimals = 0 if size >= 10_000 or size == 0 else max(2, _decimals(size, 3 if like is None else 4))
    return _visible(value, decimals, min(0.5, 1e-6 * size))


def money(value: float, currency: str, like: float | None = None) -> str:
    return f"{amount(value, like)} {currency}".rstrip()


def signed(value: float, like: float | None = None) -> str:
    text = amount(value, like)
    return "+" + text if value > 0 and text.strip("0.") else text


def percent(fraction: float) -> str:
    if 0 < abs(fraction) < 5e-6:
        return "<0.001%"
    return _fixed(100 * fraction, min(3, max(1, _decimals(100 * fraction, 2)))) + "%"


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(items: Sequence[str], most: int = 8) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def product_list(numbers: Iterable[int], most: int = 6) -> str:
    """As in "product 3", "products 1, 2 and 4", or "74 products" when there are more than `most`."""
    names = [str(each) for each in sorted(set(numbers))]
    if len(names) > most:
        return counted(len(names), "product")
    return ("product " if len(names) == 1 else "products ") + listed(names, most)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
