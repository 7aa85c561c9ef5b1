"""The rules that a design obeys, which depend on the routes that are open to it (the paper's Eq. 8)."""

from typing import Any

import casadi
import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.engineering.model import DesignModel, Mask

MET = 1e-6  # a relative breach under this is none
TIGHT = 1e-3  # a limit with less relative room than this holds the design back
_ROOMY = 1.0  # a limit with this much room, twice what the design needs, is unlikely to ever bind


def only_if(condition: Any, expression: Any, symbols: Any) -> Any:
    """`expression`, or 0. Where it is undefined and not wanted, it spoils no value and no derivative."""
    guarded = casadi.substitute(expression, symbols, casadi.if_else(condition, symbols, 0))
    return casadi.if_else(condition, guarded, 0)


class Limits:
    """Rules that differ only by a constant, like one limit on several machines, form a family.

    A family is one row of the program, and a choice of routes only moves that row's ceiling.
    """

    def __init__(self, model: DesignModel, products: int, typical: Array) -> None:
        self.model = model
        self.kinds = [model.kinds[model.kind_of(product)] for product in range(products)]
        self.permitted = np.array([kind.routes for kind in self.kinds])
        self.by_operation: Mask = model.route_operation == np.arange(len(model.operations))[:, None]

        random = np.random.default_rng(0)
        probes = [typical + 0.3 * (random.uniform(model.low, model.high) - typical) for _ in range(4)]
        probed = np.array([model.values(design)[model.first_rule :] for design in (typical, *probes)]).T
        sizes = np.nan_to_num(np.abs(model.sides(typical)).max(axis=0), posinf=0.0)
        # The surveyed ranges are bounds on the offers, and need no rows.
        surveyed = len(model.product.constraints) + np.arange(2 * len(model.setting.ranges))
        heads: list[int] = []
        ceilings = np.full((len(probed), len(probed)), np.inf)
        for rule in np.setdiff1d(np.arange(len(probed)), surveyed).tolist():
            for head in heads:
                with np.errstate(invalid="ignore"):
                    gaps = probed[head] - probed[rule]
                    parallel = np.ptp(gaps) <= 1e-11 * sizes[rule]
                if parallel and model.rule_texts[head] == model.rule_texts[rule]:
                    ceilings[rule, head], sizes[head] = gaps[0], min(sizes[head], sizes[rule])
                    break
            else:
                heads.append(rule)
                ceilings[rule, rule] = 0.0
        self._rows = model.first_rule + np.array(heads, dtype=int)
        self._sizes = np.where(sizes[heads] > 1e-9, sizes[heads], 1.0)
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

    def ceilings(self, routes: Mask) -> Array:
        """Products x families; infinite where a product need not obey any rule of the family."""
        ceilings: Array = np.minimum(self._of_kinds, _lowest(routes, self._of_routes))
        return ceilings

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
