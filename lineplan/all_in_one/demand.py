"""Demand for the whole line as CasADi functions, with its exact Jacobian and Hessian in closed form.

Automatic differentiation needs a sweep over all respondents for each attribute of each product. In closed
form either derivative is one matrix product, which BLAS does.
"""

import casadi
import numpy as np
from numpy.typing import NDArray

from lineplan.all_in_one.ipopt import Numeric
from lineplan_protocol.department import Array
from lineplan_services.engineering.space import Mask
from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.market import Market


class Logit:
    """Who buys what, in a market of one scenario whose competitors stand still."""

    def __init__(self, market: Market) -> None:
        demand = Demand(market)
        self.utility, self.low, self.span = demand.utility, demand.low, demand.span
        self.buyers: Array = demand.size * demand.weights
        self.outside_odds: Array = demand.competitions[0].fixed_odds
        self._partworths = self.utility.columns.reshape(-1, len(self.buyers))
        anywhere = np.zeros((1, len(self.low)))
        varying = self.utility.basis(anywhere).reshape(1, -1) @ self._partworths
        self._common_utility = (self.utility.of(anywhere) - varying)[0]

    def shares(self, offers: Array, made: Mask | bool = True) -> Array:
        """Products x respondents. A product that is not made takes no buyers."""
        return self.shares_at(self.utility.basis(offers), made)

    def shares_at(self, basis: Array, made: Mask | bool) -> Array:
        odds: Array = basis[:, :, 0].reshape(len(basis), -1) @ self._partworths
        odds += self._common_utility
        np.exp(odds, out=odds)
        odds[~np.broadcast_to(made, len(odds))] = 0.0
        odds /= odds.sum(axis=0) + self.outside_odds
        return odds

    def quantities(self, offers: Array, made: Mask | bool = True) -> Array:
        return self.shares(offers, made) @ self.buyers


class LineDemand:
    """`columns` says where each product's offer lies among `size` variables. Quantities are in `unit`s.

    Each function takes the variables, and then 1 for each product that is made.
    """

    def __init__(self, demand: Logit, columns: NDArray[np.int_], size: int, unit: float) -> None:
        self._demand, self._columns, self._buyers = demand, columns, demand.buyers / unit
        self._offers, self._made = np.full(columns.shape, np.nan), np.zeros(len(columns))
        products, flat = len(columns), columns.ravel()
        self._lower = np.tri(len(flat), dtype=bool)

        def by_column(height: int, counts: NDArray[np.int_] | int, rows: NDArray[np.int_]) -> object:
            starts = np.zeros(size + 1, dtype=int)
            starts[flat + 1] = counts
            return casadi.Sparsity(height, size, np.cumsum(starts).tolist(), rows.tolist())

        dense = by_column(products, products, np.tile(np.arange(products), len(flat)))
        triangle = by_column(size, np.arange(len(flat)) + 1, flat[np.nonzero(self._lower)[1]])
        self.quantities = Numeric(self._quantities, [size, products], casadi.Sparsity.dense(products))
        self.jacobian = Numeric(self._jacobian, [size, products], dense)
        self.hessian = Numeric(self._hessian, [size, products, products], triangle)

    def _move_to(self, variables: Array, made: Array) -> None:
        offers = variables[self._columns]
        if not (np.array_equal(offers, self._offers) and np.array_equal(made, self._made)):
            self._offers, self._made = offers, made.copy()
            self._basis = self._demand.utility.basis(offers, derivatives=2)
            self._shares = self._demand.shares_at(self._basis, made > 0)
            self._slopes: Array | None = None

    def _utility_slopes(self) -> Array:
        """Products x attributes x respondents."""
        if self._slopes is None:
            by_attribute = self._basis[:, :, 1].transpose(1, 0, 2) @ self._demand.utility.columns
            self._slopes = np.ascontiguousarray(by_attribute.transpose(1, 0, 2))
            self._pulls = self._slopes * self._shares[:, None]
        return self._slopes

    def _quantities(self, variables: Array, made: Array) -> Array:
        self._move_to(variables, made)
        return self._shares @ self._buyers

    def _jacobian(self, variables: Array, made: Array) -> Array:
        self._move_to(variables, made)
        products, attributes, respondents = self._utility_slopes().shape
        pulls, own = self._pulls.reshape(-1, respondents), np.arange(products)
        jacobian: Array = -(pulls @ (self._shares * self._buyers).T).reshape(products, attributes, products)
        jacobian[own, :, own] += self._pulls @ self._buyers
        return jacobian.ravel()

    def _hessian(self, variables: Array, made: Array, factors: Array) -> Array:
        """The upper triangle of the second derivative of factors . quantities."""
        self._move_to(variables, made)
        slopes, partworths = self._utility_slopes(), self._demand.utility.columns
        products, attributes, respondents = slopes.shape
        stakes = (factors[:, None] - factors @ self._shares) * self._shares * self._buyers
        staked = slopes * stakes[:, None]
        across = self._pulls.reshape(-1, respondents) @ staked.reshape(-1, respondents).T
        hessian: Array = -(across + across.T)

        within = staked @ slopes.transpose(0, 2, 1)
        by_level = (stakes @ partworths.reshape(-1, respondents).T).reshape(products, attributes, -1)
        within += (by_level * self._basis[:, :, 2]).sum(axis=2)[:, :, None] * np.eye(attributes)
        own = np.arange(products)
        hessian.reshape(products, attributes, products, attributes)[own, :, own] += within
        triangle: Array = hessian[self._lower]
        return triangle
