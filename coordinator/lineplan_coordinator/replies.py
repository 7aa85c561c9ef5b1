"""Checks on a reply's fields, so that a worker that answers nonsense is refused and not believed."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from lineplan_protocol.department import Payload

# A shape (None for any length), `float` for a number, `bool`, or `str` for a list of texts.
Expected: TypeAlias = tuple[int | None, ...] | type


def having(**fields: Expected) -> Callable[[Payload], None]:
    """A check that also turns plain lists of numbers into arrays, for workers that have no array type."""

    def check(reply: Payload) -> None:
        for name, expected in fields.items():
            value = reply.get(name)
            if isinstance(expected, tuple):
                if isinstance(value, list):
                    try:
                        value = reply[name] = np.asarray_chkfinite(value, dtype=float)  # nil becomes NaN
                    except (TypeError, ValueError):
                        raise ValueError(f"{name} must hold only numbers") from None
                fits = (
                    isinstance(value, np.ndarray)
                    and value.ndim == len(expected)
                    and all(
                        length in (None, found) for length, found in zip(expected, value.shape, strict=True)
                    )
                )
                wanted = f"an array of shape {expected}"
            elif expected is str:
                fits, wanted = (
                    isinstance(value, list) and all(isinstance(v, str) for v in value),
                    "a list of texts",
                )
            else:
                fits = isinstance(value, int | float if expected is float else expected)
                wanted = "a number" if expected is float else f"a {expected.__name__}"
            if not fits:
                raise ValueError(f"{name} must be {wanted}")

    return check
