"""From choice answers to the part-worths table (the paper's Sec. 2.1). docs/fit.md is the manual."""

from lineplan_services.marketing.fitting.estimation import fit
from lineplan_services.marketing.fitting.result import Fit

__all__ = ["Fit", "fit"]
