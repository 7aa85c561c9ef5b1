"""True calls of the user's function: at a design, within its time limit, and never twice."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.engineering.product import Product, Simulation
from lineplan_services.engineering.simulation.cache import Cache
from lineplan_services.engineering.simulation.child import Child
from lineplan_services.engineering.simulation.function import Arguments, Call, run


class Answer(NamedTuple):
    values: Array | None
    failure: str = ""
    reused: bool = False


def arguments(product: Product, design: Array) -> Arguments:
    """What the function receives: parameters, variables, each option's level, and its properties."""
    given: Arguments = dict(product.parameters)
    for variable, value in zip(product.variables, design.tolist(), strict=False):
        given[variable.name] = round(value) if variable.whole and value.is_integer() else value
    for option, level in zip(product.options, map(int, design[len(product.variables) :]), strict=True):
        given[option.name] = option.levels[level]
        given |= {name: float(table[level]) for name, table in option.properties.items()}
    return given


class Caller:
    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.cache = simulation, Cache(simulation)
        self._child: Child | None = None

    def outputs(self, product: Product, design: Array, parameters: Mapping[str, float] = {}) -> Answer:
        return self._answer(self.simulation.function, {**arguments(product, design), **parameters}, None)

    def slopes(self, product: Product, design: Array) -> Answer:
        """Outputs x the design's entries, as the user's own derivatives give them."""
        assert self.simulation.derivatives
        names = [variable.name for variable in product.variables] + [each.name for each in product.options]
        return self._answer(self.simulation.derivatives, arguments(product, design), names)

    def _answer(self, function: str, given: Arguments, variables: list[str] | None) -> Answer:
        simulation = self.simulation
        call = Call(str(simulation.path), function, given, list(simulation.outputs), variables)
        if (kept := self.cache.find(call)) is not None:
            return Answer(np.array(kept, dtype=float), reused=True)
        if simulation.time_limit is None:
            outcome = run(call)
        else:
            if not (self._child and self._child.alive):
                self._child = Child()
            outcome = self._child.run(call, simulation.time_limit)
        self.cache.keep(call, outcome)
        return Answer(None if outcome.values is None else np.array(outcome.values), outcome.failure)
