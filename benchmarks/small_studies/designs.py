"""A study's combinations of discrete choices, each with a grid of its sizes."""

from itertools import product

import numpy as np

from referee.formulas import sides, value
from referee.study import applying, matches, rules_for

MOST_LISTED = 8  # a whole number with more values is a size, and is branched on


def listed_values(variable):
    if variable.get("whole") and variable["max"] - variable["min"] < MOST_LISTED:
        return list(range(variable["min"], variable["max"] + 1))
    return variable.get("values")


def sizes_of(study):
    return {name: variable for name, variable in study.variables.items() if not listed_values(variable)}


def slack(rule, names):
    """Not negative where the rule is met, and relative to its sides."""
    small, large = sides(rule, names)
    return (large - small) / (abs(large) + abs(small))


class Combination:
    def __init__(self, study, choices, steps):
        self.study, self.choices = study, choices
        self.options = {name: choices[name] for name in study.options}
        self.fixed = {name: level for name, level in choices.items() if name not in study.options}
        self.rules = list(rules_for(study.engineering["constraints"], choices).values())
        self.components = applying(study.components, choices)
        axes = [np.linspace(size["min"], size["max"], steps) for size in sizes_of(study).values()]
        grid = np.array(list(product(*axes)))
        names = self.names(grid)
        self.grid = grid[np.all([slack(rule, names) + 0 * grid[:, 0] >= 0 for rule in self.rules], axis=0)]
        self.operations = {
            (name, step): operation
            for name, component in self.components.items()
            for step, operation in applying(component.get("operations", {}), choices).items()
        }
        # For each operation, the machines that some size could use, and the rules that depend on the size.
        self.machines = {key: {} for key in self.operations}
        for (key, operation), machine in product(self.operations.items(), study.machines):
            slacks = {rule: slack(rule, study.on_machine(names, machine)) for rule in operation["requires"]}
            if all(np.max(each) >= 0 for each in slacks.values()):
                self.machines[key][machine] = [rule for rule, each in slacks.items() if np.min(each) < 0]

    def names(self, sizes):
        """`sizes` has a row for each design."""
        design = dict(zip(sizes_of(self.study), sizes.T, strict=True))
        return self.study.names({**self.fixed, **design}, self.options)

    def hours(self, key, machine, names):
        """For one product."""
        each = value(self.operations[key]["seconds"], self.study.on_machine(names, machine)) / 3600
        return each * self.components[key[0]]["per_product"]

    def cost(self, component, key, names):
        """`material_cost` or `bought_cost`, for one product."""
        return self.components[component]["per_product"] * value(self.components[component][key], names)


def combinations_of(study, steps):
    lists = {name: list(levels) for name, levels in study.options.items()}
    lists |= {name: values for name, entry in study.variables.items() if (values := listed_values(entry))}
    every = (dict(zip(lists, chosen, strict=True)) for chosen in product(*lists.values()))
    prohibited = study.engineering.get("prohibited", [])
    return [Combination(study, c, steps) for c in every if not any(matches(no, c) for no in prohibited)]
