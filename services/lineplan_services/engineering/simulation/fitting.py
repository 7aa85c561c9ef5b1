"""Fitting the surrogate: to which of the calls, in which form, and how closely."""

import numpy as np

from lineplan_protocol.department import Array
from lineplan_protocol.operations.simulation import Approximate, Approximation
from lineplan_services.engineering.model import DesignModel
from lineplan_services.engineering.sheet import points_of
from lineplan_services.engineering.simulation.kriging import (
    LEAST_NUGGET,
    Kriging,
    classify,
    flat,
    regress,
    squared_distances,
    tune,
)
from lineplan_services.engineering.simulation.surrogate import Fitted, Inputs, Simulator
from lineplan_services.engineering.space import Indices

_MOST_CENTRES = 500  # every evaluation costs in proportion
_MOST_TUNED = 150  # calls on which the kernel is tuned, at a cost that grows with their cube
_FIRST_TUNING, _RETUNING = 18, 10  # steps
_FIRST_NUGGET = 1e-4
_APART = 1e-4  # calls nearer than this in the scaled inputs tell a smooth output's fit nothing new
_WILD = 0.6  # of a rule's terms. Beyond such a breach no plan lies, and outputs may have poles.
_CALLS_FOR_AN_INPUT = 4  # that are kept however wild they are
_SAFE = -0.5  # a failure is a surprise where the risk was under this, and so not on a region's edge
_LEAST_SPREAD = 0.2  # of an output's size, since one that an equality holds has no spread of its own
_ONE_SIGN = 0.8  # an output with one sign this often may be fitted in logarithms, without the other calls
_MOVED = 0.05  # how far a scaled variable must have gone, to show that it has no effect
_NEAR = 0.3  # within this distance of a focus, a smooth output is followed ever more closely


def approximate(model: DesignModel, simulator: Simulator, request: Approximate) -> Approximation:
    points, results, inputs = points_of(model, request.designs), request.results, simulator.inputs
    scaled, focus = inputs.of(points, True), inputs.of(points_of(model, request.focus), True)
    away = np.sqrt(squared_distances(scaled, focus).min(axis=-1)) if len(focus) else np.ones(len(points))
    with simulator.knowing(request.designs, results):
        breaches = model.breaches(points)
    wildness = np.min([(breaches * kind.rules).max(axis=-1) for kind in model.kinds], axis=0)
    answered = np.flatnonzero(results[:, -1] == 0)
    least = _CALLS_FOR_AN_INPUT * (inputs.count + 1)
    tame = answered[wildness[answered] <= max(_WILD, np.sort(wildness[answered])[:least][-1])]
    kept = tame[_spread(scaled[tame], away[tame], _APART)]

    with simulator.following(request.previous):
        previous, new = simulator.fitted, request.new > 0
        expected = simulator.values(points[new])
    fitted = []
    for column, rough in enumerate(request.rough):
        table = (
            None
            if rough
            else _by_choices(simulator, points[answered], scaled[answered], results[answered, column])
        )
        if table is not None:
            fitted.append(_fit_choices(model, simulator, table, previous[column]))
            continue
        closeness = np.ones(len(kept)) if rough else np.minimum(away[kept] / _NEAR, 1) ** 4
        fitted.append(
            _fit(inputs, points[kept], results[kept, column], closeness, previous[column], len(focus) > 0)
        )
    risk = flat(-1.0, inputs.count)
    if len(answered) < len(points):
        some = _spread(scaled, away, 0.0)
        risk = classify(inputs.of(points[some]), results[some, -1])

    spreads = results[tame, :-1].std(axis=0)
    spreads = np.fmax(spreads, _LEAST_SPREAD * np.abs(results[tame, :-1]).mean(axis=0) + 1e-300)
    errors = np.nan_to_num(np.abs(expected - results[new])[:, :-1] / spreads, nan=1.0).max(axis=-1)
    errors = np.where(results[new, -1] > 0, expected[:, -1] < _SAFE, np.minimum(errors, 1))
    return Approximation(
        surrogate=[each.packed() for each in (*fitted, Fitted(risk))],
        surprise=float(np.quantile(errors, 0.8)) if len(errors) else 0.0,
    )


def _spread(scaled: Array, away: Array, apart: float) -> Indices:
    """Calls in turn, each the farthest from those before it, where distances near a focus count for more."""
    chosen, gaps = [int(away.argmin())], np.full(len(scaled), np.inf)
    while len(chosen) < min(_MOST_CENTRES, len(scaled)):
        gaps = np.minimum(gaps, np.linalg.norm(scaled - scaled[chosen[-1]], axis=-1))
        if gaps.max() <= apart:
            break
        chosen.append(int((gaps * (gaps > apart) / (np.minimum(away, _NEAR) + 0.03 * _NEAR)).argmax()))
    return np.array(chosen, dtype=np.intp)


def _by_choices(simulator: Simulator, points: Array, scaled: Array, values: Array) -> Array | None:
    """Each set of discrete choices with its value, if no continuous variable has ever changed that."""
    choices, first, which = np.unique(
        points[:, simulator.choices], axis=0, return_index=True, return_inverse=True
    )
    moves = np.abs(scaled - scaled[first[which.ravel()]])[:, : simulator.inputs.continuous].max(axis=0)
    if (values != values[first[which.ravel()]]).any() or (len(moves) and moves.max() < _MOVED):
        return None
    return np.column_stack([choices, values[first]])


def _fit_choices(model: DesignModel, simulator: Simulator, table: Array, previous: Fitted) -> Fitted:
    """Exact where it was called, since no size can mend a rule on it that is broken by a hair."""
    some, count = table[:_MOST_CENTRES], simulator.inputs.continuous
    points = np.tile(model.low, (len(some), 1))
    points[:, simulator.choices] = some[:, :-1]
    found = _fit(simulator.inputs, points, some[:, -1], np.ones(len(some)), previous, settled=False)
    trend, rates, centres, weights = found.kriging
    free = np.arange(len(rates)) >= count
    kriging = Kriging(trend * np.append(1, free), rates * free, centres * free, weights)
    return found._replace(kriging=kriging, table=table)


def _fit(
    inputs: Inputs, points: Array, values: Array, closeness: Array, previous: Fitted, settled: bool
) -> Fitted:
    """A fit that is `settled` keeps its form, since its sample now crowds around the plans."""
    sign = float(np.sign(np.median(values)))
    sign *= (sign * values > 0).mean() >= _ONE_SIGN
    forms = list(dict.fromkeys([(False, 0.0), (True, 0.0), (True, sign)]))
    if settled and len(previous.tuned) and previous.sign in (0.0, sign):
        forms = [(previous.logarithmic, previous.sign)]
    usual = np.flatnonzero(sign * values > 0) if sign else np.arange(len(values))
    first, compared = np.append(np.zeros(inputs.count), np.log(_FIRST_NUGGET)), usual[:_MOST_TUNED]

    def taken(rows: Indices, logarithmic: bool, signed: float) -> tuple[Array, Array]:
        return inputs.of(points[rows], logarithmic), np.log(signed * values[rows]) if signed else values[rows]

    tried: list[tuple[float, int, Array]] = []
    for form in forms:
        known = len(previous.tuned) and form == (previous.logarithmic, previous.sign)
        scaled, fitted = taken(compared, *form)
        tuned, deviance = tune(
            scaled, fitted, previous.tuned if known else first, _RETUNING if known else _FIRST_TUNING
        )
        # The Jacobian of the logarithm makes the forms' likelihoods comparable, in any units.
        spare = len(compared) - np.linalg.matrix_rank(scaled - scaled[0]) - 1
        tried.append((deviance + 2 * spare * float(fitted.mean()) * abs(form[1]), len(tried), tuned))
        if deviance == -np.inf:  # it is exact
            break
    _, best, tuned = min(tried)
    rows = usual if forms[best][1] else np.arange(len(values))
    nuggets = np.maximum(np.exp(tuned[-1]) * closeness[rows], LEAST_NUGGET)
    return Fitted(regress(*taken(rows, *forms[best]), np.exp(tuned[:-1]), nuggets), *forms[best], tuned)
