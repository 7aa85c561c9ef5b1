"""Sellar's problem: two disciplines, each of which needs the other's output. Its optimum is 3.183394."""

from math import exp, sqrt

from lineplan import Subproblem, Variable

X, Z1, Z2 = Variable(0, 10, start=1), Variable(-10, 10, start=5), Variable(0, 10, start=2)
Y1, Y2 = Variable(low=3.16, start=10), Variable(high=24, start=10)


def system():
    return Subproblem(
        links={"x": X, "z2": Z2, "y1": Y1, "y2": Y2},
        cost=lambda v: v["x"] ** 2 + v["z2"] + v["y1"] + exp(-v["y2"]),
    )


def discipline_1():
    return Subproblem(
        links={"x": X, "z1": Z1, "z2": Z2, "y1": Y1, "y2": Y2},
        equalities=lambda v: [v["z1"] ** 2 + v["z2"] + v["x"] - 0.2 * v["y2"] - v["y1"]],
    )


def discipline_2():
    return Subproblem(
        links={"z1": Z1, "z2": Z2, "y1": Y1, "y2": Y2},
        equalities=lambda v: [sqrt(v["y1"]) + v["z1"] + v["z2"] - v["y2"]],
    )
