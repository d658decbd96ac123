"""Standard normal residuals, given some of them. The given ones come first in every matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from threadpoolctl import threadpool_limits

from shakekit.core.arrays import Floats
from shakekit.core.errors import InputError, warn
from shakekit.correlations.pair import deviate, shifted
from shakekit.correlations.repair import repair
from shakekit.correlations.sampling import normalised

_SINGULAR = 1e-6


@dataclass(frozen=True)
class Conditional:
    """A value for each measure that is not given, in units of its own deviation."""

    mean: Floats
    deviation: Floats
    mean_band: Floats
    """The 16th and 84th percentiles that sigma_z gives, as two rows."""
    deviation_band: Floats
    matrix: Floats
    """The correlations that remain. They may need repair."""


def condition(rho: Floats, sigma_z: Floats, epsilons: Floats, names: Sequence[str]) -> Conditional:
    """Condition on the first measures having the residuals `epsilons`.

    Each measure is worked out with the given ones alone, so that its distribution does not depend
    on which others were asked for.
    """
    count = len(epsilons)
    with threadpool_limits(1):
        _check_given(rho[:count, :count], names[:count])
        weights, moments, bands = [], [], []
        for target in range(count, len(rho)):
            rows = [*range(count), target]
            block = _valid(rho[np.ix_(rows, rows)], [names[row] for row in rows])
            weights.append(np.linalg.solve(block[:-1, :-1], block[:-1, -1]))
            moments.append(_moments(block, epsilons))
            bands.append(_band(block, sigma_z[np.ix_(rows, rows)], epsilons))
        explained = np.array(weights) @ rho[:count, count:]
    mean, deviation = np.array(moments).T
    covariance = rho[count:, count:] - (explained + explained.T) / 2
    np.fill_diagonal(covariance, deviation**2)
    mean_band, deviation_band = np.array(bands).T
    return Conditional(mean, deviation, mean_band, deviation_band, normalised(covariance))


def _check_given(rho: Floats, names: Sequence[str]) -> None:
    smallest = np.linalg.eigvalsh(rho).min()
    if smallest < _SINGULAR:
        raise InputError(
            f"{', '.join(names)} cannot all be given: by their correlations (smallest eigenvalue "
            f"{smallest:.3g}) one of them is fixed by the others. Leave out one of those that "
            "measure nearly the same thing."
        )


def _valid(block: Floats, names: list[str]) -> Floats:
    repaired = repair(block, names, f"the correlation matrix of {names[-1]} and what is given")
    if repaired.largest_change:
        warn(
            f"after that repair {names[-1]} has no spread left, which overstates how well it is "
            "known. Give fewer measures, or use correlations that all come from one data set."
        )
    return repaired.matrix


def _moments(block: Floats, epsilons: Floats) -> Floats:
    """The mean and the deviation of the last measure, given the others."""
    weights = np.linalg.solve(block[:-1, :-1], block[:-1, -1])
    variance = 1 - weights @ block[:-1, -1]
    return np.array([weights @ epsilons, np.sqrt(variance) if variance > _SINGULAR else 0.0])


def _band(block: Floats, sigma_z: Floats, epsilons: Floats) -> Floats:
    """The moments at their 16th and 84th percentiles, or NaN if some pair has no sigma_z.

    Each correlation is moved in turn to its own two percentiles. The effects add in squares, since
    the errors of different pairs are taken as independent.
    """
    centre = _moments(block, epsilons)
    if (block[:-1, -1] == 1).any():  # it is one of the given measures
        return np.array([centre, centre])
    if np.isnan(sigma_z).any():
        return np.full((2, 2), np.nan)
    squares = np.zeros((2, 2))
    for i, k in combinations(range(len(block)), 2):
        effects = [np.zeros(2)]
        for rho in shifted(block[i, k], sigma_z[i, k], [deviate(16), deviate(84)]):
            moved = block.copy()
            moved[i, k] = moved[k, i] = rho
            if np.linalg.eigvalsh(moved[:-1, :-1]).min() < _SINGULAR:
                return np.full((2, 2), np.nan)
            effects.append(_moments(moved, epsilons) - centre)
        squares += np.square([np.min(effects, axis=0), np.max(effects, axis=0)])
    band: Floats = centre + np.sqrt(squares) * [[-1], [1]]
    band[:, 1] = band[:, 1].clip(0, 1)
    return band
