"""Engineering's answers, a row for each product."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lineplan_protocol.department import Array, Payload
from lineplan_protocol.errors import StudyError
from lineplan_protocol.links import UNIT_COST, Link, hours_link, scenario_weights, shared_link, volume_link
from lineplan_protocol.operations import engineering
from lineplan_protocol.operations.common import REVISION, DeclaredLink, SolverStatus
from lineplan_protocol.operations.record import Request, fields_of, leading, shape_of
from lineplan_services.answering import Answering
from lineplan_services.copies import may_have_copies, originals
from lineplan_services.engineering import review
from lineplan_services.engineering.choices import design_afresh, moved_to, roundings, variations
from lineplan_services.engineering.expressions import Setting
from lineplan_services.engineering.feasibility import first_response
from lineplan_services.engineering.fits import alternatives, refit_keeping
from lineplan_services.engineering.model import DesignModel, Kind
from lineplan_services.engineering.product import Product
from lineplan_services.engineering.routing import cheapest
from lineplan_services.engineering.sheet import exact_designs, points_of, process_sheet, verdict
from lineplan_services.engineering.space import Indices, Mask
from lineplan_services.engineering.sqp import design_at, evaluate, put, take, times
from lineplan_services.engineering.subproblem import Response, Subproblem
from lineplan_services.reading.names import fold

_ALIKE_FOR_COPIES = engineering.Respond, engineering.Refit, engineering.Sheet


class Engineering(Answering[Product]):
    role = "engineering"
    requests: Sequence[type[Request[Any]]] = (
        engineering.Setup,
        engineering.Respond,
        engineering.Propose,
        engineering.Vary,
        engineering.Round,
        engineering.Refit,
        engineering.Sheet,
        engineering.Check,
    )

    def setup(self, request: engineering.Setup) -> engineering.ProductDeclaration:
        product, products = self.model_for(request), request.products or 0
        _check_line(product, products)
        bounds = zip(request.low.tolist(), request.high.tolist(), strict=True)
        ranges = dict(zip(request.characteristics, bounds, strict=True))
        scenarios = scenario_weights(request.scenarios)
        if request.averaged:
            product, scenarios = _averaged(product, scenarios), scenario_weights(None)
        setting = Setting(request.machines, request.specifications, ranges, request.levels or {}, scenarios)
        model = self._model = DesignModel(product, setting)
        self._prepare()
        space = model.space
        self._scales = np.nan_to_num(np.abs(evaluate(model, model.start)[: model.cost_index]), posinf=0.0)
        self._scales[: len(ranges)] = request.high - request.low
        self._scales[self._scales == 0] = 1.0
        self._kinds = Kind(*map(np.array, zip(*model.kinds, strict=True)))
        kinds = [model.kind_of(number) for number in range(products)]
        self._kind_of = np.array(kinds, dtype=np.intp)
        starts = {
            kind: self._first_response(
                number, model.kinds[kind], f" for product {kinds.index(kind) + 1}" * (kind > 0)
            )
            for number, kind in enumerate(dict.fromkeys(kinds))
        }
        first = next(iter(starts.values())).design
        model.typical_cost = float(first.outputs[0, model.cost_index])
        memory = np.concatenate([response.memory() for response in starts.values()])

        units = space.unit(first.variables[0])[np.searchsorted(space.continuous, model.shared)]
        links = [
            *zip(map(fold, model.characteristics), self._scales.tolist(), strict=True),
            (UNIT_COST, None),
            *(
                (name, None)
                for scenario in scenarios
                for name in (
                    volume_link(scenario),
                    *(hours_link(machine, scenario) for machine in request.machines),
                )
            ),
            *(
                (shared_link(space.names[index]), float(unit))
                for index, unit in zip(model.shared, units, strict=True)
            ),
        ]
        self.links = [Link(name, scale, per_product=True) for name, scale in links]
        self.sizes = {
            "L": len(links),
            "W": memory.shape[1],
            "M": len(request.machines),
            "O": len(model.operations),
            "C": model.cost_index,
            "D": len(space.names),
            "V": len(model.defining),
            "P": len(product.components),
        }
        surveyed = zip(ranges, model.discrete_characteristics, strict=False)
        return engineering.ProductDeclaration(
            links=[DeclaredLink.of(link) for link in self.links],
            revision=REVISION,
            cases=self.case_names,
            warnings=list(review.slips(model)),
            variables=space.names,
            characteristics=model.characteristics,
            operations=[(part.name, step.name, float(part.per_product)) for part, step in model.operations],
            rules=list(zip(model.rule_names, model.rule_texts, strict=True)),
            setup_hours=model.setup_hours,
            tooling_cost=model.tooling_cost,
            kinds=np.array([list(starts).index(kind) for kind in kinds], dtype=float),
            memory=memory,
            tooling_costs=model.tooling_costs,
            parts=[
                engineering.Part(
                    name=part.name,
                    per_product=float(part.per_product),
                    defined_by=None if part.defined_by is None else list(part.defined_by),
                    max_variants=part.max_variants,
                    buyable=part.bought_cost is not None,
                )
                for part in product.components
            ],
            options={name: list(levels) for name, levels in space.levels.items()},
            discrete=[name for name, discrete in surveyed if discrete],
            all_discrete=all(variable.whole or variable.values for variable in product.variables),
            combinations=space.combinations,
            relaxed=[space.names[index] for index in np.flatnonzero(space.relaxed)],
            defining=[space.names[index] for index in model.defining],
            held=[number for number, rules in sorted(product.chosen.items()) if rules.held],
            features=review.features(product),
        )

    def _prepare(self) -> None:
        """Whatever the new model needs before it is first evaluated."""

    def _first_response(self, number: int, kind: Kind, who: str) -> Response:
        """For the kind with that number in the line."""
        return first_response(self._model, kind, self._scales, who)

    def _kind(self, request: engineering.RowRequest[Any]) -> Kind:
        return take(self._kinds, self._kind_of[request.product.astype(int)])

    def reply_to(self, request: Request[Any]) -> Payload:
        """Rows that differ only in the product's number get one answer."""
        if not (isinstance(request, _ALIKE_FOR_COPIES) and may_have_copies(len(self._kind_of))):
            return super().reply_to(request)
        names = [name for name in leading(type(request)) if getattr(request, name) is not None]
        kind, terms = self._kind(request), (getattr(request, name) for name in names if name != "product")
        firsts, which = originals(self._kind_of[request.product.astype(int)], kind.low, kind.high, *terms)
        if len(firsts) == len(which):
            return super().reply_to(request)
        reply = super().reply_to(replace(request, **{name: getattr(request, name)[firsts] for name in names}))
        return {name: rows[which] for name, rows in reply.items()}

    def _problem(self, request: engineering.SubproblemRequest[Any]) -> tuple[Subproblem, Response]:
        model, kind = self._model, self._kind(request)
        kind = kind._replace(
            routes=kind.routes & (request.available > request.lacking)[:, model.route_machine]
        )
        unfitted = request.unfitted[model.route_machine] > 0 if request.unfitted.any() else None
        setup_hours = (model.setup_hours * (1 - request.setup_shared))[:, model.route_operation]
        problem = Subproblem(model, kind, request.penalty, self._scales, setup_hours, unfitted)
        last = Response.recall(model, request.memory)
        if isinstance(request, engineering.Refit) and request.design is not None:
            points = np.hstack([request.design, last.design.variables[:, request.design.shape[1] :]])
            last = moved_to(problem, last, points)
        if request.rounded.any():
            problem = problem.holding(
                (request.rounded[:, None] > 0) & model.space.relaxed, last.design.variables
            )
        return problem, last

    def _adoption(self, kind: Kind, points: Array, adopted: Array, values: Array) -> tuple[Mask, Array, Mask]:
        """The entries to hold, the points with them changed, and which rows' own bounds allow that."""
        held, points, defining = np.zeros(points.shape, dtype=bool), points.copy(), self._model.defining
        held[:, defining], points[:, defining] = (
            adopted > 0,
            np.where(adopted > 0, values, points[:, defining]),
        )
        within = np.clip(points, kind.low, kind.high)
        return held, within, np.asarray(np.isclose(points, within, rtol=1e-9, atol=0).all(axis=-1))

    def _adopting(self, request: engineering.AdoptingRequest[Any]) -> tuple[Subproblem, Response, Mask]:
        problem, last = self._problem(request)
        if not request.adopted.any():
            return problem, last, np.ones(len(request.product), dtype=bool)
        held, points, allowed = self._adoption(
            self._kind(request), last.design.variables, request.adopted, request.defining
        )
        return problem.holding(held, points), moved_to(problem, last, points), allowed

    def respond(self, request: engineering.Respond) -> engineering.Responses:
        (problem, last), model = self._problem(request), self._model
        response = (
            problem.respond(last)
            if request.strictness is None
            else problem.respond_softly(last, request.strictness)
        )
        volume = response.routing.volume
        values, own_cost = (
            problem.values(response),
            (problem.own_unit_costs(response) * volume * model.weights).sum(axis=-1),
        )
        memory, status = response.memory(), response.design.status
        if not (finite := np.isfinite(values.sum(axis=-1) + memory.sum(axis=-1) + own_cost)).all():
            values[~finite], memory[~finite], own_cost[~finite] = (
                request.goal[~finite],
                request.memory[~finite],
                0.0,
            )
            status[~finite] = SolverStatus.FAILED
        return engineering.Responses(
            values=values,
            objective=np.where(volume.any(axis=-1), model.tooling_cost, 0.0),
            memory=memory,
            status=status,
            own_cost=own_cost,
        )

    def _listed(self, problem: Subproblem, response: Response, found: Mask) -> engineering.Refitted:
        """Designs as a catalogue lists them, with the hours and costs of one unit."""
        model, (design, routing) = self._model, response
        hours = times(model.on_machine, routing.made(model) * model.hours(design.outputs))
        return engineering.Refitted(
            found=found.astype(float),
            memory=np.nan_to_num(response.memory()),
            outputs=np.nan_to_num(design.outputs[:, : model.cost_index + 1]),
            hours=np.nan_to_num(times(hours.mT, model.weights)),
            own_cost=np.nan_to_num((problem.own_unit_costs(response) * model.weights).sum(axis=-1)),
            untooled=(~model.active(design.outputs)).astype(float),
            absent=(~model.details(design.variables)[1]).astype(float),
            defining=design.variables[:, model.defining],
        )

    def _proposals(
        self, problem: Subproblem, count: int, *groups: tuple[Response, Indices, Mask | None]
    ) -> engineering.Proposals:
        """Each group's designs take the next free places of their rows."""
        taken = np.zeros(len(problem.setup_hours), dtype=np.intp)
        sizes = {**self.sizes, "count": count}
        tables = {
            entry.name: np.zeros((len(taken), *shape_of(entry, sizes)))
            for entry in fields_of(engineering.Proposals)
        }
        for response, rows, found in groups:
            if not len(rows):
                continue
            listed = vars(self._listed(problem.rows(rows), response, rows >= 0 if found is None else found))
            places = taken[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)
            taken += np.bincount(rows, minlength=len(taken))
            for name, values in listed.items():
                tables[name][rows[places < count], places[places < count]] = values[places < count]
        return engineering.Proposals(**tables)

    def propose(self, request: engineering.Propose) -> engineering.Proposals:
        (problem, last), rows = self._problem(request), np.arange(len(request.product))
        found = rows >= 0
        if request.afresh:
            # The first design's routes are arbitrary, and its hours are weighed by them.
            shares = cheapest(
                self._model,
                problem.route_costs(last.design),
                problem.eligible(last.design, problem.limits(last.used)),
            )
            routing = last.routing._replace(
                shares=0 * last.routing.shares + shares[:, None], volume=problem.on_routing.goal[..., 0]
            )
            last, found = design_afresh(problem, Response(last.design, routing), request.combination)
        groups: list[tuple[Response, Indices, Mask | None]] = [(last, rows, found)]
        if request.count > 1 and found.any():
            others, origins = alternatives(problem.rows(found), take(last, found))
            groups.append((others, rows[found][origins], None))
        return self._proposals(problem, request.count, *groups)

    def vary(self, request: engineering.Vary) -> engineering.Proposals:
        problem, last = self._problem(request)
        seeds = [[request.seed, int(product)] for product in request.product]
        return self._proposals(
            problem, request.count, (*variations(problem, last, seeds, request.count), None)
        )

    def round(self, request: engineering.Round) -> engineering.Proposals:
        problem, last, allowed = self._adopting(request)
        response, rows = roundings(problem, last)
        return self._proposals(problem, request.count, (response, rows, allowed[rows]))

    def refit(self, request: engineering.Refit) -> engineering.Refitted:
        problem, last, allowed = self._adopting(request)
        sources, asked = list(self._model.space.source.values()), request.sourcing[:, self._model.sourced]
        if asked.any():
            points = last.design.variables.copy()
            points[:, sources] = np.where(asked, asked > 0, points[:, sources])
            last = moved_to(problem, last, points)
        response, found = refit_keeping(problem, last, last.used & problem.kind.routes)
        # Where the plant cannot make a component at all, it may still be bought.
        for chosen in [*([source] for source in sources), sources][: len(sources) + (len(sources) > 1)]:
            if len(rows := np.flatnonzero(~found)):
                some, start = problem.rows(rows), take(last, rows)
                start.design.variables[:, chosen] = 1.0
                start = moved_to(some, start, start.design.variables)
                bought, found[rows] = refit_keeping(some, start, start.used & some.kind.routes)
                put(response, rows, bought)
        return self._listed(problem, response, found & allowed)

    def sheet(self, request: engineering.Sheet) -> engineering.ProcessSheet:
        model, kind = self._model.exact, self._kind(request)
        if request.design is not None:
            design = design_at(model, points_of(model, request.design))
            return process_sheet(
                model, kind, design._replace(violation=0 * design.status), np.zeros_like(kind.rules)
            )
        assert request.memory is not None
        last = Response.recall(model, request.memory)
        held, points, _ = self._adoption(kind, last.design.variables, request.adopted, request.defining)
        narrowed = kind._replace(low=np.where(held, points, kind.low), high=np.where(held, points, kind.high))
        pressing = last.design.multipliers[:, len(model.space.continuous) :] > 0
        return process_sheet(model, kind, exact_designs(model, narrowed, last), pressing)

    def check(self, request: engineering.Check) -> engineering.ProductVerdict:
        return verdict(self._model.exact, self._kind(request), request)


def _averaged(product: Product, scenarios: dict[str, float]) -> Product:
    parameters = {
        name: sum(
            weight * product.scenarios.get(scenario, {}).get(name, value)
            for scenario, weight in scenarios.items()
        )
        if any(name in changed for changed in product.scenarios.values())
        else value
        for name, value in product.parameters.items()
    }
    return replace(product, parameters=parameters, scenarios={})


def _check_line(product: Product, products: int) -> None:
    if not product.components:
        raise StudyError(
            "engineering.toml is missing, so there is no new product to design. Add it, or set "
            "products = 0 in "
            "study.toml to choose only among the existing products."
        )
    if beyond := [
        number
        for number, rules in product.chosen.items()
        if number >= products and (rules.constraints or rules.fixed or rules.levels)
    ]:
        raise StudyError(
            f"engineering.toml has rules for product {max(beyond) + 1}, but the line has {products}. "
            "Ask for more products, or remove those rules."
        )
