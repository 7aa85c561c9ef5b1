"""Noticing part-worths that were rescaled for display. Shares and prices depend on the logit scale."""

from collections.abc import Sequence

import numpy as np

from lineplan_protocol.department import Array

_REMEDY = "Shares and prices depend on the logit scale. Export the raw utilities instead."
_STEEPEST = 30  # the odds of the best level against the worst are then 10^13 to 1
_FEWEST_ALIKE = 5  # fewer rows may have been typed as mirror images


def _ranges(utilities: Sequence[Array]) -> Array:
    """Attributes x respondents, from each attribute's levels x respondents."""
    with np.errstate(over="ignore"):
        return np.minimum([np.ptp(levels, axis=0) for levels in utilities], 1e100)


def are_zero_centered_diffs(utilities: Sequence[Array], *, partial: bool) -> bool:
    """These give every respondent's attributes a mean range of exactly 100.

    With `partial`, some attributes may have been left out, and a range that no logit model has must do.
    """
    mean_range = _ranges(utilities).mean(axis=0)
    return bool(np.mean(mean_range > 40 if partial else np.abs(mean_range - 100) < 1) >= 0.9)


def doubt_about_scale(utilities: Sequence[Array]) -> str | None:
    """Why the part-worths are probably not in logit units."""
    ranges = _ranges(utilities)
    if not (np.abs(np.vstack(utilities)) < 1e100).all():
        return None  # a bad cell has its own message
    if (typical := float(np.median(ranges.mean(axis=0)))) > _STEEPEST:
        return (
            f"an attribute typically spans {typical:.3g} here, and in logit units seldom 10. These look like "
            f"zero-centered diffs or points, which make every buyer's choice seem certain. {_REMEDY}"
        )
    for whole in (1, 100):
        sums = [np.allclose(levels.sum(axis=0), whole, rtol=0.011, atol=0) for levels in utilities]
        if all(sums) and min(levels.min() for levels in utilities) > 0:
            return f"each attribute's levels add up to {whole}, as shares do and utilities do not. {_REMEDY}"
    totals = ranges.sum(axis=0)
    if len(np.unique(ranges, axis=1).T) >= _FEWEST_ALIKE and np.ptp(totals) < 0.02 * totals.mean():
        return (
            f"every respondent's attributes span {totals.mean():.3g} in all, so these utilities seem to have "
            f"been normalized. {_REMEDY}"
        )
    return None
