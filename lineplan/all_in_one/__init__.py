"""The undecomposed problem, solved by Ipopt: the benchmarks' baseline, and a cross-check for any plan."""

from lineplan.all_in_one.method import AllInOne
from lineplan.all_in_one.relaxed import RelaxedStart, relaxed_start

__all__ = ["AllInOne", "RelaxedStart", "relaxed_start"]
