"""Golinski's speed reducer: a gear and two shafts share three dimensions. Its optimum is 2994.357."""

from math import sqrt

from lineplan import Subproblem, Variable

SHARED = {"face_width": Variable(2.6, 3.6), "module": Variable(0.7, 0.8), "teeth": Variable(17, 28)}


def shared(v):
    return v["face_width"], v["module"], v["teeth"]


def gear():
    def weight(v):
        a, b, c = shared(v)
        return 0.7854 * a * b**2 * (3.3333 * c**2 + 14.9335 * c - 43.0934)

    def rules(v):
        a, b, c = shared(v)
        return [27 - a * b**2 * c, 397.5 - a * b**2 * c**2, b * c - 40, 5 * b - a, a - 12 * b]

    return Subproblem(links=SHARED, cost=weight, inequalities=rules)


def shaft(diameters, torsion, strength, clearance):
    def weight(v):
        length, diameter = v["length"], v["diameter"]
        return (-1.5079 * v["face_width"] + 7.477 * diameter + 0.7854 * length) * diameter**2

    def rules(v):
        (_, b, c), length, diameter = shared(v), v["length"], v["diameter"]
        return [
            sqrt((745 * length / (b * c)) ** 2 + torsion) - strength * diameter**3,
            clearance * diameter + 1.9 - length,
            1.93 * length**3 - b * c * diameter**4,
        ]

    variables = {"length": Variable(7.3, 8.3), "diameter": Variable(*diameters)}
    return Subproblem(links=SHARED, variables=variables, cost=weight, inequalities=rules)


def shaft_1():
    return shaft((2.9, 3.9), torsion=1.69e7, strength=110, clearance=1.5)


def shaft_2():
    return shaft((5, 5.5), torsion=1.575e8, strength=85, clearance=1.1)
