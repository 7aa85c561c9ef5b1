"""Engineering's answers, a row for each product. `protocol/OPERATIONS.md` describes each."""

from collections.abc import Iterable, Iterator

import numpy as np

from lineplan_protocol.department import Array, Payload
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import UNIT_COST, VOLUME, Link, Penalty, declare, hours_link
from lineplan_services.answering import Answering, exceeds
from lineplan_services.engineering.design import design_at, evaluate, take
from lineplan_services.engineering.feasibility import first_response, meeting
from lineplan_services.engineering.fits import alternatives, refit
from lineplan_services.engineering.model import DesignModel, Kind, Setting
from lineplan_services.engineering.product import Product
from lineplan_services.engineering.subproblem import Response, Subproblem
from lineplan_services.reading.names import fold


def _stacked(rows: Iterable[Payload]) -> Payload:
    found = list(rows)
    return {name: np.array([row[name] for row in found], dtype=float) for name in found[0]}


class Engineering(Answering[Product]):
    role = "engineering"
    operations = ("setup", "respond", "propose", "refit", "sheet", "check")

    def setup(self, arguments: Payload) -> Payload:
        product, products = self.case(arguments), int(arguments["products"])
        ranges = {
            name: (float(low), float(high))
            for name, low, high in zip(
                arguments["characteristics"], arguments["low"], arguments["high"], strict=True
            )
        }
        model = self._model = DesignModel(
            product, Setting(arguments["machines"], arguments["specifications"], ranges)
        )
        if missing := [
            n for n, rules in product.chosen.items() if n >= products and (rules.constraints or rules.fixed)
        ]:
            raise StudyError(
                f"engineering.toml has rules for product {max(missing) + 1}, but the line has {products}. "
                "Ask for more products, or remove those rules."
            )
        self._scales = np.nan_to_num(np.abs(evaluate(model, model.start)[: model.cost_index]), posinf=0.0)
        self._scales[: len(ranges)] = [high - low for low, high in ranges.values()]
        self._scales[self._scales == 0] = 1.0
        self._kinds = Kind(*map(np.array, zip(*model.kinds, strict=True)))
        kinds = [model.kind_of(number) for number in range(products)]
        starts = {
            kind: first_response(
                model, model.kinds[kind], self._scales, f" for product {kinds.index(kind) + 1}" * (kind > 0)
            )
            for kind in dict.fromkeys(kinds)
        }
        self.links = [
            *(
                Link(fold(n), float(s), per_product=True)
                for n, s in zip(model.characteristics, self._scales, strict=True)
            ),
            Link(UNIT_COST, per_product=True),
            Link(VOLUME, per_product=True),
            *(Link(hours_link(machine), per_product=True) for machine in model.setting.machines),
        ]
        return {
            "links": declare(self.links),
            "variables": [variable.name for variable in product.variables],
            "characteristics": model.characteristics,
            "operations": [
                [part.name, step.name, float(part.per_product)] for part, step in model.operations
            ],
            "rules": [list(rule) for rule in zip(model.rule_names, model.rule_texts, strict=True)],
            "setup_hours": model.setup_hours,
            "tooling_cost": model.tooling_cost,
            "kinds": np.array([list(starts).index(kind) for kind in kinds], dtype=float),
            "memory": np.array([response.memory() for response in starts.values()]),
            "cases": self.case_names,
        }

    def _kind(self, product: float) -> Kind:
        return self._model.kinds[self._model.kind_of(int(product))]

    def _problem(self, arguments: Payload) -> tuple[Subproblem, Response]:
        model = self._model
        kinds = take(
            self._kinds, [model.kind_of(product) for product in arguments["product"].astype(int).tolist()]
        )
        kinds = kinds._replace(routes=kinds.routes & (arguments["available"][model.route_machine] > 0))
        unfitted = arguments["unfitted"][model.route_machine] > 0 if "unfitted" in arguments else None
        problem = Subproblem(model, kinds, Penalty.of(arguments), self._scales, unfitted)
        return problem, Response.recall(model, arguments["memory"])

    def _problems(self, arguments: Payload) -> Iterator[tuple[Subproblem, Response]]:
        problem, last = self._problem(arguments)
        return ((problem.row(row), take(last, row)) for row in range(len(last.volume)))

    def respond(self, arguments: Payload) -> Payload:
        (problem, last), strictness = self._problem(arguments), arguments.get("strictness")
        response = problem.respond(last) if strictness is None else problem.respond_softly(last, strictness)
        return {
            "values": response.values(self._model),
            "objective": self._model.tooling_cost * (response.volume > 0),
            "memory": response.memory(),
        }

    def _offer(self, response: Response | None, otherwise: Response) -> Payload:
        """A design as the catalogue lists it, with the hours for one unit."""
        model, shown = self._model, response or otherwise
        hours = shown.shares * shown.design.outputs[model.hours_slice]
        return {
            "found": response is not None,
            "memory": shown.memory(),
            "outputs": shown.design.outputs[: model.cost_index + 1],
            "hours": model.on_machine @ hours,
        }

    def propose(self, arguments: Payload) -> Payload:
        def options(problem: Subproblem, last: Response) -> Payload:
            if arguments["afresh"]:
                last = last._replace(volume=problem.on_routing.goal[0, ...])
                last = refit(problem, last, np.zeros_like(problem.kind.routes)) or last
            found = [
                last,
                *(alternatives(problem, last) if arguments["count"] > 1 else ()),
                *[None] * arguments["count"],
            ][: arguments["count"]]
            return _stacked(self._offer(response, last) for response in found)

        return _stacked(options(problem, last) for problem, last in self._problems(arguments))

    def refit(self, arguments: Payload) -> Payload:
        """Move each product off the machines that are not available, redesigning it if it must be."""

        def moved(problem: Subproblem, last: Response) -> Response | None:
            kept = (last.shares > 0) & problem.kind.routes
            return refit(problem, last, kept) or refit(problem, last, np.zeros_like(kept))

        return _stacked(
            self._offer(moved(problem, last), last) for problem, last in self._problems(arguments)
        )

    def _by_machine(self, by_route: Array) -> Array:
        model = self._model
        table = np.zeros((len(model.operations), len(model.setting.machines)))
        table[model.route_operation, model.route_machine] = by_route
        return table

    def sheet(self, arguments: Payload) -> Payload:
        """Each product's process sheet: an exact design, and its hours on the machines that can make it."""
        model = self._model

        def one(row: int, kind: Kind) -> Payload:
            if "design" in arguments:
                design, pressing = (
                    design_at(model, arguments["design"][row]),
                    np.zeros(len(kind.rules), dtype=bool),
                )
            else:
                last = Response.recall(model, arguments["memory"][row])
                enforced = kind.rules | model.route_limits[last.shares > 0].any(axis=0)
                pressing = last.design.multipliers[len(model.low) :] > 0
                design = meeting(model, kind, last.design, enforced)
            smaller, larger = model.sides(design.variables)
            hours = model.values(design.variables)[model.hours_slice]
            broken = exceeds(smaller, larger)
            eligible = kind.routes & ~(model.route_limits @ broken) & (hours >= 0) & np.isfinite(hours)
            binding = pressing & ~exceeds(larger - 1e-5 * np.abs(larger), smaller)
            return {
                "design": design.variables,
                "outputs": np.nan_to_num(design.outputs[: model.cost_index + 1], posinf=0.0, neginf=0.0),
                "defined": np.isfinite(design.outputs[: model.cost_index + 1]).all(),
                "hours": self._by_machine(np.where(eligible, hours, 0.0)),
                "eligible": self._by_machine(eligible.astype(float)),
                "binding": binding,
                "bent": self._by_machine((eligible & (model.route_limits @ binding)).astype(float)),
            }

        return _stacked(one(row, self._kind(product)) for row, product in enumerate(arguments["product"]))

    def check(self, arguments: Payload) -> Payload:
        """Recompute each product from its design and routing alone."""
        model = self._model
        per_product = np.array([part.per_product for part, _ in model.operations])

        def one(kind: Kind, design: Array, volume: float, units: Array) -> Payload:
            outputs, (smaller, larger) = model.values(design), model.sides(design)
            by_route = units[model.route_operation, model.route_machine]
            used = by_route > 0
            needed = kind.rules | model.route_limits[used].any(axis=0)
            made = by_route / np.where(per_product > 0, per_product, 1.0)[model.route_operation]
            hours = (
                made * outputs[model.hours_slice] + model.setup_hours[model.route_operation] * made / volume
            )
            hours = np.where(used, hours, 0.0)
            astray = (units != self._by_machine(np.where(kind.routes & (hours >= 0), by_route, 0.0))) | (
                units < 0
            )
            return {
                "outputs": np.nan_to_num(outputs[: model.cost_index + 1], posinf=0.0, neginf=0.0),
                "hours": self._by_machine(np.nan_to_num(hours, posinf=0.0)),
                "broken": needed & exceeds(smaller, larger),
                "out_of_bounds": exceeds(kind.low, design) | exceeds(design, kind.high),
                "unmade": exceeds(volume * per_product, units.sum(axis=1)) | astray.any(axis=1),
            }

        rows = zip(
            arguments["product"], arguments["design"], arguments["volume"], arguments["units"], strict=True
        )
        return _stacked(one(self._kind(product), *decisions) for product, *decisions in rows)
