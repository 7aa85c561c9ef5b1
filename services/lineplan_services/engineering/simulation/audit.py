"""Tests of the user's function that only engineering can make: of its scenarios, and of its derivatives."""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations.simulation import Audit, Audited
from lineplan_services.engineering.model import DesignModel
from lineplan_services.engineering.simulation.calls import Caller

_STEP = 1e-5  # in a variable's own unit
_AGREED = 1e-3  # of the output's largest change for one unit of any variable
_NOISE_WIDTHS = 8  # by which two calls of a noisy function may differ


def audit(model: DesignModel, caller: Caller, request: Audit) -> Audited:
    calls, product = 0, model.product
    for name, parameters in product.scenarios.items():
        if parameters:
            calls, changed = calls + 1, caller.outputs(product, request.design, parameters).values
            allowed = _NOISE_WIDTHS * request.scatter + 1e-12 * np.abs(request.outputs)
            if changed is None or (np.abs(changed - request.outputs) > allowed).any():
                raise StudyError(
                    f"engineering.toml, scenarios.{name}.parameters: these change the simulation's outputs, "
                    "which are the same in every scenario. Use the parameters only in formulas, or make this "
                    "a case."
                )
    if not (request.derivatives and caller.simulation.derivatives):
        return Audited(warnings=[], calls=calls)
    return Audited(
        warnings=_wrong_slopes(model, caller, request), calls=calls + 2 * len(model.space.continuous)
    )


def _wrong_slopes(model: DesignModel, caller: Caller, request: Audit) -> list[str]:
    """A given slope must lie between the differences to either side, which allows for a corner."""
    space, design, simulation = model.space, request.design, caller.simulation
    given, failure, _ = caller.slopes(model.product, design)
    if given is None:
        return [f"{failure}. Mend it, or remove derivatives from [simulation] in engineering.toml."]
    unit, given = space.unit(design), given[:, space.continuous]
    sides: Array = np.full((2, *given.shape), np.nan)
    for column, index in enumerate(space.continuous.tolist()):
        for side, step in enumerate(_STEP * unit[column] * np.array([-1, 1])):
            moved = design + step * (np.arange(len(design)) == index)
            if space.low[index] <= moved[index] <= space.high[index] and not space.whole[index]:
                outputs = caller.outputs(model.product, moved).values
                sides[side, :, column] = np.nan if outputs is None else (outputs - request.outputs) / step
    low, high = np.fmin(*sides), np.fmax(*sides)
    sizes = np.nan_to_num(np.fmax(np.abs(high), np.abs(given)) * unit).max(axis=-1, initial=0)
    allowed = (_AGREED * sizes + 1e-13 * np.abs(request.outputs) / _STEP)[:, None] / unit
    wrong = ((given < low - allowed) | (given > high + allowed)) & (request.rough == 0)[:, None]
    return [
        f"{simulation.path}: {simulation.derivatives} gives {given[row, column]:.5g} as the derivative of "
        f"{simulation.outputs[row]} by {space.names[space.continuous[column]]}, and finite differences give "
        f"{(low + high)[row, column] / 2:.5g}. Correct it, or remove derivatives from [simulation]."
        for row, column in np.argwhere(wrong).tolist()
    ]
