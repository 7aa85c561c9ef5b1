"""Which products to offer, at what prices, designed how, on which machines."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lineplan.api import compare, evaluate, solve, sweep
    from lineplan.comparison import Comparison, Sweep, ValueSweep
    from lineplan.hierarchy import Agreement, coordinate, serve
    from lineplan.result import Result, Status, load_result
    from lineplan.study import Study, load_study
    from lineplan_protocol.errors import RunError, StudyError
    from lineplan_services.marketing.fitting import Fit, fit
    from lineplan_services.own.declaration import Subproblem, Variable

__all__ = [
    "Agreement",
    "Comparison",
    "Fit",
    "Result",
    "RunError",
    "Status",
    "Study",
    "StudyError",
    "Subproblem",
    "Sweep",
    "ValueSweep",
    "Variable",
    "compare",
    "coordinate",
    "evaluate",
    "fit",
    "load_result",
    "load_study",
    "serve",
    "solve",
    "sweep",
]

# Imported on first use: the command line starts its workers before it loads NumPy.
_HOMES = {
    "lineplan.comparison": ("Comparison", "Sweep", "ValueSweep"),
    "lineplan.hierarchy": ("Agreement", "coordinate", "serve"),
    "lineplan.api": ("compare", "evaluate", "solve", "sweep"),
    "lineplan.result": ("Result", "Status", "load_result"),
    "lineplan.study": ("Study", "load_study"),
    "lineplan_protocol.errors": ("RunError", "StudyError"),
    "lineplan_services.marketing.fitting": ("Fit", "fit"),
    "lineplan_services.own.declaration": ("Subproblem", "Variable"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'lineplan' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
