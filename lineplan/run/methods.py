"""The methods of solving, by name. Each is imported only when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from lineplan.run.request import RunRequest
    from lineplan_coordinator.line.problem import Problem
    from lineplan_coordinator.search.method import Method, Options
    from lineplan_coordinator.search.progress import Progress


class Listing(NamedTuple):
    home: str  # MODULE:NAME, of a `Method`, or of a function that also takes the request and opens one
    resumable: bool = True
    decomposed: bool = True  # False if it needs every department's model in this process

    def open(
        self, problem: "Problem", options: "Options", progress: "Progress | None", request: "RunRequest"
    ) -> "Method":
        module, name = self.home.split(":")
        found = getattr(import_module(module), name)
        method: Method = (
            found(problem, options, progress)
            if isinstance(found, type)
            else found(problem, options, progress, request)
        )
        return method


METHODS = {
    "atc": Listing("lineplan_coordinator.search.refining:Refining"),
    "sequential": Listing("lineplan_coordinator.methods.sequential:Sequential"),
    "paper": Listing("lineplan_coordinator.methods.paper:Paper"),
    "all-in-one": Listing("lineplan.all_in_one.opening:open_all_in_one", resumable=False, decomposed=False),
}
EVALUATION = Listing("lineplan.run.evaluating:open_evaluation", resumable=False)
