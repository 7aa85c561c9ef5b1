"""Exact designs and their process sheets, and the check of a plan.

Both use the formulas as they are written.
"""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.operations import engineering
from lineplan_protocol.operations.common import SolverStatus
from lineplan_services.answering import exceeds
from lineplan_services.engineering.choices import whole_points
from lineplan_services.engineering.feasibility import meeting
from lineplan_services.engineering.fits import FITS
from lineplan_services.engineering.model import DesignModel, Kind
from lineplan_services.engineering.space import Mask
from lineplan_services.engineering.sqp import Design, design_at, put, take
from lineplan_services.engineering.subproblem import Response

_TIGHT = 1e-5  # of a rule's terms: with less slack than this, it may be said to bind


def _finite(values: Array) -> Array:
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)


def _by_machine(model: DesignModel, by_route: Array) -> Array:
    table = np.zeros((*by_route.shape[:-1], len(model.operations), len(model.setting.machines)))
    table[..., model.route_operation, model.route_machine] = by_route
    return table


def points_of(model: DesignModel, designs: Array) -> Array:
    """Given designs as points of the design space.

    A value that is a listed one but for rounding becomes it.
    """
    points = np.concatenate([designs, np.zeros((len(designs), len(model.low) - designs.shape[1]))], axis=1)
    for index, values in model.space.listed.items():
        nearest = values[np.abs(points[:, index, None] - values).argmin(axis=-1)]
        points[:, index] = np.where(
            np.isclose(points[:, index], nearest, rtol=1e-9, atol=0), nearest, points[:, index]
        )
    return points


def exact_designs(model: DesignModel, kind: Kind, last: Response) -> Design:
    """The nearest designs that meet their rules closely, and whose whole numbers are whole."""
    enforced = kind.rules | (last.used @ model.route_limits)
    points, rows = whole_points(model.space, np.clip(last.design.variables, kind.low, kind.high))
    relaxed = model.space.relaxed
    kinds = take(kind, rows)
    kinds = kinds._replace(
        low=np.where(relaxed, points, kinds.low), high=np.where(relaxed, points, kinds.high)
    )
    found = meeting(model, kinds, design_at(model, points), enforced[rows])
    # A side that is 0 has no tolerance, so a design must lie just within such a rule.
    if len(
        edge := np.flatnonzero(
            (found.violation <= FITS) & (exceeds(*model.sides(found.variables)) & enforced[rows]).any(axis=-1)
        )
    ):
        put(
            found,
            edge,
            meeting(model, take(kinds, edge), take(found, edge), enforced[rows[edge]], inside=True),
        )
    order = np.lexsort((np.where(found.violation > FITS, found.violation, 0), rows))
    return take(found, order[np.unique(rows[order], return_index=True)[1]])


def process_sheet(model: DesignModel, kind: Kind, design: Design, pressing: Mask) -> engineering.ProcessSheet:
    """`pressing` marks the rules on which the last solve had a multiplier."""
    points = design.variables
    outputs, (smaller, larger, size) = model.values(points), model.sides(points)
    applies, present, surcharges, premiums = model.details(points)
    hours = model.hours(outputs)
    eligible = (
        kind.routes & applies[:, model.route_operation] & ~(model.broken(points) @ model.route_limits.T)
    )
    eligible &= ((hours >= 0) & np.isfinite(hours)).all(axis=-2)
    binding = pressing & ~model.equalities & (larger - smaller <= _TIGHT * size)
    linked = outputs[:, : model.cost_index + 1]
    by_machine = _by_machine(model, np.where(eligible[:, None], hours, 0.0))
    return engineering.ProcessSheet(
        design=points[:, : len(model.space.names)],
        outputs=_finite(linked),
        defined=np.isfinite(outputs[:, : model.hours_slice.start]).all(axis=-1).astype(float),
        hours=by_machine.reshape(
            len(points), len(model.weights) * len(model.operations), by_machine.shape[-1]
        ),
        eligible=_by_machine(model, eligible.astype(float)),
        bent=_by_machine(model, (eligible & (binding @ model.route_limits.T)).astype(float)),
        binding=binding.astype(float),
        status=np.where(design.violation > FITS, float(SolverStatus.FAILED), 0.0),
        skipped=(~applies).astype(float),
        absent=(~present).astype(float),
        surcharges=_finite(surcharges),
        premiums=_finite(premiums),
    )


def verdict(model: DesignModel, kind: Kind, plan: engineering.Check) -> engineering.ProductVerdict:
    """Recompute each product from its design and routing alone."""
    points, units, each = points_of(model, plan.design), plan.units, np.arange(len(plan.volume))
    outputs, scenario = model.values(points), plan.scenario.astype(int)
    applies, present, surcharges, premiums = model.details(points)
    parts, operation = model.product.components, model.route_operation
    per_product = np.array([part.per_product for part in parts])
    bought_in = plan.bought_in if plan.bought_in.size else np.zeros(present.shape)
    buyable = present & np.array([part.bought_cost is not None for part in parts], dtype=bool)

    by_route, total = units[:, operation, model.route_machine], units.sum(axis=-1)
    used = by_route > 0
    hours = by_route / per_product[model.operation_part][operation] * model.hours(outputs)[each, scenario]
    hours += (model.setup_hours * (1 - plan.setup_shared) / total)[:, operation] * by_route
    hours = np.where(used, hours, 0.0)
    allowed = np.where(kind.routes & (hours >= 0) & np.isfinite(hours), by_route, 0.0)
    astray = ((units != _by_machine(model, allowed)) | (units < 0)).any(axis=-1)
    needed, supplied = (
        (plan.volume[:, None] * per_product)[:, model.operation_part],
        (bought_in * buyable)[:, model.operation_part],
    )

    count = len(model.space.names)
    low, high, span = kind.low[:, :count], kind.high[:, :count], model.span[:count]
    outside = exceeds(low, plan.design, span) | exceeds(plan.design, high, span)
    outside |= model.space.disallowed(plan.design) & (low < high)
    own_cost = plan.volume * surcharges[each, scenario] + (
        bought_in / per_product * premiums[each, scenario]
    ).sum(axis=-1)
    return engineering.ProductVerdict(
        outputs=_finite(outputs[:, : model.cost_index + 1]),
        hours=_by_machine(model, _finite(hours)),
        broken=((kind.rules | (used @ model.route_limits)) & model.broken(points)).astype(float),
        out_of_bounds=outside.astype(float),
        unmade=((applies & exceeds(needed, total + supplied)) | astray).astype(float),
        own_cost=_finite(own_cost),
    )
