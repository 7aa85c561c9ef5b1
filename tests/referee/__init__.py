"""Recomputes a plan's feasibility and profit from its decisions, with none of lineplan's code.

It follows docs/study-format.md, and reads only clean studies: it is a check, not a loader. It knows the three
standard departments, so a cost from a department of the user's own shows as a misstated profit.
"""

from referee.study import Study
from referee.verdict import judge, judge_file

__all__ = ["Study", "judge", "judge_file"]
