"""The best plan of a small study: best-first branch and bound over every line of choices."""

import heapq
from dataclasses import replace
from itertools import combinations_with_replacement, count, product

import numpy as np

from referee import judge
from small_studies.designs import combinations_of, slack
from small_studies.grid import Shelf, candidates_of, climb
from small_studies.program import FEASIBLE, Program
from small_studies.tooling import ways_to_tool

GRID_STEPS = 11
GRID_LOSS = 0.02  # allowed for at first, between a grid's best and the true best; raised when more is seen
GAP = 2e-5  # a node that cannot gain this much is left


def every_line(study, thoroughness, random):
    """Each line with each set of existing products kept, and its ceiling on the grid; the highest last."""
    every = [combination for combination in combinations_of(study, GRID_STEPS) if len(combination.grid)]
    candidates = {combination: found for combination in every if (found := candidates_of(study, combination))}
    existing = study.marketing.get("existing", [])
    keeps = product(*([[old], []] if old["may_drop"] else [[old]] for old in existing))
    shelves = [Shelf(study, [old for kept in keep for old in kept]) for keep in keeps]
    lines = []
    for size in range(1, study.settings["products"] + 1):
        for line, shelf in product(combinations_with_replacement(candidates, size), shelves):
            grids = [candidates[combination] for combination in line]
            earned = max(climb(study, grids, shelf, 0, random)[0] for _ in range(2 * thoroughness))
            tooling = sum(
                min(way.cost for way in ways_to_tool(study, line, name)) for name in study.components
            )
            lines.append((earned - tooling, line, shelf, grids))
    return sorted(lines, key=lambda entry: entry[0])


def starts(study, grids, shelf, thoroughness, random):
    """The best grid optima that keep their distance, and are not one another's neighbours."""
    least = 0.9 * study.marketing["min_distance"]  # the grid seldom has two designs exactly that far apart
    kept = []
    for earned, picks in sorted({climb(study, grids, shelf, least, random) for _ in range(8 * thoroughness)})[
        ::-1
    ]:
        places = np.array([grid.positions[pick] for grid, pick in zip(grids, picks, strict=True)])
        places = places[np.lexsort((places[:, 0], [grids.index(grid) for grid in grids]))]
        if (
            earned > -np.inf
            and len(kept) < 3 * thoroughness
            and all(np.abs(places - k).max() > least for k in kept)
        ):
            kept.append(places)
            yield [grid.points[pick] for grid, pick in zip(grids, picks, strict=True)]


def children(program, node):
    """The ways to settle the first thing that the node's optimum leaves open; none if it is a plan."""
    v = dict(zip(program.ranges, node.x, strict=True))

    def narrowed(changes, **more):
        return replace(node, bounds=node.bounds | changes, **more)

    def between_points(*kinds):
        for name, points in reversed(program.points.items()):
            if name[0] in kinds and np.abs(points - v[name]).min() > 1e-8 * points[-1]:
                low, high = node.bounds.get(name, program.ranges[name])
                below, above = points[points < v[name]].max(), points[points > v[name]].min()
                return [narrowed({name: (low, below)}), narrowed({name: (above, high)})]
        return []

    if purchases := between_points("bought"):  # first, since it lowers the ceilings most
        return purchases
    for name in (name for name in program.ways if name not in node.ways):
        found = []
        for way in program.ways[name]:
            buyers = set(range(len(program.line))).difference(*way.groups)
            idle = [k for k in v if k[0] == "route" and k[1] in buyers and k[2][0] == name]
            idle += [("made", p, name) for p in buyers]
            found.append(narrowed(dict.fromkeys(idle, (0, 0)), ways=node.ways | {name: way}))
        return found
    for name in (name for name in v if name[0] == "route" and v[name] > FEASIBLE and name not in node.fits):
        _, p, key, machine = name
        names = program.line[p].names(np.array([v["size", p, size] for size in program.sizes]))
        names = program.study.on_machine(names, machine)
        if any(slack(rule, names) < -FEASIBLE for rule in program.line[p].machines[key][machine]):
            return [narrowed({name: (0, 0)}), replace(node, fits=(*node.fits, name))]
    return between_points("size", "price")


def best_plan(study, thoroughness=1):
    """The plan, which the referee has accepted at its `profit`, with counts of the work under `search`."""
    random, order = np.random.default_rng(0), count()
    lines = every_line(study, thoroughness, random)
    scale, grid_loss = lines[-1][0], thoroughness * GRID_LOSS
    search = {"lines": len(lines), "lines_solved": 0, "nodes": 0, "rejected": 0}
    best, waiting = {"profit": 0.0}, []

    def wait(ceiling, program, node, solved):
        heapq.heappush(waiting, (-ceiling, next(order), program, node, solved))

    def solve(program, node):
        search["nodes"] += 1
        return program.solve(node)

    while True:
        next_line = lines[-1][0] + grid_loss * scale if lines else -np.inf
        next_node = -waiting[0][0] if waiting else -np.inf
        if max(next_line, next_node) <= best["profit"] * (1 + GAP):
            return best | {"search": search}
        if next_line > next_node:
            ceiling, line, shelf, grids = lines.pop()
            program, seen = Program(study, line, shelf, scale), []
            search["lines_solved"] += 1
            for root in map(program.root, starts(study, grids, shelf, thoroughness, random)):
                found = solve(program, root)
                if found and all(abs(found[0] - other) > 1e-6 * scale for other in seen):
                    seen.append(found[0])
                    grid_loss = max(grid_loss, 1.5 * (found[0] - ceiling) / scale)
                    wait(found[0], program, replace(root, x=found[1]), True)
            continue
        _, _, program, node, solved = heapq.heappop(waiting)
        if not solved:
            if found := solve(program, node):
                wait(found[0], program, replace(node, x=found[1]), True)
        elif branches := children(program, node):
            for child in branches:
                wait(next_node + program.tooling(node) - program.tooling(child), program, child, False)
        else:
            plan = program.plan(node)
            plan["profit"] = judge(study, {**plan, "profit": next_node})["profit"]
            if judge(study, plan)["faults"]:
                search["rejected"] += 1
            elif plan["profit"] > best["profit"]:
                best = plan
