"""The chance of two events together, when a normal copula joins them."""

import numpy as np
from scipy.special import ndtri

from shakekit.core.arrays import Floats


def upper_deviate(chance: Floats) -> Floats:
    """The standard normal value that is exceeded with this chance."""
    return np.asarray(np.clip(-ndtri(chance), -30, 30))


def both(first: Floats, second: Floats, rho: float | Floats) -> Floats:
    """The chance of two events together, from the chance of each. The arrays broadcast."""
    if not isinstance(rho, np.ndarray) and abs(rho) == 1:
        return np.minimum(first, second) if rho > 0 else np.maximum(first + second - 1, 0)
    h, k = upper_deviate(first), upper_deviate(second)
    # The derivative with respect to rho is the density, which is smooth in asin(rho).
    steepest = np.abs(rho).max()
    count = 12 if np.min(rho) >= 0 and steepest < 0.8 else 32 if steepest < 0.98 else 128
    nodes, weights = np.polynomial.legendre.leggauss(count)
    end, squares, product = np.arcsin(rho), (h**2 + k**2) / 2, h * k
    joint = first * second
    for node, weight in zip((nodes + 1) / 2, weights / (4 * np.pi), strict=True):
        angle = end * node
        joint += end * weight * np.exp((product * np.sin(angle) - squares) / np.cos(angle) ** 2)
    least = np.minimum(first, second)
    return np.clip(joint, np.maximum(least - (1 - np.maximum(first, second)), 0), least)
