"""Engineering for a study with a simulation: its calls, its surrogate, and plans checked by true outputs."""

from dataclasses import replace
from typing import Any

import numpy as np

from lineplan_protocol.errors import RunError
from lineplan_protocol.operations import engineering, simulation
from lineplan_services.engineering.department import Engineering
from lineplan_services.engineering.model import DesignModel, Kind
from lineplan_services.engineering.sheet import points_of
from lineplan_services.engineering.simulation.audit import audit
from lineplan_services.engineering.simulation.calls import Caller
from lineplan_services.engineering.simulation.correction import corrected
from lineplan_services.engineering.simulation.exploration import explore
from lineplan_services.engineering.simulation.fitting import approximate
from lineplan_services.engineering.simulation.function import load
from lineplan_services.engineering.simulation.surrogate import Simulator
from lineplan_services.engineering.sqp import design_at, take
from lineplan_services.engineering.subproblem import Response


class SimulatingEngineering(Engineering):
    requests = (
        *Engineering.requests,
        engineering.Correct,
        simulation.Simulate,
        simulation.Approximate,
        simulation.Explore,
        simulation.Audit,
    )
    _caller: Caller

    @property
    def _simulator(self) -> Simulator:
        assert self._model.simulator
        return self._model.simulator

    def setup(self, request: engineering.Setup) -> engineering.ProductDeclaration:
        if not request.calls_simulation:
            raise RunError("The coordinator is too old for this worker's simulation. Upgrade its lineplan.")
        self._setup = request
        declaration = super().setup(request)
        space, declared = self._model.space, self._model.product.simulation
        assert declared
        for name in (declared.function, declared.derivatives):
            if name and declared.time_limit is None:  # else it is loaded in a process of its own
                load(declared.path, name)
        if not hasattr(self, "_caller") or self._caller.simulation != declared:
            self._caller = Caller(declared)
        count = len(space.names)
        self.sizes["Y"] = len(declared.outputs)
        return replace(
            declaration,
            simulation=simulation.SimulationDeclaration(
                outputs=list(declared.outputs),
                low=space.low[:count],
                high=space.high[:count],
                continuous=(np.isin(np.arange(count), space.continuous) & ~space.whole[:count]).astype(float),
                inputs=self._simulator.inputs.count,
                derivatives=declared.derivatives is not None,
            ),
        )

    def _prepare(self) -> None:
        self._simulator.adopt(self._setup.surrogate)

    def _first_response(self, number: int, kind: Kind, who: str) -> Response:
        model, request = self._model, self._setup
        if request.memory is not None:
            return Response.recall(model, request.memory[number, None])
        if request.surrogate is None:  # nothing can be said of a design yet
            return Response.unrouted(model, design_at(model, np.clip(model.start, kind.low, kind.high)[None]))
        return super()._first_response(number, kind, who)

    def _kind(self, request: engineering.RowRequest[Any]) -> Kind:
        kind, region = super()._kind(request), self._setup.region
        if region is None or not isinstance(request, engineering.SubproblemRequest):
            return kind
        low, high, continuous = kind.low.copy(), kind.high.copy(), self._model.space.continuous
        for bound, narrower in zip((low, high), region[:, request.product.astype(int)], strict=True):
            bound[:, continuous] = np.clip(
                narrower[:, continuous], kind.low[:, continuous], kind.high[:, continuous]
            )
        return kind._replace(low=low, high=high)

    def simulate(self, request: simulation.Simulate) -> simulation.Simulated:
        caller, product = self._caller, self._model.product
        design = points_of(self._model, request.design[None])[0, : len(request.design)]
        outputs, failure, reused = caller.outputs(product, design)
        slopes = None
        if request.slopes and outputs is not None:
            slopes, failure, _ = caller.slopes(product, design)
        return simulation.Simulated(
            outputs=outputs, failure=failure, slopes=slopes, reused=reused, warning=caller.cache.warning
        )

    def approximate(self, request: simulation.Approximate) -> simulation.Approximation:
        return approximate(self._model, self._simulator, request)

    def explore(self, request: simulation.Explore) -> simulation.Exploration:
        with self._simulator.following(request.surrogate):
            designs = explore(self._model, request.count, request.batch, request.surrogate is not None)
        return simulation.Exploration(designs=designs)

    def audit(self, request: simulation.Audit) -> simulation.Audited:
        return audit(self._model, self._caller, request)

    def _knowing(self, request: engineering.Sheet | engineering.Check) -> Any:
        if request.design is None or request.results is None:
            raise RunError(f"The request to {request.operation} needs the simulation's true results.")
        designs = points_of(self._model, request.design)[:, : request.design.shape[1]]
        return self._simulator.knowing(designs, request.results)

    def sheet(self, request: engineering.Sheet) -> engineering.ProcessSheet:
        if request.design is None:
            return super().sheet(request)
        with self._knowing(request):
            return super().sheet(request)

    def check(self, request: engineering.Check) -> engineering.ProductVerdict:
        with self._knowing(request):
            verdict = super().check(request)
        assert request.results is not None
        # Without outputs, every rule on them would count as broken, and hide the cause.
        failed = request.results[:, -1:] > 0
        cause = np.array(self._model.exact.rule_names) == simulation.ANSWERS
        return replace(verdict, broken=np.where(failed, cause, verdict.broken))

    def correct(self, request: engineering.Correct) -> engineering.Corrected:
        model: DesignModel = self._model.exact
        kind, last, count = (
            self._kind(request),
            Response.recall(model, request.memory),
            len(model.space.names),
        )
        points = np.concatenate([request.design, last.design.variables[:, count:]], axis=1)
        held = np.zeros(points.shape, dtype=bool)
        held[:, model.defining] = request.adopted > 0
        held |= model.space.relaxed
        kind = kind._replace(low=np.where(held, points, kind.low), high=np.where(held, points, kind.high))
        enforced = kind.rules | (last.used @ model.route_limits)
        with self._simulator.knowing(request.design, request.results):
            broken = (model.broken(points) & enforced).any(axis=-1)
        for row in np.flatnonzero(broken):
            points[row] = corrected(
                model,
                self._simulator,
                take(kind, [row]),
                enforced[[row]],
                points[[row]],
                request.results[row],
                request.stepped,
                request.attempt,
            )
        return engineering.Corrected(design=points[:, :count])
