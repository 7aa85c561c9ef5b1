"""The geometric program of Kim (2001) and Tosserams et al. (2006). Its optimum is 17.5887119.

The top sets the targets z3 and z6. The two children share z11, which the top never sees.
"""

from types import SimpleNamespace

from lineplan import Subproblem, Variable


def z(*numbers):
    return {f"z{number}": Variable(0.1, 10, start=1) for number in numbers}


def of(function):
    return lambda values: function(SimpleNamespace(**values))


def top():
    return Subproblem(
        links=z(3, 6),
        variables=z(1, 2, 4, 5, 7),
        cost=of(lambda v: v.z1**2 + v.z2**2),
        equalities=of(
            lambda v: [v.z3**2 + v.z4**-2 + v.z5**2 - v.z1**2, v.z5**2 + v.z6**2 + v.z7**2 - v.z2**2]
        ),
        inequalities=of(lambda v: [v.z3**-2 + v.z4**2 - v.z5**2, v.z5**2 + v.z6**-2 - v.z7**2]),
    )


def child_a():
    return Subproblem(
        links=z(3, 11),
        variables=z(8, 9, 10),
        equalities=of(lambda v: [v.z8**2 + v.z9**-2 + v.z10**-2 + v.z11**2 - v.z3**2]),
        inequalities=of(lambda v: [v.z8**2 + v.z9**2 - v.z11**2, v.z8**-2 + v.z10**2 - v.z11**2]),
    )


def child_b():
    return Subproblem(
        links=z(6, 11),
        variables=z(12, 13, 14),
        equalities=of(lambda v: [v.z11**2 + v.z12**2 + v.z13**2 + v.z14**2 - v.z6**2]),
        inequalities=of(lambda v: [v.z11**2 + v.z12**-2 - v.z13**2, v.z11**2 + v.z12**2 - v.z14**2]),
    )
