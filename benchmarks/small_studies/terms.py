"""One product's formulas and utility as CasADi expressions, so that SLSQP has exact and cheap gradients."""

from functools import cache

import casadi
import numpy as np

from referee.formulas import sides
from small_studies.designs import sizes_of

FUNCTIONS = {"sqrt": casadi.sqrt, "log10": casadi.log10, "max": casadi.fmax}  # those that the kinds use


def piecewise(spline, x):
    """A SciPy piecewise cubic, with a row for each respondent."""
    edges = [-np.inf, *spline.x[1:-1], np.inf]
    total = 0
    for piece, knot in enumerate(spline.x[:-1]):
        inside = (x >= float(edges[piece])) * (x < float(edges[piece + 1]))
        powers = casadi.vertcat(*((x - float(knot)) ** power for power in (3, 2, 1, 0)))
        total += casadi.mtimes(casadi.DM(spline.c[:, piece].T), inside * powers)
    return total


def slack(rule, names):
    small, large = sides(rule, names)
    return (large - small) / (casadi.fabs(large) + casadi.fabs(small))


class Compiled:
    """A column of expressions. A call gives their values, then their derivatives by each variable."""

    def __init__(self, values, variables, constants=()):
        table = casadi.horzcat(values, casadi.jacobian(values, casadi.vertcat(*variables)))
        inputs = casadi.vertcat(*variables, *constants)
        self._function = casadi.Function("table", [inputs], [casadi.densify(table.T)])
        self._inputs, self._table = np.zeros(inputs.numel()), np.zeros(table.shape)
        self._buffer, self._run = self._function.buffer()  # a plain call costs more than the arithmetic
        self._buffer.set_arg(0, memoryview(self._inputs))
        self._buffer.set_res(0, memoryview(self._table))

    def __call__(self, inputs):
        self._inputs[:] = inputs
        self._run()
        return self._table.copy()


class Terms:
    def __init__(self, combination):
        study, market = combination.study, combination.study.market
        self.sizes = {name: casadi.SX.sym(name) for name in sizes_of(study)}
        self.price = casadi.SX.sym("price")
        names = study.names({**FUNCTIONS, **combination.fixed, **self.sizes}, combination.options)
        offer = {**names, market.price: self.price}
        utility = sum(piecewise(spline, offer[name]) for name, spline in market.numeric.items())
        utility += sum(
            casadi.DM(worths[combination.options[name]]) for name, worths in market.categorical.items()
        )
        self.utility = Compiled(utility, [*self.sizes.values(), self.price])
        axes = [
            (names[name] - low) / (high - low)
            for name, (low, high) in market.ranges.items()
            if name != market.price
        ]
        self.slacks = [slack(rule, names) for rule in combination.rules]
        self.slacks += [side for axis in axes if isinstance(axis, casadi.SX) for side in (axis, 1 - axis)]
        axes += [
            (combination.options[name] == level) / 2**0.5
            for name, levels in market.categorical.items()
            for level in levels
        ]
        self.position = casadi.vertcat(*axes)
        self.costs = {
            (name, key): combination.cost(name, key, names)
            for name, component in combination.components.items()
            for key in ("material_cost", "bought_cost")
            if key in component
        }
        self.hours, self.fits = {}, {}
        for key, machines in combination.machines.items():
            for machine, rules in machines.items():
                self.hours[key, machine] = combination.hours(key, machine, names)
                self.fits[key, machine] = [slack(rule, study.on_machine(names, machine)) for rule in rules]


@cache
def terms_of(combination, place):
    """Two products of a line need symbols of their own, even if their choices are the same."""
    return Terms(combination)
