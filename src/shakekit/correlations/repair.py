"""The nearest valid correlation matrix (Higham 2002), and the account of what it changed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from shakekit.core.arrays import Floats
from shakekit.core.errors import warn

CITATION = (
    "Higham, N. J. (2002). Computing the nearest correlation matrix: a problem from finance. "
    "IMA Journal of Numerical Analysis 22, 329-343."
)

_EIGENVALUE_FLOOR = 1e-8
_ROUNDING = 1e-12
_TOLERANCE = 1e-9
_MAX_STEPS = 2000


@dataclass(frozen=True)
class Repair:
    """A valid matrix, and how it differs from the one assembled."""

    matrix: Floats
    smallest_eigenvalue: float
    """Of the matrix as assembled."""
    largest_change: float
    message: str
    """The same in words, with the pair that changed most."""


def repair(matrix: Floats, names: Sequence[object], what: str = "the correlation matrix") -> Repair:
    """Make a matrix valid. A change is told in a warning."""
    smallest = smallest_eigenvalue(matrix)
    if smallest >= -_ROUNDING:
        message = f"{what} needs no repair: smallest eigenvalue {smallest:.3g}, largest change 0."
        return Repair(matrix, smallest, 0.0, message)
    nearest = nearest_correlation(matrix)
    changes = np.abs(nearest - matrix)
    i, k = divmod(int(changes.argmax()), len(matrix))
    message = (
        f"{what} was not positive definite (smallest eigenvalue {smallest:.3g}) and was repaired "
        f"by Higham's method. The largest change is {changes[i, k]:.3g}: {names[i]} with "
        f"{names[k]}, from {matrix[i, k]:.3f} to {nearest[i, k]:.3f}."
    )
    warn(message)
    return Repair(nearest, smallest, float(changes[i, k]), message)


def smallest_eigenvalue(matrix: Floats) -> float:
    with threadpool_limits(1):
        return float(np.linalg.eigvalsh(matrix).min(initial=1.0))


def nearest_correlation(matrix: Floats) -> Floats:
    """The positive-definite matrix with a unit diagonal that is nearest in the Frobenius norm."""
    # On one thread, since the last bits of BLAS results depend on how the work is split.
    with threadpool_limits(1):
        unit, correction = np.array(matrix, dtype=float), np.zeros(matrix.shape)
        for _ in range(_MAX_STEPS):
            corrected = unit - correction
            unit = _floored(corrected)
            correction = unit - corrected
            gap = np.linalg.norm(unit.diagonal() - 1)
            np.fill_diagonal(unit, 1.0)
            if gap < _TOLERANCE:
                break
        definite = _floored(unit)
    scale = np.sqrt(definite.diagonal())
    nearest: Floats = definite / np.outer(scale, scale)
    np.fill_diagonal(nearest, 1.0)
    return nearest


def _floored(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    rebuilt: Floats = (vectors * np.maximum(values, _EIGENVALUE_FLOOR)) @ vectors.T
    return (rebuilt + rebuilt.T) / 2
