"""The chance that two correlated measures both pass their levels.

Each measure keeps its own chance, truncated or not, and a normal copula joins the two. Without
truncation that is the bivariate normal; with it, the margins still equal the hazard curves.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from shakekit.core.arrays import Floats
from shakekit.core.jit import kernel
from shakekit.correlations.copula import both, upper_deviate

_REACH, _STEP = 10.0, 0.04  # of the table, in sigmas
_STEEPEST_TABLE = 0.95


def second_given_first(first: Floats, second: Floats, rho: float) -> Floats:
    """The chance of the second event when the first measure is exactly at its level."""
    spread = max(math.sqrt(1 - rho**2), 1e-9)
    chance = ndtr((rho * upper_deviate(first) - upper_deviate(second)) / spread)
    return np.where((second == 0) | (second == 1), second, chance)


def joint_rates(
    rate: Floats, first: Floats, second: Floats, rho: float, *, plain: bool = False
) -> Floats:
    """The sum over ruptures of rate times `both`, for each pair of levels.

    `first` and `second` have a row for each rupture and a column for each level.
    """
    if plain or not 0 <= rho <= _STEEPEST_TABLE:
        rows = (rate[:, None] * both(column[:, None], second, rho) for column in first.T)
        return np.array([row.sum(axis=0) for row in rows])
    last = 2 * _REACH / _STEP - 1e-9
    places = [np.clip((upper_deviate(p) + _REACH) / _STEP, 0, last) for p in (first, second)]
    return _sum_from_table(rate, first, second, places[0], places[1], _table(rho))


@lru_cache(maxsize=4)
def _table(rho: float) -> Floats:
    """ln(joint chance / product of the chances), which is nearly linear between the nodes."""
    chance = ndtr(-np.linspace(-_REACH, _REACH, round(2 * _REACH / _STEP) + 1))
    return np.log(both(chance[:, None], chance, rho) / np.outer(chance, chance))


@kernel
def _sum_from_table(
    rate: Floats, first: Floats, second: Floats, rows: Floats, columns: Floats, table: Floats
) -> Floats:
    totals = np.zeros((first.shape[1], second.shape[1]))
    for n in range(rate.size):
        for a in range(first.shape[1]):
            i = int(rows[n, a])
            down = rows[n, a] - i
            for b in range(second.shape[1]):
                j = int(columns[n, b])
                left = table[i, j] + down * (table[i + 1, j] - table[i, j])
                right = table[i, j + 1] + down * (table[i + 1, j + 1] - table[i, j + 1])
                gain = math.exp(left + (columns[n, b] - j) * (right - left))
                p, q = first[n, a], second[n, b]
                totals[a, b] += rate[n] * min(p * q * gain, p, q)
    return totals
