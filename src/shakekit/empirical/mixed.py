"""Linear least squares with up to two crossed random intercepts, by ML or REML.

The model is y = X b + sum of random intercepts + e, with Var(e) = phi^2 / weight. As in Bates et
al. (2015), b and phi are profiled out, which leaves the ratios of each group's variance to phi^2.
The levels of the larger grouping form a diagonal block and are eliminated in closed form, so that
the only matrix to factor has the size of the smaller one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import splu

from shakekit.core.arrays import Floats, Ints
from shakekit.core.errors import InputError

MAX_DENSE_LEVELS = 3000
"""Beyond this many levels in the smaller grouping, its matrix is factored as a sparse one."""

_LARGEST_RATIO = 1e8


@dataclass(frozen=True)
class Solution:
    coefficients: Floats
    covariance: Floats
    ratios: Floats
    """Each grouping's variance over phi^2."""
    phi: float
    deviance: float
    """-2 times the log-likelihood, restricted under REML."""
    effects: tuple[Floats, ...]
    """The conditional mean of each level of each grouping."""


class MixedModel:
    """The weights and groupings of a fit. Columns are set apart, for they may be varied."""

    def __init__(self, weights: Floats, groups: Sequence[Ints], *, reml: bool) -> None:
        self.weights = weights
        self.reml = reml
        self.order = sorted(range(len(groups)), key=lambda i: -int(groups[i].max()))
        self.codes = [groups[i] for i in self.order]
        rows = np.arange(len(weights))
        self.totals = [np.bincount(codes, weights) for codes in self.codes]
        self.sums = [sparse.csr_array((weights, (codes, rows))) for codes in self.codes]
        if len(groups) == 2:
            self.crossing = sparse.csr_array((weights, (self.codes[1], self.codes[0])))
            self.crossing_transposed = self.crossing.T.tocsr()
        self.log_weights = float(np.log(weights).sum())

    def set_columns(self, design: Floats, response: Floats) -> None:
        """Work on an orthonormal basis and the plain residuals, so that no digits cancel."""
        root = np.sqrt(self.weights)
        basis, self.triangle = np.linalg.qr(design * root[:, None])
        self.projection = basis.T @ (response * root)
        rest = response * root - basis @ self.projection
        columns = np.column_stack([basis, rest])
        self.products = columns.T @ columns
        self.group_sums = [sums @ (columns / root[:, None]) for sums in self.sums]

    def deviance(self, ratios: Floats) -> float:
        return self.solve(ratios).deviance

    def solve(self, ratios: Floats) -> Solution:
        """The best coefficients and phi for given variance ratios."""
        products, log_determinant, effects = self._absorb_groups(ratios[self.order])
        inverse = np.linalg.inv(products[:-1, :-1])
        shift = inverse @ products[:-1, -1]
        squares = max(float(products[-1, -1] - shift @ products[:-1, -1]), 1e-300)
        freedom = len(self.weights) - len(shift) * self.reml
        deviance = log_determinant - self.log_weights
        deviance += freedom * (1 + math.log(2 * math.pi * squares / freedom))
        if self.reml:
            deviance += np.linalg.slogdet(products[:-1, :-1])[1]
            deviance += 2 * np.log(np.abs(np.diag(self.triangle))).sum()
        back = np.linalg.inv(self.triangle)
        by_group = dict(zip(self.order, effects, strict=True))
        return Solution(
            coefficients=back @ (self.projection + shift),
            covariance=squares / freedom * (back @ inverse @ back.T),
            ratios=ratios,
            phi=math.sqrt(squares / freedom),
            deviance=float(deviance),
            effects=tuple(by_group[i] @ np.append(-shift, 1) for i in sorted(by_group)),
        )

    def fit(self, start: Floats | None = None) -> Solution:
        """The solution at the variance ratios of greatest likelihood."""
        count = len(self.codes)
        if count == 0:
            return self.solve(np.empty(0))
        if start is None:  # the likelihood may have a second peak at zero
            trials = [np.full(count, ratio) for ratio in (0.01, 0.3, 10.0)]
            start = min(trials, key=self.deviance)
        # asinh(sqrt) reaches a variance of zero, and treats large ratios as a logarithm would.
        limit = math.asinh(math.sqrt(_LARGEST_RATIO))
        first = np.clip(np.arcsinh(np.sqrt(start)), 0.05, limit - 1)
        options: Any = {
            "xatol": 1e-6,
            "fatol": 1e-7 * len(self.weights),
            "initial_simplex": np.vstack([first, first + 0.15 * np.eye(count)]),
        }
        best = optimize.minimize(
            lambda x: self.deviance(np.sinh(np.minimum(np.abs(x), limit)) ** 2),
            first,
            method="Nelder-Mead",
            options=options,
        )
        if not best.success or np.abs(best.x).max() > limit - 0.01:
            raise InputError(
                "the fit did not converge: the random effects leave no scatter within groups. "
                "Look for repeated rows, or drop a random effect."
            )
        return self.solve(np.where(np.abs(best.x) < 1e-4, 0.0, np.sinh(best.x) ** 2))

    def _absorb_groups(self, ratios: Floats) -> tuple[Floats, float, list[Floats]]:
        """C' V^-1 C of the columns C, ln det(V W), and each column's share of the intercepts."""
        if not self.codes:
            return self.products, 0.0, []
        shrinkage = ratios[0] / (1 + ratios[0] * self.totals[0])
        first = shrinkage[:, None] * self.group_sums[0]
        products = self.products - self.group_sums[0].T @ first
        log_determinant = float(np.log1p(ratios[0] * self.totals[0]).sum())
        if len(self.codes) == 1:
            return products, log_determinant, [first]
        shared = self.crossing @ sparse.diags_array(shrinkage) @ self.crossing_transposed
        block = sparse.diags_array(1 + ratios[1] * self.totals[1]) - ratios[1] * shared
        sums = self.group_sums[1] - self.crossing @ first
        solved, block_determinant = _solve_positive(block.tocsc(), sums)
        second = ratios[1] * solved
        first = first - shrinkage[:, None] * (self.crossing_transposed @ second)
        return products - sums.T @ second, log_determinant + block_determinant, [first, second]


def _solve_positive(matrix: sparse.csc_array, columns: Floats) -> tuple[Floats, float]:
    """The solution of a positive definite system, and the logarithm of its determinant."""
    if matrix.shape[0] <= MAX_DENSE_LEVELS:
        factor = linalg.cho_factor(matrix.toarray(), overwrite_a=True, check_finite=False)
        return linalg.cho_solve(factor, columns), 2 * float(np.log(np.diag(factor[0])).sum())
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(columns), float(np.log(np.abs(factors.U.diagonal())).sum())
