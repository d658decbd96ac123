"""Closed forms for normal variables, over many places at once."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr

from shakekit.core.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_CERTAIN = 12.0  # deviations


def _ln_density(z: Floats) -> Floats:
    return -(z**2 + math.log(2 * math.pi)) / 2


def deviate(excess: Floats, sigma: Floats) -> Floats:
    """`excess` in standard deviations, bounded so that a sigma of zero gives a certainty."""
    return np.clip(excess / np.maximum(sigma, 1e-12), -_CERTAIN, _CERTAIN)


def both_below(h: Floats, k: Floats, rho: Floats) -> Floats:
    """P(X < h and Y < k) for standard normals, by Sheppard's integral over the correlation."""
    top = np.arcsin(rho)
    sine = np.sin(np.multiply.outer((_NODES + 1) / 2, top))
    density = np.exp(-(h**2 + k**2 - 2 * h * k * sine) / (2 * (1 - sine**2)))
    first, second = ndtr(h), ndtr(k)
    chance = first * second + np.einsum("n,np->p", _WEIGHTS, density) * top / (4 * np.pi)
    bounded: Floats = np.clip(chance, 0, np.minimum(first, second))
    return bounded


def mean_above(mean: Floats, sigma: Floats, bound: Floats) -> Floats:
    """The mean of a normal variable, given that it is above `bound`."""
    z = (mean - bound) / sigma
    return mean + sigma * np.exp(_ln_density(z) - log_ndtr(z))


def maximum(means: Floats, sigmas: Floats, correlation: Floats) -> tuple[Floats, Floats, Floats]:
    """The largest of some normal variables, as the normal with the same moments (Clark 1961).

    `means` and `sigmas` have shape (variable, place). `correlation` has one more row and column,
    the last, for another variable. Gives the mean, the deviation and the correlation with that one.
    """
    mean, sigma = means[0], sigmas[0]
    # The covariance of the running maximum with each variable, over that variable's deviation.
    shared = np.multiply.outer(correlation[0], sigma)
    for at in range(1, len(means)):
        gap = mean - means[at]
        spread = np.sqrt(sigma**2 + sigmas[at] ** 2 - 2 * shared[at] * sigmas[at])
        stays, bump = ndtr(gap / spread), spread * np.exp(_ln_density(gap / spread))
        rise = gap * stays + bump
        square = (gap**2 + sigma**2) * stays + sigmas[at] ** 2 * (1 - stays) + gap * bump
        mean, sigma = means[at] + rise, np.sqrt(square - rise**2)
        shared = shared * stays + np.multiply.outer(correlation[at], sigmas[at] * (1 - stays))
    return mean, sigma, shared[-1] / sigma
