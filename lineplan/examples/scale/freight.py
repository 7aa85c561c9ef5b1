"""A fourth department for the scale study: packaging and freight. Its figures are invented.

To have it join, add to study.toml:

    [departments.freight]
    model = "freight.py:freight"
"""

from lineplan import Subproblem, Variable

CARTON = 0.004  # dollars for a square inch of platform
PADDING = 0.5  # dollars for an inch of padding
PALLET_SPACE = 0.003  # dollars for a square inch, padding included
BREAKAGE = 0.02  # dollars a unit with one inch of padding; it falls as the padding grows


def cost(v):
    side = v["area"] ** 0.5 + 2 * v["padding"]
    each = CARTON * v["area"] + PADDING * v["padding"] + PALLET_SPACE * side**2 + BREAKAGE / v["padding"]
    return v["volume"] * each


def freight():
    return Subproblem(
        links={"area": Variable(low=1), "volume": Variable(low=0)},
        variables={"padding": Variable(0.1, 2, start=0.5)},
        cost=cost,
    )
