"""Every way in which a line can get its tools for one component."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Way:
    groups: tuple[tuple[int, ...], ...]  # the products that share each variant; any other buys the part in
    cost: float


def partitions(items):
    if not items:
        yield ()
        return
    for rest in partitions(items[1:]):
        yield ((items[0],), *rest)
        for index, group in enumerate(rest):
            yield (*rest[:index], (items[0], *group), *rest[index + 1 :])


def ways_to_tool(study, line, name):
    component = study.components[name]
    users = [index for index, combination in enumerate(line) if name in combination.components]

    def can_share(group):
        if "defined_by" not in component:
            return len(group) == 1
        return all(len({line[p].choices.get(key) for p in group}) == 1 for key in component["defined_by"])

    def tools(group):
        steps = {step for p in group for part, step in line[p].operations if part == name}
        return sum(component["operations"][step].get("tooling_cost", 0) for step in steps)

    supplier = [None] if "bought_cost" in component else []
    made = (tuple(group for group in split if None not in group) for split in partitions(users + supplier))
    return [Way(groups, sum(map(tools, groups))) for groups in made if all(map(can_share, groups))]
