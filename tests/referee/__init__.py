"""Recomputes a plan's feasibility and profit from its decisions, with none of lineplan's code.

It follows the documented format, and reads only clean studies: it is a check, not a loader. It refuses a
`[calibration]`. A cost from a department of the user's own shows as a misstated profit.
"""

from referee.study import Study
from referee.verdict import judge, judge_file

__all__ = ["Study", "judge", "judge_file"]
