"""The Kolmogorov-Smirnov (KS) statistic of a suite."""

from functools import cache

import numpy as np
from scipy.stats import kstwo

from shakekit.core.arrays import Floats


def ks_statistic(probabilities: Floats) -> Floats:
    """The largest gap between a suite and its target.

    The last axis holds the target's CDF at the value of each record, in any order.
    """
    count = probabilities.shape[-1]
    gaps = np.sort(probabilities, axis=-1) - (np.arange(count) + 0.5) / count
    return np.asarray(np.abs(gaps).max(axis=-1) + 0.5 / count)


@cache
def ks_critical(count: int, significance: float) -> float:
    """The exact two-sided critical value for a suite of `count` records."""
    return float(kstwo.isf(significance, count))


def misfit(statistics: Floats, weights: Floats) -> Floats:
    """Bradley's score of a suite: the weighted sum of squared KS statistics, over the last axis."""
    return np.asarray((weights * statistics**2).sum(axis=-1))
