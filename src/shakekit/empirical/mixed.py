"""Linear least squares with up to two crossed random intercepts, by ML or REML.

The model is y = X b + sum of random intercepts + e, with Var(e) = phi^2 / weight. As in Bates et
al. (2015), b and phi are profiled out, which leaves the ratios of each group's variance to phi^2.
The levels of the larger grouping form a diagonal block and are eliminated in closed form, so that
the only matrix to factor has the size of the smaller one.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from shakekit.core.arrays import Floats, Ints
from shakekit.core.errors import InputError
from shakekit.empirical.crossing import Crossing

_MOST_STEPS = 60
_SETTLED = 1e-4
_SHIFT = 1e-3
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
            self.crossing = Crossing(weights, self.codes[1], self.codes[0])
        self.log_weights = float(np.log(weights).sum())

    def set_columns(self, design: Floats, response: Floats) -> None:
        """Work on an orthonormal basis and the plain residuals, so that no digits cancel."""
        self._last_look: tuple[Floats, Floats, Floats] | None = None
        root = np.sqrt(self.weights)
        basis, self.triangle = np.linalg.qr(design * root[:, None])
        self.projection = basis.T @ (response * root)
        rest = response * root - basis @ self.projection
        columns = np.column_stack([basis, rest])
        self.products = columns.T @ columns
        self.group_sums = [sums @ (columns / root[:, None]) for sums in self.sums]

    def solve(self, ratios: Floats) -> Solution:
        """The best coefficients and phi for given variance ratios."""
        products, log_determinant, effects = self._absorb_groups(ratios[self.order])
        inverse = np.linalg.inv(products[:-1, :-1])
        shift = inverse @ products[:-1, -1]
        squares = max(float(products[-1, -1] - shift @ products[:-1, -1]), 1e-300)
        freedom = self._freedom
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
        """The solution at the variance ratios of greatest likelihood.

        Newton's method needs few factorisations. Its variable, asinh(sqrt(ratio)), passes
        smoothly through a variance of zero, and treats large ratios as a logarithm would.
        """
        if not self.codes:
            return self.solve(np.empty(0))
        x = np.arcsinh(np.sqrt(self._first_guess() if start is None else start)).clip(0.05)
        here = self._at(x)
        for _ in range(_MOST_STEPS):
            slope, curvature, phi_slope = self._derivatives(x, here)
            self._last_look = (x, curvature, phi_slope)
            sizes, axes = np.linalg.eigh(curvature)
            step = -axes @ (slope @ axes / np.maximum(np.abs(sizes), 1e-6))  # downhill everywhere
            step /= max(np.abs(step).max(), 1.0)
            there = self._at(x + step)
            while there.deviance >= here.deviance and np.abs(step).max() > _SETTLED:
                step /= 2
                there = self._at(x + step)
            x, here = x + step, there
            if here.ratios.max() > _LARGEST_RATIO:
                break
            if np.abs(step).max() <= _SETTLED:
                vanished = np.abs(x) < 10 * _SETTLED
                return self._at(np.where(vanished, 0.0, x)) if vanished.any() else here
        raise InputError(
            "the fit did not converge: the random effects leave no scatter within groups. "
            "Look for repeated rows, or drop a random effect."
        )

    def spread_covariance(self, solution: Solution) -> Floats:
        """The covariance of the groupings' standard deviations and phi, from the likelihood.

        A deviation of zero counts as known. All is NaN where the likelihood has no clear peak.
        """
        x = np.arcsinh(np.sqrt(solution.ratios))
        if self._last_look and np.abs(self._last_look[0] - x).max() <= _SETTLED:
            _, curvature, phi_slope = self._last_look
        else:
            _, curvature, phi_slope = self._derivatives(x, solution)
        free = np.flatnonzero(x)
        curvature = curvature[np.ix_(free, free)]
        spreads = solution.phi * np.append(np.sinh(x), 1.0)
        if (np.linalg.eigvalsh(curvature) < 1e-3).any():
            return np.full((len(spreads), len(spreads)), np.nan)
        by_x = np.outer(spreads, phi_slope) + solution.phi * np.eye(len(x) + 1, len(x)) * np.cosh(x)
        through_ratios = 2 * by_x[:, free] @ np.linalg.inv(curvature) @ by_x[:, free].T
        return np.asarray(through_ratios + np.outer(spreads, spreads) / (2 * self._freedom))

    @property
    def _freedom(self) -> int:
        return len(self.weights) - len(self.projection) * self.reml

    def _at(self, x: Floats) -> Solution:
        return self.solve(np.sinh(x) ** 2)

    def _derivatives(self, x: Floats, here: Solution) -> tuple[Floats, Floats, Floats]:
        """The slope and curvature of the deviance, and the slope of ln phi."""

        def across(direction: Floats) -> tuple[float, float, float]:
            up, down = self._at(x + _SHIFT * direction), self._at(x - _SHIFT * direction)
            return (
                (up.deviance - down.deviance) / (2 * _SHIFT),
                (up.deviance + down.deviance - 2 * here.deviance) / _SHIFT**2,
                math.log(up.phi / down.phi) / (2 * _SHIFT),
            )

        slope, bends, phi_slope = np.reshape([across(axis) for axis in np.eye(len(x))], (-1, 3)).T
        curvature = np.diag(bends)
        if len(x) == 2:
            curvature[0, 1] = curvature[1, 0] = (across(np.ones(2))[1] - bends.sum()) / 2
        return slope, curvature, phi_slope

    def _first_guess(self) -> Floats:
        """From a coarse search for one grouping, and from the fit of each alone for two."""
        if len(self.codes) == 1:
            trials = [self.solve(np.array([ratio])) for ratio in np.geomspace(1e-3, 1e3, 13)]
            return min(trials, key=lambda trial: trial.deviance).ratios
        alone = []
        for position in np.argsort(self.order):
            single = copy(self)
            single.order, single.codes = [0], [self.codes[position]]
            single.totals, single.group_sums = [self.totals[position]], [self.group_sums[position]]
            alone.append(single.fit())
        variances = np.array([one.ratios[0] * one.phi**2 for one in alone])
        rests = np.array([one.phi**2 for one in alone])
        return np.asarray(variances / max((rests - variances[::-1]).mean(), rests.min() / 2))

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
        sums = self.group_sums[1] - self.crossing.matrix @ first
        solved, block_determinant = self.crossing.solve(
            1 + ratios[1] * self.totals[1], ratios[1] * shrinkage, sums
        )
        second = ratios[1] * solved
        first = first - shrinkage[:, None] * (self.crossing.transposed @ second)
        return products - sums.T @ second, log_determinant + block_determinant, [first, second]
