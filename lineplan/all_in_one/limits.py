"""The rules that a design obeys, which depend on the routes that are open to it (the paper's Eq. 8)."""

from itertools import combinations
from typing import Any

import casadi
import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.engineering.model import DesignModel
from lineplan_services.engineering.space import Mask

MET = 1e-6  # a relative breach under this is none
TIGHT = 1e-3  # a limit with less relative room than this holds the design back
_ROOMY = 1.0  # a limit with this much room, twice what the design needs, is unlikely to ever bind
_SAME = 1e-9  # scaled bounds that differ by less are the same
# Only forward differentiation keeps the undefined slopes of a branch not taken out of the rest.
_FORWARD = {"helper_options": {"ad_weight": 0}}


def slopes(model: DesignModel, expression: Any, symbols: Any) -> Any:
    return casadi.jacobian(expression, symbols, _FORWARD if model.has_branches else {})


def only_if(condition: Any, expression: Any, symbols: Any) -> Any:
    """`expression`, or 0. Where it is undefined and not wanted, it spoils no value and no derivative."""
    guarded = casadi.substitute(expression, symbols, casadi.if_else(condition, symbols, 0))
    return casadi.if_else(condition, guarded, 0)


class Limits:
    """Rules that differ only by a constant, like one limit on several machines, form a family.

    A family is one row of the program, and a choice of routes only moves that row's ceiling. Of two
    families that are each other's opposite, as the halves of an equality are, one gives the other's floor.
    """

    @np.errstate(all="ignore")
    def __init__(self, model: DesignModel, first_designs: Array, units: Array) -> None:
        self.model, typical, products = model, first_designs[0], len(first_designs)
        self.kinds = [model.kinds[model.kind_of(product)] for product in range(products)]
        self.permitted = np.array([kind.routes for kind in self.kinds])
        self.by_operation: Mask = model.route_operation == np.arange(len(model.operations))[:, None]

        random = np.random.default_rng(0)
        probes = np.array(
            [typical, *(typical + 0.3 * (random.uniform(model.low, model.high) - typical) for _ in range(8))]
        )
        probed, terms = (
            model.values(probes)[:, model.first_rule :].T,
            np.nan_to_num(model.sides(probes)[2], posinf=0.0),
        )
        # A rule's terms may vanish at one design, and then the designs around it give their size.
        around = np.median(terms, axis=0)
        sizes = np.where(terms[0] > 1e-6 * around, terms[0], np.where(around > 0, around, terms.max(axis=0)))
        sizes[sizes == 0] = 1.0

        def offset(rule: int, gaps: Array) -> float | None:
            """The gap between two rules, if it is the same wherever both have a value."""
            gaps = gaps[np.isfinite(gaps)]
            return float(gaps[0]) if len(gaps) > 2 and np.ptp(gaps) <= 1e-11 * sizes[rule] else None

        # The surveyed ranges are bounds on the offers, and need no rows.
        surveyed = len(model.product.constraints) + np.arange(2 * len(model.setting.ranges))
        heads: list[int] = []
        ceilings = np.full((len(probed), len(probed)), np.inf)
        # Setting engineering up has checked the rules that are constants. The smallest rule heads its
        # family, since a limit far beyond every design would leave no digits for the others.
        rules = np.setdiff1d(np.flatnonzero(~model.discrete_rules), surveyed)
        for rule in rules[np.argsort(sizes[rules], kind="stable")].tolist():
            for head in (head for head in heads if model.rule_texts[head] == model.rule_texts[rule]):
                if (gap := offset(rule, probed[head] - probed[rule])) is not None:
                    ceilings[rule, head] = gap
                    break
            else:
                heads.append(rule)
                ceilings[rule, rule] = 0.0
        self._rows, self._sizes = model.first_rule + np.array(heads, dtype=int), sizes[heads]
        self._opposites: list[tuple[int, int, float]] = []  # two families, and the sum of their rules
        for (one, head), (other, rule) in combinations(enumerate(heads), 2):
            total = (
                offset(rule, probed[head] + probed[rule])
                if np.ptp(probed[rule]) > 1e-9 * sizes[rule]
                else None
            )
            if total is not None and not any({one, other} & {*pair[:2]} for pair in self._opposites):
                self._opposites.append((one, other, total))
        self._directions = np.zeros((products, len(heads), len(units)))
        if self._opposites:
            jacobian = model.derivatives(first_designs, np.zeros((products, model.outputs.numel())))[0]
            movable = np.array([kind.high > kind.low for kind in self.kinds]) * units
            self._directions = jacobian[:, self._rows] * movable[:, None] / self._sizes[:, None]
        ceilings = ceilings[:, heads] / self._sizes
        self._of_routes = _lowest(model.route_limits, ceilings)
        self._of_kinds = _lowest(np.array([kind.rules for kind in self.kinds]), ceilings)

    def __len__(self) -> int:
        return len(self._rows)

    def expressions(self, enforced: Any) -> Any:
        """The families' rows, of a size near one, in the model's symbols."""
        model, always = self.model, np.isfinite(self._of_kinds.max(axis=0))
        rows = [model.outputs[int(row)] / size for row, size in zip(self._rows, self._sizes, strict=True)]
        return casadi.vertcat(
            casadi.SX(0, 1),
            *(row if always[i] else only_if(enforced[i], row, model.symbols) for i, row in enumerate(rows)),
        )

    def bounds(self, routes: Mask) -> Array:
        """The floors and the ceilings, each products x families; infinite where no rule holds."""
        ceilings = np.minimum(self._of_kinds, _lowest(routes, self._of_routes))
        floors = np.full_like(ceilings, -np.inf)
        for one, other, total in self._opposites:
            floor = (total - ceilings[:, other] * self._sizes[other]) / self._sizes[one]
            floors[:, one] = np.where(np.isclose(floor, ceilings[:, one], 0, _SAME), ceilings[:, one], floor)
            ceilings[:, other] = np.inf
        return np.array([floors, ceilings])

    def independent(self, bounds: Array) -> Array:
        """Without the equalities that others imply, which would make Ipopt's Jacobian singular."""
        bounds = bounds.copy()
        for product, equal in enumerate(bounds[0] == bounds[1]):
            basis = np.zeros((0, self._directions.shape[-1]))
            for family in np.flatnonzero(equal):
                direction = self._directions[product, family]
                rest = direction - basis @ direction @ basis
                if np.linalg.norm(rest) > 1e-5 * np.linalg.norm(direction):
                    basis = np.vstack([basis, rest / np.linalg.norm(rest)])
                else:
                    bounds[:, product, family] = -np.inf, np.inf
        return bounds

    def off_equalities(self, outputs: Array) -> Mask:
        """The designs that are far from an equality that their product must always meet."""
        floors, ceilings = self.bounds(np.zeros_like(self.permitted))
        far = np.abs(outputs[:, self._rows] / self._sizes - ceilings) > 100 * TIGHT
        return np.asarray((far & (floors == ceilings)).any(axis=1))

    def breaches(self, outputs: Array) -> Array:
        """Products x routes: how far each design is beyond the route's limits, negative when within them."""
        values = np.nan_to_num(outputs[:, None, self._rows] / self._sizes, nan=1e9, posinf=1e9)
        breaches: Array = (values - self._of_routes).max(axis=2, initial=-1e9)
        return breaches

    def completed(self, wanted: Mask, outputs: Array, usable: Mask) -> Mask | None:
        """The wanted routes, the loosest for an operation left with none, and all that cost no freedom.

        None when some operation has no usable route.
        """
        usable, breaches = usable & self.permitted, self.breaches(outputs)
        routes = wanted & usable
        for members in self.by_operation:
            if not (usable & members).any(axis=1).all():
                return None
            stranded = np.flatnonzero(~(routes & members).any(axis=1))
            routes[stranded, np.where(usable & members, breaches, np.inf)[stranded].argmin(axis=1)] = True
        routes |= usable & (breaches < -_ROOMY)
        implied = self._of_routes >= _lowest(routes, self._of_routes)[:, None] - 1e-12
        completed: Mask = usable & implied.all(axis=2)
        return completed


def _lowest(chosen: Mask, ceilings: Array) -> Array:
    lowest: Array = np.where(chosen[:, :, None], ceilings, np.inf).min(axis=1, initial=np.inf)
    return lowest
