"""Mending a design that met its rules on the surrogate, and breaks one by its true outputs."""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.links import Penalty
from lineplan_services.engineering.fits import FITS
from lineplan_services.engineering.model import DesignModel, Kind
from lineplan_services.engineering.simulation.surrogate import Simulator
from lineplan_services.engineering.space import Mask
from lineplan_services.engineering.sqp import Design, Objective, design_at, improve

_MARGIN = 0.2  # of the first correction's length, for the error in the surrogate's slopes; it then doubles
_RETREAT = 2e-3  # from a design that failed, in the variables' own units; it then triples
_TOLERANCE, _STEPS = 1e-9, 20


def corrected(
    model: DesignModel,
    simulator: Simulator,
    kind: Kind,
    enforced: Mask,
    point: Array,
    result: Array,
    stepped: Array,
    attempt: int,
) -> Array:
    """One row: the design to call next, on the surrogate shifted through the true outputs.

    Or the same one.
    """
    values, unit = simulator.values(point)[0], model.space.unit(point)
    if result[-1]:
        values[-1] = _RETREAT * 3.0**attempt * np.linalg.norm(simulator.expansion(point)[1][0, -1] * unit)
    else:
        values = np.append(result[:-1], min(values[-1], 0.0))
    nothing = Objective(Penalty(*np.zeros((3, 1, model.hours_slice.start))))

    def nearest(margin: float) -> Design:
        return improve(model, kind, nothing, design_at(model, point), enforced, _TOLERANCE, _STEPS, margin)

    # A small move leaves a stepped output as it is, so the other variables must do the mending if they can.
    for held in (stepped, 0 * stepped)[not stepped.any() :]:
        with simulator.shifted(point[0], values, np.append(held, 0.0)):
            if (found := nearest(0.0)).violation[0] <= FITS:
                length = np.linalg.norm((found.variables - point)[:, model.space.continuous] / unit)
                inside = nearest(float(_MARGIN * 2.0**attempt * length) + _TOLERANCE)
                return (inside if inside.violation[0] <= FITS else found).variables
    return point
