"""What counts as a breach. Every comparison is relative, so that none depends on the units."""

TOLERANCE = 1e-6


def above(value, limit, size=0.0):
    """`size` is the scale of the quantity, for a limit near 0. A NaN is above everything."""
    return not value - limit <= TOLERANCE * max(abs(value), abs(limit), size)


def differ(one, other, size=0.0):
    if isinstance(one, str) or isinstance(other, str):
        return one != other
    return above(one, other, size) or above(other, one, size)


def beyond(value, low, high):
    return above(low, value, high - low) or above(value, high, high - low)
